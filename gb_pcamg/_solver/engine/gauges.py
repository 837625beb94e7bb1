"""The approximate inverse by which each route's error is judged. It must see the weakest link."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gb_pcamg._runtime import tuning

from ..iteration.error import Gauge
from ..multigrid.cycles import K_CYCLE, V_CYCLE
from ..multigrid.hierarchy import Hierarchy
from .routes import Route
from .setups import Setups


def gauge_of(
    setups: Setups, probed: Callable[[Route], float], route: Route, width: int, workspace: Any
) -> Gauge:
    """Return the gauge for a column or a block that a route has solved.

    ``probed`` measures the largest potential where no pivot shows it.
    """
    system, profile, margin = setups.system, setups.profile, tuning.ERROR_MARGIN
    # Pivots show the weakest link of a symmetric graph. Drift or signs can build a trap without.
    by_pivots = not (system.signed or system.direction)

    def by_cycle(hierarchy: Hierarchy, dtype: type = np.float64) -> Gauge:
        # The steps of a K-cycle are measured by energy, in which rounding can hide a weak link.
        # Each level of plain aggregates halves the correction that a V-cycle makes.
        solve = partial(workspace(hierarchy, K_CYCLE, width, dtype).apply, cycle=V_CYCLE)
        return Gauge(solve, margin * 2**hierarchy.aggregations, hierarchy.resistance)

    if route is Route.PIVOTED:
        return Gauge(setups.pivoted_factor().solve, margin, probed(route), is_exact=True)
    if route is Route.FACTOR:
        factor = setups.factor()
        resistance = factor.resistance() if by_pivots else probed(route)
        return Gauge(factor.solve, margin, resistance, is_exact=True)
    if route is Route.MULTIGRID and (hierarchy := setups.hierarchy(route)).is_complete:
        single = width > 1 and setups.suits_single_precision(route)
        gauge = by_cycle(hierarchy, np.float32 if single else np.float64)
        if not by_pivots:
            gauge = gauge._replace(resistance=probed(route))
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
    norm = probed(Route.JACOBI)
    return Gauge(lambda r: np.broadcast_to(norm * np.linalg.norm(r, axis=0), r.shape), 1, norm)
