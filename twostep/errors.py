"""Bad input, described so that a user can mend it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class InputError(ValueError):
    """The user gave something unusable. The message names the cause and the fix."""


@dataclass(frozen=True)
class Problem:
    """One fault in a scenario, and the dotted keys that take part in it besides `key`."""

    key: str
    message: str
    related: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.key}: {self.message}"


class ScenarioError(InputError):
    """Every fault found in one scenario."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def closest(word: str, valid: Iterable[str]) -> str | None:
    """The valid name that `word` is most likely a misspelling of."""
    names = {name.lower(): name for name in valid}
    close = get_close_matches(word.lower(), names, n=1, cutoff=0.6)
    return names[close[0]] if close else None


def suggestion(word: str, valid: Iterable[str]) -> str:
    """The fix for a misspelt name: the closest valid one, or else all of them."""
    names = list(valid)
    close = closest(word, names)
    return f"Did you mean {close}?" if close else f"Use one of: {', '.join(names)}."
