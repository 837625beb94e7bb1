"""The validated linear system: edge weights, ground and connected components."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, row

from .containers import as_array, require_finite
from .dominance import double_cover, ground_of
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
    # For elimination, a directed graph lists each edge at both ends, with sign * w_ji here.
    reverse: Array = read_only(np.empty(0))
    # Of x_i in each difference. The transpose of a directed Laplacian has 0, with its diagonal as
    # its ground: differences would cancel at a vertex that is entered far more than it is left.
    own_share: float = 1.0

    @property
    def n(self) -> int:
        """The number of vertices."""
        return len(self.ground)

    @property
    def work(self) -> int:
        """The cost of a pass over the graph, in matrix entries."""
        return len(self.indices) + tuning.ENTRIES_PER_VERTEX * self.n

    @property
    def triangles(self) -> int:
        """The number of triangles that a factor stores, and of weights that each entry has."""
        return 2 if len(self.reverse) else 1

    @property
    def hub_degree(self) -> int:
        """The number of edges above which a vertex counts as a hub."""
        return int(tuning.HUB_SHARE * self.n**0.5)

    def sealed(self) -> "Laplacian":
        """Make the entries read-only, once they are written, so that kernels see one type."""
        indices, values, reverse = map(read_only, (self.indices, self.values, self.reverse))
        return self._replace(indices=indices, values=values, reverse=reverse)

    def adjacency(self) -> sp.csr_array:
        """Return the weights, with any self-loops of an adjacency matrix. None may be negative."""
        weights = self.values if self.sign > 0 else np.maximum(-self.values, 0)
        return sp.csr_array((weights, self.indices.view(np.int32), self.indptr), (self.n, self.n))


class NullSpace(NamedTuple):
    """The constants on each component without ground."""

    component: Array  # uint32 label of each vertex
    mean_weight: Array  # for each component: 1 / its mass if it has no ground, else 0
    mass: Array  # of each vertex; empty if all are 1

    def on(self, vertices: Array) -> "NullSpace":
        """Return the null space that is left when all other vertices are eliminated."""
        component = self.component[vertices]
        mass = self.mass[vertices] if len(self.mass) else self.mass
        sizes = np.bincount(component, mass if len(mass) else None, len(self.mean_weight))
        return NullSpace(
            component, np.where(self.mean_weight > 0, 1 / np.where(sizes > 0, sizes, 1), 0), mass
        )


class Direction(NamedTuple):
    """What a directed system adds. Its matrix is D - W plus ground, or the transpose of that."""

    is_transposed: bool
    ground: Array  # of D - W. If that is singular, a state of each closed class has some added
    null_bases: tuple[sp.csr_array, ...] = ()  # then orthonormal columns: the left, and the right


@dataclass(frozen=True)
class System:
    """A Laplacian with its null space: the constants on each component without ground."""

    laplacian: Laplacian
    component: Array  # uint32 label of each vertex
    mean_weight: Array  # for each component: 1 / its mass if it has no ground, else 0
    edges: int
    rounding: float  # the machine epsilon of the type that the matrix came in
    signed: bool  # whether any weight is negative
    dominant: bool = True  # otherwise weights and ground may be negative, and L indefinite
    doubled: bool = False  # the double cover of the caller's matrix, solved by (x, -x)
    # The matrix may be diag(e) M diag(e) for the caller's M. With the masses e**2, a residual r
    # has the caller's norm in sum(r**2 / mass), and the caller's projections in weighted means.
    mass: Array = field(default_factory=lambda: np.empty(0))
    direction: Direction | None = None
    indefinite: bool = False  # whether the caller wants it solved even so
    stored: Any = None  # the caller's matrix, if explicit zeros in it declare further edges

    @property
    def may_be_refuted(self) -> bool:
        """Whether it is taken for semi-definite, which a direction of negative energy disproves."""
        return not (self.dominant or self.indefinite)

    @property
    def is_singular(self) -> bool:
        """Whether there is a null space."""
        return bool(self.direction.null_bases if self.direction else self.mean_weight.any())

    @property
    def size(self) -> int:
        """The order of the caller's matrix."""
        return self.laplacian.n // 2 if self.doubled else self.laplacian.n

    def lifted(self, columns: Array, *, potentials: bool = False) -> Array:
        """Turn the caller's currents, or potentials, into those of this system."""
        if len(self.mass):
            return (np.divide if potentials else np.multiply)(columns.T, np.sqrt(self.mass)).T
        return np.concatenate([columns, -columns]) if self.doubled else columns

    def lowered(self, x: Array) -> Array:
        """Turn this system's potentials into the caller's."""
        return (x.T * np.sqrt(self.mass)).T if len(self.mass) else x[: self.size]

    @property
    def null_space(self) -> NullSpace:
        """The components, and which of them have no ground."""
        return NullSpace(self.component, self.mean_weight, self.mass)

    @classmethod
    def from_laplacian(cls, L: Any, indefinite: bool = False) -> Self:
        """Validate a symmetric matrix. The result may share memory with ``L``."""
        matrix = scan(L, "L", -1.0)
        if doubled := matrix.signed and (cover := double_cover(matrix)) is not None:
            matrix = scan(cover, "L", -1.0)._replace(rounding=matrix.rounding)
        component, sizes = _components(matrix)
        ground, dominant = ground_of(matrix, component, len(sizes), indefinite)
        system = cls._assemble(matrix, -1.0, ground, component, sizes)
        if dominant and not doubled:
            return system
        indefinite = indefinite and not dominant
        return replace(system, dominant=dominant, doubled=doubled, indefinite=indefinite)

    @classmethod
    def from_adjacency(
        cls, A: Any, ground: Any = None, name: str = "A", *, like: "System | None" = None
    ) -> Self:
        """Validate an adjacency matrix and its ground. The result may share memory with ``A``.

        If it has the entries of an undirected system that it is ``like``, it has its components.
        """
        matrix = scan(A, name, 1.0)
        ground = checked_ground(ground, len(matrix.degree))
        if like and has_pattern(like.laplacian, matrix):
            matrix = matrix._replace(indptr=like.laplacian.indptr, indices=like.laplacian.indices)
            component, sizes = like.component, _sizes(like.component, len(like.mean_weight))
        else:
            component, sizes = _components(matrix)
        return cls._assemble(matrix, 1.0, ground, component, sizes)

    @classmethod
    def _assemble(
        cls, matrix: Scanned, sign: float, ground: Array, component: Array, sizes: Array
    ) -> Self:
        mean_weight, diagonal = 1 / sizes, matrix.degree
        if np.count_nonzero(ground):
            mean_weight[component[ground != 0] if len(sizes) > 1 else 0] = 0
            diagonal += ground
        L = Laplacian(matrix.indptr, matrix.indices, matrix.values, sign, ground, diagonal)
        facts = matrix.edges, matrix.rounding, matrix.signed
        return cls(L, component, mean_weight, *facts, stored=matrix.stored)

    def detached(self, like: "System | None" = None) -> Self:
        """Copy the arrays that the caller could change later, unless they are another system's."""
        L = self.laplacian
        is_shared = like and L.indices is like.laplacian.indices
        indices = L.indices if is_shared else read_only(L.indices.copy())
        return replace(
            self, laplacian=L._replace(indices=indices, values=read_only(L.values.copy()))
        )


def checked_ground(ground: Any, n: int) -> Array:
    """Return a non-negative value for each vertex, given a scalar, a vector or None."""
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


@helper
def _root(parent: Array, i: np.uint32) -> np.uint32:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i


@kernel
def _label_components(
    indptr: Array, indices: Array, values: Array, sign: float, least: float, label: Array
) -> int:
    """Run union-find over the lower triangle, less any light edges; count the components."""
    for i in range(len(label)):
        own = label[i] = np.uint32(i)
        for k in row(indptr, i):
            if indices[k] >= i:
                break
            if label[indices[k]] != own and (least == 0 or sign * values[k] >= least):
                other = _root(label, indices[k])
                label[max(own, other)] = own = min(own, other)
    count = 0
    for i in range(len(label)):  # a parent always precedes its children
        if label[i] == i:
            label[i] = count
            count += 1
        else:
            label[i] = label[label[i]]
    return count


def _sizes(label: Array, count: int) -> Array:
    return np.array([len(label)]) if count == 1 else np.bincount(label)


def _components(matrix: Scanned) -> tuple[Array, Array]:
    label = np.zeros(len(matrix.degree), np.uint32)
    count = 1 if matrix.roots == 1 else _label_components(*matrix[:3], 1.0, 0.0, label)
    return label, _sizes(label, count)


def heavy_clusters(L: Laplacian, least: float) -> tuple[int, Array]:
    """Count and label the components that edges of at least some weight hold together."""
    label = np.zeros(L.n, np.uint32)
    return _label_components(*L[:4], float(least), label), label


def has_pattern(one: Any, other: Any) -> bool:
    """Return whether two matrices in CSR form store the same entries."""
    pairs = (one.indptr, other.indptr), (one.indices, other.indices)
    return all(mine is theirs or np.array_equal(mine, theirs) for mine, theirs in pairs)
