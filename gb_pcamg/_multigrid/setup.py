"""Building hierarchies: the default one, and the two of the paper."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from graphblas import Matrix, Vector

from .._coarsening.aggregation import (
    Aggregates,
    lump_singletons,
    matching_aggregates,
    path_cover_aggregates,
)
from .._coarsening.coarsest import factorize
from .._coarsening.elimination import Elimination, eliminate, eliminate_coarse
from .._coarsening.galerkin import galerkin, prolongation, restrict
from .._coarsening.ordering import breadth_first, renumbered
from .._coarsening.storage import edge_count, laplacian_of, weights_of
from .._coarsening.strength import heavy_path_aggregates
from .._operator.residual import product
from .._operator.system import Laplacian, System
from .._paper.level_sets import TwoStepGraph
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.threads import serial_graphblas
from .._runtime.tuning import Effort
from .hierarchy import Hierarchy
from .levels import Level, aggregation_level, elimination_level, jacobi_level
from .reuse import Choices

_PAPER_COARSEST = 100  # vertices
# A prolongation that holds the error would be singular where the error vanishes.
_SMALLEST_ERROR = 1e-7


def _direct_level(L: Laplacian) -> Level:
    return elimination_level(factorize(L))


class Core(NamedTuple):
    """What is left of a system once its vertices of low degree are eliminated."""

    laplacian: Laplacian
    edges: int
    rounds: Elimination | None
    system: System

    @classmethod
    def of(cls, system: System, effort: Effort) -> "Core":
        """Eliminate from a system, if that pays."""
        rounds, L = eliminate(system.laplacian, effort)
        return cls(L, edge_count(L) if rounds else system.edges, rounds, system)

    def _above(self, level: Level) -> Hierarchy:
        levels = [elimination_level(self.rounds), level] if self.rounds else [level]
        return Hierarchy(levels).measured_by(self.system.mass)

    def direct(self) -> Hierarchy:
        """Eliminate the rest too."""
        return self._above(_direct_level(self.laplacian))

    def smoother(self) -> Hierarchy:
        """Put nothing below the core, which leaves diagonal preconditioning."""
        return self._above(jacobi_level(self.laplacian, self.edges))

    @serial_graphblas()
    def multigrid(self, kept: Choices | None = None) -> tuple[Hierarchy, Choices]:
        """Renumber the core, then aggregate and eliminate by turns; also give what was chosen.

        Elimination depends on the edges alone, so ``kept`` aggregates meet the same vertices.
        """
        order = kept.order if kept else breadth_first(self.laplacian)
        W, ground = renumbered(self.laplacian, order), self.laplacian.ground[order]
        top = (
            self.rounds.reordered(order) if self.rounds else Elimination.keeping(order, self.edges)
        )
        levels, chosen = [elimination_level(top)], list[Aggregates]()
        earlier, stalled = iter(kept.aggregates if kept else ()), False
        while W.nrows > tuning.DIRECT_VERTICES:
            if (aggregates := next(earlier, None)) and len(aggregates.label) == W.nrows:
                coarse = galerkin(W, prolongation(*aggregates))
            else:
                earlier, (aggregates, coarse) = iter(()), heavy_path_aggregates(W)
            chosen.append(aggregates)
            if stalled := aggregates.size > tuning.STALLED_LEVEL * W.nrows:
                break
            levels.append(aggregation_level(W, ground, aggregates.label))
            W.clear()
            eliminated, W, ground = eliminate_coarse(coarse, restrict(ground, *aggregates))
            if eliminated:
                levels.append(elimination_level(eliminated))
        L = laplacian_of([W], ground)
        levels.append(jacobi_level(L, edge_count(L)) if stalled else _direct_level(L))
        hierarchy = Hierarchy(levels).measured_by(self.system.mass)
        return hierarchy, kept or Choices.of(self.system.laplacian, order, chosen)


def _paper_hierarchy(
    W: Matrix, ground: Array, aggregate: Callable[[Matrix], Aggregates]
) -> Hierarchy:
    levels = []
    while W.nrows > _PAPER_COARSEST:
        aggregates = aggregate(W)
        levels.append(aggregation_level(W, ground, aggregates.label))
        W, ground = galerkin(W, prolongation(*aggregates)), restrict(ground, *aggregates)
    return Hierarchy([*levels, _direct_level(laplacian_of([W], ground))])


@serial_graphblas()
def matching_setup(L: Laplacian) -> Hierarchy:
    """MWM_setup: the hierarchy of maximal weighted matchings."""
    return _paper_hierarchy(
        weights_of(L), L.ground, lambda W: lump_singletons(matching_aggregates(W))
    )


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
    return _paper_hierarchy(scaled, e * product(L, e), along_cover), e
