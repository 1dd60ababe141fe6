"""The reduced plate as a PyMC model. Priors and patients are data, so it compiles once."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from twostep.arrays import Algebra, Array, Tensor
from twostep.engines.folding import Folding
from twostep.engines.fused_density import folded_log_density, pack
from twostep.engines.libraries import Apply, Op, numba_funcify, pm, pt
from twostep.evidence import Evidence, Layout, PositivePrior
from twostep.likelihood import log_posterior

GRAPH = Algebra(
    xp=pt,
    softplus=pt.softplus,
    total=partial(pt.sum, axis=-1),
    cholesky=pt.linalg.cholesky,
    solve_lower=partial(pt.linalg.solve_triangular, lower=True, b_ndim=2),
)


def model_data(layout: Layout, evidence: Evidence, folding: Folding) -> dict[str, Array]:
    if layout.rank is None:
        terms, table = pack(layout, evidence)
        return {"terms": terms, "table": table, **folding._asdict()}
    return {name: np.asarray(value, float) for name, value in _named(evidence)} | folding._asdict()


def build_model(layout: Layout, data: dict[str, Array]) -> Any:
    """The model for any data of this layout."""
    with pm.Model() as model:
        given = {name: pm.Data(name, value) for name, value in data.items()}
        v = pm.Flat("v", shape=data["maps"].shape[-1])
        if layout.rank is None:
            density, _ = _FusedDensity()(v, *given.values())
        else:
            density = _graph_density(layout, v, given)
        pm.Potential("posterior", density)
    return model


def _graph_density(layout: Layout, v: Tensor, given: dict[str, Tensor]) -> Tensor:
    evidence = Evidence(
        *(
            given[name]
            if name in given
            else PositivePrior(*(given[f"{name}_{part}"] for part in PositivePrior._fields))
            for name in Evidence._fields
        )
    )
    folding = Folding(given["log_weights"], given["maps"])
    points = folding.points(v)
    terms = log_posterior(GRAPH, layout, evidence, points) + folding.log_claims(GRAPH, points[:, 0])
    return pt.logsumexp(terms)


def _named(evidence: Evidence) -> Iterator[tuple[str, Tensor]]:
    for name, value in evidence._asdict().items():
        if isinstance(value, PositivePrior):
            yield from ((f"{name}_{part}", number) for part, number in value._asdict().items())
        else:
            yield name, value


class _FusedDensity(Op):  # type: ignore[misc]
    """`folded_log_density` as a node of the graph."""

    __props__ = ()

    def make_node(self, v: Tensor, *data: Tensor) -> Any:
        return Apply(self, [v, *data], [pt.dscalar(), v.type()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0], outputs[1][0] = folded_log_density(*map(np.ascontiguousarray, inputs))

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], seeds: list[Tensor]) -> Any:
        return [seeds[0] * outputs[1], *(pt.zeros_like(data) for data in inputs[1:])]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # its name before PyTensor 3


numba_funcify.register(_FusedDensity)(lambda op, **_: folded_log_density)
