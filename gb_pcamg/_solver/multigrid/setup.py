"""Building the default hierarchies on the core that elimination leaves of a system."""

from collections.abc import Sequence

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..elimination.coarsest import factorize
from ..elimination.low_degree import Core, Elimination, eliminate
from ..elimination.spanning_tree import spanning_tree
from ..operator.residual import centered
from ..operator.system import Laplacian, System
from ..semiring.aggregation import heavy_path_aggregates
from ..semiring.galerkin import Aggregates, contracted
from .balancing import balanced_aggregates
from .cycles import K_CYCLE
from .hierarchy import Hierarchy
from .levels import Kind, Level, aggregation_level, elimination_level, jacobi_level
from .renumbering import is_given_order, renumbered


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


def _entrance(system: System, core: Core, order: Array) -> list[Level]:
    """List the level that leads from a system to its core in some order, if they differ."""
    if eliminated := core.eliminated:
        return [elimination_level(eliminated._replace(core=eliminated.core[order]))]
    if is_given_order(order):
        return []
    return [elimination_level(Elimination.keeping(order, system.edges))]


def _edges(L: Laplacian) -> int:
    """Count the edges of a graph, which may have diagonal entries."""
    return int(np.count_nonzero(L.indices < np.arange(L.n).repeat(np.diff(L.indptr))))


@serial_graphblas()
def multigrid_setup(
    system: System, core: Core, order: Array, kept: Sequence[Aggregates] = ()
) -> tuple[Hierarchy, list[Aggregates]]:
    """Renumber the core, then aggregate and eliminate by turns; also return the aggregates.

    Elimination depends on the edges alone, so aggregates that are ``kept`` from other weights
    meet the same vertices.
    """
    L, levels = renumbered(core.laplacian, order), _entrance(system, core, order)
    earlier, chosen, directed = iter(kept), list[Aggregates](), bool(system.direction)
    share, p = None, np.ones(L.n if directed else 0)
    while L.n > tuning.DIRECT_VERTICES:
        if not (aggregates := next(earlier, None)) or len(aggregates.label) != L.n:
            earlier, aggregates = iter(()), None
        if directed:
            aggregates, coarse, coarse_p = balanced_aggregates(L, p, aggregates)
            share, p = p / coarse_p[aggregates.label], coarse_p
        elif aggregates:
            coarse = contracted(L, aggregates)
        else:
            aggregates, coarse = heavy_path_aggregates(L)
        chosen.append(aggregates)
        if aggregates.size > tuning.STALLED_LEVEL * L.n:
            levels.append(jacobi_level(L, _edges(L), directed))
            return _hierarchy(levels, system), chosen
        levels.append(aggregation_level(L, aggregates.label, share))
        L, eliminated = eliminate(coarse, len(coarse.indices) // 2)
        if eliminated:
            levels.append(elimination_level(eliminated))
            p = p[eliminated.core] if directed else p
    return _hierarchy([*levels, elimination_level(factorize(L))], system), chosen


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
