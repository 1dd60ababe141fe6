"""A spec's `labels` and `fitted`: the table's words, and what `fit` found in it."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from pydantic import TypeAdapter, ValidationError

from sweeps.spec.document import Node, Problems
from sweeps.spec.tables.cells import spelling
from sweeps.spec.values import check_keys
from twostep.errors import suggestion
from twostep.labels import Fitted, Label, Labels

_FORM = "write it as smoking: {name: ..., unit: ..., levels: {0: never, 1: former}}."
_TEXTS = ("name", "unit", "column")


def read_labels(node: Node | None, problems: Problems) -> Labels:
    labels = Labels()
    if node is None or node.value is None:
        return labels
    if not isinstance(node.value, dict):
        problems.add(node.place, "labels", f"give each variable a label: {_FORM}")
        return labels
    for variable, entry in node.value.items():
        key = f"labels.{variable}"
        if not isinstance(entry.value, dict | None):
            problems.add(entry.place, key, _FORM)
        elif entry.value and check_keys(entry, _names(Label), f"{key}.", problems):
            given: dict[str, Node] = entry.value
            texts = {n: _text(given[n], f"{key}.{n}", problems) for n in _TEXTS if n in given}
            levels = (
                _levels(given["levels"], f"{key}.levels", problems) if "levels" in given else {}
            )
            codes = given.get("missing", Node([], entry.place))
            listed = codes.value if isinstance(codes.value, list) else [codes]
            missing = tuple(_text(code, f"{key}.missing", problems) for code in listed)
            labels[variable] = Label(**texts, levels=levels, missing=missing)
    return labels


def check_variables(
    node: Node | None, labels: Labels, variables: Collection[str], problems: Problems
) -> None:
    for name in labels:
        if node and name not in variables:
            fix = suggestion(name, sorted(variables))
            message = f"the world has no such variable. {fix:.400} Or remove this label."
            problems.add(node.value[name].place, f"labels.{name}", message)


def read_fitted(node: Node | None, problems: Problems) -> Fitted | None:
    if node is None or node.value is None:
        return None
    if isinstance(node.value, dict) and not check_keys(node, _names(Fitted), "fitted.", problems):
        return None
    try:
        return TypeAdapter(Fitted).validate_python(node.plain())
    except ValidationError:
        problems.add(node.place, "fitted", "this is not as `fit` wrote it. Restore or remove it.")
        return None


def _levels(node: Node, key: str, problems: Problems) -> dict[float, str]:
    if not isinstance(node.value, dict):
        problems.add(node.place, key, "give each code its word: {0: never, 1: former}.")
        return {}
    levels: dict[float, str] = {}
    for text, entry in node.value.items():
        code, word = spelling(text), _text(entry, f"{key}.{text}", problems)
        if isinstance(code, str):
            problems.add(entry.place, key, f"{text!r} is no code. Write {{0: never, 1: former}}.")
        elif code in levels or spelling(word) in map(spelling, levels.values()):
            problems.add(entry.place, key, f"{text} or {word!r} is there twice. Keep one of each.")
        else:
            levels[code] = word
    return levels


def _text(node: Node, key: str, problems: Problems) -> str:
    """As it was typed, so that `no` stays a word."""
    if not (text := " ".join((node.text or "").split())):
        problems.add(node.place, key, "use a word or a few, in quotes if they hold a comma.")
    return text


def _names(record: Any) -> list[str]:
    return [field.name for field in fields(record)]
