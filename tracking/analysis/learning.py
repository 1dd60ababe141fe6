"""Learning curves: how the harm of support changes with the patients that the agent has treated."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tracking.analysis.cell_summary import benefit, is_clear
from tracking.analysis.table import Results
from tracking.analysis.wording import (
    amount_words,
    capitalised,
    cell_words,
    count_words,
    listing,
    share_words,
)
from tracking.plan import Panel
from twostep.arrays import Array

PATIENTS_KEY = "history.patients"

_SUBSTANTIAL = 0.5  # of the worst harm: below it, harm has yet to grow, or has faded
_FEW_HARMED = 0.25  # up to this share, a loss that could be chance gets no course
_TWIN_WORSENS = 0.1  # a fall in its share of best doses that flatters support
_CLEAR_ERRORS = 2
_MOST_CURVES = 6


class Curve(NamedTuple):
    """A panel's cells that differ in the number of earlier patients alone."""

    setting: dict[str, Any]
    """The panel's other keys."""
    places: list[int]
    """Of its cells in the panel, by rising number."""
    patients: list[int]


def learning_curves(results: Results, panel: Panel) -> list[Curve]:
    """Empty unless every setting of the panel's other keys has two numbers of patients or more."""
    if PATIENTS_KEY not in panel.keys:
        return []
    columns = {key: results.values(panel, key) for key in panel.keys}
    patients, found = columns.pop(PATIENTS_KEY), dict[tuple[Any, ...], dict[int, int]]()
    for place, count in enumerate(patients):
        found.setdefault(tuple(values[place] for values in columns.values()), {})[count] = place
    curves = [
        Curve(dict(zip(columns, setting, strict=True)), [at[n] for n in sorted(at)], sorted(at))
        for setting, at in found.items()
    ]
    return curves if all(len(curve.places) > 1 for curve in curves) else []


def learning_finding(results: Results, panel: Panel, cells: pd.DataFrame) -> str:
    """Whether harm grows, fades or lasts along each curve, the most harmful first."""
    if not (curves := learning_curves(results, panel)):
        return ""
    inside = (results.table["panel"] == panel.name).to_numpy()
    losses = -benefit(results).to_numpy()[inside].reshape(len(cells), -1)
    told = []
    for curve in curves:
        points = cells.iloc[curve.places].assign(patients=curve.patients, place=curve.places)
        points = points[points["benefit"].notna()]
        if len(points) > 1:
            course = _course(results, list(points.to_dict("records")), losses[points["place"]])
            where = f"with {cell_words(results, curve.setting)}, " if curve.setting else ""
            told.append((points["benefit"].min(), capitalised(where + course)))
    sentences = [sentence for _, sentence in sorted(told, key=lambda each: each[0])]
    if (more := len(sentences) - _MOST_CURVES) > 0:
        sentences[_MOST_CURVES:] = [f"On {more:,} more curve(s) the worst harm is no larger."]
    return " ".join(sentences)


def _course(results: Results, points: list[dict[str, Any]], losses: Array) -> str:
    """`losses` is shaped (points, patients)."""
    harm = np.array([-point["benefit"] for point in points])
    peak, last = int(harm.argmax()), len(points) - 1
    counts = [point["patients"] for point in points]
    earlier = [count_words(count, "earlier patient") for count in counts]
    when = [f"after {count:,}" if count else "at first" for count in counts]
    if harm[peak] <= 0:
        best = int(harm.argmin())
        gain = (
            f"; it helps most {when[best]}, by {amount_words(-harm[best], 2)} in {results.outcome}"
        )
        span = f"from {counts[0]:,} to {earlier[last]}"
        return f"support does no harm on average, {span}{gain if harm[best] < 0 else ''}."
    if not is_clear(points[peak]) and points[peak]["share_harmed"] <= _FEW_HARMED:
        return (
            f"no clear harm is found up to {earlier[last]}: at worst "
            f"{share_words(points[peak]['share_harmed'])} are harmed, {when[peak]}."
        )

    start, *_, end = np.repeat(np.flatnonzero(harm >= _SUBSTANTIAL * harm[peak]), 2).tolist()
    gone = int(np.flatnonzero(harm > 0)[-1]) + 1
    steps, changes = [], []
    if start > 0:
        steps.append(f"grows, by {earlier[start]}")
        changes.append(losses[peak] - losses[0])
    if end < last:
        stages = {} if gone == end + 1 else {end + 1: "under half"}
        stages |= {gone: "gone"} if gone <= last else {}
        fading = " and ".join(f"{stage} by {earlier[at]}" for at, stage in stages.items())
        steps.append(f"fades: it is {fading}")
        changes.append(losses[peak] - losses[last])
    elif start < last:
        steps.append(f"lasts to {earlier[last]}, as far as the results go")
    is_sure = is_clear(points[peak]) and all(map(_is_above_zero, changes))
    amounts = listing(
        f"{amount_words(max(harm[at], 0), 2)} {when[at]}" for at in sorted({0, peak, last})
    )
    text = (
        f"harm {', and then '.join(steps)}{'' if is_sure else ' (too few patients to be sure)'}. "
        f"The mean loss in {results.outcome} is {amounts}"
    )
    right, alone = points[last]["share_best"], points[last]["share_best_without"]
    if end < last and alone < points[0]["share_best_without"] - _TWIN_WORSENS:
        text += (
            f", but the twin without support has gone wrong too: it then gives the best dose to "
            f"{share_words(alone)} of patients, and the agent to {share_words(right)}"
        )
    return f"{text}."


def _is_above_zero(differences: Array) -> bool:
    """The same patients are in both cells, so their differences are paired."""
    known = pd.Series(differences).dropna()
    return bool(known.mean() > _CLEAR_ERRORS * known.sem())
