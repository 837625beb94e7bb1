"""Moving arrays into and out of GraphBLAS matrices without copying them."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_parts, map_rows, split_rows

from ..operator.scan import read_only
from ..operator.system import Laplacian

Container = TypeVar("Container", "gb.Matrix", "gb.Vector")


class Csr(NamedTuple):
    """A matrix's own arrays, with int64 indices."""

    indptr: Array
    indices: Array
    values: Array


def temporary(value: Container) -> Container:
    """Let an internal matrix or vector be freed as soon as it is dropped.

    Each is in a reference cycle with its ``ss`` namespace, so it would otherwise wait for the
    garbage collector, and every intermediate of a setup would be in memory at once.
    """
    with suppress(AttributeError):  # releases without the cycle make ``ss`` read-only
        value.ss = type(value.ss)(weakref.proxy(value))
    return value


def own(csr: Csr, ncols: int, *, is_sorted: bool, iso: bool = False) -> gb.Matrix:
    """Wrap arrays made by `allocate` in a matrix, which takes their memory."""
    matrix = gb.Matrix.ss.import_csr(
        nrows=len(csr.indptr) - 1,
        ncols=ncols,
        indptr=csr.indptr.base,
        col_indices=csr.indices.base,
        values=csr.values,
        is_iso=iso,
        sorted_cols=is_sorted,
        take_ownership=True,
    )
    return temporary(matrix)


def allocate(rows: int, entries: int, dtype: type = float, *, iso: bool = False) -> Csr:
    """Make the arrays of a matrix; with ``iso``, of one whose entries are all 1."""
    indptr, indices = np.empty(rows + 1, np.uint64), np.empty(max(entries, 1), np.uint64)
    values = np.ones(1) if iso else np.empty(max(entries, 1), dtype)
    return Csr(indptr.view(np.int64), indices.view(np.int64)[:entries], values)


@contextmanager
def opened(W: gb.Matrix, *, sort: bool = False) -> Iterator[Csr]:
    """Unpack the arrays of ``W``, which is empty meanwhile. No view may outlive the block."""
    parts = W.ss.unpack("csr", sort=sort, raw=True)
    indptr = parts["indptr"].view(np.int64)[: parts["nrows"] + 1]
    entries = indptr[-1]
    if parts.pop("is_iso", False):
        parts["values"] = np.full(max(entries, 1), parts["values"][0])
    try:
        yield Csr(indptr, parts["col_indices"].view(np.int64)[:entries], parts["values"][:entries])
    finally:
        W.ss.pack_csr(**parts, take_ownership=True)


@contextmanager
def revalued(W: gb.Matrix, values: Array) -> Iterator[gb.Matrix]:
    """Move the pattern of ``W``, for a block, to a matrix of other values in its sorted order."""
    parts = W.ss.unpack("csr", sort=True, raw=True)
    other = gb.Matrix.ss.import_csr(
        **parts | {"values": values, "is_iso": False}, take_ownership=True
    )
    try:
        yield other
    finally:
        pattern = other.ss.unpack("csr", sort=True, raw=True)
        parts.update(indptr=pattern["indptr"], col_indices=pattern["col_indices"])
        W.ss.pack_csr(**parts, take_ownership=True)


def row_blocks(W: gb.Matrix, parts: int) -> list[gb.Matrix]:
    """Cut a matrix into blocks of rows. GraphBLAS's own split searches every row for the cut."""
    ncols = W.ncols
    with opened(W, sort=True) as csr:
        bounds = np.unique(split_rows(csr.indptr, parts))

        def block(k: int) -> gb.Matrix:
            indptr = csr.indptr[bounds[k] : bounds[k + 1] + 1]
            start, stop = indptr[0], indptr[-1]
            rows = allocate(len(indptr) - 1, stop - start)
            np.subtract(indptr, start, out=rows.indptr)
            rows.indices[:] = csr.indices[start:stop]
            rows.values[: stop - start] = csr.values[start:stop]
            return own(rows, ncols, is_sorted=True)

        return map_parts(block, len(bounds) - 1)


def _stack(blocks: list[gb.Matrix], whole: Csr) -> None:
    """Join blocks of rows, each copied by a thread of its own."""
    rows, entries = np.cumsum([(0, 0), *((block.nrows, block.nvals) for block in blocks)], axis=0).T
    whole.indptr[0] = 0

    def copy(k: int) -> None:
        own_entries = slice(entries[k], entries[k + 1])
        with opened(blocks[k], sort=True) as csr:
            np.add(csr.indptr[1:], entries[k], out=whole.indptr[rows[k] + 1 : rows[k + 1] + 1])
            whole.indices[own_entries], whole.values[own_entries] = csr.indices, csr.values

    map_parts(copy, len(blocks))


def stacked(blocks: list[gb.Matrix]) -> gb.Matrix:
    """Join blocks of rows in one matrix."""
    whole = allocate(sum(block.nrows for block in blocks), sum(block.nvals for block in blocks))
    _stack(blocks, whole)
    return own(whole, blocks[0].ncols, is_sorted=True)


def edge_count(W: gb.Matrix) -> int:
    """Count the edges of a symmetric matrix of weights, without its self-loops."""
    return int(W.nvals - temporary(W.diag()).nvals) // 2


def weights_of(L: Laplacian, *, is_sorted: bool = True) -> gb.Matrix:
    """Copy the weights of a Laplacian into a matrix."""
    csr = allocate(L.n, len(L.indices))
    csr.indptr[:], csr.indices[:] = L.indptr, L.indices
    np.multiply(L.values, L.sign, out=csr.values[: len(L.values)])
    return own(csr, L.n, is_sorted=is_sorted)


@kernel
def _sum_rows(begin: int, end: int, L: Laplacian) -> None:
    for i in range(begin, end):
        total = 0.0
        for k in row(L.indptr, i):
            total += 0.0 if L.indices[k] == i else L.values[k]
        L.diagonal[i] = total + L.ground[i]


@kernel
def _mirror(indices: Array, values: Array, cursor: Array, reverse: Array) -> None:
    for k in range(len(indices)):
        j = np.uint32(indices[k])
        reverse[np.uint64(cursor[j])] = values[k]
        cursor[j] += 1


def reverse_weights(W: Csr) -> Array:
    """List w_ji at the place of each w_ij. The pattern must be symmetric, and its rows sorted."""
    _mirror(W.indices, W.values, W.indptr.copy(), reverse := np.empty(len(W.values)))
    return reverse


@contextmanager
def undirected(W: gb.Matrix, directed: bool) -> Iterator[gb.Matrix]:
    """Give a directed graph, for a block, the sum of both directions' weights on each edge."""
    if not (directed and W.nvals):
        yield W
        return
    with opened(W, sort=True) as csr:
        both = reverse_weights(csr)
        both += csr.values
    with revalued(W, both) as summed:
        yield summed


def laplacian_of(blocks: list[gb.Matrix], ground: Array, directed: bool = False) -> Laplacian:
    """Copy a matrix of weights, given in blocks of rows, into a Laplacian."""
    n, entries = len(ground), sum(block.nvals for block in blocks)
    W = Csr(np.empty(n + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries))
    _stack(blocks, W)
    L = Laplacian(W.indptr, read_only(W.indices), read_only(W.values), 1.0, ground, np.empty(n))
    map_rows(_sum_rows, L)
    return L._replace(reverse=read_only(reverse_weights(W))) if directed else L


def vertex_set(members: Array) -> gb.Vector:
    """Make a vector with an entry for each marked vertex."""
    vector = gb.Vector.ss.import_bitmap(
        bitmap=members.copy(), values=np.ones(1, np.uint64), is_iso=True, take_ownership=True
    )
    return temporary(vector)


def emptied(vector: gb.Vector) -> Array:
    """Take the values out of a vector, with 0 where it has none."""
    parts = vector.ss.unpack("bitmap")
    if parts.get("is_iso"):
        return np.where(parts["bitmap"], parts["values"][0], 0)
    # The other values are arbitrary, and a product clears them faster than a mask would.
    return np.multiply(parts["values"], parts["bitmap"], out=parts["values"])
