"""A graph as the analytics see it: its weights, its engine and the options of one call."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import Jobs
from gb_pcamg._solver.engine.engine import HasEngine, came_from_graphblas, engine_of
from gb_pcamg._solver.operator.containers import evaluated, in_container
from gb_pcamg._solver.operator.names import names_of
from gb_pcamg._solver.operator.options import require_number


class Graph:
    """The graph of an adjacency matrix, a solver or an engine, with the options of one call."""

    def __init__(
        self, A: Any, rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False, *,
        takes_ground: bool = False,
    ) -> None:  # fmt: skip
        require_number("rtol", rtol)
        self.rtol, self.jobs, A = rtol, Jobs(n_jobs, verbose), evaluated(A)
        self.engine, is_solver = engine_of(A), isinstance(A, HasEngine)
        self.system = system = self.engine.system
        self.n = system.laplacian.n
        self.names = A._names if is_solver else names_of(A)
        self._is_graphblas = came_from_graphblas(A)
        if is_solver and (
            system.doubled or not system.dominant or len(system.mass) or system.direction
        ):
            raise ValueError(
                "this solver's matrix has signs, a scale or direction, so it is no plain "
                "Laplacian; give the graph's adjacency matrix"
            )
        if is_solver and not (takes_ground or system.mean_weight.all()):
            raise ValueError(
                "this solver's matrix has ground, for which this quantity is not defined. Make the "
                "ground one more vertex of an adjacency matrix; the matrix alone would drop it"
            )

    @property
    def circuit(self) -> Array:
        """Each vertex's component, where ground joins all those that it touches as number 0."""
        label, is_floating = self.system.component, self.system.mean_weight > 0
        if is_floating.all():
            return label
        return np.asarray((is_floating * is_floating.cumsum())[label])

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """The weights, with any self-loops of an adjacency matrix."""
        return self.system.laplacian.adjacency()

    @cached_property
    def edges(self) -> tuple[Array, Array, Array]:
        """The ends and the weight of each edge, once."""
        L = self.system.laplacian
        rows, columns = np.arange(self.n, dtype=np.int32), L.indices.view(np.int32)
        is_upper = (rows := rows.repeat(np.diff(L.indptr))) < columns
        rows, weights = rows[is_upper], L.values[is_upper]
        return rows, columns[is_upper], np.multiply(weights, L.sign, out=weights)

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
        return in_container(matrix, self._is_graphblas)

    def require_connected(self, quantity: str) -> None:
        """Refuse a graph on which a quantity is undefined."""
        if (count := len(self.system.mean_weight)) != 1:
            raise ValueError(
                f"{quantity} needs a connected graph, but this one has {count} components; "
                "compute it on each component separately"
            )
