"""Drop digits that mean nothing. They vary with the BLAS library, and samplers amplify them."""

import numpy as np

from twostep.arrays import Array, Tensor


def coarsened(values: Tensor, scale: Tensor, bits: int) -> Array:
    """`values` on a grid whose step is about `scale` / 2^bits."""
    # The offset keeps the step from flipping where the scale is a power of 2, as it often is.
    step = 2.0 ** (np.floor(np.log2(scale) + 0.37) - bits)
    return np.asarray(np.round(values / step) * step + 0.0)
