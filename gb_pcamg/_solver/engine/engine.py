"""The owner of a system's setup, on which the public solver and all the analytics stand."""

import logging
from collections.abc import Callable, Iterator
from copy import copy
from functools import cache, partial
from itertools import chain
from typing import Any, Self, cast

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import compilers
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.memo import memoized

from ..cholesky.factor import Factor
from ..iteration.at_once import AtOnce, Settled, is_plain
from ..iteration.columns import Columns
from ..iteration.error import Gauge, sizes, vouch
from ..iteration.iterate import Iterate, Vectors
from ..iteration.krylov import krylov
from ..iteration.refinement import refine
from ..iteration.tridiagonal import tridiagonal_pcg
from ..iteration.verdict import ALL_DIGITS, Outcome, allowed_error, require_accuracy
from ..multigrid.cycles import K_CYCLE, LINEAR_CYCLE, V_CYCLE
from ..multigrid.hierarchy import Workspace
from ..multigrid.reuse import Aggregation
from ..operator.residual import centered
from ..operator.system import System
from ..path_cover.adaptive import PUBLISHED, Parameters, adaptive_amg
from .choice import choose
from .costs import Costs
from .family import Family
from .gauges import gauge_of
from .history import History, in_steps
from .methods import ROUTE_OF, Method, chosen_method, forced_route
from .profile import Profile
from .routes import Demand, Machine, Outlook, Route, Step
from .setups import Setups

_log = logging.getLogger("gb_pcamg")
_MAXITER = {"path_cover": 200, "matching": 2500}


class Engine(Setups):
    """Runs the routes that `choose` yields for a demand, and has their answers judged."""

    def __init__(
        self, system: System, method: Method | None = None, paper: Parameters = PUBLISHED, *,
        solves: int | None = None, aggregates: Aggregation | None = None, has_chains: bool = False,
    ) -> None:  # fmt: skip
        # The threads are read once, so that a choice does not depend on when it is asked for.
        self.machine, self._forced = Machine.here(system.laplacian.n), forced_route.get()
        method = method or chosen_method.get()
        self.paper = paper._replace(threshold=np.inf) if method == "matching" else paper
        self.maxiter = _MAXITER.get(method, 2000)
        self._has_chains, self._family = has_chains, cast(Family | None, None)
        self._start(Profile(system, aggregates), method, History(solves))

    def _start(self, profile: Profile, method: Method, history: History) -> None:
        Setups.__init__(self, profile, method)
        self._history, self._stated_route = history, cast(Route | None, None)
        self._at_once: dict[int, AtOnce] = {}  # by the number of columns that have chosen a factor
        if history.stated is not None:
            self._stated_route = self.prepare(Demand(1))

    @property
    def latest_aggregates(self) -> Aggregation | None:
        """The aggregates that other weights may keep."""
        may_be_new = self._stated_route in (None, Route.MULTIGRID)  # else an earlier call made them
        return (self.aggregates if may_be_new else None) or self.profile.offered

    def reweighted(self, system: System) -> Self:
        """Return the engine for other weights on the same edges, which keeps what still serves."""
        with self.memo.lock:
            family = self._family = self._family or Family(self.system, system)
        self.profile.teach(family)
        if family.admits(system):
            profile = Profile(system, self.latest_aggregates, family)
        else:
            family.edges.holding(system.laplacian)
            profile = Profile(system)
        family.members += 1
        history = History(self._history.stated, self._history.so_far)
        (other := copy(self))._start(profile, self.method, history)
        return other

    def _with_outlook(self, demand: Demand) -> Demand:
        if demand.outlook:
            return demand
        repeats, family = self._history.repeats(demand), self.profile.family
        if self._history.stated is not None:
            has_order = has_factor = self._stated_route is Route.FACTOR
            outlook = Outlook(repeats, 1, has_order, has_factor)
        else:
            has_factor = self.profile.has_factor
            has_order = has_factor or bool(family and family.has_order)
            outlook = Outlook(
                repeats, in_steps(family.members) if family else 1, has_order, has_factor
            )
        return demand._replace(outlook=outlook)

    def asked(self, demand: Demand) -> Demand:
        """Count a new question, and add what is expected beside it. Its parts will not count."""
        if demand.outlook:
            return demand
        expecting = self._with_outlook(demand)
        self._history.count(demand.columns, demand.eigenpairs)
        return expecting

    def costs(self, demand: Demand) -> Costs:
        """Return the forecasts for a demand."""
        return Costs(self.profile, self._with_outlook(demand), self.machine)

    def steps(self, demand: Demand) -> Iterator[Step]:
        """Yield the routes to try for a demand, less those that turn out to be unusable."""
        compilers.expected.update(route="", demand=tuple(map(int, demand[:3])))
        demand = self._with_outlook(demand)
        if self.method in ROUTE_OF or self._has_chains:
            route = ROUTE_OF.get(self.method, demand.route)
            demand = demand._replace(route=route, has_chains=self._has_chains)
        steps = choose(self.profile, demand, self.machine)
        if (
            self._forced
            and self.method == "auto"
            and not (demand.is_rough or self.system.indefinite or demand.after is Route.FACTOR)
        ):
            steps = chain([Step(self._forced)], steps)
        for step in steps:
            if not demand.admits(step.route):
                continue
            inverts = step.route is Route.DENSE and not demand.eigenpairs
            if inverts and not self.dense(demand.tolerance):
                continue
            if step.route is Route.FACTOR and self.method == "auto":
                factor = self.profile.plan(np.inf)  # others may have taken the memory meanwhile
                if not (isinstance(factor, Factor) and factor.fits()) or factor.is_nearly_singular:
                    continue
            compilers.expected["route"] = "" if step.route is Route.RECYCLED else step.route.value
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
        if route is Route.RECYCLED:
            self.directions().improve(iterate)
        else:
            self._run_krylov(iterate, route, patience, workspace)
        if self.system.direction and not iterate.is_converged:
            iterate.resume()  # BiCGSTAB can diverge where another route succeeds

    def _run_krylov(self, iterate: Iterate, route: Route, patience: float, workspace: Any) -> None:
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

    def try_routes(self, demand: Demand, attempt: Callable[[Step], bool]) -> Route:
        """Make an attempt on route after route, until one succeeds. Return the last."""
        for step in self.steps(demand):
            if attempt(step):
                break
        return step.route

    def _attempt(self, iterate: Iterate, workspace: Any, step: Step) -> bool:
        if iterate.done:  # from the start
            pass
        elif step.route is Route.FACTOR:
            refine(iterate, self.factor())
        elif step.route is Route.PIVOTED:
            refine(iterate, self.pivoted_factor())
        elif step.route is Route.TRIDIAGONAL:
            self._has_chains = tridiagonal_pcg(iterate, step.iterations)
        elif step.route is Route.PAPER:
            adaptive_amg(iterate, self.paper_start(), self.paper)
        else:
            self.iterate(iterate, step, workspace)
        return iterate.done

    @memoized
    def _probed(self, route: Route) -> float:
        """Return the largest potential of random currents, which have a part along every mode."""
        system, n = self.system, self.profile.n
        b = centered(system, np.random.default_rng(0).standard_normal(n))
        if route is not Route.JACOBI:
            return float(sizes(system, self.approximate_solve(route)(b))[0])
        # The diagonal sees no mode, so iterate until even a mode's usual share of b is gone.
        vectors, size = Vectors.empty(n, 1)._replace(b=b), np.asarray(np.linalg.norm(b))
        probe = Iterate(system, vectors, size, None, rtol=0.01 / n**0.5, maxiter=self.maxiter)
        self.improver(Demand(1, outlook=Outlook()))(probe)
        return float(sizes(system, probe.best)[0]) if probe.settled.all() else np.inf

    def improver(self, demand: Demand) -> Callable[[Iterate], None]:
        """Return a function with which one thread solves one block after another."""
        workspace, demand = cache(Workspace), self._with_outlook(demand)

        def converge(iterate: Iterate) -> Route:
            return self.try_routes(demand, partial(self._attempt, iterate, workspace))

        def gauged(iterate: Iterate) -> Gauge:
            route = converge(iterate)
            return gauge_of(self, self._probed, route, iterate.width, workspace)

        def factor(width: int) -> Gauge | None:
            may_factor = self.method == "auto" and self.last_resort()
            return (
                gauge_of(self, self._probed, Route.FACTOR, width, workspace) if may_factor else None
            )

        def improve(iterate: Iterate) -> None:
            if iterate.accuracy < np.inf and iterate.size.any():
                vouch(iterate, gauged, partial(factor, iterate.width))
            elif not iterate.done:
                converge(iterate)

        return improve

    def solve_at_once(
        self, b: Array, rtol: float, demand: Demand | None = None,
        on_imbalance: Callable[[int, float], None] | None = None,
    ) -> Settled | None:  # fmt: skip
        """Solve for some columns, if a factor is chosen and its answer leaves no doubt."""
        count = b.shape[1]
        if not demand and (at_once := self._at_once.get(count)):
            _log.debug("route: %s", "factor")
        elif (
            count
            and is_plain(self.system)
            and self.prepare(demand or Demand(count)) is Route.FACTOR
        ):
            at_once = AtOnce(self.factor())
            if not demand:  # a longer history would only confirm the choice
                self._at_once[count] = at_once
        else:
            return None
        settled = at_once.solve(b, rtol, allowed_error(rtol), on_imbalance)
        if settled and not demand:
            self._history.count(count)
        return settled

    def solve(self, job: Columns, demand: Demand | None = None) -> list[Outcome]:
        """Solve for some columns, which may be a part of a larger ``demand``."""
        demand = self.asked(demand or Demand(job.b.shape[1]))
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
        if not exactly and (settled := self.solve_at_once(columns, rtol, demand)):
            return settled.x.reshape(b.shape)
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
        if route is Route.JACOBI:
            return f"{self.hierarchy(route)}\ncoarse levels will be built if a solve needs them"
        return str(self.hierarchy(route))


class HasEngine:
    """An object that stands on an engine. The analytics accept one in place of a graph."""

    _engine: Engine
    _names: Any = None  # of the vertices, if the matrix came as a DataFrame
    _is_graphblas = False  # whether it came from GraphBLAS, where results on edges then go


def came_from_graphblas(graph: Any) -> bool:
    """Return whether a matrix, or that of a solver, was given in GraphBLAS."""
    return graph._is_graphblas if isinstance(graph, HasEngine) else is_graphblas(graph)


def engine_of(graph: Any) -> Engine:
    """Return the engine of a solver, or a new one for an adjacency matrix."""
    if isinstance(graph, HasEngine):
        return graph._engine
    return graph if isinstance(graph, Engine) else Engine(System.from_adjacency(graph))
