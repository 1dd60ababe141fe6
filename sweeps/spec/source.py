"""Find a spec, read it, and apply overrides: the result is its settings, not yet checked."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from sweeps.spec.decoding import decode, read_bytes
from sweeps.spec.document import (
    Node,
    Place,
    Problems,
    SpecError,
    from_python,
    leaves,
    refuse_repeats,
    repeated,
)
from sweeps.spec.presets import PRESETS, preset_text
from sweeps.spec.values import flatten
from sweeps.spec.yaml_reader import parse_yaml
from twostep.errors import suggestion
from twostep.keys import Keys, keys_for
from twostep.scenario import Scenario

Spec: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Overrides: TypeAlias = Mapping[str, Any] | Iterable[str]

SOURCE_KEY = "patients_from"
_OWN_KEYS = (
    "name",
    "seed",
    "patients",
    "panels",
    "audit",
    "notices",
    "labels",
    "fitted",
    SOURCE_KEY,
)

log = logging.getLogger("twostep")


@dataclass
class Draft:
    folders: list[Path]
    """Where to look for a file of patients."""
    keys: Keys
    own: dict[str, Node]
    """The keys that are neither panels nor a scenario's."""
    values: dict[str, Node] = field(default_factory=dict)
    panels: dict[str, Node] = field(default_factory=dict)


def read_draft(spec: Spec, overrides: Overrides, problems: Problems) -> Draft:
    root, name, folder = _open(spec, problems)
    if root.value is not None and not isinstance(root.value, dict):
        raise SpecError(
            f"{root.place}: a spec is made of `key: value` lines. `twostep init` prints one."
        )
    entries = root.value or {}
    if not entries and not isinstance(spec, Mapping):
        log.warning(f"{spec} is empty, so every key has its default: the paper's.")
    refuse_repeats(entries, problems)
    changes = list(_override_nodes(overrides, problems))
    paths = (path for given in (entries, dict(changes)) for path, _ in leaves(given, ()))
    keys = keys_for(map(".".join, paths))
    draft = Draft([folder], keys, {"name": from_python(name, root.place)})
    scenario = {key: node for key, node in entries.items() if _is_scenario_key(key)}
    draft.values = flatten(scenario, keys, problems)
    others = [key for key in entries if key not in scenario]
    for key in sorted(others, key=lambda key: key.count(".")):  # a whole before its parts
        panel = key.removeprefix("panels.")
        if panel != key and panel in draft.panels:
            problems.add(entries[key].place, key, repeated(draft.panels[panel]))
        _assign(draft, key, entries[key], problems)
    for key, node in changes:
        if node.value is None and key in draft.values and _can_be_removed(key, keys):
            del draft.values[key]
            continue
        _assign(draft, key, node, problems)
        if key in ("patients", "patients.file"):
            draft.folders.insert(0, Path())
            draft.own.pop(SOURCE_KEY, None)
    return draft


def _open(spec: Spec, problems: Problems) -> tuple[Node, str, Path]:
    if isinstance(spec, Mapping):
        return from_python(spec, Place("the spec")), "study", Path()
    path = Path(spec)
    if str(spec) in PRESETS and not path.is_file():
        return parse_yaml(preset_text(str(spec)), f"preset {spec}", problems), str(spec), Path()
    if not os.path.exists(path):  # noqa: PTH110
        known = [*PRESETS, *map(str, Path().glob("*.y*ml"))]
        raise SpecError(f"{spec} is neither a file nor a preset. {suggestion(str(spec), known)}")
    text, assumed = decode(read_bytes(path), path)
    root = parse_yaml(text, str(path), problems)
    if assumed and not all(text.isascii() for text in _texts(root)):
        log.warning(f"{path} is not UTF-8 and was read as Windows-1252. Check accents in names.")
    return root, os.fsencode(path.stem).decode(errors="replace"), path.parent


def _texts(node: Node) -> Iterable[str]:
    yield node.text or ""
    if isinstance(node.value, dict):
        yield from node.value
    if isinstance(node.value, dict | list):
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from _texts(child)


def _override_nodes(overrides: Overrides, problems: Problems) -> Iterable[tuple[str, Node]]:
    if isinstance(overrides, Mapping):
        entries = from_python(overrides, Place("overrides")).value
        refuse_repeats(entries, problems)
        yield from entries.items()
        return
    for override in overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not equals:
            problems.add(Place("--set"), key, "write KEY=VALUE, such as predictor.n=100.")
        elif key in ("name", "patients.file", "patients.sheet", "patients.decimal"):
            quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
            yield key, from_python(text[1:-1] if quoted else text, Place("--set"))
        else:
            yield key, parse_yaml(text, "--set", problems, numbered=False)


def _can_be_removed(key: str, keys: Keys) -> bool:
    """An equation or a parameter of the user's own, which another override may have replaced."""
    return key in keys and key not in keys.defaults and not keys.takes_null(key)


def _is_scenario_key(key: str) -> bool:
    return key.partition(".")[0] in Scenario.model_fields


def _assign(draft: Draft, key: str, node: Node, problems: Problems) -> None:
    head, _, rest = key.partition(".")
    if _is_scenario_key(key):
        draft.values |= flatten({key: node}, draft.keys, problems)
    elif key == "panels" and (node.value is None or isinstance(node.value, dict)):
        draft.panels = dict(node.value or {})
    elif key == "panels":
        problems.add(node.place, key, "give each panel a name: {NAME: {predictor.n: [10, 100]}}.")
    elif head == "panels":
        _assign_in_panel(draft, rest, node, problems)
    elif head == "patients" and rest:
        draft.own[head] = _with_entry(draft.own.get(head), rest, node)
    elif key == "patients" and isinstance(node.value, dict):
        draft.own[key] = Node({}, node.place)
        for name in sorted(node.value, key=len):  # a whole before its parts
            draft.own[key] = _with_entry(draft.own[key], name, node.value[name])
    elif head == "labels" and rest:
        draft.own[head] = _with_path(draft.own.get(head), rest, node)
    elif key in _OWN_KEYS:
        draft.own[key] = node
    else:
        inner = [known for known in draft.keys.defaults if f".{key}." in f"{known}."]
        valid = [*_OWN_KEYS, *Scenario.model_fields, *(draft.keys.defaults if "." in key else ())]
        fix = f"Did you mean {' or '.join(inner[:3])}?" if inner else suggestion(key, valid)
        problems.add(node.place, key, f"unknown key. {fix}")


def _assign_in_panel(draft: Draft, path: str, node: Node, problems: Problems) -> None:
    panels, keys = draft.panels, draft.keys
    named = [name for name in panels if f"{path}.".startswith(f"{name}.")]
    name = max(named, key=len, default=path.partition(".")[0])
    key = path[len(name) + 1 :]
    if not key and node.value is None and name in panels:
        del panels[name]
    elif not key:
        panels[name] = node
    else:
        old = panels.get(name)
        entries = flatten(old.value, keys, problems) if old and isinstance(old.value, dict) else {}
        swept, _, part = key.rpartition(".")
        if swept in keys:  # one part of a range
            key, node = swept, _with_entry(entries.get(swept), part, node)
        panels[name] = Node(entries | flatten({key: node}, keys, problems), node.place)


def _with_path(mapping: Node | None, path: str, node: Node) -> Node:
    entries = mapping.value if mapping and isinstance(mapping.value, dict) else {}
    key, _, rest = path.partition(".")
    return Node(
        entries | {key: _with_path(entries.get(key), rest, node) if rest else node}, node.place
    )


def _with_entry(mapping: Node | None, key: str, node: Node) -> Node:
    entries = mapping.value if mapping and isinstance(mapping.value, dict) else {}
    if key.startswith("columns."):
        key, name = key.split(".", 1)
        node = _with_entry(entries.get(key), name, node)
    return Node(entries | {key: node}, node.place)
