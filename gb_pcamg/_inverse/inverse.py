"""What the analytics ask of the pseudo-inverse, and the choice of a route for it."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._api.solver import LaplacianSolver, schedule_of, solver_for, with_schedule
from .._engine.choice import Demand
from .._engine.engine import AutoSchedule
from .._factor.factor import Factor
from .._iteration.refinement import DirectSchedule
from .._operator.options import require_number
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.jobs import Jobs
from .._runtime.warn import LongWaitWarning, warn
from .dense import ByDenseInverse, DenseInverse
from .factored import ByFactor
from .network import Network
from .solves import BySolves

SKETCH = "resistance_sketch estimates resistances and the diagonal from a few hundred solves"


class Inverse:
    """The pseudo-inverse L+ of a graph, given as for `Network`. A solver's setup is reused.

    Each question takes the route that is forecast to be the quickest: a dense inverse, a sparse
    factor, or iterative solves. Ask `route` first for work that comes in several questions.
    """

    def __init__(
        self, A: Any, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        require_number("rtol", rtol)
        self.rtol, self.jobs = rtol, Jobs(n_jobs, verbose)
        self.network = network = A if isinstance(A, Network) else Network(A)
        given = isinstance(A, LaplacianSolver)
        self._solver: LaplacianSolver = A if given else solver_for(network.system, network.method)

    def reweighted(self, A: Any, ground: Any) -> Self:
        """Give the inverse for other weights on the same edges, which keeps what it can."""
        other = copy(self)
        other._solver = self._solver.reweighted(A, ground)
        other.network = Network(schedule_of(other._solver).system, self.network.method)
        return other

    def with_options(self, rtol: float, n_jobs: int | None, verbose: bool) -> Self:
        """Give the same inverse, with its setup, for other options."""
        other = copy(self)
        other.rtol, other.jobs = rtol, Jobs(n_jobs, verbose)
        return other

    def route(self, solves: int, entries: int = 0, cure: str = "") -> BySolves:
        """Set up for so many solves, and for so many entries on the diagonal or rows of edges.

        If there is a ``cure``, work that will take long is announced with it.
        """
        network, schedule, n = self.network, schedule_of(self._solver), self.network.n
        common, demand = (self.rtol, self.jobs), Demand(solves, entries)
        small = network.method == "auto" and 0 < n <= tuning.DENSE_VERTICES
        dense = DenseInverse.seconds(n, solves) if small else np.inf
        if solves + entries < tuning.MANY_COLUMNS and dense > tuning.FACTOR_START:
            schedule.prepare(solves + entries)
            return BySolves(network, self._solver, *common)

        seconds = iterating = schedule.forecaster.iterating(solves + entries)
        if network.is_stiff:  # solves are then repeated, and less accurate than a backward pass
            iterating = tuning.STIFF_SOLVES * iterating + tuning.STIFF_PREMIUM * (entries > 0)
        factor = schedule.factor(
            demand, min(iterating, dense * tuning.CACHED_SOLVES ** (solves > 0))
        )
        if not factor and dense < iterating + tuning.FACTOR_START:
            if inverse := DenseInverse.if_accurate(network, self.rtol):
                return ByDenseInverse(network, self._solver, *common, inverse)
            factor = schedule.factor(demand, iterating)

        if factor:
            seconds = demand.seconds_with(factor.forecast, network.system.laplacian)
        if cure and (seconds := seconds / self.jobs.workers) > tuning.LONG_WAIT:
            work = "a large factor" if factor and not solves else f"{solves + entries:,} solves"
            warn(
                f"the exact answer takes {work} on this graph, roughly {seconds / 60:,.0f} "
                f"minutes. {cure}",
                LongWaitWarning,
            )
        if factor:
            direct = DirectSchedule(factor)
            if solves:  # now, before workers copy the setup
                direct.prepare(solves)
            return ByFactor(network, with_schedule(self._solver, direct), *common, factor)
        # The choice is made, so no block of columns is to make it again.
        chosen = schedule.iterating() if isinstance(schedule, AutoSchedule) else schedule
        chosen.prepare(solves + entries)
        return BySolves(network, with_schedule(self._solver, chosen), *common)

    def solve(self, b: Array) -> Array:
        """Multiply by L+."""
        return BySolves(self.network, self._solver, self.rtol, self.jobs).solve(b)

    def diagonal(self, vertices: Array | None = None) -> Array:
        """Give the diagonal of L+, or some of it."""
        chosen = np.arange(self.network.n) if vertices is None else vertices
        return self.route(0, len(chosen), SKETCH).diagonal(chosen)

    def edge_resistances(self) -> sp.csr_array:
        """Give (e_u - e_v)' L+ (e_u - e_v) for each edge."""
        return self.route(0, self.network.n, SKETCH).edge_resistances()

    def resistances(self, u: Array, v: Array) -> Array:
        """Give (e_u - e_v)' L+ (e_u - e_v) for some pairs, with at most a solve a vertex."""
        solves = min(len(u), len(np.union1d(u, v)))
        on_edges = solves >= tuning.MANY_COLUMNS and (self.network.adjacency[u, v] > 0).all()
        demand = (0, solves) if on_edges else (solves, 0)
        return self.route(*demand, SKETCH).resistances(u, v)

    def factor(self, solves: float) -> Factor | None:
        """Give a factor, if that is cheaper than so many iterative solves."""
        schedule = schedule_of(self._solver)
        return schedule.factor(Demand(0), schedule.forecaster.iterating(solves))

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield ever stronger approximate solves for a column, and whether each is the last."""
        return schedule_of(self._solver).approximations()
