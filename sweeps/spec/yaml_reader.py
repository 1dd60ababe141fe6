"""YAML text to a tree of nodes.

PyYAML only parses. Its own reading of values is YAML 1.1's, where 1e3 is text, 010 is eight,
1:30 is ninety and the second of two equal keys silently wins.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from sweeps.spec.document import Node, Place, Problems, SpecError, repeated
from sweeps.spec.limits import MAX_ALIASED_VALUES, MAX_NESTING

_INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
_DECIMAL = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?(inf|nan))", re.ASCII)
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null")
_STANDARD_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "map", "seq")}


def parse_yaml(text: str, source: str, problems: Problems, *, numbered: bool = True) -> Node:
    """Faults that leave the rest readable go to `problems`. The others raise SpecError."""
    # Pasted text brings no-break spaces, which look like indentation and are not.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0", lambda found: " " * len(found[0]), text)
    reader = _Reader(text, source, problems, numbered)
    try:
        return reader.document()
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        position = getattr(error, "position", 0)
        line = mark.line if mark else text.encode()[:position].count(b"\n")
        what = getattr(error, "problem", None) or getattr(error, "reason", "")
        context = getattr(error, "context_mark", None)
        if context and context.line != line:
            what += f", in what starts on line {context.line + 1}"
        has_tab = "\t" in "".join(text.split("\n")[line : line + 1])
        fix = "Indent with spaces, not tabs." if has_tab else "Check indents, brackets and quotes."
        raise reader.refusal(
            reader.place(line), f"this is not valid YAML ({what}). {fix}"
        ) from None


class _Reader:
    def __init__(self, text: str, source: str, problems: Problems, numbered: bool) -> None:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        self._events: Iterator[Any] = yaml.parse(text.encode(errors="replace"), loader)
        self._source, self._problems, self._numbered = source, problems, numbered
        self._anchors: dict[str, Node] = {}
        self._aliased = 0

    def place(self, line: int) -> Place:
        return Place(self._source, (line + 1) * self._numbered)

    def refusal(self, place: Place, message: str) -> SpecError:
        return SpecError(f"{place}: {message}")

    def document(self) -> Node:
        root = Node(None, self.place(0))
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self._node(next(self._events), ())
                if node.value is not None and root.value is not None:
                    raise self.refusal(node.place, "a second document starts here. Keep one spec.")
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, path: tuple[str, ...]) -> Node:
        place = self.place(event.start_mark.line)
        if len(path) > MAX_NESTING:
            raise self.refusal(
                place, f"nested beyond the limit of {MAX_NESTING} levels. Flatten it."
            )
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), place, len(path))
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            raise self.refusal(place, f"the tag {event.tag} is not allowed. Write a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            quoted = event.tag.endswith(":str") if event.tag else bool(event.style)
            node = Node(event.value if quoted else _scalar(event.value), place, event.value.strip())
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._sequence(place, path)
        else:
            node = self._mapping(place, path)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, anchor: str, place: Place, depth: int) -> Node:
        if anchor not in self._anchors:
            raise self.refusal(
                place, f"*{anchor} refers to nothing complete. Define &{anchor} first."
            )
        node = self._anchors[anchor]
        self._aliased += node.size
        if self._aliased > MAX_ALIASED_VALUES or depth + _depth(node) > MAX_NESTING:
            raise self.refusal(
                place,
                f"aliases go beyond the limit of {MAX_ALIASED_VALUES:,} values or {MAX_NESTING} "
                "levels. Use fewer.",
            )
        return node

    def _sequence(self, place: Place, path: tuple[str, ...]) -> Node:
        items: list[Node] = []
        tight, spaced, end = [], False, None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            item = self._node(event, (*path, ""))
            if end is not None and item.text and items[-1].text:
                if event.start_mark.index > end + 1:
                    spaced = True
                elif item.text[0].isdigit() and _INTEGER.fullmatch(items[-1].text):
                    tight.append((item.place, f"{items[-1].text},{item.text}", item.text))
            items.append(item)
            end = event.end_mark.index
        for where, pair, second in tight:
            if spaced or re.fullmatch(r"0\d+", second):
                self._problems.add(
                    where,
                    _dotted(path),
                    f"is {pair} one number or two? Write decimals with a point, thousands "
                    "without a mark, and a space after each comma in a list.",
                )
        return Node(items, place, size=1 + sum(item.size for item in items))

    def _mapping(self, place: Place, path: tuple[str, ...]) -> Node:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, (*path, ""))
            if key.text is None:
                raise self.refusal(key.place, "a key must be a name. Check the brackets here.")
            value = self._node(next(self._events), (*path, key.text))
            sources = value.value if isinstance(value.value, list) else [value]
            if key.text == "<<" and all(isinstance(node.value, dict) for node in sources):
                for source in sources:
                    merged = source.value | merged
            elif key.text in entries:
                self._problems.add(
                    key.place, _dotted((*path, key.text)), repeated(entries[key.text])
                )
            else:
                entries[key.text] = Node(value.value, key.place, value.text, value.size)
        entries = merged | entries
        return Node(entries, place, size=1 + sum(item.size for item in entries.values()))


def _scalar(text: str) -> Any:
    word = text.strip().lower().replace("−", "-")
    if word in _NOTHING:
        return None
    digits = re.sub(r"(?<=\d)_(?=\d)", "", word)
    if _INTEGER.fullmatch(digits):
        return int(digits)
    if _DECIMAL.fullmatch(digits):
        return float(re.sub(r"\.(?=inf|nan)", "", digits))
    return _WORDS.get(word, text.strip())


def _depth(node: Node) -> int:
    children = node.value.values() if isinstance(node.value, dict) else node.value
    return 0 if node.size == 1 else 1 + max(map(_depth, children))


def _dotted(path: tuple[str, ...]) -> str:
    return ".".join(filter(None, path))
