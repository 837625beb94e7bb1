"""The lowest eigenpairs of a Laplacian."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _tuning
from .._input.options import require_number, require_room
from .._jit import Array
from .._multigrid.cycles import K_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.residual import centered, product
from .._solver.verdict import report_miss
from .._threads import limited_blas
from . import lobpcg
from .network import Network

# Rounding alone leaves residuals of a few units of this, relative to the largest diagonal entry.
_FLOOR = 50 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The result of `lowest_eigenpairs`.

    Attributes
    ----------
    values : numpy.ndarray of shape (k,)
        The eigenvalues, rising. There is an exact zero for each component.
    vectors : numpy.ndarray of shape (n, k)
        Orthonormal eigenvectors, each with its first clearly non-zero entry positive.
    converged : bool
        Whether every residual met the tolerance.
    residuals : numpy.ndarray of shape (k,)
        ``|L v - value v|`` for each pair, recomputed.
    iterations : int
        The number of block iterations; 0 for a graph small enough for a dense method.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.lowest_eigenpairs([[0, 1], [1, 0]], 2).values
    array([0., 2.])
    """

    values: Array
    vectors: Array = field(repr=False)
    converged: bool
    residuals: Array = field(repr=False)
    iterations: int


class _Operator:
    """S L S on the rows of an array, with S diagonal and chosen so that no entry exceeds 1."""

    def __init__(self, network: Network, normalized: bool) -> None:
        self.network, self.system = network, network.system
        degree = self.system.laplacian.diagonal
        self.unit = 1.0 if normalized else float(degree.max()) or 1.0
        self.root = np.sqrt(
            np.where(degree > 0, degree, 1) if normalized else np.full(network.n, self.unit)
        )
        label = self.system.component
        self.components = len(self.system.mean_weight)
        self.null = self.root / np.sqrt(np.bincount(label, self.root**2))[label]

    def multiply(self, rows: Array) -> Array:
        images = [product(self.system.laplacian, row / self.root) / self.root for row in rows]
        return np.reshape(images, rows.shape)

    def project(self, rows: Array) -> Array:
        if self.components == 1:
            return rows - np.outer(rows @ self.null, self.null)
        label = self.system.component
        overlaps = [np.bincount(label, row * self.null)[label] for row in rows]
        return rows - np.reshape(overlaps, rows.shape) * self.null

    def preconditioner(self, hierarchy: Hierarchy) -> lobpcg.Operator:
        workspace = Workspace(hierarchy, K_CYCLE, 1)

        def apply(rows: Array) -> Array:
            cycles = [workspace.apply(centered(self.system, row * self.root)) for row in rows]
            return self.project(np.reshape(cycles, rows.shape) * self.root)

        return apply


def _dense(operator: _Operator, count: int) -> tuple[Array, Array]:
    from scipy.linalg import eigh  # slow to import

    M = -operator.network.adjacency.toarray()
    np.fill_diagonal(M, operator.system.laplacian.diagonal)
    M /= operator.root * operator.root[:, None]
    # Lift the null space above the spectrum, so that no small eigenvalue can mix with it.
    label = operator.system.component
    M += 3 * (label[:, None] == label) * np.outer(operator.null, operator.null)
    with limited_blas():
        vectors = eigh(M, subset_by_index=(0, count - 1))[1].T
    return np.einsum("ij,ij->i", vectors, operator.multiply(vectors)), vectors


def _iterate(
    operator: _Operator, count: int, tolerances: lobpcg.Operator, maxiter: int, seed: Any
) -> tuple[Array, Array, int]:
    n, schedule = operator.network.n, operator.network.solver()._schedule
    # A few spare vectors keep the last wanted one from waiting on a close neighbour.
    x = np.random.default_rng(seed).standard_normal(
        (min(count + count // 4, n - operator.components), n)
    )
    smoother, taken = schedule.smoother(), 0
    for rung in [smoother, None] if smoother else [None]:
        precondition = operator.preconditioner(rung or schedule.multigrid())
        last = min(_tuning.EIGEN_SMOOTHER_PATIENCE, maxiter // 2) if rung else maxiter
        steps = lobpcg.iterations(operator.multiply, precondition, operator.project, x, tolerances)
        while True:
            values, x, norms = next(steps)
            if (converged := (norms <= tolerances(values))[:count].all()) or taken >= last:
                break
            taken += 1
        if converged:
            break
    return values[:count], x[:count], taken


def lowest_eigenpairs(
    A: Any,
    k: int = 2,
    *,
    normalized: bool = False,
    rtol: float = 1e-8,
    maxiter: int = 3000,
    seed: int | np.random.Generator = 0,
) -> Eigenpairs:
    """Find the lowest eigenpairs of a graph's Laplacian, by preconditioned block iteration.

    On a connected graph the second pair is the algebraic connectivity and the Fiedler vector.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    k : int, default 2
        The number of pairs, counting the zero eigenvalue of each component.
    normalized : bool, default False
        Use D^-1/2 L D^-1/2, whose degrees D leave out self-loops.
    rtol : float, default 1e-8
        Stop when each ``|L v - value v|`` is at most ``rtol * value``, or at the level of
        rounding: 1e-14 times the largest diagonal entry.
    maxiter : int, default 3000
        The most iterations.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.

    Returns
    -------
    Eigenpairs

    Warns
    -----
    ConvergenceWarning
        If the result has ``converged=False``.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.lowest_eigenpairs(gb_pcamg.gallery.grid(40, 30), 3).values.round(6)
    array([0.      , 0.006165, 0.010956])
    """
    require_number("k", k, numbers.Integral)
    require_number("maxiter", maxiter, numbers.Integral)
    network = Network(A, rtol)
    if not 1 <= k <= network.n:
        raise ValueError(f"k must lie between 1 and the number of vertices, {network.n}; got {k}")
    require_room((k, network.n), "ask for fewer eigenpairs")
    operator = _Operator(network, normalized)
    zeros, taken = min(k, operator.components), 0
    values, rows = (
        np.zeros(zeros),
        (np.arange(zeros)[:, None] == network.system.component) * operator.null,
    )

    def tolerances(values: Array) -> Array:
        return np.maximum(rtol * values, _FLOOR)

    if k > zeros:
        if network.n <= _tuning.DENSE_EIGEN_VERTICES * (k - zeros) ** 0.5:
            more_values, more_rows = _dense(operator, k - zeros)
        else:
            with limited_blas(1):  # its products are thin, and its threads would fight ours
                more_values, more_rows, taken = _iterate(
                    operator, k - zeros, tolerances, maxiter, seed
                )
        values, rows = np.r_[values, more_values], np.vstack([rows, more_rows])

    residuals = np.linalg.norm(operator.multiply(rows) - values[:, None] * rows, axis=1)
    converged = bool((residuals <= 1.01 * tolerances(values)).all())
    if not converged:
        report_miss(
            f"the eigenvectors have residuals up to {residuals.max() * operator.unit:.2e} after "
            f"{taken} iterations, which misses rtol={rtol:g}. Raise maxiter or rtol",
            stacklevel=2,
        )
    first = np.argmax(abs(rows) > 1e-6 * abs(rows).max(axis=1, keepdims=True), axis=1)
    rows *= np.sign(rows[np.arange(k), first])[:, None]
    return Eigenpairs(values * operator.unit, rows.T, converged, residuals * operator.unit, taken)
