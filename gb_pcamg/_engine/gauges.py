"""The approximate inverse by which each route's error is judged. It must see the weakest link."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._iteration.error import Gauge, sizes
from .._iteration.iterate import Iterate, Vectors
from .._multigrid.cycles import K_CYCLE, V_CYCLE
from .._multigrid.hierarchy import Hierarchy
from .._operator.residual import centered
from .._runtime import tuning
from .._runtime.memo import memoized
from .routes import Demand, Route

if TYPE_CHECKING:
    from .engine import Engine


@memoized
def _probed(engine: "Engine", route: Route) -> float:
    """Return the largest potential of random currents, which have a part along every mode."""
    system, n = engine.system, engine.profile.n
    b = centered(system, np.random.default_rng(0).standard_normal(n))
    if route is not Route.JACOBI:
        return float(sizes(system, engine.approximate_solve(route)(b))[0])
    # The diagonal sees no mode, so iterate until even a mode's usual share of b is gone.
    vectors, size = Vectors.empty(n, 1)._replace(b=b), np.asarray(np.linalg.norm(b))
    probe = Iterate(system, vectors, size, None, rtol=0.01 / n**0.5, maxiter=engine.maxiter)
    engine.improver(Demand(1))(probe)
    return float(sizes(system, probe.best)[0]) if probe.settled.all() else np.inf


def gauge_of(engine: "Engine", route: Route, width: int, workspace: Any) -> Gauge:
    """Return the gauge for a column or a block that a route has solved."""
    system, profile, margin = engine.system, engine.profile, tuning.ERROR_MARGIN
    # Pivots show the weakest link of a symmetric graph. Drift or signs can build a trap without.
    by_pivots = not (system.signed or system.direction)

    def by_cycle(hierarchy: Hierarchy, dtype: type = np.float64) -> Gauge:
        # The steps of a K-cycle are measured by energy, in which rounding can hide a weak link.
        # Each level of plain aggregates halves the correction that a V-cycle makes.
        solve = partial(workspace(hierarchy, K_CYCLE, width, dtype).apply, cycle=V_CYCLE)
        return Gauge(solve, margin * 2**hierarchy.aggregations, hierarchy.resistance)

    if route is Route.PIVOTED:
        return Gauge(engine.pivoted_factor().solve, margin, _probed(engine, route), is_exact=True)
    if route is Route.FACTOR:
        factor = engine.factor()
        resistance = factor.resistance() if by_pivots else _probed(engine, route)
        return Gauge(factor.solve, margin, resistance, is_exact=True)
    if route is Route.MULTIGRID and (hierarchy := engine.hierarchy(route)).is_complete:
        single = width > 1 and engine.suits_single_precision(route)
        gauge = by_cycle(hierarchy, np.float32 if single else np.float64)
        if not by_pivots:
            gauge = gauge._replace(resistance=_probed(engine, route))
        elif width == 1 and not (hierarchy.is_direct or len(system.mass)):
            used = workspace(hierarchy, K_CYCLE, width, np.float64)
            gauge = gauge._replace(leftover=partial(used.leftover, V_CYCLE))
        return gauge._replace(is_exact=hierarchy.is_direct)
    # Jacobi's iteration sees no link, and kept aggregates or plain matchings may straddle one.
    if system.dominant and (share := profile.ground_share()) >= tuning.BOUNDING_GROUND:
        diagonal = system.laplacian.diagonal
        return Gauge(lambda r: (r.T / diagonal).T, 1 / share, 1 / diagonal.min())
    if not system.direction:
        return by_cycle(profile.tree())
    norm = _probed(engine, Route.JACOBI)
    return Gauge(lambda r: np.broadcast_to(norm * np.linalg.norm(r, axis=0), r.shape), 1, norm)
