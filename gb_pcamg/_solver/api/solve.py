"""Setting up and solving in one call."""

from collections.abc import Callable
from typing import Any

from gb_pcamg._runtime.warn import ignoring_underflow

from ..engine.methods import Method, checked_parameters
from ..iteration.solution import Solution
from ..operator.containers import count_columns, evaluated
from ..operator.names import names_of
from .balance import Inconsistent
from .solver import LaplacianSolver, check_stopping, system_of


@ignoring_underflow
def solve(
    L: Any, b: Any, rtol: float = 1e-8, method: Method = "auto", *, x0: Any = None,
    maxiter: int | None = None, callback: Callable[[Any], object] | None = None,
    threshold: float | None = None, inconsistent: Inconsistent = "raise", verbose: bool = False,
    directed: bool = False, indefinite: bool = False,
    num_w: int | None = None, iter_w: int | None = None, iter_v: int | None = None,
) -> Solution:  # fmt: skip
    """Solve L x = b for a graph Laplacian L.

    On a component without ground, ``x`` is the pseudo-inverse's answer: its mean is zero.

    Parameters
    ----------
    L : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
        A graph Laplacian, or any matrix that `LaplacianSolver` takes. It is never modified.
    b : array_like of shape (n,) or (n, k), graphblas.Vector or graphblas.Matrix
        One right-hand side or several.
    rtol : float, default 1e-8
        The relative residual that every column must reach; its square root bounds the error.
    method, threshold, num_w, iter_w, iter_v, directed, indefinite
        As for `LaplacianSolver`.
    x0, maxiter, callback, inconsistent, verbose
        As for `LaplacianSolver.solve`.

    Returns
    -------
    Solution

    See Also
    --------
    LaplacianSolver : Keep the setup for later right-hand sides.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.solve([[1, -1, 0], [-1, 2, -1], [0, -1, 1]], [1, 0, -1]).x
    array([ 1.,  0., -1.])
    """
    paper = checked_parameters(
        method, threshold=threshold, num_w=num_w, iter_w=iter_w, iter_v=iter_v
    )
    check_stopping(rtol, maxiter, callback)
    system, b = system_of(L, directed, indefinite), evaluated(b)
    count_columns(b, system.size, "b")  # so that a wrong shape is refused before the setup
    # The constructor would set up for one column rather than for those of b.
    solver = LaplacianSolver.__new__(LaplacianSolver)._set_up(system, method, paper)
    solver._names = names_of(L)
    return solver._solve(b, rtol, x0, maxiter, callback, inconsistent, verbose)
