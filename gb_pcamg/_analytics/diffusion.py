"""Values and labels that spread over a graph from some of its vertices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._engine.methods import using_solver
from .._engine.routes import Demand, Route
from .._inverse.network import Network
from .._inverse.stiff import cluster_errors
from .._operator.containers import as_array, require_finite
from .._operator.options import require_number
from .._operator.vertices import class_numbers, vertex_numbers
from .._runtime.jit import Array
from .._runtime.warn import collected_misses, ignoring_underflow, report_miss
from .directed import directed_weights
from .directed_labels import first_labels

# Scores this close count as a tie, which goes to the lowest label.
_TIE = 1e-7
# A solve is trusted for scores down to this share of the largest.
_TRUSTED = 1e-3
# Values that iteration cannot find justify a factor that costs as much as this demand.
_WORTH_A_FACTOR = Demand(1000)


def _extend(network: Network, fixed: Array, values: Array) -> Array:
    label, table = network.system.component, values if values.ndim == 2 else values[:, None]
    result = np.full((network.n, table.shape[1]), np.nan)
    result[fixed] = table
    known, allowed = np.isin(np.arange(network.n), fixed), max(network.rtol, 1e-10)
    while len(free := np.flatnonzero(np.isin(label, label[fixed]) & ~known)):
        rows = network.adjacency[free]
        ground, b = rows[:, known].sum(axis=1), rows[:, known] @ result[known]
        inner = network.derived(rows[:, free], ground)
        if not (network.is_stiff or inner.is_stiff):
            result[free] = inner.solve(b)
            break
        # The constant 1 must extend to 1. Where it does not, a cluster is attached by edges too
        # light to show in the residual, and is solved for again at its own scale.
        with collected_misses():
            x = inner.solve(np.c_[b, ground])
        errors = cluster_errors(inner.edges, ground, b.T, x[:, :-1].T)
        result[free], right = x[:, :-1], np.maximum(errors, abs(x[:, -1] - 1)) <= allowed
        if not right.any() and inner.engine.prepare(_WORTH_A_FACTOR) is Route.FACTOR:
            solve = inner.engine.factor().solve  # it subtracts nothing, so it loses no light edge
            x = np.column_stack([solve(column.copy()) for column in np.c_[b, ground].T])
            result[free], right = x[:, :-1], abs(x[:, -1] - 1) <= allowed
        if not right.any():
            report_miss(
                f"{len(free)} vertices are tied to the given ones by edges too light for double "
                "precision, and their values are unreliable. Raise the lightest weights"
            )
            break
        known[free[right]] = True
    if len(table):
        result = np.clip(result, table.min(axis=0), table.max(axis=0))
    return result.reshape(network.n, *values.shape[1:])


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
    return _extend(network, vertices, values)


def _indicators(labels: Any, n: int) -> tuple[Array, Array, Array]:
    """Return the labelled vertices, the classes, and a row of class indicators for each vertex."""
    number, classes = class_numbers(labels, n)
    labelled = np.flatnonzero(number >= 0)
    return labelled, classes, (number[labelled, None] == np.arange(len(classes))).astype(float)


def winners(scores: Array) -> Array:
    """Return the column of each row's highest score."""
    return np.argmax(scores >= (1 - _TIE) * scores.max(axis=1, keepdims=True), axis=1)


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
        The classes are in rising order. Each row sums to 1, or is zero where no label reaches. If
        ``directed``, it falls short of 1 by the chance of never meeting a label.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.harmonic_probabilities(gb_pcamg.gallery.path(5), [0, -1, -1, -1, 1])[1]
    array([0.75, 0.25])
    """
    if directed:
        require_number("rtol", rtol)
        weights, method = directed_weights(A)
        labelled, _, indicators = _indicators(labels, weights.shape[0])
        with using_solver(method):
            return first_labels(weights, labelled, indicators, rtol)
    network = Network(A, rtol)
    labelled, _, indicators = _indicators(labels, network.n)
    scores = np.nan_to_num(_extend(network, labelled, indicators), copy=False)
    total = scores.sum(axis=1, keepdims=True)
    return np.divide(scores, total, out=scores, where=total > 0)


@ignoring_underflow
def harmonic_labels(A: Any, labels: Any, *, rtol: float = 1e-8) -> Array:
    """Label each vertex by the class that a random walk from it most likely meets first.

    This is the harmonic function of Zhu, Ghahramani and Lafferty, with one solve a class.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The system to solve is not
        the solver's own, so only its weights and its method are used.
    labels : array_like of int, of shape (n,)
        The known classes, and -1 elsewhere.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,)
        The classes; -1 on components without a label. A tie goes to the lowest class.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.harmonic_labels(gb_pcamg.gallery.path(4), [7, -1, -1, 3])
    array([7, 7, 3, 3])
    """
    scores = harmonic_probabilities(A, labels, rtol=rtol)
    classes = np.unique(labels).astype(np.int64)
    return np.where(scores.any(axis=1), classes[classes >= 0][winners(scores)], -1)


@ignoring_underflow
def poisson_probabilities(A: Any, labels: Any, *, rtol: float = 1e-8) -> Array:
    """Weigh the classes by Poisson learning, which needs very few labels.

    Each labelled vertex is a source of its class and a sink of the others, as Calder, Cook, Thorpe
    and Slepcev proposed. That takes one solve a class. The potentials go through a softmax, so the
    largest is their method's class, but the values are not calibrated.

    Parameters
    ----------
    A, labels, rtol
        As for `harmonic_labels`.

    Returns
    -------
    numpy.ndarray of shape (n, number of classes)
        The classes are in rising order. Each row sums to 1, or is zero where no label reaches.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.poisson_probabilities(gb_pcamg.gallery.path(4), [0, -1, -1, 1]).argmax(axis=1)
    array([0, 0, 1, 1])
    """
    network = Network(A, rtol)
    label = network.system.component
    labelled, classes, indicators = _indicators(labels, network.n)

    def means(values: Array, weights: Array) -> Array:
        """Return for each vertex the weighted mean of its component."""
        members = sp.csr_array((weights, (label, np.arange(network.n))))
        totals = np.maximum(members.sum(axis=1), 1e-300)
        return np.asarray(members @ values / totals[:, None])[label]

    b, is_given = np.zeros((network.n, len(classes))), np.zeros(network.n)
    b[labelled], is_given[labelled] = indicators, 1
    shares, degree = means(b, is_given), network.system.laplacian.diagonal
    u = network.solve(is_given[:, None] * (b - shares))
    u -= means(u, degree)
    spread = means(abs(u).max(axis=1, keepdims=True), degree)
    u = np.where(shares > 0, u / np.where(spread > 0, spread, 1), -1e300)
    weights = np.exp(u - u.max(axis=1, keepdims=True)) * (shares > 0)
    return np.asarray(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1))


def damped(A: sp.csr_array, alpha: float) -> tuple[sp.csr_array, Array, Array]:
    """Return the weights and ground of D - alpha A, and D, which is 1 where no edge leaves."""
    require_number("alpha", alpha)
    if alpha >= 1:
        raise ValueError(f"alpha must be below 1, not {alpha}")
    degree = A.sum(axis=1)
    isolated = degree == 0
    return alpha * A, (1 - alpha) * degree + isolated, degree + isolated


@ignoring_underflow
def spread_labels(A: Any, labels: Any, alpha: float = 0.99, *, rtol: float = 1e-8) -> Array:
    """Label the vertices by the local and global consistency of Zhou and others.

    The scores are (I - alpha D^-1/2 A D^-1/2)^-1 Y, for class indicators Y. They fall
    exponentially with the distance from the labels, so remote vertices are solved for again at
    their own scale.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The system to solve is not
        the solver's own, so only its weights and its method are used.
    labels : array_like of int, of shape (n,)
        The known classes, and -1 elsewhere. A known class may be overruled.
    alpha : float, default 0.99
        The weight of the neighbours against a vertex's own label; from 0 to below 1.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,)
        The classes; -1 where no label reaches. A tie goes to the lowest class.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spread_labels(gb_pcamg.gallery.path(4), [7, -1, -1, 3])
    array([7, 7, 3, 3])
    """
    network = Network(A, rtol)
    labelled, classes, indicators = _indicators(labels, network.n)
    W, ground, degree = damped(network.adjacency, alpha)
    b = np.zeros((network.n, len(classes)))
    b[labelled] = np.sqrt(degree[labelled, None]) * indicators
    result, left = np.full(network.n, -1), np.arange(network.n)
    while b.any():
        x = network.derived(W, ground).solve(b := b / b.max())
        known = x.max(axis=1) >= _TRUSTED * x.max()
        result[left[known]] = classes[winners(x[known])]
        rows = W[~known]
        boundary, W, left = rows[:, known], rows[:, ~known], left[~known]
        ground, b = ground[~known] + boundary.sum(axis=1), b[~known] + boundary @ x[known].clip(0)
    return result
