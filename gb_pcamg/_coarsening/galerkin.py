"""Galerkin products: the coarse operator P'AP of a prolongation P."""

import numpy as np
from graphblas import Matrix, semiring

from .. import _tuning
from .._jit import Array
from .._threads import map_parts, part_count
from .storage import allocate, own, row_blocks, stacked, temporary


def multiply(first: Matrix, *others: Matrix) -> Matrix:
    """Multiply matrices from the left, each thread taking a block of the first one's rows."""

    def product(rows: Matrix) -> Matrix:
        for other in others:
            rows = temporary(rows.mxm(other, semiring.plus_times).new())
        return rows.wait()

    entries = max(matrix.wait().nvals for matrix in (first, *others))
    parts = min(part_count(entries // _tuning.SPLIT_FACTOR), first.nrows)
    if parts <= 1:
        return product(first)
    blocks = row_blocks(first, parts)
    return stacked(map_parts(lambda k: product(blocks[k]), len(blocks)))


def galerkin(A: Matrix, P: Matrix) -> Matrix:
    """Compute P'AP."""
    return multiply(temporary(P.T.new()), A, P)


def prolongation(aggregate: Array, count: int) -> Matrix:
    """Make the 0/1 matrix P that copies the value of each aggregate to its vertices."""
    n = len(aggregate)
    P = allocate(n, n, iso=True)
    P.indptr[:], P.indices[:] = np.arange(n + 1), aggregate
    return own(P, count, is_sorted=True, iso=True)


def restrict(values: Array, aggregate: Array, count: int) -> Array:
    """Sum vertex values over each aggregate."""
    return np.bincount(aggregate, values, count) if values.any() else np.zeros(count)
