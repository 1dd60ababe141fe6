"""What can go wrong with a tracking store."""

from twostep.errors import InputError


class StoreError(RuntimeError):
    """The store failed. What it already holds is safe."""


class StoreRefusal(StoreError):
    """The store answered no, so asking again will not help."""


class UnknownSweep(InputError):
    """The store has no sweep of that name."""
