"""Learning the left smooth error of a directed graph, for which its restriction is built.

On the right, the smooth error of D - W is constant. On the left it is the stationary vector p of
the walk. The flows diag(p) W enter and leave each vertex in equal amounts, so plain aggregation
suits them (Horton and Leutenegger, 1994). Only the ratios of p within an aggregate matter on a
level, and a few sweeps find those. The coarser levels learn the ratios among aggregates in turn.
"""

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from ..operator.system import Laplacian
from ..semiring.aggregation import heavy_path_aggregates
from ..semiring.galerkin import Aggregates, contracted, restrict

# A sweep keeps this share of p, so that it stays positive where nothing flows in.
_KEPT = 1e-3


@kernel
def _relax(L: Laplacian, forward: bool, p: Array) -> None:
    """Relax p'L = 0 by Gauss-Seidel. What leaves through ground comes back at the same vertex."""
    for step in range(len(p)):
        i = step if forward else len(p) - 1 - step
        inflow, outflow = 0.0, 0.0
        for k in row(L.indptr, i):
            j = L.indices[k]
            inflow += 0.0 if j == i else L.reverse[k] * p[j]
            outflow += 0.0 if j == i else L.values[k]
        inflow, outflow, leak = L.sign * inflow, L.sign * outflow, max(L.ground[i], 0.0)
        if outflow + leak > 0:
            p[i] = (inflow + leak * p[i]) / (outflow + leak) + _KEPT * p[i]


@kernel
def _scale_rows(
    begin: int, end: int, L: Laplacian, factor: Array, values: Array, reverse: Array
) -> None:
    for i in range(begin, end):
        for k in row(L.indptr, i):
            values[k], reverse[k] = factor[i] * L.values[k], factor[L.indices[k]] * L.reverse[k]


def _scaled(L: Laplacian, factor: Array) -> Laplacian:
    """Return diag(factor) L."""
    values, reverse = np.empty_like(L.values), np.empty_like(L.reverse)
    map_rows(_scale_rows, L, factor, values, reverse)
    ground, diagonal = factor * L.ground, factor * L.diagonal
    return L._replace(values=values, reverse=reverse, ground=ground, diagonal=diagonal).sealed()


def balanced_aggregates(
    L: Laplacian, p: Array, kept: Aggregates | None
) -> tuple[Aggregates, Laplacian, Array]:
    """Improve p in place, and aggregate its flows. Also return the coarse graph, and its p."""
    for sweep in range(tuning.BALANCING_SWEEPS):
        _relax(L, sweep % 2 == 0, p)
    flows = _scaled(L, p)
    aggregates, coarse = (kept, contracted(flows, kept)) if kept else heavy_path_aggregates(flows)
    coarse_p = restrict(p, aggregates)
    return aggregates, _scaled(coarse, 1 / coarse_p), coarse_p
