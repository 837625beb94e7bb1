"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any

from gb_pcamg._runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to L x = b, and how it was reached.

    With several columns, each figure is that of the worst.

    Attributes
    ----------
    x : numpy.ndarray, graphblas.Vector or graphblas.Matrix
        The solution, in the shape and kind of container of ``b``; a SciPy sparse ``b`` gives a
        NumPy array. Its mean is zero on each component without ground.
    converged : bool
        Whether ``residual`` is at most ``rtol``, and ``error`` at most its square root.
    residual : float
        ``|b - L x| / |b|`` in the Euclidean norm, recomputed from ``x``.
    iterations : int
        The number of outer iterations.
    cycles : int
        The number of multigrid cycles, with those spent on estimating the error. An iteration
        that only smooths counts as a cycle of one level.
    resetups : int
        The number of hierarchies built from an error during this solve. Those that adapt a solver
        to its matrix serve all its solves, and count for the first.
    history : numpy.ndarray of shape (iterations + 1,)
        The relative residual at the start and after each iteration; it ends in ``residual``.
    operator_complexity : float
        The nonzeros of all levels as a multiple of those of L, averaged over the hierarchies used.
    resetup_iterations : tuple of int
        The iteration in which each re-setup was made; 0 for those that adapt the solver.
    error : float
        An estimate, meant to be on the safe side, of the relative error of ``x``, in the maximum
        norm and the Euclidean. It includes what the rounding of ``b`` could change.
    last_hierarchy : tuple of (int, int)
        The vertices and the edges of each level of the last hierarchy used; empty for a factor.

    Examples
    --------
    >>> import gb_pcamg
    >>> solution = gb_pcamg.solve([[1, -1], [-1, 1]], [1, -1])
    >>> solution.x, solution.converged, solution.residual
    (array([ 0.5, -0.5]), True, 0.0)
    """

    x: Any = field(repr=False)
    converged: bool
    residual: float
    iterations: int
    cycles: int
    resetups: int
    history: Array = field(repr=False)
    operator_complexity: float = field(repr=False)
    resetup_iterations: tuple[int, ...] = field(default=(), repr=False)
    error: float = field(default=0.0, repr=False)
    last_hierarchy: tuple[tuple[int, int], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        lines = [repr(self)]
        if self.resetups:
            lines += [f"set up again in iterations {', '.join(map(str, self.resetup_iterations))}"]
            lines += [f"{'level':>5} {'vertices':>12} {'edges':>12}  of the last hierarchy"]
            lines += [f"{k:>5} {n:>12,} {m:>12,}" for k, (n, m) in enumerate(self.last_hierarchy)]
        return "\n".join(lines)
