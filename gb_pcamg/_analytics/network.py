"""A graph as the analytics see it: its edges, and its pseudo-inverse in blocks of columns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from .. import _tuning
from .._input.containers import evaluated
from .._input.options import require_number
from .._input.system import System
from .._jit import Array
from .._multigrid.hierarchy import Hierarchy
from .._solver.refinement import Edges, is_stiff, refined_solve
from .._solver.solver import LaplacianSolver
from .dense import DenseInverse
from .jobs import Jobs, cut


def vertex_numbers(indices: Any, n: float, name: str) -> Array:
    """Check an array of numbers from 0 to below n."""
    indices = np.asarray(
        indices if np.isscalar(indices) or hasattr(indices, "shape") else list(indices)
    )
    if indices.size and indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold vertex numbers, not values of type {indices.dtype}")
    if (outside := (indices < 0) | (indices >= n)).any():
        raise ValueError(f"{name} holds {indices[outside][0]}, but vertices are 0 to {n - 1}")
    return indices.astype(np.int64, copy=False)


def vertex_pairs(pairs: Any, n: float) -> Array:
    """Check one pair of vertices, or a list of pairs."""
    pairs = vertex_numbers(pairs, n, "pairs")
    if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
        raise ValueError(f"pairs must have shape (2,) or (k, 2), not {pairs.shape}")
    return pairs if pairs.size else pairs.reshape(0, 2)


class Network:
    """An adjacency matrix, a solver whose setup is then reused, or a system of our own."""

    def __init__(
        self, A: Any, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        require_number("rtol", rtol)
        A, self.rtol, self.jobs = evaluated(A), rtol, Jobs(n_jobs, verbose)
        self._is_graphblas = isinstance(A, gb.Matrix)
        self._solver = A if isinstance(A, LaplacianSolver) else None
        if self._solver:
            self.system = system = self._solver._system
            if system.laplacian.ground.any() or system.doubled or not system.dominant:
                raise ValueError(
                    "this solver has ground or negative weights; give the graph's adjacency matrix"
                )
        else:
            self.system = A if isinstance(A, System) else System.from_adjacency(A)
        self.n = self.system.laplacian.n

    def solver(self, columns: int = 1, like: Hierarchy | None = None) -> LaplacianSolver:
        """Give the solver, which is set up on first use, for so many columns at a time."""
        if not self._solver:
            self._solver = LaplacianSolver._of(self.system, columns=columns, like=like)
        return self._solver

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The weights, with any self-loops of an adjacency matrix."""
        L = self.system.laplacian
        weights = L.values if L.sign > 0 else np.maximum(-L.values, 0)
        return sp.csr_array((weights, L.indices.view(np.int32), L.indptr), (self.n, self.n))

    @cached_property
    def edges(self) -> Edges:
        """The ends and the weight of each edge, once."""
        upper = sp.triu(self.adjacency, 1, format="coo")
        return upper.row, upper.col, upper.data

    @cached_property
    def is_stiff(self) -> bool:
        """Whether the weights spread so widely that a small residual proves little."""
        return is_stiff(self.system, self.adjacency)

    def on_edges(self, values: Array) -> Any:
        """Make a symmetric matrix of one value for each of `edges`, in the caller's container."""
        i, j, _ = self.edges
        rows, columns, values = np.r_[i, j], np.r_[j, i], np.r_[values, values]
        if self._is_graphblas:
            return gb.Matrix.from_coo(rows, columns, values, nrows=self.n, ncols=self.n)
        return sp.csr_array((values, (rows, columns)), (self.n, self.n))

    def require_connected(self, quantity: str) -> None:
        """Refuse a graph on which a quantity is undefined."""
        if (count := len(self.system.mean_weight)) != 1:
            raise ValueError(
                f"{quantity} needs a connected graph, but this one has {count} components; "
                "compute it on each component separately"
            )

    def prepare(self, solves: int) -> DenseInverse | None:
        """Set up for many solves, before workers copy the result: densely if that is cheaper."""
        work = 2 * self.system.edges + _tuning.ENTRIES_PER_VERTEX * self.n
        small = 0 < self.n <= _tuning.DENSE_VERTICES
        if small and self.n**3 < _tuning.DENSE_SPEED * solves * work and self._dense:
            return self._dense
        self.solver(solves)._schedule.prepare(solves)
        return None

    @cached_property
    def _dense(self) -> DenseInverse | None:
        return DenseInverse.if_accurate(self.system, self.adjacency, self.rtol)

    def solve(self, b: Array) -> Array:
        """Multiply by the pseudo-inverse."""
        solver = self.solver(b[:1].size)
        if self.is_stiff:
            return refined_solve(solver, self.edges, b, self.rtol)
        return np.asarray(solver.solve(b, self.rtol, inconsistent="project").x)

    def blocks(self, count: int) -> list[slice]:
        """Cut columns into blocks of bounded memory."""
        return cut(count, 16 * int(np.clip(_tuning.BLOCK_ENTRIES // (16 * max(self.n, 1)), 1, 16)))

    def map(self, task: Callable[[slice], Array], count: int) -> Array:
        """Join the lists of numbers to which a task reduces blocks of columns."""
        return np.concatenate([[], *self.jobs.map(task, self.blocks(count))])

    def potentials(self, sources: Array, sinks: Array | None = None) -> Callable[[slice], Array]:
        """Give a function for blocks of the columns L+ (e_source - e_sink), or L+ e_source."""
        if dense := self.prepare(len(sources)):
            inverse = dense.matrix
            if sinks is None:
                return lambda block: inverse[sources[block]].T
            return lambda block: (inverse[sources[block]] - inverse[sinks[block]]).T

        def solve(block: slice) -> Array:
            column = np.arange(block.stop - block.start)
            b = np.zeros((self.n, len(column)))
            b[sources[block], column] = 1
            if sinks is not None:
                b[sinks[block], column] -= 1
            return self.solve(b)

        return solve

    def resistances(self, u: Array, v: Array) -> Array:
        """Give (e_u - e_v)' L+ (e_u - e_v) for pairs of vertices, with one solve each."""
        potentials = self.potentials(u, v)
        return self.map(
            lambda block: (x := potentials(block))[u[block]].diagonal() - x[v[block]].diagonal(),
            len(u),
        )

    def diagonal(self, vertices: Array | None = None) -> Array:
        """Give the diagonal of the pseudo-inverse, or some of it."""
        chosen = np.arange(self.n) if vertices is None else vertices
        if dense := self.prepare(len(chosen)):
            return dense.diagonal[chosen]
        potentials = self.potentials(chosen)
        return self.map(
            lambda block: potentials(block)[chosen[block]].diagonal().copy(), len(chosen)
        )
