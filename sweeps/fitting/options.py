"""What `fit` is told, checked before the table is read."""

from collections.abc import Iterable, Iterator, Sequence

from sweeps.spec.tables.cells import Column
from sweeps.spec.tables.layout import positions
from twostep.errors import InputError, suggestion
from twostep.labels import Label

_MOST = 1e12


def listed(given: object) -> list[str]:
    """One string is split at its commas."""
    if isinstance(given, str):
        given = given.split(",")
    items = given if isinstance(given, Iterable) else [given]
    return [text for item in items if (text := str(item).strip())]


def check_options(
    names: tuple[str, ...],
    better: str | None,
    experience: float,
    decimal: str | None,
    threshold: float,
) -> None:
    if len(names) < 3:
        raise InputError("The model needs something to predict from. Name at least one covariate.")
    if twice := [name for index, name in enumerate(names) if name in names[:index]]:
        raise InputError(f"The column {twice[0]!r} is named twice. Give each column one role.")
    if better not in (None, "higher", "lower"):
        raise InputError(f"--better is {better!r}. Use higher or lower.")
    if not 1 <= experience <= _MOST:
        raise InputError(f"--experience is {experience:g}. Use a number of patients, 1 or more.")
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal is {decimal!r}. Use "." or ",".')
    if not abs(threshold) <= _MOST:
        raise InputError(f"--threshold is {threshold:g}. Use a benefit in the outcome's units.")


def missing_codes(items: Sequence[str], names: Sequence[str]) -> list[Label]:
    """For each column, what --missing says of it."""
    placed = [_placed(item, names) for item in items]
    return [
        Label(missing=tuple(code for where, code in placed if where in (None, index)))
        for index in range(len(names))
    ]


def idle_codes(items: Sequence[str], names: Sequence[str], columns: list[Column]) -> Iterator[str]:
    """One that matches nothing may be a slip, which would leave the real code in use."""
    idle = []
    for item in items:
        where, code = _placed(item, names)
        if not any(code in c.matched for i, c in enumerate(columns) if where in (None, i)):
            if where is None and "=" in item:
                raise InputError(
                    f"--missing has {item!r}, but {item.partition('=')[0]!r} is none of the "
                    f"columns in use. {suggestion(item.partition('=')[0], names)}"
                )
            idle.append(repr(item))
    if idle:
        yield f"--missing has {', '.join(idle)}, which no cell in use holds. Check the spelling."


def _placed(item: str, names: Sequence[str]) -> tuple[int | None, str]:
    """COLUMN=VALUE as the column's position and the value. A value may itself hold a "="."""
    for cut in (index for index, sign in enumerate(item) if sign == "="):
        if found := positions([item[:cut].strip()], names, "--missing"):
            return found[0], item[cut + 1 :].strip()
    return None, item
