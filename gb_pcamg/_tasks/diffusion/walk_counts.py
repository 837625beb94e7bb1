"""Counting walks: the solution of (I - M) x = b for M = alpha A', if the walks add up.

Counts can grow exponentially along paths, and a plain residual would see only the largest. So the
system is scaled: by the engine if it is symmetric, and otherwise by a rough count.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.warn import ConvergenceError, collected_misses, report_miss
from gb_pcamg._solver.engine.adaptation import adapted
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.methods import Method
from gb_pcamg._solver.operator.directed import Arcs, reachable
from gb_pcamg._solver.operator.system import System

from .directed import shifted_system
from .perron import perron_bounds

_BELOW_ONE = 1 - 1e-12  # by more than rounding
# The sweeps that estimate the counts end when none grows by more than the first factor, and go on
# to the second if the solve then fails. Each stage has this many sweeps and matrix entries at most.
_GROWTHS, _MOST_SWEEPS, _SWEPT_ENTRIES = (1.2, 1.0001), 10**5, 10**9


@kernel
def _sweep(M: Arcs, order: Array, b: Array, x: Array) -> float:
    """Take a Gauss-Seidel sweep, and return the largest factor by which x grew."""
    growth = 1.0
    for i in order:
        total, loop = b[i], 0.0
        for k in row(M.indptr, i):
            if M.indices[k] == i:
                loop = M.values[k]
            else:
                total += M.values[k] * x[M.indices[k]]
        total /= 1 - loop
        growth, x[i] = max(growth, total / x[i]), total
    return growth


@np.errstate(over="ignore", invalid="ignore")
def _scaled_solve(
    M: sp.csr_array, component: Array, b: Array, rtol: float, method: Method
) -> tuple[Array, list[str]]:
    """Solve relative to a rough count; also list the misses. The counts may overflow."""
    # SciPy numbers each component after those that it depends on, so one sweep solves a graph
    # without cycles. Where it does, a second changes nothing.
    order, arcs, ones = np.argsort(component, kind="stable"), Arcs.of(M), np.ones(len(b))
    _sweep(arcs, order, b, x := ones.copy())
    _sweep(arcs, order, b, again := x.copy())
    if np.array_equal(x, again):
        return x, []
    scale = ones.copy()
    for enough in _GROWTHS:
        for _ in range(min(_MOST_SWEEPS, 2 + _SWEPT_ENTRIES // M.nnz)):
            if _sweep(arcs, order, ones, scale) < enough or np.isinf(scale.max()):
                break
        if not np.isfinite(scale).all():
            return scale, []
        scaled = M.copy()
        scaled.data *= scale[M.indices]
        scaled.data /= np.repeat(scale, np.diff(M.indptr))
        with collected_misses() as misses:
            try:
                x = scale * Engine(shifted_system(scaled, 1), method).multiply(b / scale, rtol)
            except ConvergenceError:
                if enough == _GROWTHS[-1]:
                    raise
                continue
        if not misses:
            break
    return x, misses


def _symmetric_solve(
    M: sp.csr_array, b: Array, rtol: float, method: Method
) -> tuple[Array, list[str]]:
    engine = adapted(System.from_laplacian(sp.eye_array(len(b)) - M), method)[0]
    if engine.system.is_singular:
        raise ConvergenceError("alpha is at its limit")
    with collected_misses() as misses:
        return engine.multiply(b, rtol), misses


class PastTheLimit(ValueError):
    """The walks do not add up. The ``limit`` of alpha is right to about seven digits, or lower."""

    limit: float


def _require_convergence(
    into: sp.csr_array, component: Array, alpha: float, method: Method,
    are_positive: Callable[[], bool],
) -> None:  # fmt: skip
    lower, upper = perron_bounds(into, component, _BELOW_ONE / alpha, method)
    if alpha * upper < _BELOW_ONE:
        return
    if lower < upper and alpha * max(lower, into.diagonal().max()) < 1 and are_positive():
        return
    limit = f"the walks add up only below {1 / upper:.6g}, which is"
    if lower < upper:
        limit = f"the walks are known to add up only below {1 / upper:.6g}, a lower bound of"
    error = PastTheLimit(
        f"alpha is {alpha:g}, but {limit} 1 / the graph's largest eigenvalue; choose a smaller "
        "alpha"
    )
    error.limit = 1 / upper
    raise error


def count_walks(
    A: sp.csr_array, alpha: float, b: Array, rtol: float, method: Method, *, directed: bool
) -> Array:
    """Count the walks that end at each vertex, or refuse an alpha for which they do not add up."""
    into = sp.csr_array(A.T) if directed else A
    M, ones = alpha * into, np.ones(len(b))
    if (most := M @ ones).max() < _BELOW_ONE:  # every step shrinks the counts
        system = shifted_system(M, 1) if directed else System.from_adjacency(M, 1 - most)
        return Engine(system, method).multiply(b, rtol)
    if directed and (ones @ M).max() < _BELOW_ONE:
        return Engine(shifted_system(M, 1, transposed=True), method).multiply(b, rtol)

    @cache
    def components() -> Array:
        from scipy.sparse.csgraph import connected_components  # slow to import

        return np.asarray(connected_components(into, connection="strong")[1])

    def solve(among: Array, b: Array) -> tuple[Array, list[str]]:
        own = M if among.all() else M[among][:, among].sorted_indices()
        if directed:
            return _scaled_solve(own, components()[among], b[among], rtol, method)
        return _symmetric_solve(own, b[among], rtol, method)

    @cache
    def all_counts() -> Array | None:
        """Count the walks from all vertices. The result is positive only below the limit."""
        with suppress(ValueError):  # a solve may find the matrix indefinite
            x, misses = solve(ones > 0, ones)
            return x if not misses and ((x > 0) & (x < np.inf)).all() else None
        return None

    # Past the limit a symmetric solve fails quickly, and a directed one does not.
    if directed or all_counts() is None:
        _require_convergence(into, components(), alpha, method, lambda: all_counts() is not None)
    if not b.any():
        return b
    if (b == b[0]).all() and (counts := all_counts()) is not None:
        return np.asarray(b[0] * counts)
    x, reached = np.zeros(len(b)), reachable(Arcs.of(A), b != 0)
    x[reached], misses = solve(reached, b)
    if not np.isfinite(x).all():
        raise ValueError(
            f"alpha is {alpha:g}, at which the walks add up to more than double precision holds; "
            "choose a smaller alpha"
        )
    for miss in misses:
        report_miss(miss)
    return x
