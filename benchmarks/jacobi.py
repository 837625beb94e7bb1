"""Conjugate gradients with the diagonal, compiled and threaded, in three passes an iteration."""

import numba
import numpy as np


def _compiled(signature):
    """Compile for both widths of index at once, so that no timed run has to."""
    signatures = [signature.format(index=index) for index in ("u4[::1]", "u8[::1]")]
    return numba.njit(signatures, parallel=True, fastmath=True, error_model="numpy", cache=True)


@_compiled("({index}, {index}, f8[::1], i8[::1])")
def _inverse_diagonal(indptr, indices, data, bounds):
    inverse = np.empty(len(indptr) - 1)
    for part in numba.prange(len(bounds) - 1):
        for i in range(bounds[part], bounds[part + 1]):
            inverse[i] = 1
            for k in range(indptr[i], indptr[i + 1]):
                if indices[k] == i and data[k] > 0:
                    inverse[i] = 1 / data[k]
                    break
    return inverse


@_compiled("({index}, {index}, f8[::1], i8[::1], f8[::1], f8[::1], f8, i8)")
def _cg(indptr, indices, data, bounds, inverse, b, rtol, maxiter):
    n = len(b)
    x, r, p, q = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    rz = rr = 0.0
    for i in numba.prange(n):
        x[i], r[i], p[i] = 0, b[i], inverse[i] * b[i]
        rz += inverse[i] * b[i] ** 2
        rr += b[i] ** 2
    target = rtol**2 * rr
    for _ in range(maxiter):
        if rr <= target:
            break
        pq = 0.0
        for part in numba.prange(len(bounds) - 1):
            for row in range(np.uint64(bounds[part]), np.uint64(bounds[part + 1])):
                total = 0.0
                for k in range(indptr[row], indptr[row + np.uint64(1)]):
                    total += data[k] * p[indices[k]]
                q[row] = total
                pq += p[row] * total
        alpha, before, rz, rr = rz / pq, rz, 0.0, 0.0
        for i in numba.prange(n):
            r[i] -= alpha * q[i]
            rz += inverse[i] * r[i] ** 2
            rr += r[i] ** 2
        beta = rz / before
        for i in numba.prange(n):
            x[i] += alpha * p[i]
            p[i] = inverse[i] * r[i] + beta * p[i]
    return x


def prepared(L, bounds, rtol, maxiter):
    """Give a function that solves for one column, with a thread for each range of rows."""
    # Numba tests a signed index for being negative at each use.
    indptr, indices = (own.view(f"u{own.itemsize}") for own in (L.indptr, L.indices))
    rows = indptr, indices, L.data, bounds
    inverse = _inverse_diagonal(*rows)
    return lambda b: _cg(*rows, inverse, np.ascontiguousarray(b), rtol, maxiter)
