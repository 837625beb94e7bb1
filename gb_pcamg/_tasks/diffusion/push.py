"""Local PageRank by pushing residuals (Andersen, Chung and Lang, 2006), for many seeds at once.

Each row of a matrix is one walk. A round moves the residual on the walk's support into its result,
and one semiring product passes the share alpha of that on to the neighbours. A vertex joins the
support once its residual matters. What is left of the residual bounds the error in the 1-norm.

Without direction, each step carries momentum from the last, as in Chebyshev's iteration. All is
held per unit of degree, so that one threshold serves a whole row.
"""

from __future__ import annotations

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import serial_graphblas, thread_count
from gb_pcamg._runtime.threads import map_parts
from gb_pcamg._solver.semiring.storage import allocate, own, temporary

_ROUNDS_PER_LOOK = 2
_SPARED = 0.5  # of the allowed residual, for the vertices outside the support


def _dense(values: Array) -> gb.Vector:
    return temporary(gb.Vector.from_dense(values))


def _diagonal(values: Array) -> gb.Matrix:
    """Make the matrix that scales rows, and drops those whose factor is zero."""
    (kept,), n = np.nonzero(values), len(values)
    return temporary(gb.Matrix.from_coo(kept, kept, values[kept], float, nrows=n, ncols=n))


def _sums(product: gb.Vector) -> Array:
    return np.asarray(temporary(product.new()).to_dense(0))


class Push:
    """The walk on some weights, which follows an edge with the chance ``alpha``."""

    def __init__(self, A: sp.csr_array, degree: Array, alpha: float, directed: bool) -> None:
        self._alpha, self._degree, n = alpha, degree, len(degree)
        self._stride = 1.0 if directed else 2 / (1 + (1 - alpha**2) ** 0.5)
        self._rate = alpha if directed else (self._stride - 1) ** 0.5
        self._most_entries = tuning.PUSHED_SHARE * (A.nnz + tuning.ENTRIES_PER_VERTEX * n)
        steps = allocate(n, A.nnz)
        steps.indptr[:], steps.indices[:] = A.indptr, A.indices
        values = np.take(alpha / degree, A.indices, out=steps.values[: A.nnz], mode="clip")
        values *= A.data
        with serial_graphblas():
            self._steps = own(steps, n, is_sorted=True)
            self._mass, self._entries = _dense(degree), _dense(np.diff(A.indptr) + 1.0)

    def _walk(self, seeds: sp.csr_array, rtol: float) -> sp.csr_array:
        """Push each row until its error is within ``rtol``. Leave it empty if it spreads far."""
        plus, times, shape = gb.binary.plus, gb.binary.times, seeds.shape
        values = seeds.data / self._degree[seeds.indices]
        residual = temporary(
            gb.Matrix.from_csr(seeds.indptr, seeds.indices, values, ncols=shape[1])
        )
        step, visits, support = (temporary(gb.Matrix(float, *shape)) for _ in range(3))
        is_live, is_done = np.ones(shape[0], bool), np.zeros(shape[0], bool)
        rounds = 2 * np.log(rtol) / np.log(max(self._rate, 0.1)) + 20
        for turn in range(int(min(rounds, tuning.PUSH_ROUNDS))):
            if turn % _ROUNDS_PER_LOOK == 0:
                # The visits sum to at least 1, and dividing by their sum at most doubles an error.
                allowed = rtol / 2 * (1 - self._alpha) * _sums(visits @ self._mass).clip(1)
                left = _sums(temporary(gb.unary.abs(residual).new()) @ self._mass)
                entries = _sums(gb.semiring.plus_second(residual @ self._entries))
                is_done |= is_live & (left <= allowed)
                if (is_over := is_live & (is_done | (entries > self._most_entries))).any():
                    if not (is_live := is_live & ~is_over).any():
                        break
                    for matrix in residual, step:
                        matrix << _diagonal(1.0 * is_live) @ matrix
                volume = _sums(gb.semiring.plus_second(residual @ self._mass))
                thresholds = _diagonal(volume / (_SPARED * allowed))
            support << thresholds @ residual
            support << support.select(">=", 1)
            support << gb.binary.any(support | step)
            step << times(step, self._stride - 1)
            step(plus, mask=support.S) << times(residual, self._stride)
            visits(plus) << step
            residual(plus) << gb.unary.ainv(step)
            residual(plus) << step @ self._steps
        indptr, indices, values = temporary((_diagonal(1.0 * is_done) @ visits).new()).to_csr()
        values = values.clip(0) * self._degree[indices]
        return sp.csr_array((values, indices.view(np.int64), indptr.view(np.int64)), shape)

    def visits(self, seeds: sp.csr_array, rtol: float) -> sp.csr_array:
        """Return the expected visits from each row of seeds, or an empty row if they spread far."""
        parts = min(thread_count(), count := seeds.shape[0])

        def walk(k: int) -> sp.csr_array:
            return self._walk(seeds[k * count // parts : (k + 1) * count // parts], rtol)

        with serial_graphblas():
            return sp.vstack(map_parts(walk, parts), "csr")
