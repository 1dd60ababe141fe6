"""Scenario keys in a spec, whether they are written nested or dotted."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sweeps.spec.document import Node, Place, Problems, repeated
from twostep.errors import ScenarioError, suggestion
from twostep.keys import Keys
from twostep.scenario import Scenario

_TAKES_TEXT = re.compile(r".*\.equations\..*|world\.(treatment|outcome|hidden)|predictor\.features")


class Setting(NamedTuple):
    value: Any
    place: Place


def flatten(
    entries: Mapping[str, Node], keys: Keys, problems: Problems, prefix: str = ""
) -> dict[str, Node]:
    """Nodes by dotted key. An unknown key is kept, for `check` to refuse."""
    flat: dict[str, Node] = {}
    for name, node in entries.items():
        key = prefix + name
        if keys.is_group(key) and (node.value is None or isinstance(node.value, dict)):
            found = flatten(node.value or {}, keys, problems, f"{key}.")
        else:
            found = {key: node}
        for key, node in found.items():
            if flat.setdefault(key, node) is not node:
                problems.add(node.place, key, repeated(flat[key]))
    return flat


def written(key: str, node: Node) -> Any:
    """A key's value. A variable may be called `no` or `inf`, so names stay as they were typed."""
    if not _TAKES_TEXT.fullmatch(key) or node.value is None or isinstance(node.value, dict):
        return node.plain()
    return [written(key, item) for item in node.value] if node.text is None else node.text


def check(key: str, node: Node, keys: Keys, problems: Problems) -> Setting | None:
    """The value as a scenario holds it, or None after noting what is wrong with it."""
    if key in keys and node.value is None and not keys.takes_null(key):
        problems.add(node.place, key, "the value is missing. Give one, or remove the key.")
        return None
    group = key.rpartition(".")[0]
    if key not in keys and isinstance(node.value, dict):
        above = {name.rsplit(".", cut)[0] for name in keys.defaults for cut in (1, 2)}
        if valid := [name for name in above if name.rpartition(".")[0] == group]:
            is_equations = key.endswith(".equations")
            fix = f"unknown key. {suggestion(key, sorted(valid))}"
            problems.add(node.place, key, keys.unknown(key) if is_equations else fix)
            return None
    try:
        value = keys.check(key, written(key, node))
    except ScenarioError as error:
        is_cut = re.fullmatch(r"[^,]*\([^,)]*", node.text or "")
        hint = " Within {} or [], put quotes around an equation that has a comma." if is_cut else ""
        for problem in error.problems:
            problems.add(node.place, key, problem.message + hint)
        return None
    if keys.is_whole(key):
        refuse_thousands(key, node, problems)
    return Setting(value, node.place)


def check_keys(node: Node, valid: Iterable[str], prefix: str, problems: Problems) -> bool:
    """Whether a mapping has no keys but these."""
    names = list(valid)
    unknown = [name for name in node.value if name not in names]
    for name in unknown:
        problems.add(
            node.value[name].place, prefix + name, f"unknown key. {suggestion(name, names)}"
        )
    return not unknown


def refuse_thousands(key: str, node: Node, problems: Problems) -> None:
    """Where a whole number is due, 10.000 was more likely ten thousand than ten."""
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text := node.text or ""):
        fix = f"Write {text.replace('.', '')} or {text[:-4]}."
        problems.add(node.place, key, f"{text} is ambiguous: its point could mark thousands. {fix}")


def whole_number(node: Node, least: int) -> int | None:
    value = node.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if type(value) is int and value >= least else None


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as the sections of a spec."""
    sections: dict[str, Any] = {name: {} for name in Scenario.model_fields}
    for key, value in values.items():
        *path, leaf = key.split(".")
        section = sections
        for part in path:
            section = section.setdefault(part, {})
        section[leaf] = value
    return {name: section for name, section in sections.items() if section}
