"""The array type, and the few operations that formulas share between NumPy and PyTensor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Tensor: TypeAlias = Any  # a number, a NumPy array or a PyTensor variable


@dataclass(frozen=True)
class Algebra:
    """Lets one formula be evaluated on arrays and differentiated as a graph."""

    xp: Any
    """The namespace of elementwise functions."""
    softplus: Callable[[Tensor], Tensor]
    total: Callable[[Tensor], Tensor]
    """The sum over covariates."""
    cholesky: Callable[[Tensor], Tensor]
    solve_lower: Callable[[Tensor, Tensor], Tensor]


NUMPY = Algebra(
    xp=np,
    softplus=lambda value: np.logaddexp(0.0, value),
    total=lambda value: value[..., 0] if value.shape[-1] == 1 else value.sum(axis=-1),
    cholesky=np.linalg.cholesky,
    solve_lower=np.linalg.solve,
)
