"""Fills api.md when MkDocs builds it: an entry for each name that a package exports."""

import re
from importlib import import_module

import griffe


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"<!-- the public names of (\w+) -->", lambda m: _entries(m[1]), markdown)


def _entries(package: str) -> str:
    names = [name for name in import_module(package).__all__ if not name.startswith("_")]
    return "\n\n".join(f"::: {package}.{name}" for name in sorted(names, key=str.swapcase))


class OneParameterAnEntry(griffe.Extension):
    """Parameters that share a description would all be given the first one's type and default."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        if func.docstring:
            func.docstring.value = re.sub(
                r"(?m)^(\w+(?:, \w+)+)(?: : .*)?\n((?: {4}.*\n)+)",
                lambda found: "".join(f"{name}\n{found[2]}" for name in found[1].split(", ")),
                func.docstring.value,
            )
