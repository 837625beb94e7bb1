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
from ..operator.search import banded_order, breadth_first
from ..operator.system import Laplacian, System
from ..semiring.aggregation import Aggregates
from ..semiring.galerkin import galerkin, prolongation, restrict
from ..semiring.storage import Csr, laplacian_of, opened, weights_of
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
    W: gb.Matrix,
    ground: Array,
    aggregate: Callable[[gb.Matrix], Aggregates],
    coarsest: int = COARSEST,
) -> Hierarchy:
    levels = []
    while W.nrows > coarsest:
        aggregates = aggregate(W)
        levels.append(aggregation_level(W, ground, aggregates.label))
        W, ground = galerkin(W, prolongation(*aggregates)), restrict(ground, *aggregates)
    return Hierarchy([*levels, elimination_level(factorize(laplacian_of([W], ground)))])


@serial_graphblas()
def matching_setup(W: gb.Matrix, ground: Array) -> Hierarchy:
    """MWM_setup: the hierarchy of maximal weighted matchings."""
    return _hierarchy(W, ground, lambda W: lump_singletons(matching_aggregates(W)))


class Start(NamedTuple):
    """A system in an order that suits the cache and the threads, with its first hierarchy."""

    system: System
    order: Array  # the caller's number of each vertex
    position: Array
    matching: Hierarchy

    @classmethod
    @serial_graphblas()
    def of(cls, system: System) -> Start:
        """Renumber a system, and set it up by matchings."""
        order = (banded_order(L := system.laplacian) or breadth_first(L)).order.astype(np.intp)
        W, ground, position = renumbered(L, order), L.ground[order], np.empty_like(order)
        position[order] = np.arange(L.n)
        local = replace(
            system, laplacian=laplacian_of([W], ground), component=system.component[order],
            mass=system.mass[order] if len(system.mass) else system.mass,
        )  # fmt: skip
        return cls(local, order, position, matching_setup(W, ground))

    def in_callers_order(self) -> Hierarchy:
        """Return the first hierarchy, under a level that renumbers."""
        top = Elimination.keeping(self.order.astype(np.uint32), self.system.edges)
        return Hierarchy([elimination_level(top), *self.matching.levels])


@kernel
def _scale(begin: int, end: int, W: Csr, e: Array) -> None:
    for i in range(begin, end):
        for k in row(W.indptr, i):
            W.values[k] *= e[i] * e[np.uint64(W.indices[k])]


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

    e, scaled = np.copysign(np.maximum(abs(e), _SMALLEST_ERROR), e), weights_of(L)
    with opened(scaled) as csr:
        map_rows(_scale, csr, e)
    return _hierarchy(scaled, e * product(L, e), along_cover, coarsest), e
