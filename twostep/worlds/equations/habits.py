"""What users of R, SciPy, Stan and spreadsheets write, and its exact replacement here."""

import re
from collections.abc import Collection

_RIGHT_HAND_SIDE = "Write only the right-hand side. Features are a list: [age, A, age*A]."
_AND = "For 'and', multiply the comparisons: (a > 1)*(b > 2)."
_OR = "For 'or', take max() of the comparisons: max(a > 1, b > 2)."
_NOT = "For 'not', take the comparison from 1: 1 - (a > 1)."
_CONDITION = "Write a condition as ifelse(age > 65, then, otherwise)."
_ONE_OF = "For one of several values, add the comparisons: (a == 1) + (a == 2)."
_PLAIN_ARGUMENTS = "List the arguments with commas alone, as in categorical(0.5, 0.3, 0.2)."

_FOR_SIGNS = {
    "^": "Write a power as **.",
    "=": "Write only the right-hand side, and compare with ==.",
    "~": _RIGHT_HAND_SIDE,
    ":": "Write an interaction as a product, such as age*A.",
    "&": _AND,
    "|": _OR,
    "!": _NOT,
    "?": _CONDITION,
    "%": "Write 20% as 0.2. There is no remainder.",
    "[": _PLAIN_ARGUMENTS,
    "−": "Write a minus as -.",
    "×": "Write a product with *.",
    **dict.fromkeys("'\"", "Compare with a level's code, as in smoking == 2."),
}
_FOR_WORDS = {"and": _AND, "or": _OR, "not": _NOT, "if": _CONDITION, "in": _ONE_OF}
_NO_COUNT = "It takes no number of draws."
_BY_SPELLINGS = {
    "expit plogis sigmoid inv_logit invlogit ilogit logit_inv": "Write logistic(x).",
    "qlogis logodds log_odds": "Write logit(p).",
    "where if if_else iif cond switch case_when fifelse select": _CONDITION,
    "i as.numeric as.integer float": "It is not needed: write what is in its brackets alone.",
    "c list array": f"{_PLAIN_ARGUMENTS} For a factor: stage == 1, stage == 2.",
    "factor as.factor": "Write a term for each level but the first: stage == 1, stage == 2.",
    "poly": "Write a term for each power: age, age**2.",
    "scale": "Write (x - mean)/sd, with the two numbers.",
    "pow power": "Write a**b.",
    "square sqr": "Write x**2 for the square, or sqrt(x) for the root.",
    "ln": "Write log(x).",
    "log10": "Write log(x)/log(10).",
    "log2": "Write log(x)/log(2).",
    "log1p": "Write log(1 + x).",
    "expm1": "Write exp(x) - 1.",
    "exp2": "Write 2**x.",
    "softplus log1p_exp": "Write log(1 + exp(x)).",
    "tanh": "Write 2*logistic(2*x) - 1.",
    "cloglog": "Write log(-log(1 - p)).",
    "inv_cloglog": "Write 1 - exp(-exp(x)).",
    "sign": "Write (x > 0) - (x < 0).",
    "fabs absolute": "Write abs(x).",
    "pmin minimum fmin": "Write min(a, b).",
    "pmax maximum fmax": "Write max(a, b).",
    "relu": "Write max(x, 0).",
    "clip clamp": "Write min(max(x, low), high).",
    "rnorm norm gaussian gauss n": f"Write normal(mean, sd). {_NO_COUNT}",
    "rlnorm lnorm log_normal": f"Write lognormal(mean, sd), both of the log. {_NO_COUNT}",
    "lognorm": "For SciPy's lognorm(s, scale=m), write lognormal(log(m), s).",
    "runif unif": f"Write uniform(low, high). {_NO_COUNT}",
    "rpois pois": f"Write poisson(rate). {_NO_COUNT}",
    "rbinom binom binomial rbern bern": "Write bernoulli(p), which is one trial.",
    "bernoulli_logit": "Write bernoulli(logistic(x)).",
    "poisson_log": "Write poisson(exp(x)).",
    "sample choice multinomial": "Write categorical(w0, w1, ...), which gives 0, 1, ...",
    "pnorm ndtr phi cdf probit": (
        "For bernoulli(pnorm(x)), write u < x, with u: normal(0, 1) listed under world.hidden."
    ),
    "rexp expon exponential": (
        "Write -mean*log(u), with u: uniform(0, 1) listed under world.hidden, or use quantiles()."
    ),
}
_FOR_FUNCTIONS = {name: fix for names, fix in _BY_SPELLINGS.items() for name in names.split()}

_DOTTED = re.compile(r"[^\W\d]\w*(?:(?:\.|::)[^\W\d]\w*)+")
_METHODS = ("rvs", "dist")  # norm.rvs(...) stands for norm(...)
_ALLOWED = "Use names, numbers, + - * / **, comparisons and round brackets."
_SHORTEST_MISSPELT = 5  # exp and expm, or log and clog, are a letter apart and not the same


def for_sign(text: str, at: int, known: Collection[str]) -> str:
    """The fix for a character that no equation may hold. `known` are the functions that exist."""
    for found in _DOTTED.finditer(text):
        if found.start() < at < found.end():
            if not text[found.end() :].lstrip().startswith("("):
                return f"A name holds no {text[at]!r}. Write {re.sub('[.:]+', '_', found[0])}."
            parts = [part for part in re.split("[.:]+", found[0]) if part not in _METHODS]
            name = found[0] if found[0] in _FOR_FUNCTIONS else [found[0], *parts][-1]
            return f"Write {name}() alone." if name in known else for_function(name, known)
    if text.startswith("%in%", at):
        return _ONE_OF
    return _FOR_SIGNS.get(text[at], _ALLOWED)


def for_word(word: str) -> str | None:
    """The fix for a word that other languages use as an operator."""
    return _FOR_WORDS.get(word.lower())


def for_function(name: str, known: Collection[str]) -> str:
    """Only a slip of typing gets "Did you mean": a like name often means something else."""
    word = name.lower()
    if fix := _FOR_FUNCTIONS.get(word) or _FOR_WORDS.get(word):
        return fix
    meant = next((each for each in known if _is_slip(word, each)), None)
    return f"Did you mean {meant}?" if meant else f"These exist: {', '.join(known)}."


def _is_slip(word: str, meant: str) -> bool:
    """The same letters in another order, or one letter more or less within a long name."""
    if sorted(word) == sorted(meant):
        return True
    short, long = sorted((word, meant), key=len)
    within = (long[:cut] + long[cut + 1 :] for cut in range(1, len(long)))
    return len(short) >= _SHORTEST_MISSPELT and word.isalpha() and short in within
