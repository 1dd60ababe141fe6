"""Values, cells and panels in words, for axes and sentences."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

from tracking.analysis.table import Results
from tracking.plan import Panel
from twostep.description import listing as listing


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def value_words(value: Any, digits: int = 6) -> str:
    if value is None:
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return f"[{', '.join(value_words(item, digits) for item in value)}]"
    if isinstance(value, int):
        return f"{value:,}"
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def amount_words(value: float, digits: int = 3) -> str:
    """A computed number, without an exponent unless it is very large or small."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def share_words(share: float) -> str:
    if math.isnan(share):
        return "–"
    nearest = min(share, 1 - share)
    # Rounded to 0% or 100%, it would read as certainty.
    decimals = -math.floor(math.log10(100 * nearest)) if 0 < nearest < 0.01 else 0
    return f"{share:.{decimals}%}"


def count_words(count: int, thing: str) -> str:
    return f"{count:,} {thing}" if count == 1 else f"{count:,} {thing}s"


def cell_words(results: Results, values: Mapping[str, Any]) -> str:
    settings = (
        f"outcomes {'seen' if value else 'unseen'}"
        if key == "history.outcomes"
        else f"{results.words[key]} {value_words(value)}"
        for key, value in values.items()
    )
    return ", ".join(settings) or "the base scenario"


def panel_title(results: Results, panel: Panel) -> str:
    """What the panel varies, and then its name."""
    words = [results.words[key] for key in panel.keys]
    if not words:
        return panel.name
    start = "Varying"
    if all(map(true_key, panel.keys)):
        start, words = "Beliefs about", [each.removeprefix("believed ") for each in words]
    title = f"{start} {listing((f'the {each}' for each in words), 3)}"
    return title if words == [panel.name] else f"{title} ({panel.name})"


def true_key(key: str) -> str | None:
    """For the key of a believed value, that of the true one."""
    match key.split("."):
        case ["agent", name, "mean"] if name != "equations":
            return f"world.{name}"
    return None


def stretches(labels: Iterable[str], hits: Iterable[bool]) -> list[str]:
    """Each run of hits among values in order, as "a" or "from a to b"."""
    runs = groupby(zip(labels, hits, strict=True), lambda pair: pair[1])
    found = ([label for label, _ in run] for hit, run in runs if hit)
    return [run[0] if len(run) == 1 else f"from {run[0]} to {run[-1]}" for run in found]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
