"""The sampling libraries, imported without their announcements."""

import logging
import warnings

from twostep.caches import redirect_if_home_is_read_only

redirect_if_home_is_read_only()

# Nothing here needs a C compiler, so PyTensor's complaint about a missing one would mislead.
logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor
    import arviz
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph import Apply, Op
    from pytensor.link.numba.dispatch import numba_funcify

__all__ = ["Apply", "Op", "arviz", "numba_funcify", "nutpie", "pm", "pt", "pytensor"]
