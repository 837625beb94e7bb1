"""The paper's two setups: by matchings, and by a path cover along the level sets of an error."""

from collections.abc import Callable

import numpy as np
from graphblas import Matrix, Vector

from .._coarsening.aggregation import Aggregates
from .._coarsening.coarsest import factorize
from .._coarsening.galerkin import galerkin, prolongation, restrict
from .._coarsening.storage import laplacian_of, weights_of
from .._multigrid.hierarchy import Hierarchy
from .._multigrid.levels import aggregation_level, elimination_level
from .._operator.residual import product
from .._operator.system import Laplacian
from .._runtime.jit import Array
from .._runtime.threads import serial_graphblas
from .aggregation import lump_singletons, matching_aggregates, path_cover_aggregates
from .level_sets import TwoStepGraph

_COARSEST = 100  # vertices
# A prolongation that holds the error would be singular where the error vanishes.
_SMALLEST_ERROR = 1e-7


def _hierarchy(W: Matrix, ground: Array, aggregate: Callable[[Matrix], Aggregates]) -> Hierarchy:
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

    def along_cover(_: Matrix) -> Aggregates:
        nonlocal cover, reweighted
        aggregates, cover = path_cover_aggregates(cover, reweighted)
        aggregates = lump_singletons(aggregates)
        cover = cover[: aggregates.size]
        reweighted = galerkin(reweighted, prolongation(*aggregates))
        return aggregates

    e = np.copysign(np.maximum(abs(e), _SMALLEST_ERROR), e)
    scaled = galerkin(weights_of(L), Vector.from_dense(e).diag())
    return _hierarchy(scaled, e * product(L, e), along_cover), e
