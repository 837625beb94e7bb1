"""Harmonic functions: values and labels that spread over a graph from some of its vertices."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks
from gb_pcamg._runtime.warn import ConvergenceError, ignoring_underflow
from gb_pcamg._solver.engine.routes import Demand
from gb_pcamg._solver.operator.containers import as_array, require_finite
from gb_pcamg._solver.operator.names import names_of
from gb_pcamg._solver.operator.options import require_number
from gb_pcamg._solver.operator.vertices import vertex_numbers

from ..classes import Classes, best_classes
from ..inverse.network import Network
from .directed import checked_weights
from .directed_labels import first_labels

# A walk that is lost with this chance at each step leaves a system that iteration can solve.
_LEAK = 1e-14


def _extension(network: Network, fixed: Array, demand: Demand) -> Callable[[Array], Array]:
    """Return a function that extends a table of values, which the ``fixed`` vertices hold."""
    label, is_fixed = network.system.component, np.isin(np.arange(network.n), fixed)
    free = np.flatnonzero(np.isin(label, label[fixed]) & ~is_fixed)
    rows = network.adjacency[free]
    boundary, inside = rows[:, fixed], rows[:, free]
    inner = network.derived(inside, ground := boundary.sum(axis=1))

    def solve(part: Network, b: Array) -> Array:
        return part.engine.multiply(
            b, network.rtol, demand, exactly=network.is_stiff or part.is_stiff
        )

    def in_stages(values: Array, failure: ConvergenceError) -> Array:
        """Settle the vertices whose walks end soon, and then the others at their own scale."""
        leaky = network.derived(inside, ground + _LEAK * rows.sum(axis=1))
        x = solve(leaky, np.c_[boundary @ values, ground])  # the constant 1 must extend to 1
        if not (is_right := x[:, -1] >= 1 - max(network.rtol, 1e-10)).any():
            raise failure
        extend = _extension(network, np.r_[fixed, free[is_right]], demand)
        return extend(np.r_[values, x[is_right, :-1]])

    def extend(values: Array) -> Array:
        result = np.full((network.n, values.shape[1]), np.nan)
        result[fixed] = values
        if len(free):
            try:
                x = solve(inner, boundary @ values)
            except ConvergenceError as failure:
                x = in_stages(values, failure)[free]
            result[free] = x.clip(values.min(axis=0), values.max(axis=0))
        return result

    return extend


class Walks:
    """The random walks on a graph, which may follow the direction of its edges."""

    def __init__(self, A: Any, rtol: float, directed: bool = False) -> None:
        if directed:
            require_number("rtol", rtol)
            self._weights, self._method = checked_weights(A)
        self._network, self._rtol = None if directed else Network(A, rtol), rtol
        self.n = self._network.n if self._network else self._weights.shape[0]
        self.names = self._network.names if self._network else names_of(A)

    def chances(self, given: Array, shares: sp.sparray) -> Iterator[Array]:
        """Yield blocks of the chances of meeting each class first, or zeros if none is met.

        Each vertex that is ``given`` has a row of the classes' ``shares`` of it.
        """
        shares = sp.csc_array(shares)
        if self._network:
            extend = _extension(self._network, given, Demand(shares.shape[1]))
        else:
            extend = partial(first_labels, self._weights, given, self._rtol, self._method)
        for block in column_blocks(self.n, shares.shape[1]):
            yield np.nan_to_num(extend(shares[:, block].toarray()), copy=False)


@ignoring_underflow
def harmonic_extension(A: Any, vertices: Any, values: Any, *, rtol: float = 1e-8) -> Array:
    """Extend values so that every other vertex holds the weighted mean of its neighbours.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The system to solve is not
        the solver's own, so only its weights and its method are used.
    vertices : array_like of shape (m,)
        The distinct vertices whose values are given.
    values : array_like of shape (m,) or (m, k)
        Their values; each column costs one solve.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,) or (n, k)
        NaN on components without a given value.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.harmonic_extension(gb_pcamg.gallery.path(5), [0, 4], [0, 1])
    array([0.  , 0.25, 0.5 , 0.75, 1.  ])
    """
    network = Network(A, rtol)
    vertices, values = vertex_numbers(vertices, network.n, "vertices"), as_array(values, "values")
    if vertices.ndim != 1 or values.ndim not in (1, 2) or len(values) != len(vertices):
        raise ValueError(
            f"values has shape {values.shape} and vertices {vertices.shape}; "
            "give one value, or one row of values, for each vertex"
        )
    if (repeats := np.bincount(vertices) > 1).any():
        raise ValueError(f"vertex {np.argmax(repeats)} is given twice; list each once")
    require_finite(values, "values")
    table = values if values.ndim == 2 else values[:, None]
    extend = _extension(network, vertices, Demand(table.shape[1]))
    return extend(table).reshape(network.n, *values.shape[1:])


@ignoring_underflow
def harmonic_probabilities(
    A: Any, labels: Any, *, rtol: float = 1e-8, directed: bool = False
) -> Array:
    """Return the chance that a random walk from each vertex meets each class first.

    Parameters
    ----------
    A, labels, rtol
        As for `harmonic_labels`.
    directed : bool, default False
        Follow each edge from its row to its column. The result is that of
        `MarkovChain.absorption_probabilities`, but each row is accurate relative to its sum.

    Returns
    -------
    numpy.ndarray of shape (n, number of classes)
        A column for each class, in rising order, or for each category. Each row sums to 1, or is
        zero where no label reaches. If ``directed``, it falls short of 1 by the chance of never
        meeting a label.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.harmonic_probabilities(gb_pcamg.gallery.path(5), [0, -1, -1, -1, 1])[1]
    array([0.75, 0.25])
    """
    walks = Walks(A, rtol, directed)
    classes = Classes.of(labels, walks.n, walks.names)
    scores, start = classes.table(), 0
    for block in walks.chances(classes.given, classes.indicators):
        scores[:, start : (start := start + block.shape[1])] = block
    total = scores.sum(axis=1, keepdims=True)
    return scores if directed else np.divide(scores, total, out=scores, where=total > 0)


@ignoring_underflow
def harmonic_labels(A: Any, labels: Any, *, rtol: float = 1e-8) -> Array:
    """Label each vertex by the class that a random walk from it most likely meets first.

    This is the harmonic function of Zhu, Ghahramani and Lafferty, with one solve a class.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The system to solve is not
        the solver's own, so only its weights and its method are used.
    labels : array_like of int, or pandas categorical, of shape (n,)
        The known classes, and -1 or a missing value elsewhere.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,)
        The classes; -1, or None among text, on components without a label. A tie goes to the
        lowest class.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.harmonic_labels(gb_pcamg.gallery.path(4), [7, -1, -1, 3])
    array([7, 7, 3, 3])
    """
    walks = Walks(A, rtol)
    classes = Classes.of(labels, walks.n, walks.names)
    return classes.named(best_classes(walks.n, walks.chances(classes.given, classes.indicators))[0])
