"""Moving arrays into and out of GraphBLAS matrices without copying them."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array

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


def _viewed(parts: dict[str, Any]) -> Csr:
    """View the parts of an unpacked matrix, and give each entry a value of its own."""
    indptr = parts["indptr"].view(np.int64)[: parts["nrows"] + 1]
    entries = indptr[-1]
    if parts.pop("is_iso", False):
        parts["values"] = np.full(max(entries, 1), parts["values"][0])
    return Csr(indptr, parts["col_indices"].view(np.int64)[:entries], parts["values"][:entries])


def taken(W: gb.Matrix, *, sort: bool) -> Csr:
    """Take the arrays out of ``W`` for good."""
    return _viewed(W.ss.unpack("csr", sort=sort, raw=True))


@contextmanager
def opened(W: gb.Matrix) -> Iterator[Csr]:
    """Unpack the sorted rows of ``W``, which is empty meanwhile. No view may outlive the block."""
    parts = W.ss.unpack("csr", sort=True, raw=True)
    try:
        yield _viewed(parts)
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


def weights_of(L: Laplacian) -> gb.Matrix:
    """Copy the weights of a Laplacian into a matrix."""
    csr = allocate(L.n, len(L.indices))
    csr.indptr[:], csr.indices[:] = L.indptr, L.indices
    np.multiply(L.values, L.sign, out=csr.values[: len(L.values)])
    return own(csr, L.n, is_sorted=False)


def by_arcs(starts: Array, values: Array) -> gb.Matrix:
    """Make a matrix with a column for each arc, which holds its value in the row that it leaves.

    The arcs of row i are those from ``starts[i]`` on. The matrix takes the memory of ``values``.
    """
    indptr, arcs = (starts - starts[0]).astype(np.uint64), int(starts[-1] - starts[0])
    numbers = np.arange(max(arcs, 1), dtype=np.uint64)
    return own(Csr(indptr[:], numbers[:], values), arcs, is_sorted=True)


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
