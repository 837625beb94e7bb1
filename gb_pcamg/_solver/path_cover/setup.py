"""The paper's two setups: by matchings, and by a path cover along the level sets of an error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.thread_limit import serial_graphblas
from gb_pcamg._runtime.threads import map_rows

from ..elimination.coarsest import factorize
from ..elimination.low_degree import Elimination
from ..multigrid.hierarchy import Hierarchy
from ..multigrid.levels import aggregation_level, elimination_level
from ..multigrid.renumbering import renumbered
from ..operator.residual import product
from ..operator.search import Numbering, banded_order, breadth_first
from ..operator.system import Laplacian, System
from ..semiring.galerkin import Aggregates, contracted
from ..semiring.storage import weights_of
from .aggregation import (
    in_vertex_order,
    lump_singletons,
    matching_aggregates,
    path_cover_aggregates,
)
from .level_sets import TwoStepGraph

COARSEST = 100  # vertices
# A prolongation that holds the error would be singular where the error vanishes.
_SMALLEST_ERROR = 1e-7


def _hierarchy(
    L: Laplacian, aggregate: Callable[[gb.Matrix], Aggregates], coarsest: int = COARSEST
) -> Hierarchy:
    levels = []
    while L.n > coarsest:
        aggregates = aggregate(weights_of(L))
        levels.append(aggregation_level(L, aggregates.label))
        L = contracted(L, aggregates)
    return Hierarchy([*levels, elimination_level(factorize(L))])


@serial_graphblas()
def matching_setup(L: Laplacian) -> Hierarchy:
    """MWM_setup: the hierarchy of maximal weighted matchings."""
    return _hierarchy(L, lambda W: lump_singletons(matching_aggregates(W)))


class Start(NamedTuple):
    """A system in an order that suits the cache and the threads, with its first hierarchy."""

    system: System
    order: Array  # the caller's number of each vertex
    position: Array
    matching: Hierarchy

    @classmethod
    def of(cls, system: System) -> Start:
        """Renumber a system, and set it up by matchings."""
        order = (banded_order(L := system.laplacian) or breadth_first(L)).order
        local = replace(
            system, laplacian=renumbered(L, order), component=system.component[order],
            mass=system.mass[order] if len(system.mass) else system.mass,
        )  # fmt: skip
        return cls(local, order, Numbering.of(L, order).position, matching_setup(local.laplacian))

    def in_callers_order(self) -> Hierarchy:
        """Return the first hierarchy, under a level that renumbers."""
        top = Elimination.keeping(self.order, self.system.edges)
        return Hierarchy([elimination_level(top), *self.matching.levels])


@kernel
def _scale(begin: int, end: int, L: Laplacian, e: Array, values: Array) -> None:
    for i in range(begin, end):
        for k in row(L.indptr, i):
            values[k] = L.values[k] * (e[i] * e[L.indices[k]])


@serial_graphblas()
def path_cover_setup(
    L: Laplacian, two_steps: TwoStepGraph, error: Array, coarsest: int = COARSEST
) -> tuple[Hierarchy, Array]:
    """Algorithm 3.3, PathCoverAMG_setup. Gives a hierarchy for diag(e) L diag(e), and e.

    The paper puts the error e into the first prolongation. Gauss-Seidel is blind to a diagonal
    scaling, so scaling L by e and keeping P at 0 and 1 gives the same cycle, on the same kernels.
    """
    e = error / (abs(error).max() or 1)
    cover = two_steps.cover(e)

    def along_cover(W: gb.Matrix) -> Aggregates:
        nonlocal cover
        aggregates, cover = path_cover_aggregates(cover, W)
        aggregates = lump_singletons(aggregates)
        cover = in_vertex_order(aggregates, cover[: aggregates.size])
        return aggregates

    e = np.copysign(np.maximum(abs(e), _SMALLEST_ERROR), e)
    map_rows(_scale, L, e, values := np.empty_like(L.values))
    scaled = L._replace(values=values, ground=e * product(L, e), diagonal=e * e * L.diagonal)
    return _hierarchy(scaled.sealed(), along_cover, coarsest), e
