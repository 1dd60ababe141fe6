"""A spec as a tree whose every value remembers where it was written, and the faults found in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, NamedTuple

from sweeps.spec.limits import MAX_NESTING
from twostep.errors import InputError

_MOST_LISTED = 200


class Place(NamedTuple):
    source: str
    line: int = 0

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source


@dataclass(slots=True)
class Node:
    value: Any
    """A scalar, a list of nodes, or a dict of them."""
    place: Place
    text: str | None = None
    """A scalar as it was typed, for keys that take text: `name: 1.10` is not 1.1."""
    size: int = 1

    def plain(self) -> Any:
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        if isinstance(self.value, dict):
            return {key: item.plain() for key, item in self.value.items()}
        return self.value


class SpecError(InputError):
    """Every problem found in a spec."""


@dataclass
class Problems:
    found: dict[tuple[Place, str, str], None] = field(default_factory=dict)

    def add(self, place: Place, key: str, message: str) -> None:
        self.found[place, key, message] = None

    def raise_if_any(self) -> None:
        if not self.found:
            return
        lines = [
            ": ".join(filter(None, [str(place), key[:200], message]))
            for place, key, message in sorted(self.found, key=lambda problem: problem[0])
        ]
        if len(lines) == 1:
            raise SpecError(lines[0])
        more = [f"... and {len(lines) - _MOST_LISTED} more"] * (len(lines) > _MOST_LISTED)
        raise SpecError("\n  ".join([f"{len(lines)} problems:", *lines[:_MOST_LISTED], *more]))


def from_python(value: Any, place: Place) -> Node:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return Node({str(key): from_python(item, place) for key, item in value.items()}, place)
    if isinstance(value, list | tuple | range):
        return Node([from_python(item, place) for item in value], place)
    value = str(value) if isinstance(value, PurePath) else value
    return Node(value, place, None if value is None else str(value))


def refuse_repeats(entries: Mapping[str, Node], problems: Problems) -> None:
    """Note each key that is given twice, however its parts are split between dots and nesting."""
    values: dict[tuple[str, ...], Node] = {}
    groups: dict[tuple[str, ...], Node] = {}
    for written, node in sorted(leaves(entries, ()), key=lambda leaf: leaf[1].place):
        path = _with_panel_name(written, entries)
        starts = [path[:length] for length in range(1, len(path) + 1)]
        clash = next((start for start in starts if start in values), path)
        if first := values.get(clash) or groups.get(path):
            problems.add(node.place, ".".join(clash), repeated(first))
        values.setdefault(path, node)
        for start in starts[:-1]:
            groups.setdefault(start, node)


def _with_panel_name(path: tuple[str, ...], entries: Mapping[str, Node]) -> tuple[str, ...]:
    """`panels.v1.2.seed` is in the panel v1.2, where there is one."""
    panels = entries.get("panels")
    if path[0] == "panels" and panels and isinstance(panels.value, dict):
        for end in range(len(path), 2, -1):
            if (name := ".".join(path[1:end])) in panels.value:
                return (path[0], name, *path[end:])
    return path


def leaves(
    entries: Mapping[str, Node], above: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Node]]:
    for key, node in entries.items():
        is_name = above in (("panels",), ("patients", "columns"))  # in which a dot is only a dot
        path = (*above, *([key] if is_name else key.split(".")[: MAX_NESTING + 1]))
        if isinstance(node.value, dict):
            yield from leaves(node.value, path)
        elif node.value is not None:
            yield path, node


def repeated(first: Node) -> str:
    return f"duplicate key, first set at {first.place}. Keep one of the two."
