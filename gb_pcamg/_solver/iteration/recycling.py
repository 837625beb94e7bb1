"""Generalised conjugate residuals (Eisenstat, Elman and Schultz, 1983), for column after column.

Each trap of a chain is an eigenvalue near zero, on which a short recurrence stalls in every solve
anew. Here all directions are kept, so each trap is found once, and the later solves are short. A
direction is a few steps of Jacobi's iteration, which keeps the directions few.
"""

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import limited_blas

from ..operator.residual import product, residual
from ..operator.system import Laplacian
from .iterate import Iterate

_DEEPEST, _ROUNDS = 1e-13, 6  # between checks of the true residual, and the most checks
_CANCELLED = 0.3  # an image that keeps less of its length is made orthogonal once more


class Directions:
    """Directions Z, with L Z = Q R for an orthonormal Q. One thread at a time may use them."""

    def __init__(self, L: Laplacian) -> None:
        self._L, self._count, most = L, 0, tuning.KEPT_DIRECTIONS
        self._z, self._q = np.empty((2, most, L.n))  # only what is used takes memory
        self._r, self._inverse = np.zeros((most, most)), 1 / L.diagonal

    def _extend(self, r: Array) -> bool:
        """Add the direction that a residual suggests, unless there is no room, or nothing new."""
        if (k := self._count) == len(self._z):
            return False
        z = np.multiply(r, self._inverse, out=self._z[k])
        for _ in range(tuning.DIRECTION_PRODUCTS - 1):
            left = residual(self._L, r, z)
            z += np.multiply(left, self._inverse, out=left)
        image, column = product(self._L, z), np.zeros(k)
        length = np.linalg.norm(image)
        for _ in range(2):
            image -= (overlaps := self._q[:k] @ image) @ self._q[:k]
            before, length, column = length, np.linalg.norm(image), column + overlaps
            if length > _CANCELLED * before:
                break
        if is_new := bool(0 < length < np.inf):
            np.divide(image, length, out=self._q[k])
            self._r[: k + 1, k], self._count = np.r_[column, length], k + 1
        return is_new

    def _correction(self, r: Array, target: Array) -> Array:
        """Return the x of least residual, with new directions until that meets a target."""
        shares = list(self._q[: self._count] @ r)
        r = r - np.array(shares) @ self._q[: self._count]
        while np.linalg.norm(r) > target and self._extend(r):
            shares.append((newest := self._q[self._count - 1]) @ r)
            r -= shares[-1] * newest
        k = self._count
        return np.asarray(np.linalg.solve(self._r[:k, :k], shares) @ self._z[:k])

    def improve(self, iterate: Iterate) -> None:
        """Iterate on one column until it is done, or the room for directions is."""
        with limited_blas(1):  # its threads would compete with ours
            for _ in range(_ROUNDS):
                if iterate.done:
                    break
                iterate.add(self._correction(iterate.residual(), iterate.target(_DEEPEST)))
                iterate.end_iteration()
                if self._count == len(self._z):
                    break
