"""The owner of a system's setup, on which the public solver and all the analytics stand."""

import logging
from collections.abc import Callable, Iterator
from copy import copy
from functools import cache, partial
from itertools import chain
from typing import Any, Self

import numpy as np

from .._factor.dense import DenseInverse
from .._factor.factor import Factor
from .._factor.pivoted import PivotedFactor
from .._iteration.columns import Columns
from .._iteration.error import Gauge, vouch
from .._iteration.iterate import Iterate
from .._iteration.krylov import krylov
from .._iteration.refinement import refine
from .._iteration.tridiagonal import tridiagonal_pcg
from .._iteration.verdict import ALL_DIGITS, Outcome, allowed_error, require_accuracy
from .._multigrid.cycles import K_CYCLE, LINEAR_CYCLE, V_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.reuse import Aggregation
from .._multigrid.setup import direct_setup, multigrid_setup, suits_single_precision
from .._operator.edges import EdgeSet
from .._operator.system import System
from .._paper.adaptive import adaptive_amg
from .._paper.setup import matching_setup
from .._runtime import compilers, tuning
from .._runtime.jit import Array
from .._runtime.memo import Memo, memoized
from .._runtime.memory import TooLarge, free_bytes
from .choice import choose
from .costs import Costs
from .gauges import gauge_of
from .methods import ROUTE_OF, Method, chosen_method, forced_route
from .profile import Profile
from .routes import Demand, Machine, Route, Step

_log = logging.getLogger("gb_pcamg")
_MAXITER = {"path_cover": 200, "matching": 2500}
_WITHOUT_FACTOR = "use method='auto', which needs no factor"


class Engine:
    """A system with its hierarchies, its factor and its dense inverse, each built on first use.

    `choose` decides which of them meets a demand. Threads can share an engine.
    """

    def __init__(
        self, system: System, method: Method | None = None, threshold: float | None = None, *,
        aggregates: Aggregation | None = None, has_chains: bool = False,
    ) -> None:  # fmt: skip
        self.system, self.method, self.threshold = system, method or chosen_method.get(), threshold
        self.profile, self.memo = Profile(system, aggregates, has_chains), Memo()
        # The machine is read once, so that an answer does not depend on when it is asked for.
        self.machine, self._forced = Machine.here(system.laplacian.n), forced_route.get()
        self.aggregates = self.profile.aggregates  # the latest, which other weights may keep
        self.maxiter = _MAXITER.get(self.method, 2000)
        self._edges = EdgeSet.of(system)
        self.solves_for_pairs = 0  # so far; each makes it likelier that more pairs will follow

    def reweighted(self, system: System) -> Self:
        """Return the engine for other weights on the same edges, which keeps what still serves."""
        self._edges.require_holds(system)
        other = copy(self)
        if system.edges == self.system.edges == self._edges.size:
            other.profile = self.profile.reweighted(system, self.aggregates)
        else:
            other.profile = Profile(system, None, self.profile.has_chains)
        other.system, other.memo, other.aggregates = system, Memo(), other.profile.aggregates
        other.machine = Machine.here(system.laplacian.n)
        return other

    def costs(self, demand: Demand) -> Costs:
        """Return the forecasts for a demand."""
        return Costs(self.profile, demand, self.machine)

    def steps(self, demand: Demand) -> Iterator[Step]:
        """Yield the routes to try for a demand, less those that turn out to be unusable."""
        compilers.expected.update(route="", demand=tuple(map(int, demand[:3])))
        demand = demand._replace(route=ROUTE_OF.get(self.method, demand.route))
        steps = choose(self.profile, demand, self.machine)
        if (
            self._forced
            and self.method == "auto"
            and not (demand.is_rough or self.system.indefinite)
        ):
            steps = chain([Step(self._forced)], steps)
        for step in steps:
            inverts = step.route is Route.DENSE and not demand.eigenpairs
            if inverts and not self.dense(demand.tolerance):
                continue
            if step.route is Route.FACTOR and self.method == "auto":
                factor = self.profile.plan(np.inf)  # others may have taken the memory meanwhile
                if not (isinstance(factor, Factor) and factor.fits()):
                    continue
            compilers.expected["route"] = step.route.value
            _log.debug("route: %s", step.route.value)
            yield step

    def prepare(self, demand: Demand) -> Route:
        """Set up the first route for a demand, before threads or workers share the engine."""
        route = next(self.steps(demand)).route
        if route is Route.FACTOR:
            factor = self.factor()
            if demand.solves:  # a selected inversion alone computes the numbers in its own memory
                factor.compute()
        elif route is Route.PIVOTED:
            self.pivoted_factor()
        elif route not in (Route.DENSE, Route.TRIDIAGONAL):
            self.hierarchy(route)
        return route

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
            return matching_setup(system.laplacian)
        if route is Route.JACOBI:
            return profile.jacobi()
        core = profile.core()
        if route is Route.KEPT and (kept := profile.aggregates):
            return multigrid_setup(system, core, kept.order, kept.aggregates)[0]
        if core.laplacian.n <= tuning.DIRECT_VERTICES:
            return direct_setup(system, core)
        order = profile.local_order().order
        hierarchy, aggregates = multigrid_setup(system, core, order)
        self.aggregates = Aggregation.of(system.laplacian, order, aggregates)
        return hierarchy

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

    def linear_preconditioner(self) -> Callable[[Array], Array]:
        """Return a fixed linear operator, which the K-cycle is not, for others' Krylov methods."""
        route = self.prepare(Demand(1))
        if route in (Route.FACTOR, Route.PIVOTED):
            return self.approximate_solve(route)
        if route is Route.PAPER:
            return partial(self.hierarchy(route).apply, V_CYCLE)
        return partial(self.hierarchy(Route.MULTIGRID).apply, LINEAR_CYCLE)

    @np.errstate(over="ignore", invalid="ignore")  # a route that diverges is found out below
    def iterate(self, iterate: Iterate, step: Step, workspace: Any) -> None:
        """Run a Krylov method with a route's preconditioner, until done or too slow."""
        route, patience = step
        hierarchy = self.hierarchy(route)
        iterate.record.note(hierarchy)
        vectors = partial(workspace, hierarchy, K_CYCLE, iterate.width)
        run = partial(krylov, iterate, vectors)
        is_large = route is Route.JACOBI and len(iterate.b) > tuning.CACHED_VERTICES
        single = (iterate.width > 1 or is_large) and self.suits_single_precision(route)
        if patience < np.inf:
            run(min(patience, iterate.maxiter / 2), single=single)
        else:
            if single:
                run(tuning.SINGLE_PATIENCE, single=True)
            run(np.inf, single=False)  # in case rounding to single precision was the trouble
        if self.system.direction and not iterate.is_converged:
            iterate.resume()  # BiCGSTAB can diverge where another route succeeds

    def converge(self, demand: Demand, workspace: Any, room: Any, iterate: Iterate) -> Route:
        """Try route after route until an iterate is done, and return the last."""
        for step in self.steps(demand):
            if iterate.done:  # from the start
                break
            if step.route is Route.FACTOR:
                refine(iterate, factor := self.factor(), room(factor, iterate.width))
            elif step.route is Route.PIVOTED:
                refine(iterate, self.pivoted_factor())
            elif step.route is Route.TRIDIAGONAL:
                self.profile.has_chains = tridiagonal_pcg(iterate, step.iterations)
            elif step.route is Route.PAPER:
                threshold = np.inf if self.method == "matching" else self.threshold
                adaptive_amg(iterate, self.hierarchy(step.route), threshold)
            else:
                self.iterate(iterate, step, workspace)
            if iterate.done:
                break
        return step.route

    def improver(self, demand: Demand) -> Callable[[Iterate], None]:
        """Return a function with which one thread solves one block after another."""
        workspace, room = cache(Workspace), cache(Factor.room)

        def gauged(iterate: Iterate) -> Gauge:
            route = self.converge(demand, workspace, room, iterate)
            return gauge_of(self, route, iterate.width, workspace)

        def factor(width: int) -> Gauge | None:
            may_factor = self.method == "auto" and self.last_resort()
            return gauge_of(self, Route.FACTOR, width, workspace) if may_factor else None

        def improve(iterate: Iterate) -> None:
            if iterate.accuracy < np.inf and iterate.size.any():
                vouch(iterate, gauged, partial(factor, iterate.width))
            elif not iterate.done:
                self.converge(demand, workspace, room, iterate)

        return improve

    def solve(self, job: Columns, demand: Demand | None = None) -> list[Outcome]:
        """Solve for some columns, which may be a part of a larger ``demand``."""
        demand = demand or Demand(job.b.shape[1])
        in_blocks = self.prepare(demand) not in (Route.PAPER, Route.TRIDIAGONAL)
        return job.solve(partial(self.improver, demand), in_blocks)

    def multiply(
        self, b: Array, rtol: float, demand: Demand | None = None, *, exactly: bool = False
    ) -> Array:
        """Multiply a column, or a table of them, by the pseudo-inverse; refuse a doubtful answer.

        A formula that will subtract nearly equal potentials asks for them ``exactly``.
        """
        system, accuracy = self.system, ALL_DIGITS if exactly else allowed_error(rtol)
        columns = system.lifted(b if b.ndim == 2 else b[:, None])
        job = Columns(system, columns, rtol, self.maxiter, accuracy)
        require_accuracy(self.solve(job, demand), rtol, exactly)
        return system.lowered(job.x).reshape(b.shape)

    def __str__(self) -> str:
        route = self.prepare(Demand(1))
        if route is Route.FACTOR:
            return str(self.factor())
        if route is Route.PIVOTED:
            return str(self.pivoted_factor())
        if built := self.memo.get(("hierarchy", Route.MULTIGRID)):
            return str(built)
        if route is Route.KEPT:
            return f"{self.hierarchy(route)}\nthe aggregates are kept from similar weights"
        remark = "\ncoarse levels will be built if a solve needs them" * (route is Route.JACOBI)
        return f"{self.hierarchy(route)}{remark}"


class HasEngine:
    """An object that stands on an engine. The analytics accept one in place of a graph."""

    _engine: Engine
    _names: Any = None  # of the vertices, if the matrix came as a DataFrame


def engine_of(graph: Any) -> Engine:
    """Return the engine of a solver, or a new one for an adjacency matrix."""
    if isinstance(graph, HasEngine):
        return graph._engine
    return graph if isinstance(graph, Engine) else Engine(System.from_adjacency(graph))
