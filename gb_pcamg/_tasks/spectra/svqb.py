"""Orthonormalising a block from its Gram matrix: SVQB, of Stathopoulos and Wu (2002)."""

import numpy as np

from gb_pcamg._runtime.arrays import Array


def svqb(gram: Array, length: Array) -> tuple[Array, Array]:
    """Return the matrix that makes a block's columns orthonormal, and how well it does.

    The second result has the rising eigenvalues of the Gram matrix of the columns over their
    ``length``. A new column with a small one is mostly rounding.
    """
    values, vectors = np.linalg.eigh(gram / np.outer(length, length))
    return vectors / np.sqrt(np.maximum(values, 1e-14)) / length[:, None], values
