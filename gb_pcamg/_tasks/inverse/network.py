"""What the analytics can ask of a graph's pseudo-inverse L+."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.waits import announce
from gb_pcamg._runtime.warn import LongWaitWarning, warn
from gb_pcamg._solver.engine.choice import seconds_on
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.routes import Demand, Route
from gb_pcamg._solver.operator.system import System

from .dense import ByDenseInverse
from .factored import ByFactor
from .graph import Graph
from .solves import BySolves

SKETCH = "resistance_sketch estimates resistances and the diagonal from a few hundred solves"


class Network(Graph):
    """A graph that answers by the route that its engine chooses."""

    def derived(self, W: sp.csr_array, ground: Array) -> "Network":
        """Return another graph, with ground, that is solved by the same method."""
        return Network(Engine(System.from_adjacency(W, ground), self.engine.method), self.rtol)

    def inverse(self, solves: int, entries: int = 0, cure: str = "", pairs: int = 0) -> BySolves:
        """Set up for some solves, and for some entries on the diagonal or rows of edges.

        If the work is forecast to take very long, a warning first offers the faster ``cure``.
        """
        engine = self.engine
        demand = engine.asked(Demand(solves, entries, tolerance=self.rtol, pairs=pairs))
        route = next(engine.steps(demand)).route
        if route is Route.DENSE and (dense := engine.dense(self.rtol)):
            return ByDenseInverse(self, demand, dense)
        seconds = seconds_on(route, engine.costs(demand)) / self.jobs.workers if cure else 0
        seconds /= engine.costs(demand).outlook.repeats
        is_factor = route is Route.FACTOR and not solves
        work = "a large factor" if is_factor else f"{demand.columns:,} solves"
        wait = f"the exact answer takes {work} on this graph, roughly"
        if seconds > tuning.LONG_WAIT:
            warn(f"{wait} {seconds / 60:,.0f} minutes. {cure}", LongWaitWarning)
        elif seconds > tuning.NOTICED_WAIT:
            announce(f"{wait} {seconds:.0f} seconds")
        if engine.prepare(demand) is Route.FACTOR:
            return ByFactor(self, demand, engine.factor())
        return BySolves(self, demand)

    def solve(self, b: Array) -> Array:
        """Multiply a column, or a table of them, by L+."""
        return self.engine.multiply(b, self.rtol, exactly=self.is_stiff)

    def diagonal(self, vertices: Array | None = None) -> Array:
        """Return the diagonal of L+, or some of it."""
        chosen = np.arange(self.n) if vertices is None else vertices
        return self.inverse(0, len(chosen), SKETCH).diagonal(chosen)

    def resistances(self, u: Array, v: Array) -> Array:
        """Return (e_u - e_v)' L+ (e_u - e_v) for some pairs, with at most a solve a vertex."""
        solves = min(len(u), len(np.union1d(u, v)))
        if solves >= tuning.MANY_COLUMNS and (self.adjacency[u, v] > 0).all():
            return self.inverse(0, solves, SKETCH).resistances(u, v)
        return self.inverse(solves, 0, SKETCH, len(u)).resistances(u, v)
