"""The lowest eigenpairs of a Laplacian."""

import numbers
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import lapack
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import require_room
from gb_pcamg._runtime.thread_limit import limited_blas
from gb_pcamg._runtime.warn import ignoring_underflow, report_error
from gb_pcamg._solver.engine.routes import Demand, Route, Step
from gb_pcamg._solver.iteration.krylov import overruns
from gb_pcamg._solver.operator.options import require_number
from gb_pcamg._solver.operator.sorting import TIED

from ..inverse.network import Network
from . import lanczos, lobpcg
from .filtered import Filtered
from .repeated import chosen, with_copies
from .scaled import ScaledLaplacian
from .tiny import settled

# Rounding alone leaves residuals of a few units of this, relative to the largest diagonal entry.
_FLOOR = 50 * np.finfo(float).eps
# A vertex is light if the root of its degree is this far below the largest. Its entry is then found
# from its neighbours', but only for eigenvalues below _SMOOTH: near 1 they do not determine it.
_LIGHT, _SMOOTH = 1e-3, 0.99
_MAXITER = 3000


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The result of `lowest_eigenpairs`.

    Attributes
    ----------
    values : numpy.ndarray of shape (k,)
        The eigenvalues, rising. There is an exact zero for each component without ground.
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


def _dense(operator: ScaledLaplacian, count: int) -> Array:
    from scipy.linalg import eigh  # slow to import

    M = -operator.network.adjacency.toarray()
    np.fill_diagonal(M, operator.system.laplacian.diagonal)
    M /= operator.root * operator.root[:, None]
    # Lift the null space above the spectrum, so that no small eigenvalue can mix with it.
    label = operator.system.component
    null = np.where(np.isin(label, operator.floating), operator.null, 0)
    M += np.where(label[:, None] == label, 3 * np.outer(null, null), 0)
    # For more pairs, it is faster to find all by divide and conquer.
    is_quick = 10 * count < len(M) <= lapack.QUICK_ORDER
    with limited_blas():  # SciPy's own BLAS may have been loaded only now
        values, vectors = eigh(M, subset_by_index=(0, count)) if is_quick else lapack.eigh(M)
        if is_quick and with_copies(values, count) > count:
            values, vectors = lapack.eigh(M)
        found = with_copies(values, count)
        return chosen(vectors[:, :found].T, values[:found], count)


class _Search:
    """The search for the eigenvectors of the lowest positive eigenvalues, as the rows of x."""

    def __init__(
        self, operator: ScaledLaplacian, count: int, tolerances: lobpcg.Operator, maxiter: int,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self.operator, self.count, self.tolerances = operator, count, tolerances
        self.maxiter, self.rng, network = maxiter, rng, operator.network
        self.engine, self.rank = network.engine, network.n - operator.components
        if operator.root.min() < _LIGHT**2 * operator.root.max():
            # Without ground, the rounding of the other currents would drain through a light vertex.
            ground = operator.system.laplacian.ground + _FLOOR * operator.root**2
            self.engine = network.derived(network.adjacency, ground).engine
        self.x, self.taken = np.empty((0, network.n)), 0
        self._has_room = lanczos.has_room(self.rank, count)
        self.measured: tuple[Array, Array] | None = None  # if x has been

    @cached_property
    def _filtered(self) -> Filtered:
        return Filtered(self.operator, self.count, self.rng)

    def _by_products(self, step: Step) -> bool:
        filtered, left = self._filtered, self.maxiter - self.taken
        most = int(min(left, 1 + step.iterations / filtered.degree))
        x, steps = lanczos.largest(filtered.problem(self.tolerances), self.count, most)
        if most <= steps < left:  # it was cut short, so even exact vectors may not be the lowest
            self.taken += steps
            return False
        return self._accept(filtered.restored(x), steps)

    def _by_inverse(self) -> bool:
        problem = self.operator.inverted(self.engine.factor(), self.tolerances, self.rng)
        return self._accept(*lanczos.largest(problem, self.count, self.maxiter - self.taken))

    def _accept(self, x: Array, steps: int) -> bool:
        """Take over the rows that Lanczos found, and return whether they are the answer."""
        operator, count = self.operator, self.count
        x /= np.sqrt(np.einsum("ij,ij->i", x, x))[:, None]
        values, norms = operator.measured(x)
        if len(x) > count or np.isclose(values[1:], values[:-1], TIED, 0).any():
            values, norms = operator.measured(x := chosen(x, values, count))
        self.x, self.taken = x, self.taken + steps
        # Where the eigenvalues spread widely, the rounding of the first drowns the others.
        if (norms <= self.tolerances(values)).all() and _is_orthonormal(x, count):
            self.measured = values, norms
        return bool(self.measured)

    def _by_lobpcg(self, step: Step) -> bool:
        operator, count, x = self.operator, self.count, self.x
        if len(x) < count:  # spare vectors keep the last from waiting on a close neighbour
            more = min(count + count // 4, self.rank) - len(x)
            x = np.vstack([x, self.rng.standard_normal((more, x.shape[1]))])
        solve = operator.preconditioner(
            self.engine.system, self.engine.approximate_solve(step.route)
        )
        iterations = lobpcg.iterate(operator.multiply, solve, operator.project, x, self.tolerances)
        history = []
        for values, self.x, norms in iterations:
            found = with_copies(values, count)
            excess = norms[:found] / self.tolerances(values[:found])
            if excess.max() <= 1 or self.taken >= self.maxiter:
                self.x = chosen(self.x[:found], values[:found], count)
                return True
            history.append(float(norms[:count].max()))
            if overruns(history, history[-1] / excess.max(), step.iterations):
                break
            self.taken += 1
        return False

    def _attempt(self, step: Step) -> bool:
        if step.route is Route.DENSE:
            self.x = _dense(self.operator, self.count)
            return True
        if step.route is Route.PRODUCTS:
            return self._by_products(step)
        may_invert = step.route is Route.FACTOR and self._has_room
        return (may_invert and self._by_inverse()) or self._by_lobpcg(step)

    def _products(self) -> float:
        with limited_blas(1):
            return self._filtered.forecast()

    def run(self) -> Array:
        """Try the engine's routes, and return the rows."""

        def attempt(step: Step) -> bool:
            # The products are thin, and the threads of BLAS would compete with ours.
            with limited_blas(None if step.route is Route.DENSE else 1):
                return self._attempt(step)

        demand = Demand(eigenpairs=self.count, products=self._products if self._has_room else None)
        self.engine.try_routes(self.engine.asked(demand), attempt)
        return self.x[: self.count]


def _recompute_light_vertices(operator: ScaledLaplacian, rows: Array, values: Array) -> bool:
    """Find the entries of vertices with tiny degrees from their neighbours' instead.

    Such an entry is lost in the error of the others, and users divide it by its root degree.
    Return whether there are any.
    """
    from scipy.sparse.linalg import splu  # slow to import

    root = operator.root
    if not (light := root < _LIGHT * root.max()).any():
        return False
    A = operator.network.adjacency
    steps = sp.diags_array(root**-2) @ (A - sp.diags_array(A.diagonal()))
    for row, value in zip(rows, values, strict=True):
        lost = light & (abs(row) < _LIGHT * abs(row).max())
        if lost.any() and value < _SMOOTH:
            own = steps[lost]
            M = (1 - value) * sp.eye_array(own.shape[0]) - own[:, lost]
            with suppress(RuntimeError):  # a singular one is not used
                found = splu(M.tocsc()).solve(own[:, ~lost] @ (row / root)[~lost]) * root[lost]
                if (abs(found - row[lost]) <= _LIGHT * abs(row).max()).all():
                    row[lost] = found
    return True


def _is_orthonormal(rows: Array, count: int) -> bool:
    return len(rows) == count and bool(abs(rows @ rows.T - np.eye(count)).max() < 1e-11)


@ignoring_underflow
def lowest_eigenpairs(
    A: Any, k: int = 2, *, normalized: bool = False, rtol: float = 1e-8, maxiter: int | None = None,
    seed: int | np.random.Generator = 0,
) -> Eigenpairs:  # fmt: skip
    """Find the lowest eigenpairs of a graph's Laplacian.

    On a connected graph the second pair is the algebraic connectivity and the Fiedler vector. The
    method is block Lanczos, on a polynomial of the matrix or on its inverse, or else block
    iteration with a multigrid preconditioner. Each finds repeated eigenvalues.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver, whose setup and ground are used.
    k : int, default 2
        The number of pairs, counting the zero eigenvalue of each component.
    normalized : bool, default False
        Use D^-1/2 L D^-1/2, where D is the diagonal of L, which leaves out self-loops.
    rtol : float, default 1e-8
        Stop when each ``|L v - value v|`` is at most ``rtol * value``, or at the level of
        rounding: 1e-14 times the largest diagonal entry. An eigenvalue so small that this proves
        nothing is checked with a factor, and found again if need be.
    maxiter : int, optional
        The most iterations; 3000 by default.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.

    Returns
    -------
    Eigenpairs

    Raises
    ------
    ConvergenceError
        If an eigenvalue may be far off, unless a given ``maxiter`` is the cause.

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
    most = _MAXITER if maxiter is None else maxiter
    require_number("maxiter", most, numbers.Integral)
    network = Network(A, rtol, takes_ground=True)
    if not 1 <= k <= network.n:
        raise ValueError(f"k must lie between 1 and the number of vertices, {network.n}; got {k}")
    require_room((k, network.n), "ask for fewer eigenpairs")
    operator = ScaledLaplacian(network, normalized)
    zeros, taken, known = min(k, operator.components), 0, None
    rows = np.where(operator.floating[:zeros, None] == network.system.component, operator.null, 0)

    def tolerances(values: Array) -> Array:
        return np.maximum(rtol * values, _FLOOR)

    rng = np.random.default_rng(seed)
    if k > zeros:
        search = _Search(operator, k - zeros, tolerances, most, rng)
        rows = np.vstack([rows, search.run()])
        taken, known = search.taken, search.measured
    with limited_blas(1):
        known = known or operator.measured(rows[zeros:])
        if (known[1] <= 1.01 * tolerances(known[0])).all():
            known = settled(operator, rows[zeros:], known, rng)
        if normalized and _recompute_light_vertices(operator, rows[zeros:], known[0]):
            known = known[0], operator.measured(rows[zeros:])[1]
        values, residuals = np.c_[operator.measured(rows[:zeros]), known]
    values = np.maximum.accumulate(np.where(np.arange(k) < zeros, 0, values))
    converged = bool((residuals <= 1.01 * tolerances(values)).all())
    if not converged:
        miss = (
            f"the eigenvectors have residuals up to {residuals.max() * operator.unit:.2e} after "
            f"{taken} iterations, which misses rtol={rtol:g}. Raise maxiter or rtol"
        )
        # An eigenvalue is wrong by about the square of its relative residual.
        error = np.max(residuals[zeros:] / values[zeros:]) ** 2
        report_error(miss, 0 if taken == maxiter else error, rtol)
    for row in rows:
        size = abs(row)
        row *= np.sign(row[np.argmax(size > 1e-6 * size.max())])
    return Eigenpairs(values * operator.unit, rows.T, converged, residuals * operator.unit, taken)
