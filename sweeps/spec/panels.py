"""A spec's panels: lists, ranges, grids and listed cells."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import islice, product
from typing import Any

from sweeps.spec.counts import is_count, may_be_a_share
from sweeps.spec.document import Node, Place, Problems
from sweeps.spec.values import (
    Setting,
    check,
    check_keys,
    flatten,
    refuse_thousands,
    whole_number,
    written,
)
from twostep.keys import Keys
from twostep.settings import finite_number

_RANGE_KEYS = ("from", "to", "points", "scale")

Cells = Iterator[dict[str, Setting]]
_Axis = tuple[int, Callable[[], Iterable[Node]]]


@dataclass(frozen=True)
class PanelSpec:
    name: str
    place: Place
    keys: tuple[str, ...]
    size: int
    cells: Callable[[int | None], Cells]
    """Makes them, from at most so many values of each key. Count first: they may be too many."""
    unusable: set[str]
    """Keys whose values could not be read at all."""
    written: Any


def read_panel(
    name: str, node: Node, keys: Keys, model: Node | None, problems: Problems
) -> PanelSpec | None:
    """`model` is the spec's predictor.model."""
    if isinstance(node.value, dict) and (entries := flatten(node.value, keys, problems)):
        given = entries.get("predictor.model", model)
        models = given and given.plain()
        listed = models if isinstance(models, list) else [models]
        return _grid(name, node.place, entries, keys, listed, problems)
    if isinstance(node.value, list) and node.value:
        return _listed(name, node, keys, problems)
    problems.add(
        node.place,
        f"panels.{name}",
        "a panel needs keys with their values, such as {predictor.n: [100, 1000]}, "
        "or a list of cells.",
    )
    return None


def _grid(
    name: str,
    place: Place,
    entries: dict[str, Node],
    keys: Keys,
    models: list[Any],
    problems: Problems,
) -> PanelSpec:
    axes = {
        key: axis
        for key, node in entries.items()
        if (axis := _axis(key, node, keys, models, problems))
    }

    def cells(most: int | None) -> Cells:
        columns = [
            [check(key, node, keys, problems) for node in islice(nodes(), most)]
            for key, (_, nodes) in axes.items()
        ]
        for settings in product(*(filter(None, column) for column in columns)):
            yield dict(zip(axes, settings, strict=True))

    varied = [key for key, node in entries.items() if isinstance(node.value, list | dict)]
    size = math.prod(count for count, _ in axes.values())
    text = {key: written(key, node) for key, node in entries.items()}
    unusable = entries.keys() - axes.keys()
    return PanelSpec(name, place, tuple(varied or entries), size, cells, unusable, text)


def _listed(name: str, node: Node, keys: Keys, problems: Problems) -> PanelSpec:
    listed = []
    for cell in node.value:
        if isinstance(cell.value, dict):
            listed.append(flatten(cell.value, keys, problems))
        else:
            message = "a cell sets keys. Write it as {predictor.n: 100}."
            problems.add(cell.place, f"panels.{name}", message)

    def cells(most: int | None) -> Cells:
        for cell in listed[:most]:
            settings = {key: check(key, value, keys, problems) for key, value in cell.items()}
            if all(settings.values()):
                yield {key: setting for key, setting in settings.items() if setting}

    varied = tuple(dict.fromkeys(key for cell in listed for key in cell))
    if not varied and len(listed) > 1:
        problems.add(node.place, f"panels.{name}", "its cells set nothing. Give them keys.")
    text = [{key: written(key, value) for key, value in cell.items()} for cell in listed]
    return PanelSpec(name, node.place, varied, len(listed), cells, set(), text)


def _axis(key: str, node: Node, keys: Keys, models: list[Any], problems: Problems) -> _Axis | None:
    """How many values a key takes, and those values, not yet made."""
    if key not in keys:
        elsewhere = "a panel can replace equations, once the spec itself has world.equations."
        is_equation = key.startswith("world.equations") and not keys.is_group("world.equations")
        problems.add(node.place, key, elsewhere if is_equation else keys.unknown(key))
        return None
    if isinstance(node.value, dict):
        return _range(key, node, keys, models, problems)
    if node.value == []:
        problems.add(node.place, key, "the list is empty. Give at least one value.")
        return None
    values = node.value if isinstance(node.value, list) else [node]
    return len(values), lambda: values


def _range(key: str, node: Node, keys: Keys, models: list[Any], problems: Problems) -> _Axis | None:
    before, given = len(problems.found), node.value
    refuse = partial(problems.add, node.place)
    if not check_keys(node, _RANGE_KEYS, f"{key}.", problems):
        return None
    if missing := [name for name in _RANGE_KEYS[:3] if name not in given]:
        refuse(
            key, f"the range lacks {' and '.join(missing)}. Write {{from: 0, to: 1, points: 5}}."
        )
        return None
    for name in _RANGE_KEYS[:3] if keys.is_whole(key) else ["points"]:
        refuse_thousands(f"{key}.{name}", given[name], problems)
    ends = []
    for name in ("from", "to"):
        try:
            ends.append(finite_number(given[name].plain()))
        except ValueError as error:
            problems.add(given[name].place, f"{key}.{name}", str(error))
    points = whole_number(given["points"], 1 if len(set(ends)) == 1 else 2)
    if points is None:
        problems.add(given["points"].place, f"{key}.points", "use a whole number, 2 or more.")
    scale = given["scale"].value if "scale" in given else "linear"
    if scale not in ("linear", "log"):
        problems.add(given["scale"].place, f"{key}.scale", "use linear or log.")
    elif scale == "log" and min(ends, default=1) <= 0:
        refuse(key, "a log range cannot reach 0. Use from and to above 0, or a linear scale.")
    if points is None or len(ends) < 2 or len(problems.found) > before:
        return None
    values = partial(spaced, ends[0], ends[1], points, log=scale == "log")
    # A range that needs no rounding stays as stored sweeps have it: 2 and 2.0 differ in a key.
    whole = keys.is_whole(key) or (
        is_count(key, ends, models)
        and (any(v % 1 for v in values(whole=False)) or (1 in ends and may_be_a_share(key, models)))
    )
    return points, lambda: (Node(value, node.place) for value in values(whole=whole))


def spaced(start: float, end: float, points: int, *, log: bool, whole: bool) -> Iterator[float]:
    """Evenly spaced values, to 12 digits so that 0.5 on a grid is 0.5; none twice in a row."""
    low, high, previous = Fraction(repr(start)), Fraction(repr(end)), None
    for index in range(points):
        share = Fraction(index, max(1, points - 1))
        if log:
            exact = math.exp(math.log(start) + float(share) * (math.log(end) - math.log(start)))
        else:
            exact = float(low + share * (high - low))
        value = round(exact) if whole else float(f"{exact:.12g}")
        if value != previous:
            yield value
        previous = value
