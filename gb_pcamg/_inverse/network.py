"""A graph as the analytics see it."""

from functools import cached_property
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from .._api.solver import LaplacianSolver, method_of, schedule_of
from .._engine.methods import Method
from .._operator.containers import evaluated
from .._operator.system import System
from .._runtime.jit import Array
from .._runtime.threads import serial_graphblas
from .stiff import Edges, is_stiff


class Network:
    """The graph of an adjacency matrix, of a solver, or of a system of our own."""

    def __init__(self, A: Any, method: Method | None = None) -> None:
        A = evaluated(A)
        self.method = method or method_of(A)
        self._is_graphblas = isinstance(A, gb.Matrix)
        if isinstance(A, LaplacianSolver):
            self.system = system = schedule_of(A).system
            if system.laplacian.ground.any() or system.doubled or system.signed or len(system.mass):
                raise ValueError(
                    "this solver's matrix has ground, signs or a scale, so it is no plain "
                    "Laplacian; give the graph's adjacency matrix"
                )
        else:
            self.system = A if isinstance(A, System) else System.from_adjacency(A)
        self.n = self.system.laplacian.n

    def derived(self, W: sp.csr_array, ground: Array) -> "Network":
        """Give another graph, with ground, that is solved by the same method."""
        return Network(System.from_adjacency(W, ground), self.method)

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
            return gb.Matrix.from_csr(matrix.indptr, matrix.indices, matrix.data, ncols=self.n)

    def require_connected(self, quantity: str) -> None:
        """Refuse a graph on which a quantity is undefined."""
        if (count := len(self.system.mean_weight)) != 1:
            raise ValueError(
                f"{quantity} needs a connected graph, but this one has {count} components; "
                "compute it on each component separately"
            )
