"""The public solver."""

import numbers
from collections.abc import Callable
from copy import copy as shallow_copy
from typing import TYPE_CHECKING, Any, Self, get_args

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.progress import progress
from gb_pcamg._runtime.warn import counted, ignoring_underflow

from ..directed.null_space import with_null_space
from ..engine.adaptation import adapted
from ..engine.engine import HasEngine
from ..engine.methods import Method, checked_parameters
from ..engine.routes import Demand
from ..iteration.columns import Columns
from ..iteration.iterate import Iterate, Vectors
from ..iteration.solution import Solution
from ..iteration.verdict import Outcome, allowed_error, conclude, settled
from ..operator.containers import as_columns, evaluated, require_finite, rounding_of
from ..operator.directed import from_directed_adjacency, from_directed_laplacian
from ..operator.names import names_of, require_order
from ..operator.options import require_choice, require_number
from ..operator.residual import centered, residual_norms
from ..operator.system import System
from ..path_cover.adaptive import Parameters, adaptive_amg_homogeneous
from .balance import Balance, Inconsistent
from .determinant import log_determinant
from .levels import Level, levels_of

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

_INCONSISTENT = get_args(Inconsistent)


def check_stopping(rtol: float, maxiter: int | None, callback: Any) -> None:
    """Refuse a bad tolerance, limit or callback."""
    require_number("rtol", rtol)
    if maxiter is not None:
        require_number("maxiter", maxiter, numbers.Integral)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the current x, not {callback!r}")


def _is_answer(system: System, b: Array, x0: Array | None, rtol: float) -> bool:
    """Return whether a start may need no iteration. Otherwise a factor has no use for it."""
    if x0 is None:
        return False
    if b.shape[1] > 1 or len(b) != len(x0):
        return True
    b, x0 = b[:, 0], x0[:, 0].copy()
    return not residual_norms(system, centered(system, b), x0)[0] > rtol * np.sqrt(np.sum(b * b))


def system_of(L: Any, directed: bool, indefinite: bool) -> System:
    """Validate L."""
    if directed and indefinite:
        raise ValueError("an indefinite L must be symmetric; pass directed or indefinite, not both")
    return from_directed_laplacian(L) if directed else System.from_laplacian(L, indefinite)


class LaplacianSolver(HasEngine):
    """A solver for L x = b that is set up once and used often.

    Parameters
    ----------
    L : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
        A graph Laplacian with or without ground on its diagonal, any other symmetric diagonally
        dominant matrix, or a positive semi-definite stiffness matrix. It may have any number of
        components. It is never modified. A normalised Laplacian, or one whose unknowns
        have their own units, is recognised and needs no scaling by hand.
    method : {"auto", "direct", "path_cover", "matching"}, default "auto"
        ``"auto"`` takes multigrid or a complete factor, whichever is forecast to be faster for
        the solves. ``"direct"`` always takes the factor.
        ``"path_cover"`` is the adaptive method of [1]_, and ``"matching"`` is its baseline: plain
        V-cycles on a hierarchy of matchings.
    threshold : float, optional
        For ``"path_cover"``: set up again when the residual falls by a factor above this in an
        iteration. The default is 0.4, the paper's variant (2); 1e-6 is its variant (1).
    num_w, iter_w, iter_v : int, optional
        For ``"path_cover"``: the paper's numW, iterW and iterV, by default 2, 7 and 4. The first
        ``num_w`` errors are estimated by ``iter_w`` W-cycles, and later ones by ``iter_v`` passes
        over all the hierarchies so far.
    directed : bool, default False
        Take a matrix that need not be symmetric: ``D - W`` plus ground, where W holds weights from
        row to column and D their row sums, or the transpose of that. ``"path_cover"`` and
        ``"matching"`` then stand for multigrid. For probabilities and hitting times, `MarkovChain`
        also bounds the error.
    indefinite : bool, default False
        Take any symmetric matrix, such as the Laplacian of a power grid with negative
        conductances. Unless it is diagonally dominant, it is solved by a factor with pivoting,
        whatever the method.
    solves : int, optional
        The number of right-hand sides to expect. The setup then suits them from the start, and no
        answer depends on earlier calls. By default the solver takes a factor once its solves have
        cost about as much, after which the same ``b`` gives another ``x`` within the tolerance.
    copy : bool, default True
        With ``False``, a SciPy CSR matrix of doubles is read where it lies, which saves 12 bytes an
        entry. It must then not be changed for as long as the solver is used.

    Raises
    ------
    ValueError
        If ``L`` is not square and finite, is not symmetric without ``directed``, or is plainly
        indefinite without ``indefinite``; a solve refuses any other indefinite matrix. With
        ``indefinite``, if L is singular beyond the constants on its components.
    TypeError
        If ``L`` does not hold real numbers.
    MemoryError
        If ``method="direct"`` and the factor would not fit. It is not started.

    See Also
    --------
    solve : Set up and solve in one call.

    References
    ----------
    .. [1] X. Hu, J. Lin and L. T. Zikatanov, "An Adaptive Multigrid Method Based on Path Cover",
       2018.

    Examples
    --------
    >>> import gb_pcamg
    >>> solver = gb_pcamg.LaplacianSolver([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    >>> solver.solve([1, 0, -1]).x
    array([ 1.,  0., -1.])
    >>> solver
    LaplacianSolver(method='auto'): 3 vertices, 2 edges, 1 component
    """

    @ignoring_underflow
    def __init__(
        self, L: Any, method: Method = "auto", *, directed: bool = False, indefinite: bool = False,
        solves: int | None = None, copy: bool = True, threshold: float | None = None,
        num_w: int | None = None, iter_w: int | None = None, iter_v: int | None = None,
    ) -> None:  # fmt: skip
        paper = checked_parameters(
            method, solves, threshold=threshold, num_w=num_w, iter_w=iter_w, iter_v=iter_v
        )
        self._is_graphblas = is_graphblas(L := evaluated(L))
        system = system_of(L, directed, indefinite)
        self._set_up(system.detached() if copy else system, method, paper, solves)
        self._engine.prepare(Demand(1))
        self._names = names_of(L)

    @classmethod
    @ignoring_underflow
    def from_adjacency(
        cls, A: Any, ground: Any = None, *, method: Method = "auto", threshold: float | None = None,
        directed: bool = False, solves: int | None = None, copy: bool = True,
        num_w: int | None = None, iter_w: int | None = None, iter_v: int | None = None,
    ) -> Self:  # fmt: skip
        """Set up for ``L = diag(A 1 + ground) - A``.

        This is the more accurate way in when weights span many orders of magnitude, because an
        assembled diagonal has rounded the light edges away.

        Parameters
        ----------
        A : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
            Non-negative edge weights, which are symmetric unless ``directed``. Self-loops cancel.
        ground : float or array_like of shape (n,), optional
            Non-negative values to add to the diagonal.
        method, threshold, num_w, iter_w, iter_v, directed, solves, copy
            As for `LaplacianSolver`.

        Returns
        -------
        LaplacianSolver

        Examples
        --------
        >>> import gb_pcamg
        >>> solver = gb_pcamg.LaplacianSolver.from_adjacency([[0, 1], [1, 0]], ground=[1, 0])
        >>> solver.solve([0, 1]).x
        array([1., 2.])
        """
        paper = checked_parameters(
            method, solves, threshold=threshold, num_w=num_w, iter_w=iter_w, iter_v=iter_v
        )
        solver = cls.__new__(cls)
        solver._names, solver._is_graphblas = names_of(A), is_graphblas(A := evaluated(A))
        require_order(ground, solver._names, "ground")
        system = (from_directed_adjacency if directed else System.from_adjacency)(A, ground)
        solver._set_up(system.detached() if copy else system, method, paper, solves)
        solver._engine.prepare(Demand(1))
        return solver

    def _set_up(
        self, system: System, method: Method, paper: Parameters, solves: int | None = None
    ) -> Self:
        system = with_null_space(system, method) if system.direction else system
        self._engine, self._resetups = adapted(system, method, paper, solves)
        self._unreported = self._resetups
        return self

    @property
    def _system(self) -> System:
        return self._engine.system

    @ignoring_underflow
    def reweighted(self, A: Any, ground: Any = None) -> Self:
        """Set up for new weights on the same edges, keeping what still serves.

        That is the elimination, the order of a factor, and the aggregates while the weights stay
        similar. A long sequence takes a factor wherever its numbers are cheaper than iterating.

        Parameters
        ----------
        A : graphblas.Matrix, SciPy sparse array or matrix, or array_like of shape (n, n)
            Non-negative weights, which are symmetric unless this solver is directed. An edge may be
            zero or absent. One that the first matrix stored as an explicit zero may be switched on.
        ground : float or array_like of shape (n,), optional
            As for `from_adjacency`. The old ground is not kept.

        Returns
        -------
        LaplacianSolver
            A new one, with the same method. This one stays valid.

        Raises
        ------
        ValueError
            If ``A`` has an edge that the first solver of the sequence did not have.

        Examples
        --------
        >>> import gb_pcamg
        >>> solver = gb_pcamg.LaplacianSolver.from_adjacency([[0, 1], [1, 0]])
        >>> solver.reweighted([[0, 4], [4, 0]]).solve([1, -1]).x
        array([ 0.125, -0.125])
        """
        require_order(A, self._names, "A")
        require_order(ground, self._names, "ground")
        if self._system.doubled:
            raise ValueError(
                "this solver is for a signed graph, whose signs an adjacency matrix cannot hold; "
                "make a new LaplacianSolver"
            )
        if not (direction := self._system.direction):
            system = System.from_adjacency(A, ground, like=self._system)
        elif direction.is_transposed:
            raise ValueError(
                "this solver is for the transpose of D - W; make a new LaplacianSolver"
            )
        else:
            system = with_null_space(from_directed_adjacency(A, ground), self._engine.method)
        other = shallow_copy(self)
        other._engine = self._engine.reweighted(system.detached(like=self._system))
        other._resetups = other._unreported = 0
        other._engine.prepare(Demand(1))
        return other

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of L.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.LaplacianSolver([[1, -1], [-1, 1]]).shape
        (2, 2)
        """
        return (self._system.size,) * 2

    @ignoring_underflow
    def solve(
        self, b: Any, rtol: float = 1e-8, x0: Any = None, maxiter: int | None = None,
        callback: Callable[[Any], object] | None = None, *, inconsistent: Inconsistent = "raise",
        verbose: bool = False,
    ) -> Solution:  # fmt: skip
        """Solve L x = b.

        Parameters
        ----------
        b : array_like of shape (n,) or (n, k), graphblas.Vector or graphblas.Matrix
            One right-hand side or several. Absent GraphBLAS entries are zeros.
        rtol : float, default 1e-8
            The relative residual ``|b - L x| / |b|`` that every column must reach. Its estimated
            error must also fall to the square root of this, relative to ``x``.
        x0 : like ``b``, optional
            The starting guess; zero by default.
        maxiter : int, optional
            The most iterations for a column: by default 2000, or 200 for ``"path_cover"`` and
            2500 for ``"matching"``.
        callback : callable, optional
            Called with the current ``x`` after each iteration. Several columns are solved block
            by block, and each block makes its own calls.
        inconsistent : {"raise", "project", "warn"}, default "raise"
            What to do if ``b`` does not sum to zero on a component without ground, beyond the
            rounding of its digits, so that no solution exists. ``"project"`` solves for the
            zero-sum part of ``b``, and measures the residual against that part. ``"warn"`` does the
            same with a warning.
        verbose : bool, default False
            Show a progress bar on standard error.

        Returns
        -------
        Solution
            If ``rtol`` was missed, it has ``converged=False`` and the best ``x`` that was checked.

        Raises
        ------
        ConvergenceError
            If ``x`` may be wrong in its leading digits, unless a given ``maxiter`` is the cause.
        ValueError
            See ``inconsistent``.

        Warns
        -----
        ConvergenceWarning
            If ``rtol`` was missed because of rounding or of ``maxiter``.
        InconsistentWarning
            See ``inconsistent``.

        Examples
        --------
        >>> import numpy as np, gb_pcamg
        >>> solver = gb_pcamg.LaplacianSolver.from_adjacency(gb_pcamg.gallery.grid(50, 50))
        >>> b = np.zeros(2500)
        >>> b[0], b[-1] = 1, -1
        >>> x = solver.solve(b).x
        >>> print(f"{x[0] - x[-1]:.4f}")  # the resistance between opposite corners
        5.0584
        """
        return self._solve(b, rtol, x0, maxiter, callback, inconsistent, verbose)

    def _solve(
        self, b: Any, rtol: float, x0: Any, maxiter: int | None,
        callback: Callable[[Any], object] | None, inconsistent: Inconsistent, verbose: bool,
    ) -> Solution:  # fmt: skip
        check_stopping(rtol, maxiter, callback)
        require_choice("inconsistent", inconsistent, _INCONSISTENT)
        most = self._engine.maxiter if maxiter is None else int(maxiter)
        system, n = self._system, self._system.size
        require_order(b, self._names, "b")
        require_order(x0, self._names, "x0")
        columns, restore = as_columns(b, n, "b")
        if x0 is not None:
            x0, _ = as_columns(x0, n, "x0")
            if x0.shape != columns.shape:
                raise ValueError(f"x0 has {x0.shape[1]} columns, but b has {columns.shape[1]}")
            require_finite(x0, "x0")
            x0 = system.lifted(x0, potentials=True)
        report = (lambda x: callback(restore(system.lowered(x)))) if callback else None
        balance = Balance(system, columns, rounding_of(b), inconsistent)
        may_be_quick = most > 0 and not (
            callback or verbose or _is_answer(system, columns, x0, rtol)
        )
        if may_be_quick and (
            found := self._engine.solve_at_once(columns, rtol, None, balance.check)
        ):
            balance.report()
            return settled(restore(found.x), found.residual, found.error, found.complexity)
        with progress(verbose, "solving", columns.shape[1]) as advance:
            job = Columns(
                system, system.lifted(columns), rtol, most, allowed_error(rtol), doubts_b=True,
                x0=x0, callback=report, on_imbalance=balance.check, advance=advance,
            )  # fmt: skip
            outcomes = self._engine.solve(job)
        balance.report()
        in_setup, self._unreported = self._unreported, 0
        x, is_own_limit = restore(system.lowered(job.x)), maxiter is not None
        return conclude(x, outcomes, rtol, most, in_setup=in_setup, is_own_limit=is_own_limit)

    @ignoring_underflow
    def adapt(
        self, rtol: float = 1e-8, *, threshold: float | None = None, maxiter: int | None = None,
        seed: int | np.random.Generator = 0,
    ) -> Solution:  # fmt: skip
        """Run the paper's algorithm for b = 0 from a random start.

        Here the iterate is the error, so each re-setup sees it exactly. This shows the method at
        its best, and does not change the solver: such a hierarchy serves only its own error.

        Parameters
        ----------
        rtol : float, default 1e-8
            The factor by which the residual must fall.
        threshold : float, optional
            Set up again after an iteration that reduces the residual by a factor above this. The
            default is the solver's ``threshold`` if one was given, otherwise 0.5. A solver with
            ``method="matching"`` never sets up again by default.
        maxiter : int, default 2500
            The most iterations.
        seed : int or numpy.random.Generator, default 0
            The source of the start.

        Returns
        -------
        Solution
            Its residuals are relative to that of the start.

        Examples
        --------
        >>> import gb_pcamg
        >>> A = gb_pcamg.gallery.grid(32, 32)
        >>> solution = gb_pcamg.LaplacianSolver.from_adjacency(A, method="path_cover").adapt()
        >>> solution.converged, solution.iterations < 20
        (True, True)
        """
        check_stopping(rtol, maxiter, None)
        if self._system.direction or self._system.indefinite:
            raise ValueError("the paper's algorithm needs a semi-definite L; call solve instead")
        if threshold is not None:
            require_number("threshold", threshold)
        elif (threshold := self._engine.paper.threshold) is None:
            threshold = 0.5
        system, L = self._system, self._system.laplacian
        maxiter = 2500 if maxiter is None else int(maxiter)
        vectors = Vectors.empty(L.n, 1)._replace(b=np.zeros(L.n))
        start = system.lifted(np.random.default_rng(seed).random(system.size), potentials=True)
        start = centered(system, start, potentials=True)
        size = residual_norms(system, vectors.b, start)[0]
        iterate = Iterate(system, vectors, size, start, rtol=rtol, maxiter=maxiter)
        adaptive_amg_homogeneous(iterate, self._engine.paper_start(), threshold)
        return conclude(system.lowered(iterate.best), [Outcome.of(iterate)], rtol, maxiter)

    @ignoring_underflow
    def levels(self, error: Any = None) -> list[Level]:
        """Return the multigrid hierarchy as GraphBLAS matrices, whichever route solves take.

        The aggregates are those of the solver's method. A solve also eliminates vertices of low
        degree between the levels, which is left out, so that each row of a P has one entry.

        Parameters
        ----------
        error : array_like or graphblas.Vector of shape (n,), optional
            A smooth error. The aggregates then follow a path cover along its level sets, and it
            lies in the range of the first prolongation: the paper's Algorithm 3.3.

        Returns
        -------
        list of (matrix, prolongation)
            Named tuples, finest first. The first ``matrix`` is L, and each next one is P'MP for
            the matrix M and the ``prolongation`` P before it. The last prolongation is None.

        Examples
        --------
        >>> import gb_pcamg
        >>> levels = gb_pcamg.LaplacianSolver.from_adjacency(gb_pcamg.gallery.grid(64, 64)).levels()
        >>> levels[0].prolongation.shape == (4096, levels[1].matrix.nrows)
        True
        """
        if error is not None:
            require_order(error, self._names, "error")
            columns = as_columns(error, self._system.size, "error")[0]
            require_finite(columns, "error")
            if columns.shape[1] != 1 or not columns.any():
                raise ValueError("error must be a single column, and not all zero")
            error = columns[:, 0]
        return levels_of(self._engine, error)

    @ignoring_underflow
    def log_determinant(self) -> float:
        """Return the natural logarithm of the determinant of L, from a sparse factor.

        The zero eigenvalue of each component without ground is left out.

        Returns
        -------
        float

        Raises
        ------
        MemoryError
            If the factor would not fit, as on a large expander. It is not started.

        Examples
        --------
        >>> import math, gb_pcamg
        >>> round(math.exp(gb_pcamg.LaplacianSolver([[2, -1], [-1, 2]]).log_determinant()), 6)
        3.0
        """
        return log_determinant(self._engine)

    @ignoring_underflow
    def aspreconditioner(self) -> "LinearOperator":
        """Return one multigrid cycle as an approximation to the pseudo-inverse of L.

        The operator is linear, symmetric, and positive definite off the null space of L, so it is
        valid as ``M`` in SciPy's ``cg``, ``minres`` and ``lobpcg``. With ``method="direct"`` it is
        the pseudo-inverse itself. For a directed L it suits ``gmres`` and ``bicgstab``.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator

        Examples
        --------
        >>> import graphblas, numpy as np, scipy.sparse.linalg, gb_pcamg
        >>> L = graphblas.io.to_scipy_sparse(gb_pcamg.laplacian(gb_pcamg.gallery.grid(40, 40)))
        >>> M = gb_pcamg.LaplacianSolver(L).aspreconditioner()
        >>> b = L @ np.arange(1600.0)
        >>> x, status = scipy.sparse.linalg.cg(L, b, M=M, maxiter=30)
        >>> status
        0
        """
        from .preconditioner import Preconditioner  # scipy.sparse.linalg is slow to import

        return Preconditioner(self._system, self._engine.linear_preconditioner())

    def __repr__(self) -> str:
        system = self._system
        if system.doubled:
            return (
                f"LaplacianSolver(method={self._engine.method!r}): {system.size:,} vertices, "
                f"{system.edges // 2:,} signed edges, solved on their double cover"
            )
        if system.direction:
            transposed = ", transposed" if system.direction.is_transposed else ""
            return (
                f"LaplacianSolver(method={self._engine.method!r}): {system.size:,} vertices, "
                f"{system.edges:,} directed edges{transposed}"
            )
        components = len(system.mean_weight)
        return (
            f"LaplacianSolver(method={self._engine.method!r}): {self.shape[0]:,} vertices, "
            f"{system.edges:,} edges, {counted(components, 'component')}"
        )

    def __str__(self) -> str:
        scaled = f"adapted: scaled by its smooth error, in {counted(self._resetups, 're-setup')}\n"
        return f"{self!r}\n{scaled if self._resetups else ''}{self._engine}"
