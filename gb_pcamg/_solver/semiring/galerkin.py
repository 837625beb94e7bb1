"""Galerkin products: the coarse operator P'AP of a prolongation P."""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.threads import map_parts, part_count

from .storage import allocate, own, row_blocks, stacked, temporary


def product(rows: gb.Matrix, *others: gb.Matrix) -> gb.Matrix:
    """Multiply matrices from the left."""
    for other in others:
        rows = temporary(rows.mxm(other, gb.semiring.plus_times).new())
    return rows.wait()


def galerkin(A: gb.Matrix, P: gb.Matrix) -> gb.Matrix:
    """Compute P'AP, each thread taking a block of its rows."""
    R, entries = temporary(P.T.new()), max(A.wait().nvals, P.wait().nvals)
    parts = min(part_count(entries // tuning.SPLIT_FACTOR), R.nrows)
    if parts <= 1:
        return product(R, A, P)
    blocks = row_blocks(R, parts)
    return stacked(map_parts(lambda k: product(blocks[k], A, P), len(blocks)))


def prolongation(aggregate: Array, count: int) -> gb.Matrix:
    """Make the 0/1 matrix P that copies the value of each aggregate to its vertices."""
    n = len(aggregate)
    P = allocate(n, n, iso=True)
    P.indptr[:], P.indices[:] = np.arange(n + 1), aggregate
    return own(P, count, is_sorted=True, iso=True)


def restrict(values: Array, aggregate: Array, count: int) -> Array:
    """Sum vertex values over each aggregate."""
    return np.bincount(aggregate, values, count) if values.any() else np.zeros(count)
