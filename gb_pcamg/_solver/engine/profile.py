"""The facts about a system from which its route is chosen. Each is measured when first needed."""

from functools import partial

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling import compilers
from gb_pcamg._runtime.memo import Memo, memoized
from gb_pcamg._runtime.memory import fits

from ..cholesky.factor import Factor
from ..cholesky.plan import Forecast, Plan, plan_factor, plan_small
from ..elimination.low_degree import Core, eliminate
from ..iteration.iterate import Iterate, Vectors
from ..iteration.krylov import iterations_to_go, krylov
from ..multigrid.cycles import K_CYCLE
from ..multigrid.hierarchy import Hierarchy, Workspace
from ..multigrid.reuse import Aggregation
from ..multigrid.setup import directed_jacobi_setup, jacobi_setup, tree_setup
from ..operator.directed import paired
from ..operator.residual import center
from ..operator.search import Search, banded_order, breadth_first, median_depth
from ..operator.system import System, heavy_clusters
from .family import Family


class Profile:
    """A system, and what has been measured of it.

    No measurement depends on which others came before it, so neither does any choice of a route.
    """

    def __init__(
        self, system: System, aggregates: Aggregation | None = None, family: Family | None = None
    ) -> None:
        self.system, self.memo, L = system, Memo(), system.laplacian
        self.n, self.work, self.signed = L.n, L.work, system.signed
        self.directed, self.indefinite = bool(system.direction), system.indefinite
        self.dominant = system.dominant
        self.offered = aggregates  # that were made for other weights on the same edges
        self.family = family
        self._padded = family.edges.holding(L) if family else L
        self._planned: Factor | Forecast | None = None  # a forecast if the ordering was given up

    def teach(self, family: Family) -> None:
        """Give a family what has been found out about its edges."""
        if self.family is family or self.system.edges == family.edges.size:
            family.learn(self.memo.get(("core",)), self._planned)

    @memoized
    def aggregates(self) -> Aggregation | None:
        """Return the aggregates of other weights, if those were similar."""
        offered = self.offered
        return offered if offered and offered.suit(self.system.laplacian) else None

    @memoized
    def core(self) -> Core:
        """Eliminate vertices of low degree. All sparse routes go on from what that leaves."""
        L, family = paired(self.system) if self.directed else self._padded, self.family
        if self.n <= tuning.SMALL_VERTICES:
            return Core(L)
        if self.directed:
            return eliminate(L, len(L.indices) // 2)
        if not family:
            return eliminate(L, self.system.edges)
        family.learn(core := family.core_of(L) or eliminate(L, family.edges.size), None)
        return core

    @memoized
    def search(self) -> Search:
        """Search the core breadth first."""
        return breadth_first(self.core().laplacian)

    @memoized
    def local_order(self) -> Search:
        """Find an order of the core that keeps neighbours close, without a search if possible."""
        return banded_order(self.core().laplacian) or self.search()

    @memoized
    def jacobi(self) -> Hierarchy:
        """Set up the Jacobi preconditioner on the core, or on the whole of a directed graph."""
        system = self.system
        return directed_jacobi_setup(system) if self.directed else jacobi_setup(system, self.core())

    @memoized
    def tree(self) -> Hierarchy:
        """Factor a spanning tree, by which the error of a route without coarse levels is judged."""
        return tree_setup(self.system)

    @memoized
    def ground_share(self) -> float:
        """Return the least share of a diagonal entry that is ground."""
        L = self.system.laplacian
        ground = (self.system.direction or L).ground
        if not (ground > 0).all():
            return 0.0
        return float(np.min(ground / L.diagonal, initial=1))

    @memoized
    def _reach(self) -> int:
        """Return about how many edges an iteration must cross, if the diameter is small."""
        L = self.system.laplacian if self.directed else self.core().laplacian
        if ((self.system.direction or L).ground >= tuning.DOMINANT_GROUND * L.diagonal).all():
            return 0
        return median_depth(L, tuning.SMALL_DIAMETER)

    def mixes_fast(self) -> bool:
        """Return whether an iteration that crosses one edge a step could finish soon."""
        return self._reach() <= tuning.SMALL_DIAMETER

    def is_geometric(self) -> bool:
        """Return whether an undirected core is far deeper than a random graph of its degree."""
        L = self.core().laplacian
        if self.directed or self._reach() <= tuning.SHALLOW_DEPTH:
            return False
        degree = max(len(L.indices) / L.n - 2, 2)  # less the diagonal, and the edge that led here
        return bool(self._reach() > tuning.GEOMETRIC_DEPTH * np.log(L.n) / np.log(degree))

    def depth(self) -> float:
        """Return the core's median depth over the root of its size: about 1 on a plane mesh."""
        search = self.local_order()
        return float(search.median_depth / max(len(search.order), 1) ** 0.5)

    @memoized
    def jacobi_iterations(self) -> float:
        """Forecast the iterations of Jacobi-preconditioned CG, from its first few digits."""
        system, vectors = self.system, Vectors.empty(self.n, 1)
        size = center(system, np.random.default_rng(0).standard_normal(self.n), vectors.b)[0]
        rtol, maxiter = tuning.PROBE_RTOL, tuning.PROBE_ITERATIONS
        iterate = Iterate(system, vectors, size, None, rtol=rtol, maxiter=maxiter)
        workspace = partial(Workspace, self.jacobi(), K_CYCLE, 1)
        krylov(iterate, workspace, np.inf, single=False)
        history = iterate.record.history
        return len(history) + (iterations_to_go(history, 1e-8) if len(history) > 3 else 0)

    @memoized
    def is_stiff(self) -> bool:
        """Return whether some part of the graph is held only by far lighter edges, or ground.

        Potentials are then far larger than their differences, which formulas must beware of.
        """
        weights, ground = self.system.laplacian.adjacency(), self.system.laplacian.ground
        light = weights.data.max(initial=0) / tuning.STIFF_SPREAD
        if all(own.min(initial=np.inf, where=own > 0) >= light for own in (weights.data, ground)):
            return False
        count, cluster = heavy_clusters(self.system.laplacian, light)
        loose = count - np.count_nonzero(np.bincount(cluster, ground) >= light)
        return bool(loose > np.count_nonzero(self.system.mean_weight))

    @property
    def has_factor(self) -> bool:
        """Whether the numbers of a factor are at hand."""
        return isinstance(self._planned, Factor) and self._planned.is_computed

    def plan(self, budget: float) -> Factor | Forecast:
        """Order and analyse a factor, whose numbers are not yet computed.

        If on the way it seems to need more than ``budget`` seconds, or than the free memory,
        return the forecast at that point instead.
        """
        with self.memo.lock:
            core = self.core()
            if self._planned is None and self.family:
                self._planned = self.family.plan_of(self.system, core)
            known = self._planned
            if known is None or (
                isinstance(known, Forecast) and known.least_budget <= budget and fits(known.bytes)
            ):
                compilers.expected["route"] = "factor"
                plan = plan_small(core, budget) or plan_factor(core, self.search(), budget)
                known = Factor(self.system, plan) if isinstance(plan, Plan) else plan
                self._planned = known
                if self.family:
                    self.teach(self.family)
        # A plan that a larger budget paid for must not change the choice for this one.
        if isinstance(known, Factor) and known.forecast.least_budget > budget:
            return known.forecast
        return known
