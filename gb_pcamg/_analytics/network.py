"""A graph as the analytics see it: its edges, and its pseudo-inverse in blocks of columns."""

from collections.abc import Iterator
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
from .._solver.solver import LaplacianSolver
from .dense import DenseInverse


class Network:
    """An adjacency matrix, or a solver whose setup is then reused."""

    def __init__(self, A: Any, rtol: float = 1e-8) -> None:
        require_number("rtol", rtol)
        A, self.rtol = evaluated(A), rtol
        self._is_graphblas = isinstance(A, gb.Matrix)
        if isinstance(A, LaplacianSolver):
            self.system, self.solver = A._system, A
            if self.system.laplacian.ground.any():
                raise ValueError("this solver has ground; give the graph's adjacency matrix")
        else:
            self.system = System.from_adjacency(A)
        self.n = self.system.laplacian.n

    @cached_property
    def solver(self) -> LaplacianSolver:
        """The solver, set up on first use."""
        return LaplacianSolver._of(self.system)

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The weights, with any self-loops of an adjacency matrix."""
        L = self.system.laplacian
        weights = L.values if L.sign > 0 else np.maximum(-L.values, 0)
        return sp.csr_array((weights, L.indices.view(np.int32), L.indptr), (self.n, self.n))

    @cached_property
    def edges(self) -> tuple[Array, Array, Array]:
        """The ends and the weight of each edge, once."""
        upper = sp.triu(self.adjacency, 1, format="coo")
        return upper.row, upper.col, upper.data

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

    def vertices(self, indices: Any, name: str) -> Array:
        """Check an array of vertex numbers."""
        indices = np.asarray(
            indices if np.isscalar(indices) or hasattr(indices, "shape") else list(indices)
        )
        if indices.size and indices.dtype.kind not in "iu":
            raise TypeError(f"{name} must hold vertex numbers, not values of type {indices.dtype}")
        if (outside := (indices < 0) | (indices >= self.n)).any():
            raise ValueError(
                f"{name} holds {indices[outside][0]}, but vertices are 0 to {self.n - 1}"
            )
        return indices.astype(np.int64)

    def pairs(self, pairs: Any) -> Array:
        """Check one pair of vertices, or a list of pairs."""
        pairs = self.vertices(pairs, "pairs")
        if pairs.size and (pairs.ndim not in (1, 2) or pairs.shape[-1] != 2):
            raise ValueError(f"pairs must have shape (2,) or (k, 2), not {pairs.shape}")
        return pairs if pairs.size else pairs.reshape(0, 2)

    def dense_inverse(self, solves: int) -> DenseInverse | None:
        """Give a dense factor, if it is accurate and cheaper than this many solves."""
        work = 2 * self.system.edges + _tuning.ENTRIES_PER_VERTEX * self.n
        if not 0 < self.n <= _tuning.DENSE_VERTICES:
            return None
        return self._dense if self.n**3 < _tuning.DENSE_SPEED * solves * work else None

    @cached_property
    def _dense(self) -> DenseInverse | None:
        return DenseInverse.if_accurate(self.system, self.adjacency, self.rtol)

    def solve(self, b: Array) -> Array:
        """Multiply by the pseudo-inverse."""
        return np.asarray(self.solver.solve(b, self.rtol, inconsistent="project").x)

    def blocks(self, count: int) -> Iterator[slice]:
        """Cut columns into blocks of bounded memory."""
        width = 16 * int(np.clip(_tuning.BLOCK_ENTRIES // (16 * max(self.n, 1)), 1, 16))
        return (slice(start, min(start + width, count)) for start in range(0, count, width))

    def potentials(
        self, sources: Array, sinks: Array | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Stream the columns L+ (e_source - e_sink), or L+ e_source, a block at a time."""
        dense = self.dense_inverse(len(sources))
        for block in self.blocks(len(sources)):
            if dense:
                rows = dense.matrix[sources[block]]
                yield block, (rows if sinks is None else rows - dense.matrix[sinks[block]]).T
                continue
            column = np.arange(block.stop - block.start)
            b = np.zeros((self.n, len(column)))
            b[sources[block], column] = 1
            if sinks is not None:
                b[sinks[block], column] -= 1
            yield block, self.solve(b)

    def columns(self, vertices: Array) -> Array:
        """Give some columns of the pseudo-inverse at once."""
        result = np.empty((self.n, len(vertices)))
        for block, x in self.potentials(vertices):
            result[:, block] = x
        return result

    def diagonal(self) -> Array:
        """Give the diagonal of the pseudo-inverse."""
        if dense := self.dense_inverse(self.n):
            return dense.diagonal()
        diagonal = np.empty(self.n)
        for block, x in self.potentials(np.arange(self.n)):
            diagonal[block] = x[block].diagonal()
        return diagonal
