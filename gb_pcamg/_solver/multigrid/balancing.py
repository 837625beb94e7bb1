"""Learning the left smooth error of a directed graph, for which its restriction is built.

On the right, the smooth error of D - W is constant. On the left it is the stationary vector p of
the walk. The flows diag(p) W enter and leave each vertex in equal amounts, so plain aggregation
suits them (Horton and Leutenegger, 1994). Only the ratios of p within an aggregate matter on a
level, and a few sweeps find those. The coarser levels learn the ratios among aggregates in turn.
"""

from __future__ import annotations

from typing import NamedTuple

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from ..semiring.aggregation import Aggregates, heavy_path_aggregates
from ..semiring.galerkin import galerkin, prolongation
from ..semiring.storage import Csr, opened, revalued, reverse_weights

# A sweep keeps this share of p, so that it stays positive where nothing flows in.
_KEPT = 1e-3


class Balance(NamedTuple):
    """What the level of a directed graph needs beside its weights."""

    reverse: Array  # the weight of each entry's opposite edge
    share: Array  # of each vertex in the p of its aggregate


@kernel
def _relax(W: Csr, reverse: Array, ground: Array, forward: bool, p: Array) -> None:
    """Relax p'L = 0 by Gauss-Seidel. What leaves through ground comes back at the same vertex."""
    indptr, indices, weights = W
    for step in range(len(p)):
        i = step if forward else len(p) - 1 - step
        inflow, outflow = 0.0, 0.0
        for k in row(indptr, i):
            j = np.uint32(indices[k])
            inflow += 0.0 if j == i else reverse[k] * p[j]
            outflow += 0.0 if j == i else weights[k]
        leak = max(ground[i], 0.0)
        if outflow + leak > 0:
            p[i] = (inflow + leak * p[i]) / (outflow + leak) + _KEPT * p[i]


@kernel
def _scale_rows(begin: int, end: int, W: Csr, factor: Array, scaled: Array) -> None:
    for i in range(begin, end):
        for k in row(W.indptr, i):
            scaled[k] = factor[i] * W.values[k]


def balanced_aggregates(
    W: gb.Matrix, ground: Array, p: Array, kept: Aggregates | None
) -> tuple[Aggregates, gb.Matrix, Array, Balance]:
    """Improve p in place, and aggregate its flows. Also return the coarse graph, and its p."""
    with opened(W, sort=True) as csr:
        reverse, flows = reverse_weights(csr), np.empty(max(len(csr.values), 1))
        for sweep in range(tuning.BALANCING_SWEEPS):
            _relax(csr, reverse, ground, sweep % 2 == 0, p)
        map_rows(_scale_rows, csr, p, flows)
    with revalued(W, flows) as F:
        aggregates, coarse = (
            (kept, galerkin(F, prolongation(*kept))) if kept else heavy_path_aggregates(F, True)
        )
    coarse_p = np.bincount(aggregates.label, p, aggregates.size)
    with opened(coarse, sort=True) as csr:
        map_rows(_scale_rows, csr, 1 / coarse_p, csr.values)
    return aggregates, coarse, coarse_p, Balance(reverse, p / coarse_p[aggregates.label])
