"""The reduced plate as a PyMC model. Priors and patients are data, so it compiles once."""

from typing import Any

import numpy as np

from twostep.arrays import Array, Tensor
from twostep.engines.linear.fused_density import density_function
from twostep.engines.linear.libraries import Apply, Op, numba_funcify, pm, pt


def build_model(dimension: int, *, several: bool) -> Any:
    """The model for any data from `fused_density.pack` with this many variables."""
    with pm.Model() as model:
        data = pm.Data("packed", np.zeros(2))
        density, _ = _Density(several)(pm.Flat("v", shape=dimension), data)
        pm.Potential("posterior", density)
    return model


class _Density(Op):  # type: ignore[misc]
    """The fused log density and its gradient, as a node of the graph."""

    __props__ = ("several",)

    def __init__(self, several: bool) -> None:
        self.several = several

    def make_node(self, v: Tensor, data: Tensor) -> Any:
        return Apply(self, [v, data], [pt.dscalar(), v.type()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Array]]) -> None:
        density = density_function(self.several)
        outputs[0][0], outputs[1][0] = density(*map(np.ascontiguousarray, inputs))

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], seeds: list[Tensor]) -> Any:
        return [seeds[0] * outputs[1], pt.zeros_like(inputs[1])]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name before PyTensor 3


numba_funcify.register(_Density)(lambda op, **_: density_function(op.several))
