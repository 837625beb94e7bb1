"""The route that gets everything from checked solves. The others replace what they do better."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._api.solver import LaplacianSolver
from .._runtime.jit import Array
from .._runtime.jobs import Jobs
from .network import Network
from .stiff import refined_solve

# A resistance below this share of the terms that it is the difference of is computed again.
CANCELLED = 1e-4


@dataclass
class BySolves:
    """Parts of the pseudo-inverse L+, from blocks of its columns."""

    network: Network
    solver: LaplacianSolver
    rtol: float
    jobs: Jobs

    def solve(self, b: Array) -> Array:
        """Multiply by L+."""
        if self.network.is_stiff:
            return refined_solve(self.solver, self.network.edges, b, self.rtol)
        return np.asarray(self.solver.solve(b, self.rtol, inconsistent="project").x)

    def potentials(self, sources: Array, sinks: Array | None = None) -> Callable[[slice], Array]:
        """Give a function for blocks of the columns L+ (e_source - e_sink), or L+ e_source."""

        def solve(block: slice) -> Array:
            column = np.arange(block.stop - block.start)
            b = np.zeros((self.network.n, len(column)))
            b[sources[block], column] = 1
            if sinks is not None:
                b[sinks[block], column] -= 1
            return self.solve(b)

        return solve

    def diagonal(self, vertices: Array) -> Array:
        """Give some of the diagonal of L+."""
        potentials = self.potentials(vertices)
        return self.jobs.join(
            lambda block: potentials(block)[vertices[block]].diagonal().copy(),
            self.network.n,
            len(vertices),
        )

    def resistances(self, u: Array, v: Array) -> Array:
        """Give (e_u - e_v)' L+ (e_u - e_v), with a solve for each pair or else for each vertex."""
        if len(np.union1d(u, v)) < len(u):
            resistance, size = self._by_vertices(u, v, self._anchors(u, v))
            return self.mended(u, v, resistance, size) if self.network.is_stiff else resistance
        potentials = self.potentials(u, v)
        return self.jobs.join(
            lambda block: (x := potentials(block))[u[block]].diagonal() - x[v[block]].diagonal(),
            self.network.n,
            len(u),
        )

    def resistances_to(self, vertex: int) -> Array:
        """Give the resistance from each vertex of a connected graph to one, uncancelled."""
        return self.resistances(np.arange(self.network.n), np.full(self.network.n, vertex))

    def edge_resistances(self) -> sp.csr_array:
        """Give the resistance across each edge."""
        i, j, weights = self.network.edges
        resistance, size = self._by_vertices(i, j, None)
        if self.network.is_stiff:
            resistance = self.mended(i, j, resistance, size)
        return self.network.on_edges(np.minimum(resistance, 1 / weights))

    def mended(self, u: Array, v: Array, resistance: Array, size: Array | float) -> Array:
        """Recompute the resistances that cancelled, with an anchor inside each cluster of them."""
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
        ranked = np.argsort(-self.network.system.laplacian.diagonal, kind="stable")
        return ranked[np.unique(cluster[ranked], return_index=True)[1]][cluster]

    def _by_vertices(self, u: Array, v: Array, anchor: Array | None) -> tuple[Array, Array]:
        """Give the resistances of many pairs by a solve a vertex, and the size of their terms.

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
        halves[order] = self.jobs.join(drops, self.network.n, len(sources)).reshape(-1, 2)
        resistance, size = (halves[: len(u)] + halves[len(u) :]).T
        return resistance, size
