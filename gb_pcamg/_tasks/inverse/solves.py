"""Parts of the pseudo-inverse from checked solves. Subclasses replace what they can do faster."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.engine.routes import Demand
from gb_pcamg._solver.operator.groups import largest_in_groups

from .graph import Graph

# A resistance below this share of the terms that it is the difference of is computed again.
CANCELLED = 1e-4


@dataclass
class BySolves:
    """Parts of the pseudo-inverse L+, from blocks of its columns."""

    network: Graph
    demand: Demand  # the whole of it, so that every block takes the same route

    def solve(self, b: Array) -> Array:
        """Multiply by L+."""
        network = self.network
        return network.engine.multiply(b, network.rtol, self.demand, exactly=network.is_stiff)

    def potentials(self, sources: Array, sinks: Array | None = None) -> Callable[[slice], Array]:
        """Return a function for blocks of the columns L+ (e_source - e_sink), or L+ e_source."""

        def solve(block: slice) -> Array:
            column = np.arange(block.stop - block.start)
            b = np.zeros((self.network.n, len(column)))
            b[sources[block], column] = 1
            if sinks is not None:
                b[sinks[block], column] -= 1
            return self.solve(b)

        return solve

    def diagonal(self, vertices: Array) -> Array:
        """Return some of the diagonal of L+."""
        potentials = self.potentials(vertices)

        def entries(block: slice) -> Array:
            return potentials(block)[vertices[block]].diagonal().copy()

        return self.network.jobs.join(entries, self.network.n, len(vertices))

    def resistances(self, u: Array, v: Array) -> Array:
        """Return (e_u - e_v)' L+ (e_u - e_v), with a solve for each pair or for each vertex."""
        if len(np.union1d(u, v)) < len(u):
            resistance, size = self._by_vertices(u, v, self._anchors(u, v))
            return self.recomputed(u, v, resistance, size) if self.network.is_stiff else resistance
        potentials = self.potentials(u, v)

        def drops(block: slice) -> Array:
            return (x := potentials(block))[u[block]].diagonal() - x[v[block]].diagonal()

        return self.network.jobs.join(drops, self.network.n, len(u))

    def resistances_to(self, vertex: int) -> Array:
        """Return the resistances to one vertex of a connected graph, without cancellation."""
        return self.resistances(np.arange(self.network.n), np.full(self.network.n, vertex))

    def edge_resistances(self) -> sp.csr_array:
        """Return the resistance across each edge."""
        i, j, weights = self.network.edges
        resistance, size = self._by_vertices(i, j, None)
        if self.network.is_stiff:
            resistance = self.recomputed(i, j, resistance, size)
        return self.network.on_edges(np.minimum(resistance, 1 / weights))

    def recomputed(self, u: Array, v: Array, resistance: Array, size: Array | float) -> Array:
        """Recompute the resistances that lost digits to cancellation, from a nearer anchor."""
        left = np.flatnonzero((resistance < CANCELLED * size) & (u != v))
        while len(left):
            anchor = self._anchors(u[left], v[left])
            resistance[left], size = self._by_vertices(u[left], v[left], anchor)
            anchored = (anchor[u[left]] == u[left]) | (anchor[v[left]] == v[left])
            left = left[(resistance[left] < CANCELLED * size) & ~anchored]
        return resistance

    def _anchors(self, u: Array, v: Array) -> Array:
        """Choose a vertex in each cluster that some pairs form, and list it for each member."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        pairs = sp.coo_array((np.ones(len(u)), (u, v)), (self.network.n,) * 2)
        cluster = connected_components(pairs, directed=False)[1]
        # A central anchor keeps the terms small; the best tied vertex is a fair guess.
        return largest_in_groups(self.network.system.laplacian.diagonal, cluster)[cluster]

    def _by_vertices(self, u: Array, v: Array, anchor: Array | None) -> tuple[Array, Array]:
        """Return the resistances of many pairs by a solve a vertex, and the size of their terms.

        Each vertex sends its current to its ``anchor``, which the ends of a pair must share.
        """
        ends, others = np.r_[u, v], np.r_[v, u]
        order = np.argsort(ends, kind="stable")
        sources, starts = np.unique(ends[order], return_index=True)
        starts = np.r_[starts, len(ends)]
        potentials = self.potentials(sources, None if anchor is None else anchor[sources])

        def drops(block: slice) -> Array:
            x, chosen = potentials(block), order[starts[block.start] : starts[block.stop]]
            column = np.searchsorted(sources[block], ends[chosen])
            own = x[ends[chosen], column]
            return np.c_[own - x[others[chosen], column], abs(x).max(axis=0)[column]].ravel()

        halves = np.empty((len(ends), 2))
        halves[order] = self.network.jobs.join(drops, self.network.n, len(sources)).reshape(-1, 2)
        resistance, size = (halves[: len(u)] + halves[len(u) :]).T
        return resistance, size
