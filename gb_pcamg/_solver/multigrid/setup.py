"""Building the default hierarchies on the core that elimination leaves of a system."""

from collections.abc import Sequence

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..elimination.coarsest import factorize
from ..elimination.low_degree import Core, Elimination, eliminate_coarse
from ..elimination.spanning_tree import spanning_tree
from ..operator.residual import centered
from ..operator.system import System
from ..semiring.aggregation import Aggregates, heavy_path_aggregates
from ..semiring.galerkin import galerkin, prolongation, restrict
from ..semiring.storage import edge_count, laplacian_of
from .balancing import balanced_aggregates
from .cycles import K_CYCLE
from .hierarchy import Hierarchy
from .levels import Kind, Level, aggregation_level, elimination_level, jacobi_level
from .renumbering import renumbered


def _hierarchy(levels: list[Level], system: System) -> Hierarchy:
    if system.direction and system.direction.is_transposed:
        levels = [level.transposed() for level in levels]
    return Hierarchy(levels).measured_by(system.mass)


def _ending_in(level: Level, system: System, core: Core) -> Hierarchy:
    levels = [elimination_level(core.eliminated), level] if core.eliminated else [level]
    return _hierarchy(levels, system)


def direct_setup(system: System, core: Core) -> Hierarchy:
    """Eliminate a small core completely."""
    return _ending_in(elimination_level(factorize(core.laplacian)), system, core)


def tree_setup(system: System) -> Hierarchy:
    """Eliminate a spanning tree of a symmetric system."""
    return Hierarchy([elimination_level(spanning_tree(system.laplacian))])


def jacobi_setup(system: System, core: Core) -> Hierarchy:
    """Put no level below the core, which leaves the diagonal as its preconditioner."""
    edges = len(core.laplacian.indices) // 2 if core.eliminated else system.edges
    return _ending_in(jacobi_level(core.laplacian, edges), system, core)


def directed_jacobi_setup(system: System) -> Hierarchy:
    """Precondition a directed system by its diagonal, as it is: pairing its edges would not pay."""
    return Hierarchy([jacobi_level(system.laplacian, system.edges // 2, directed=True)])


@serial_graphblas()
def multigrid_setup(
    system: System, core: Core, order: Array, kept: Sequence[Aggregates] = ()
) -> tuple[Hierarchy, list[Aggregates]]:
    """Renumber the core, then aggregate and eliminate by turns; also return the aggregates.

    Elimination depends on the edges alone, so aggregates that are ``kept`` from other weights
    meet the same vertices.
    """
    W, ground = renumbered(core.laplacian, order), core.laplacian.ground[order]
    top = Elimination.keeping(order, system.edges)
    if core.eliminated:
        top = core.eliminated._replace(core=core.eliminated.core[order])
    levels, chosen = [elimination_level(top)], list[Aggregates]()
    earlier, stalled, directed = iter(kept), False, bool(system.direction)
    balance, p = None, np.ones(W.nrows if directed else 0)
    while W.nrows > tuning.DIRECT_VERTICES:
        if not (aggregates := next(earlier, None)) or len(aggregates.label) != W.nrows:
            earlier, aggregates = iter(()), None
        if directed:
            aggregates, coarse, p, balance = balanced_aggregates(W, ground, p, aggregates)
        elif aggregates:
            coarse = galerkin(W, prolongation(*aggregates))
        else:
            aggregates, coarse = heavy_path_aggregates(W)
        chosen.append(aggregates)
        if stalled := aggregates.size > tuning.STALLED_LEVEL * W.nrows:
            break
        levels.append(aggregation_level(W, ground, aggregates.label, balance))
        W.clear()
        ground = restrict(ground * balance.share if balance else ground, *aggregates)
        eliminated, W, ground = eliminate_coarse(coarse, ground, directed)
        if eliminated:
            levels.append(elimination_level(eliminated))
            p = p[eliminated.core] if directed else p
    edges, L = edge_count(W), laplacian_of([W], ground, directed)
    levels.append(jacobi_level(L, edges, directed) if stalled else elimination_level(factorize(L)))
    return _hierarchy(levels, system), chosen


def suits_single_precision(system: System, hierarchy: Hierarchy) -> bool:
    """Return whether a solution rounded to single precision still has a small residual."""
    L = system.laplacian
    diagonal = L.diagonal[L.diagonal > 0]
    if hierarchy.is_direct or not system.dominant or not len(diagonal):
        return False
    if max(diagonal.max(), 1 / diagonal.min()) > 1e12:
        return False
    if hierarchy.levels[0].kind == Kind.JACOBI:  # one cycle would show nothing
        return True
    b = centered(system, np.random.default_rng(0).standard_normal(L.n))
    x = hierarchy.apply(K_CYCLE, b)
    return bool(np.sum((L.diagonal * x) ** 2) < tuning.SINGLE_PRECISION_GROWTH**2 * np.sum(b * b))
