"""Exact answers for Markov chains: elimination in fractions, and closed forms."""

from fractions import Fraction

import numpy as np
import scipy.sparse as sp


def _solved(M, B):
    """Solve by Gauss-Jordan elimination, on arrays of fractions."""
    rows = np.c_[M, B]
    for k in range(len(M)):
        pivot = k + next(i for i, value in enumerate(rows[k:, k]) if value)
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for i in range(len(M)):
            if i != k and rows[i, k]:
                rows[i] -= rows[i, k] * rows[k]
    return rows[:, len(M) :]


def _exact(W):
    W = np.vectorize(Fraction, [object])(np.asarray(W, float))
    return W, np.diag(W.sum(axis=1)) - W


def reach(W):
    """Tell for each pair whether a path leads from the first state to the second."""
    paths = (np.asarray(W) > 0) | np.eye(len(W), dtype=bool)
    for k in range(len(W)):
        paths |= paths[:, [k]] & paths[k]
    return paths


def absorption(W, labels):
    (W, L), labels = _exact(W), np.asarray(labels)
    members = labels[:, None] == np.unique(labels[labels >= 0])
    free = reach(W)[:, labels >= 0].any(axis=1) & (labels < 0)
    result = members.astype(float)
    result[free] = _solved(L[free][:, free], W[free] @ members.astype(object))
    return result


def hitting_times(W, targets, continuous=False):
    is_target = np.isin(np.arange(len(W)), targets)
    paths, (W, L) = reach(np.asarray(W) * ~is_target[:, None]), _exact(W)
    may_miss = paths[:, ~paths[:, is_target].any(axis=1)].any(axis=1)
    free, times = ~may_miss & ~is_target, np.where(may_miss, np.inf, 0)
    b = np.full(len(W), Fraction(1)) if continuous else W.sum(axis=1)
    times[free] = _solved(L[free][:, free], b[free])[:, 0]
    return times


def stationary(W, continuous=False):
    """Give the distribution, or None if there are several."""
    if not reach(W).all(axis=0).any():
        return None
    W, L = _exact(W)
    M, b = L.T.copy(), np.full(len(W), Fraction(0))
    M[0], b[0] = Fraction(1), Fraction(1)
    p = _solved(M, b)[:, 0]
    if not continuous and np.count_nonzero(p) > 1:
        p = p * W.sum(axis=1)
    return (p / p.sum()).astype(float)


def birth_and_death(up, down):
    """Make the chain with the rates ``up`` from i to i + 1, and ``down`` from i + 1 to i."""
    return sp.diags_array([up, down], offsets=[1, -1], format="csr")


def log_balance(up, down):
    """Give the logarithm of a stationary vector of that process, by detailed balance."""
    return np.r_[0, np.cumsum(np.log(up) - np.log(down))]


def with_stationary_vector(A, p, seed=0):
    """Make rates that are not reversible, whose process has the stationary vector p.

    The flows are those of a symmetric graph, plus a circulation around some of its triangles.
    """
    rng, A = np.random.default_rng(seed), sp.csr_array(A)
    i, j = A.nonzero()
    k = A.indices[A.indptr[j] + rng.integers(np.diff(A.indptr)[j])]
    i, j, k = (own[(A[k, i] > 0) & (i < j)] for own in (i, j, k))
    around = np.tile(10 * rng.random(len(i)), 3), (np.r_[i, j, k], np.r_[j, k, i])
    return sp.csr_array(sp.diags_array(1 / p) @ (A + sp.csr_array(around, A.shape)))
