"""A graph as the analytics see it, and what they can ask of its pseudo-inverse L+."""

from functools import cached_property
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from .._engine.choice import seconds_on
from .._engine.engine import Engine, HasEngine, engine_of
from .._engine.routes import Demand, Route
from .._operator.containers import evaluated
from .._operator.names import names_of
from .._operator.options import require_number
from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.jobs import Jobs
from .._runtime.threads import serial_graphblas
from .._runtime.warn import LongWaitWarning, warn
from .dense import ByDenseInverse
from .factored import ByFactor
from .solves import BySolves

SKETCH = "resistance_sketch estimates resistances and the diagonal from a few hundred solves"


class Network:
    """The graph of an adjacency matrix, a solver or an engine, with the options of one call."""

    def __init__(
        self, A: Any, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        require_number("rtol", rtol)
        self.rtol, self.jobs, A = rtol, Jobs(n_jobs, verbose), evaluated(A)
        self.engine, self._is_graphblas = engine_of(A), isinstance(A, gb.Matrix)
        self.system = system = self.engine.system
        self.n, self.names = (
            system.laplacian.n,
            A._names if isinstance(A, HasEngine) else names_of(A),
        )
        if isinstance(A, HasEngine) and (
            not system.mean_weight.all()
            or system.doubled
            or not system.dominant
            or len(system.mass)
            or system.direction
        ):
            raise ValueError(
                "this solver's matrix has ground, signs, a scale or direction, so it is no plain "
                "Laplacian; give the graph's adjacency matrix"
            )

    def derived(self, W: sp.csr_array, ground: Array) -> "Network":
        """Return another graph, with ground, that is solved by the same method."""
        return Network(Engine(System.from_adjacency(W, ground), self.engine.method), self.rtol)

    def inverse(self, solves: int, entries: int = 0, cure: str = "", pairs: int = 0) -> BySolves:
        """Set up for some solves, and for some entries on the diagonal or rows of edges.

        If the work is forecast to take very long, a warning first offers the faster ``cure``.
        """
        engine, demand = self.engine, Demand(solves, entries, tolerance=self.rtol, pairs=pairs)
        route = next(engine.steps(demand)).route
        if route is Route.DENSE and (dense := engine.dense(self.rtol)):
            return ByDenseInverse(self, demand, dense)
        seconds = seconds_on(route, engine.costs(demand)) / self.jobs.workers if cure else 0
        if seconds > tuning.LONG_WAIT:
            is_factor = route is Route.FACTOR and not solves
            work = "a large factor" if is_factor else f"{demand.columns:,} solves"
            warn(
                f"the exact answer takes {work} on this graph, roughly {seconds / 60:,.0f} "
                f"minutes. {cure}",
                LongWaitWarning,
            )
        if engine.prepare(demand) is Route.FACTOR:
            return ByFactor(self, demand, engine.factor())
        return BySolves(self, demand)

    def solve(self, b: Array) -> Array:
        """Multiply a column, or a table of them, by L+."""
        return BySolves(self, Demand(b.shape[1] if b.ndim == 2 else 1)).solve(b)

    def diagonal(self, vertices: Array | None = None) -> Array:
        """Return the diagonal of L+, or some of it."""
        chosen = np.arange(self.n) if vertices is None else vertices
        return self.inverse(0, len(chosen), SKETCH).diagonal(chosen)

    def resistances(self, u: Array, v: Array) -> Array:
        """Return (e_u - e_v)' L+ (e_u - e_v) for some pairs, with at most a solve a vertex."""
        engine, solves = self.engine, min(len(u), len(np.union1d(u, v)))
        if engine.method in ("auto", "direct") and (factor := engine.profile.computed_factor):
            demand = Demand(solves, tolerance=self.rtol, route=Route.FACTOR)
            return ByFactor(self, demand, factor).resistances(u, v)
        expected = tuning.REPEATED_PAIRS * engine.solves_for_pairs
        engine.solves_for_pairs += solves
        if solves >= tuning.MANY_COLUMNS and not expected and (self.adjacency[u, v] > 0).all():
            return self.inverse(0, solves, SKETCH).resistances(u, v)
        return self.inverse(solves + expected, 0, SKETCH, len(u) + expected).resistances(u, v)

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The weights, with any self-loops of an adjacency matrix."""
        return self.system.laplacian.adjacency()

    @cached_property
    def edges(self) -> tuple[Array, Array, Array]:
        """The ends and the weight of each edge, once."""
        upper = sp.triu(self.adjacency, 1, format="coo")
        return upper.row, upper.col, upper.data

    @property
    def is_stiff(self) -> bool:
        """Whether the weights spread so widely that differences of potentials may cancel."""
        return self.engine.profile.is_stiff()

    def on_edges(self, values: Array) -> sp.csr_array:
        """Make a symmetric matrix of one value for each of `edges`."""
        i, j, _ = self.edges
        return sp.csr_array((np.r_[values, values], (np.r_[i, j], np.r_[j, i])), (self.n, self.n))

    def on_entries(self, values: Array) -> sp.csr_array:
        """Make a matrix of one value for each entry of `adjacency`, without the self-loops."""
        L = self.system.laplacian
        indptr, indices = L.indptr.copy(), L.indices.astype(np.int32)
        if len(indices) > 2 * self.system.edges:
            kept = indices != np.repeat(np.arange(self.n, dtype=np.int32), np.diff(indptr))
            indptr, indices, values = np.r_[0, kept.cumsum()][indptr], indices[kept], values[kept]
        if len(indices) < 2**31:
            indptr = indptr.astype(np.int32)
        return sp.csr_array((values, indices, indptr), (self.n, self.n))

    def as_given(self, matrix: sp.csr_array) -> Any:
        """Put a matrix in the caller's kind of container."""
        if not self._is_graphblas:
            return matrix
        with serial_graphblas():
            return gb.Matrix.from_csr(
                matrix.indptr, matrix.indices, matrix.data, ncols=matrix.shape[1]
            )

    def require_connected(self, quantity: str) -> None:
        """Refuse a graph on which a quantity is undefined."""
        if (count := len(self.system.mean_weight)) != 1:
            raise ValueError(
                f"{quantity} needs a connected graph, but this one has {count} components; "
                "compute it on each component separately"
            )
