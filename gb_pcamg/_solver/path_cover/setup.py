"""The paper's two setups: by matchings, and by a path cover along the level sets of an error."""

from __future__ import annotations

from collections.abc import Callable

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..elimination.coarsest import factorize
from ..multigrid.hierarchy import Hierarchy
from ..multigrid.levels import aggregation_level, elimination_level
from ..operator.residual import product
from ..operator.system import Laplacian
from ..semiring.aggregation import Aggregates
from ..semiring.galerkin import galerkin, prolongation, restrict
from ..semiring.storage import laplacian_of, weights_of
from .aggregation import lump_singletons, matching_aggregates, path_cover_aggregates
from .level_sets import TwoStepGraph

_COARSEST = 100  # vertices
# A prolongation that holds the error would be singular where the error vanishes.
_SMALLEST_ERROR = 1e-7


def _hierarchy(
    W: gb.Matrix, ground: Array, aggregate: Callable[[gb.Matrix], Aggregates]
) -> Hierarchy:
    levels = []
    while W.nrows > _COARSEST:
        aggregates = aggregate(W)
        levels.append(aggregation_level(W, ground, aggregates.label))
        W, ground = galerkin(W, prolongation(*aggregates)), restrict(ground, *aggregates)
    return Hierarchy([*levels, elimination_level(factorize(laplacian_of([W], ground)))])


@serial_graphblas()
def matching_setup(L: Laplacian) -> Hierarchy:
    """MWM_setup: the hierarchy of maximal weighted matchings."""
    return _hierarchy(weights_of(L), L.ground, lambda W: lump_singletons(matching_aggregates(W)))


@serial_graphblas()
def path_cover_setup(
    L: Laplacian, two_steps: TwoStepGraph, error: Array
) -> tuple[Hierarchy, Array]:
    """Algorithm 3.3, PathCoverAMG_setup. Gives a hierarchy for diag(e) L diag(e), and e.

    The paper puts the error e into the first prolongation. Gauss-Seidel is blind to a diagonal
    scaling, so scaling L by e and keeping P at 0 and 1 gives the same cycle, on the same kernels.
    """
    e = error / (abs(error).max() or 1)
    reweighted, cover = two_steps.cover(e)

    def along_cover(_: gb.Matrix) -> Aggregates:
        nonlocal cover, reweighted
        aggregates, cover = path_cover_aggregates(cover, reweighted)
        aggregates = lump_singletons(aggregates)
        cover = cover[: aggregates.size]
        reweighted = galerkin(reweighted, prolongation(*aggregates))
        return aggregates

    e = np.copysign(np.maximum(abs(e), _SMALLEST_ERROR), e)
    scaled = galerkin(weights_of(L), gb.Vector.from_dense(e).diag())
    return _hierarchy(scaled, e * product(L, e), along_cover), e
