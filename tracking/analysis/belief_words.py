"""Beliefs and amounts in the table's words, on the scales that a clinician reads."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tracking.analysis.table import Results
from tracking.analysis.wording import amount_words, listing, share_words
from tracking.audit_layout import Value
from twostep.labels import with_unit
from twostep.worlds.equations.account import Belief
from twostep.worlds.equations.meaning import Contrast, Meaning, meaning_of, spread_of

_PLAIN_YES = ("yes", "true", "1")


class BeliefWords(NamedTuple):
    subject: str
    """What is believed in, to follow "the"."""
    labels: list[str]
    """For each of the values asked about."""
    truth: str
    """Empty for what the world lacks."""
    slope: tuple[str, str] | None = None
    """For a difference that one covariate makes: the quantity, and that covariate."""
    contrast: str = ""
    """For that too: which patients are compared."""

    def size(self, label: str) -> str:
        """One of its labels as `claim` has it: "3 kg lower" for a slope's "-3 kg"."""
        way = {"+": "higher", "-": "lower"}.get(label[0]) if self.slope else None
        return f"{label[1:]} {way}" if way else "the same" if self.slope else label

    def claim(self, label: str) -> str:
        """That it has this value, as a clause."""
        if not self.slope:
            return f"the {self.subject} is {label}"
        size = self.size(label)
        contrast = self.contrast.replace(" than with ", " as with ") if size == "the same" else ""
        return f"the {self.slope[0]} is {size} {contrast or self.contrast}"


def belief_words(results: Results, belief: Belief, values: Sequence[Value]) -> BeliefWords:
    base, labels = results.base, results.plan.labels
    world, agent = base.world, base.agent
    truths = [] if belief.truth is None else [belief.truth]
    meaning, subject, unit = None, _own_words(results, belief.name), ""
    if world.is_named:
        means = {name: prior.mean for name, prior in agent.priors.items()}
        roles = (world.treatment, world.outcome)
        meaning = meaning_of(belief.name, agent.graph, means, roles, base.rule.doses)
        if variable := spread_of(belief.name, agent.graph):
            subject, unit = f"unexplained spread in {labels.name(variable)}", labels.unit(variable)
    if meaning is None:
        texts = _told_apart([*values, *truths], lambda v, n: with_unit(_number(v, n), unit), 3)
        return BeliefWords(subject, texts[: len(values)], "".join(texts[len(values) :]))

    sizes: list[Value] = [meaning.value(agent.graph, means, own) for own in _floats(values)]
    if {meaning.variable, *(each.cause for each in meaning.contrasts)} <= world.equations.keys():
        # The quantity has a true value even where the parameter is the agent's own.
        sizes.append(meaning.value(world.graph, world.truth, world.truth.get(belief.name, 0)))
    texts = _told_apart(sizes, lambda size, digits: _size(results, meaning, size, digits), 2)
    believed, truth = texts[: len(values)], "".join(texts[len(values) :])
    words = BeliefWords(_subject(results, meaning), believed, truth)
    if len(meaning.contrasts) != 1 or meaning.contrasts[0].cause == world.treatment:
        return words
    cause, low, high = meaning.contrasts[0]
    return words._replace(
        slope=(_quantity(results, meaning), labels.name(cause)),
        contrast=f"with {labels.setting(cause, high)} than with {labels.value(cause, low)}",
    )


def belief_listing(some: Sequence[BeliefWords], every: Sequence[BeliefWords], most: int) -> str:
    """Several beliefs in few words. `every` tells whether they are all that a covariate has."""
    slopes: dict[str, dict[str, None]] = {}
    for words in some:
        if words.slope:
            is_whole = all(each in some for each in every if each.slope == words.slope)
            quantity, cause = words.slope
            slopes.setdefault(quantity, {})[cause if is_whole else f"{cause} (in part)"] = None
    parts = [f"the {words.subject}" for words in some if not words.slope]
    if len(parts) > most:
        parts[most:] = [f"{len(parts) - most:,} more"]
    parts += [f"how the {what} varies with {listing(by, most)}" for what, by in slopes.items()]
    return "; ".join(parts)


def outcome_words(results: Results) -> str:
    """Such as "weight change" or "chance of recurrence"."""
    outcome, labels = results.base.world.outcome, results.plan.labels
    if not is_risk(results):
        return labels.name(outcome)
    is_plain = labels[outcome].levels.get(1, "1").lower() in _PLAIN_YES
    return f"chance of {labels.name(outcome) if is_plain else labels.setting(outcome, 1)}"


def is_risk(results: Results) -> bool:
    return results.base.world.outcome in results.base.world.yes_or_no


def change_words(results: Results, change: float, *, signed: bool = False) -> str:
    """A change in the mean outcome: "3.4 kg", or "12 per 100" for a risk."""
    unit = results.plan.labels.unit(results.base.world.outcome)
    number = amount_words(100 * change if is_risk(results) else change, 2)
    number = f"+{number}" if signed and change > 0 else number
    return with_unit(number, "per 100" if is_risk(results) else unit)


def _subject(results: Results, meaning: Meaning) -> str:
    world, labels = results.base.world, results.plan.labels
    words = _quantity(results, meaning)
    first, second = results.base.rule.doses
    if not meaning.contrasts and meaning.variable == world.outcome:
        given = f"with {labels.setting(world.treatment, first)}" if first else "without treatment"
        return f"{words} {given}"
    for contrast in meaning.contrasts:
        if contrast == Contrast(world.treatment, 0, second):
            words = f"effect of treatment on the {words}"
        else:
            cause, low, high = contrast
            setting = f"{labels.setting(cause, high)}, rather than {labels.value(cause, low)},"
            words = f"difference that {setting} makes to the {words}"
    return words


def _quantity(results: Results, meaning: Meaning) -> str:
    world, labels, variable = results.base.world, results.plan.labels, meaning.variable
    if meaning.level is None:
        return f"average {'past ' * (variable == world.treatment)}{labels.name(variable)}"
    if variable == world.outcome and is_risk(results):
        return outcome_words(results)
    if (variable, meaning.level) == (world.treatment, results.base.rule.doses[1]):
        return "share of past patients treated"
    return f"share of past patients with {labels.setting(variable, meaning.level)}"


def _size(results: Results, meaning: Meaning, size: Value, digits: int) -> str:
    assert isinstance(size, float)
    sign = "+" if meaning.contrasts and size > 0 else ""
    if meaning.level is None:
        return with_unit(sign + _number(size, digits), results.plan.labels.unit(meaning.variable))
    if meaning.contrasts:
        return f"{sign}{round(100 * size, max(0, digits - 2) + (abs(size) < 0.1)) + 0.0:g} points"
    if not 0.001 <= size <= 0.999:
        return "<0.1%" if size < 0.5 else ">99.9%"
    return share_words(size) if digits == 2 else f"{100 * size:.{digits}g}%"


def _told_apart(
    values: Sequence[Value], text: Callable[[Value, int], str], least: int
) -> list[str]:
    """With as few digits as tell the values apart, or the least if none do."""
    tries = [[text(value, digits) for value in values] for digits in range(least, 16)]
    return max(tries, key=lambda labels: len(set(labels)))


def _number(value: Value, digits: int) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(_number(each, digits) for each in value)}]"
    return f"{float(f'{value:.{max(digits, 3) if abs(value) >= 100 else digits}g}'):,.15g}"


def _floats(values: Sequence[Value]) -> list[float]:
    """Only the linear world has tuples."""
    return [value for value in values if not isinstance(value, tuple)]


def _own_words(results: Results, parameter: str) -> str:
    """The spec's name for it. Underscores become spaces, except within a variable's name."""
    world = results.base.world
    own = sorted((world.treatment, world.outcome, *world.covariates), key=len, reverse=True)
    pattern = "|".join([*map(re.escape, own), "(_)"])
    words = results.base.account.parameter_words(parameter)
    return re.sub(pattern, lambda found: " " if found[1] else found[0], words)
