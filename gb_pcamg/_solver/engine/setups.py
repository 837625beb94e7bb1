"""What has been set up for a system: its hierarchies, its factor and its dense inverse."""

from collections.abc import Callable

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memo import Memo, memoized
from gb_pcamg._runtime.memory import TooLarge, free_bytes

from ..cholesky.dense import DenseInverse
from ..cholesky.factor import Factor
from ..cholesky.pivoted import PivotedFactor
from ..iteration.recycling import Directions
from ..multigrid.cycles import K_CYCLE
from ..multigrid.hierarchy import Hierarchy, Workspace
from ..multigrid.reuse import Aggregation
from ..multigrid.setup import direct_setup, multigrid_setup, suits_single_precision
from ..path_cover.setup import Start
from .methods import Method
from .profile import Profile
from .routes import Route

_WITHOUT_FACTOR = "use method='auto', which needs no factor"


class Setups:
    """Builds what a route needs on first use, and keeps it. Threads can share it."""

    def __init__(self, profile: Profile, method: Method) -> None:
        self.profile, self.system, self.method = profile, profile.system, method
        self.aggregates: Aggregation | None = None  # if new ones have been made
        self.memo = Memo()

    def factor(self, cure: str = _WITHOUT_FACTOR) -> Factor:
        """Return the sparse factor, however long it takes; refuse one that would not fit."""
        factor = self.profile.plan(np.inf)
        if isinstance(factor, Factor) and factor.fits():
            return factor
        size = (factor.forecast if isinstance(factor, Factor) else factor).bytes
        raise TooLarge(
            f"this graph fills in: its factor needs {size / 1e9:,.1f} GB or more, but only "
            f"{free_bytes() / 1e9:.1f} GB are free; {cure}"
        )

    def last_resort(self) -> Factor | None:
        """Return the factor for an answer that iteration cannot vouch for, if it is affordable."""
        plan = self.profile.plan(np.inf if self.method == "direct" else tuning.SETTLING_SECONDS)
        return plan if isinstance(plan, Factor) and plan.fits() else None

    @memoized
    def pivoted_factor(self) -> PivotedFactor:
        """Return the factor of an indefinite system, unless the graph fills in too much."""
        order = self.factor("an indefinite system needs one; reduce the graph first").order
        return PivotedFactor(self.system, order)

    @memoized
    def dense(self, tolerance: float | None) -> DenseInverse | None:
        """Return the dense inverse, unless the system is too ill-conditioned for a tolerance."""
        return None if tolerance is None else DenseInverse.if_accurate(self.system, tolerance)

    @memoized
    def hierarchy(self, route: Route) -> Hierarchy:
        """Return the levels on which an iterative route runs."""
        system, profile = self.system, self.profile
        if route is Route.PAPER:
            return self.paper_start().in_callers_order()
        if route is Route.JACOBI:
            return profile.jacobi()
        core = profile.core()
        if route is Route.KEPT and (kept := profile.aggregates()):
            return multigrid_setup(system, core, kept.order, kept.aggregates)[0]
        if core.laplacian.n <= tuning.DIRECT_VERTICES:
            return direct_setup(system, core)
        order = profile.local_order().order
        hierarchy, aggregates = multigrid_setup(system, core, order)
        self.aggregates = Aggregation.of(system.laplacian, order, aggregates)
        return hierarchy

    @memoized
    def paper_start(self) -> Start:
        """Return what the paper's methods start from."""
        return Start.of(self.system)

    @memoized
    def directions(self) -> Directions:
        """Return the directions that one solve leaves for the next."""
        return Directions(self.system.laplacian)

    @memoized
    def suits_single_precision(self, route: Route) -> bool:
        """Return whether blocks of columns can iterate on a route in single precision."""
        return suits_single_precision(self.system, self.hierarchy(route))

    def approximate_solve(self, route: Route) -> Callable[[Array], Array]:
        """Return a route's preconditioner for one column. One thread at a time may call it."""
        if route is Route.FACTOR:
            return self.factor().solve
        if route is Route.PIVOTED:
            return self.pivoted_factor().solve
        return Workspace(self.hierarchy(route), K_CYCLE, 1).apply
