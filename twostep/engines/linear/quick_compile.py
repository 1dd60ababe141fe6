"""Spare Numba most of the work of compiling nutpie's wrapper around a model.

The wrapper assigns to an array, and Numba would compile its whole string library for the message
about shapes that differ. That takes longer than the model itself.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.extending import overload
from numba.np import arrayobj

_HOOK = "raise_with_shape_context"


def _refuse(source: object, target: object) -> None:
    raise ValueError("cannot assign slice from input of different size")


@overload(_refuse)  # type: ignore[untyped-decorator]
def _compiled_refusal(source: object, target: object) -> Callable[..., None]:
    return _refuse


@contextmanager
def plain_shape_errors() -> Iterator[None]:
    usual = getattr(arrayobj, _HOOK, None)  # if Numba renames it, compiling is merely slower
    setattr(arrayobj, _HOOK, _refuse)
    try:
        yield
    finally:
        setattr(arrayobj, _HOOK, usual)
