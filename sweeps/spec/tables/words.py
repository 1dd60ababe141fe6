"""Which of two words stands for 1, and whether the words themselves say so."""

import re

CODED = re.compile(r"\d{1,3} ?[-–] ?\d{1,3}|\d+ ?[-–=:] ?(?=[^\W\d]{2})(.*)")  # 40-49, 1 = Yes

_NO = "n|no|ne[eijm]?|nein|nie|não|нет|hayır|ei|否|いいえ|false|falsch|faux"
_YES = "y|yes|ja|oui|s[iíì]|sim|tak|да|true"
_POLES = {  # the weaker pair orders words, but leaves the order of a file's own codes alone
    -2: rf"{_NO}|-|neg(ative)?|absent|control|placebo|sham|alive|low"
    r"|(no|not|never|without|standard|usual)\b.*|(un|non).*",
    -1: "f|female|woman|weiblich|femme|mujer",
    1: "m|male|man|männlich|homme|hombre",
    2: rf"{_YES}|\+|pos(itive)?|present|treated|dead|died|high",
}
_NEGATED = re.compile(r"(?:un|non(?!e$))[- ]?(.+)")


def polarity(word: str) -> int:
    """Below 0 for a word that goes first, above for one that goes last. Words come folded."""
    return next((pole for pole, words in _POLES.items() if re.fullmatch(words, _bare(word))), 0)


def answer(word: str) -> bool | None:
    """Whether it is a plain yes or a plain no; None for any other word."""
    found = (
        is_yes for is_yes in (False, True) if re.fullmatch(_YES if is_yes else _NO, _bare(word))
    )
    return next(found, None)


def are_in_order(first: str, second: str) -> bool:
    """Whether the words alone show that the first is 0 and the second 1."""
    first, second = _bare(first), _bare(second)
    low, high = polarity(first), polarity(second)
    if low == -2 and (negated := _NEGATED.fullmatch(first)):  # "untreated", but "unfractionated"
        low = -2 if negated[1] in second or polarity(negated[1]) == 2 else 0
    if (low, high) == (-2, 2):
        return True
    # One letter alone shows nothing: N against S may be new against standard.
    return (low == -2 < high and len(first) > 1) or (low < 2 == high and len(second) > 1)


def _bare(word: str) -> str:
    return coded[1] or word if (coded := CODED.fullmatch(word)) else word
