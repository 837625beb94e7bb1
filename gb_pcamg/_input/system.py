"""The validated linear system: edge weights, ground and connected components."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._jit import Array, helper, kernel, row
from .containers import as_array, require_finite
from .scan import Scanned, read_only, scan


class Laplacian(NamedTuple):
    """The operator (L x)_i = ground_i x_i + sum_j w_ij (x_i - x_j), in CSR form.

    Products in this form never subtract a rounded diagonal, so light edges survive beside heavy
    ones. Stored diagonal entries drop out of it, so the caller's arrays serve as they are.
    """

    indptr: Array  # int64
    indices: Array  # uint32
    values: Array  # sign * w_ij
    sign: float
    ground: Array
    diagonal: Array

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.ground)


class NullSpace(NamedTuple):
    """The constants on each component without ground."""

    component: Array  # uint32 label of each vertex
    mean_weight: Array  # for each component: 1 / size if it has no ground, else 0

    def on(self, vertices: Array) -> "NullSpace":
        """Give the null space that is left when all other vertices are eliminated."""
        component = self.component[vertices]
        sizes = np.bincount(component, minlength=len(self.mean_weight))
        return NullSpace(component, (self.mean_weight > 0) / np.maximum(sizes, 1))


@dataclass(frozen=True)
class System:
    """A Laplacian with its null space: the constants on each component without ground."""

    laplacian: Laplacian
    component: Array  # uint32 label of each vertex
    mean_weight: Array  # for each component: 1 / size if it has no ground, else 0
    edges: int

    @property
    def null_space(self) -> NullSpace:
        """The components, and which of them have no ground."""
        return NullSpace(self.component, self.mean_weight)

    @classmethod
    def from_laplacian(cls, L: Any) -> Self:
        """Validate a Laplacian or SDDM matrix. The result may share memory with ``L``."""
        matrix = scan(L, "L", -1.0)
        component, sizes, edges = _components(matrix)
        ground = _excess(matrix, component, len(sizes))
        return cls._assemble(matrix, -1.0, ground, component, sizes, edges)

    @classmethod
    def from_adjacency(cls, A: Any, ground: Any = None, name: str = "A") -> Self:
        """Validate an adjacency matrix and its ground. The result may share memory with ``A``."""
        matrix = scan(A, name, 1.0)
        return cls._assemble(matrix, 1.0, _ground(ground, len(matrix.degree)), *_components(matrix))

    @classmethod
    def _assemble(
        cls, matrix: Scanned, sign: float, ground: Array, component: Array, sizes: Array, edges: int
    ) -> Self:
        mean_weight = 1 / sizes
        if ground.any():
            mean_weight[component[ground > 0]] = 0
        diagonal = np.add(matrix.degree, ground, out=matrix.degree)
        laplacian = Laplacian(matrix.indptr, matrix.indices, matrix.values, sign, ground, diagonal)
        return cls(laplacian, component, mean_weight, edges)

    def detached(self) -> Self:
        """Copy the arrays that the caller could change later."""
        L = self.laplacian
        copies = {"indices": read_only(L.indices.copy()), "values": read_only(L.values.copy())}
        return replace(self, laplacian=L._replace(**copies))  # type: ignore[arg-type]


def _ground(ground: Any, n: int) -> Array:
    if ground is None:
        return np.zeros(n)
    values = as_array(ground, "ground")
    if values.shape not in ((), (n,)):
        raise ValueError(f"ground has shape {values.shape}; give a scalar or {n} values")
    require_finite(values, "ground")
    if (values < 0).any():
        where = f"ground[{np.argmax(values < 0)}]" if values.ndim else "ground"
        raise ValueError(f"{where} is negative; ground must be non-negative")
    return np.full(n, values)


@kernel
def _subtract_degree(indptr: Array, degree: Array, rounding: float, diagonal: Array) -> int:
    """Turn the diagonal into the row sums, zero where within rounding; count those left."""
    nonzero = 0
    for i in range(len(degree)):
        excess = diagonal[i] - degree[i]
        real = abs(excess) > (indptr[i + 1] - indptr[i] + 2) * rounding * degree[i]
        diagonal[i] = excess if real else 0.0
        nonzero += real
    return nonzero


def _excess(matrix: Scanned, component: Array, components: int) -> Array:
    """Find the ground of a Laplacian: what its diagonal holds beyond the degrees."""
    excess = matrix.diagonal
    if not _subtract_degree(matrix.indptr, matrix.degree, np.finfo(float).eps, excess):
        return excess
    # A single-precision Laplacian has noise in its row sums. A component with nothing but noise
    # is singular; any other is solved exactly as given.
    noise = np.minimum((np.diff(matrix.indptr) + 2) * matrix.rounding, 0.01) * matrix.degree
    if (short := excess < -noise).any():
        i = np.argmax(short)
        raise ValueError(
            f"row {i} of L sums to {excess[i]:g}, so L is not diagonally dominant; each diagonal "
            "entry must be at least the sum of its row's edge weights. If L was rounded or "
            "normalised, give the weights to LaplacianSolver.from_adjacency instead"
        )
    grounded = np.zeros(components, bool)
    grounded[component[excess > noise]] = True
    return np.where(grounded[component], excess, 0.0)


@helper
def _root(parent: Array, i: np.uint32) -> np.uint32:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def _label_components(indptr: Array, indices: Array, label: Array) -> tuple[int, int]:
    """Run union-find over the lower triangle; count the components and the edges."""
    edges = 0
    for i in range(len(label)):
        own = label[i] = np.uint32(i)
        for k in row(indptr, i):
            if indices[k] >= i:
                break
            edges += 1
            if label[indices[k]] != own:
                other = _root(label, indices[k])
                label[max(own, other)] = own = min(own, other)
    count = 0
    for i in range(len(label)):  # a parent always precedes its children
        if label[i] == i:
            label[i] = count
            count += 1
        else:
            label[i] = label[label[i]]
    return count, edges


def _components(matrix: Scanned) -> tuple[Array, Array, int]:
    label = np.empty(len(matrix.degree), np.uint32)
    count, edges = _label_components(matrix.indptr, matrix.indices, label)
    return label, (np.array([len(label)]) if count == 1 else np.bincount(label)), edges
