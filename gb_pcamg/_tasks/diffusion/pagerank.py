"""PageRank: by one solve, or from a few seeds by pushing."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.engine.engine import Engine, came_from_graphblas
from gb_pcamg._solver.engine.routes import Demand
from gb_pcamg._solver.operator.containers import (
    as_array,
    as_sparse,
    evaluated,
    in_container,
    require_finite,
)
from gb_pcamg._solver.operator.names import names_of, require_order
from gb_pcamg._solver.operator.options import require_number
from gb_pcamg._solver.operator.system import System

from .directed import checked_weights, shifted_system
from .push import Push

# Outside this range, the weights are scaled, so that the squares of rank / degree stay finite.
_SAFE_WEIGHTS = 1e-30, 1e30
_FINEST_RESIDUAL = 1e-14  # rounding leaves about this much


def _require_alpha(alpha: float) -> None:
    require_number("alpha", alpha)
    if alpha >= 1:
        raise ValueError(f"alpha must be below 1, not {alpha}")


def damped(A: sp.csr_array, alpha: float) -> tuple[sp.csr_array, Array, Array]:
    """Return the weights and ground of D - alpha A, and D, which is 1 where no edge leaves."""
    _require_alpha(alpha)
    degree = A.sum(axis=1)
    is_isolated = degree == 0
    ground = np.where(is_isolated, 1, (1 - alpha) * degree)
    return alpha * A, ground, np.where(is_isolated, 1, degree)


def _distribution(given: Any, n: int, names: Any, name: str, sparse: bool) -> tuple[Any, int]:
    """Check some weights. Return them as columns, which may be sparse, and their dimensions."""
    require_order(given, names, name)
    given = np.ones(n) if given is None else evaluated(given)
    weights: Any = as_sparse(given, name) if sparse else as_array(given, name)
    require_finite(weights, name)
    if weights.ndim not in (1, 2) or weights.shape[0] != n:
        raise ValueError(f"{name} has shape {weights.shape}; give {n} rows")
    columns = weights.reshape(n, 1) if weights.ndim == 1 else weights
    if (weights.data if sparse else weights).min(initial=0) < 0 or (
        n and not columns.astype(bool).sum(axis=0).all()
    ):
        raise ValueError(f"{name} must be non-negative, with a positive entry in each column")
    return columns, weights.ndim


class _Walk:
    """A walk that restarts, and its ranks for some columns of restarts."""

    def __init__(self, A: Any, alpha: float, directed: bool) -> None:
        _require_alpha(alpha)
        weights, self._method = checked_weights(A, directed)
        if not _SAFE_WEIGHTS[0] < (heaviest := weights.data.max(initial=0) or 1) < _SAFE_WEIGHTS[1]:
            weights = weights / heaviest
        self._weights, self._alpha, self._directed = weights, alpha, directed
        self.n, self.is_dangling = weights.shape[0], np.diff(weights.indptr) == 0

    @cached_property
    def _system(self) -> tuple[Engine, Array]:
        W, ground, degree = damped(self._weights, self._alpha)
        if self._directed:
            system = shifted_system(W.tocsc().T, degree, transposed=True, ground=ground)
        else:
            system = System.from_adjacency(W, ground)
        return Engine(system, self._method), degree

    def ranks(self, b: Array, rtol: float, demand: Demand | None = None) -> Array:
        """Solve to a relative residual."""
        engine, degree = self._system
        is_stiff = not self._directed and engine.profile.is_stiff()
        rank = engine.multiply(b, rtol, demand, exactly=is_stiff).clip(0) * degree[:, None]
        rank /= rank.sum(axis=0)
        return rank

    def _solved(self, seeds: sp.csr_array, rtol: float) -> Iterator[sp.csr_array]:
        """Yield the ranks of some rows of seeds, less the entries that are too small to matter."""
        # A residual's 1-norm is at most root n times its length, and bounds the error as in a push.
        share = (1 - self._alpha) if self.is_dangling.any() else 1
        residual = max(rtol * share / (4 * self.n**0.5), _FINEST_RESIDUAL)
        demand = self._system[0].asked(Demand(seeds.shape[0]))
        for own in column_blocks(self.n, seeds.shape[0]):
            rank = self.ranks(seeds[own].T.toarray(order="C"), residual, demand)
            yield _sparse_rows(rank, rtol / (4 * self.n))

    def sparse_ranks(self, b: sp.coo_array, rtol: float) -> sp.csc_array:
        """Push, and solve for the columns that spread. Each is within ``rtol`` in the 1-norm."""
        if not all(b.shape):
            return sp.csc_array(b.shape)
        b.data /= b.max(axis=0).toarray().ravel()[b.col]  # so that no sum overflows
        seeds = _unit_sums(b.T.tocsr())
        degree = np.where(self.is_dangling, 1, self._weights @ np.ones(self.n))
        rows = Push(self._weights, degree, self._alpha, self._directed).visits(seeds, rtol)
        if (has_spread := np.diff(rows.indptr) == 0).any():
            solved = self._solved(seeds[has_spread], rtol)
            rows = sp.vstack([rows[~has_spread], *solved], "csr")
            if not has_spread.all():
                rows = rows[np.argsort(np.argsort(has_spread, kind="stable"))]
        return _unit_sums(rows).T


def _sparse_rows(columns: Array, least: float) -> sp.csr_array:
    rows = np.ascontiguousarray(columns.T)
    is_kept = rows > least
    indices = np.broadcast_to(np.arange(len(columns), dtype=np.int32), rows.shape)[is_kept]
    indptr = np.r_[0, np.count_nonzero(is_kept, axis=1).cumsum()]
    return sp.csr_array((rows[is_kept], indices, indptr), rows.shape)


def _unit_sums(rows: sp.csr_array) -> sp.csr_array:
    rows.data /= np.repeat(rows.sum(axis=1), np.diff(rows.indptr))
    return rows


def _mixed(rank: Any, alpha: float, is_dangling: Array) -> Any:
    """Each column restarts where it dangles. Mix it with the last, to go there instead."""
    share = (1 - alpha) / (1 - alpha + alpha * (is_dangling @ rank)[:-1])
    return rank @ sp.vstack([sp.diags_array(share), sp.csr_array(1 - share[None])], "csc")


@ignoring_underflow
def personalized_pagerank(
    A: Any, personalization: Any = None, alpha: float = 0.85, *, rtol: float = 1e-8,
    directed: bool = False, dangling: Any = None, sparse: bool = False,
) -> Any:  # fmt: skip
    """Compute PageRank, with one solve, or around some seeds with none.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Non-negative weights, which are symmetric unless ``directed``, or a solver for symmetric
        ones. The system to solve is not the solver's own, so only its weights and its method are
        used.
    personalization : array_like of shape (n,) or (n, k), optional
        Non-negative weights of the vertices at which the walk restarts; equal by default.
    alpha : float, default 0.85
        The probability of following an edge; from 0 to below 1.
    rtol : float, default 1e-8
        The relative residual of each solve. With ``sparse``, the most by which a column may be
        wrong in the 1-norm.
    directed : bool, default False
        Follow each edge from its row to its column.
    dangling : array_like of shape (n,), optional
        Non-negative weights that stand for the edges of any vertex that has none to follow. By
        default a walk restarts there. It costs one more solve.
    sparse : bool, default False
        Leave out the entries that are too small to matter. Where a walk stays near its seeds, time
        and memory then follow the result. ``personalization`` may be sparse too.

    Returns
    -------
    numpy.ndarray of shape (n,) or (n, k)
        Each column sums to 1. With ``sparse`` it is a SciPy sparse array, or a GraphBLAS vector or
        matrix if ``A`` is in GraphBLAS.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.personalized_pagerank(gb_pcamg.gallery.path(3), [1, 0, 0], alpha=0.5).round(3)
    array([0.583, 0.333, 0.083])
    >>> gb_pcamg.personalized_pagerank([[0, 1], [0, 0]], alpha=0.5, directed=True).round(3)
    array([0.4, 0.6])
    >>> seed = [1] + [0] * 99_999
    >>> A = gb_pcamg.gallery.path(100_000)
    >>> gb_pcamg.personalized_pagerank(A, seed, rtol=1e-4, sparse=True).nnz < 30
    True
    """
    require_number("rtol", rtol)
    walk, names = _Walk(A := evaluated(A), alpha, directed), names_of(A)
    b, dimensions = _distribution(personalization, walk.n, names, "personalization", sparse)
    if dangling is not None:
        dangling, own = _distribution(dangling, walk.n, names, "dangling", sparse)
        if own != 1:
            raise ValueError(f"dangling has shape {dangling.shape}; give one number a vertex")
    if mixes := dangling is not None and walk.is_dangling.any():
        b = sp.hstack([b, dangling], "coo") if sparse else np.c_[b, dangling]
    if sparse:  # an error in the dangling share is magnified in the mix
        rank = walk.sparse_ranks(b, np.clip(rtol, 1e-15, 1) * ((1 - alpha) / 3 if mixes else 1))
    else:
        rank = walk.ranks(b, rtol)
    rank = _mixed(rank, alpha, walk.is_dangling) if mixes else rank
    if sparse:
        rank = rank.tocoo().reshape(walk.n) if dimensions == 1 else rank
        return in_container(rank, came_from_graphblas(A))
    return rank[:, 0] if dimensions == 1 else rank
