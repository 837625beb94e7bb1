"""Galerkin products: the coarse operator P'AP of a prolongation P.

A graph's weights are W = S T, where S holds each arc's weight at the vertex that it leaves, and T
has a 1 at the vertex that it enters. If P only copies values from aggregates, then P'S and T P
are the same matrices with other names for the vertices. So P'WP is a single product of those two.
"""

from __future__ import annotations

from typing import NamedTuple

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed, span
from gb_pcamg._runtime.threads import blocks_of_rows, map_parts, task_count

from ..operator.system import Laplacian
from .storage import Csr, allocate, by_arcs, own, taken, temporary

_WAVE = 3  # the blocks that each thread multiplies before all are stored


class Aggregates(NamedTuple):
    """A partition of the vertices."""

    label: Array  # int32: the aggregate of each vertex
    size: int  # the number of aggregates


def product(rows: gb.Matrix, *others: gb.Matrix) -> gb.Matrix:
    """Multiply matrices from the left."""
    for other in others:
        rows = temporary(rows.mxm(other, gb.semiring.plus_times).new())
    return rows


def galerkin(A: gb.Matrix, P: gb.Matrix) -> gb.Matrix:
    """Compute P'AP for any P, each thread taking a block of its rows."""
    R = temporary(P.T.new())
    if (parts := min(task_count(max(A.wait().nvals, P.wait().nvals)), R.nrows)) <= 1:
        return product(R, A, P).wait()
    blocks = R.ss.split([-(-R.nrows // parts), None])
    return gb.ss.concat(map_parts(lambda k: [product(*blocks[k], A, P).wait()], len(blocks)))


def prolongation(aggregate: Array, count: int) -> gb.Matrix:
    """Make the 0/1 matrix P that copies the value of each aggregate to its vertices."""
    n = len(aggregate)
    P = allocate(n, n, iso=True)
    P.indptr[:], P.indices[:] = np.arange(n + 1), aggregate
    return own(P, count, is_sorted=True, iso=True)


@kernel
def _add_by_label(values: Array, label: Array, sums: Array) -> None:
    for i in range(len(label)):
        sums[np.uint32(label[i])] += values[i]


def restrict(values: Array, aggregates: Aggregates) -> Array:
    """Sum vertex values over each aggregate."""
    sums = np.zeros(aggregates.size)
    if values.any():
        _add_by_label(values, aggregates.label, sums)
    return sums


class _Members(NamedTuple):
    """The vertices of each aggregate, in CSR form."""

    starts: Array
    vertices: Array
    entries: Array  # in the rows of all earlier aggregates


@kernel
def _list_members(indptr: Array, label: Array, members: _Members) -> None:
    starts, vertices, entries = members
    for i in range(len(label)):
        starts[np.uint32(label[i])] += 1
        entries[np.uint32(label[i] + 1)] += indptr[i + 1] - indptr[i]
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
        entries[group] += entries[group - 1]
    for step in range(len(label)):  # each start moves back from the end of its list
        vertex = np.uint32(len(label) - 1 - step)
        starts[np.uint32(label[vertex])] -= 1
        vertices[starts[np.uint32(label[vertex])]] = vertex


@kernel
def _list_arcs(
    begin: int, end: int, L: Laplacian, label: Array, members: _Members, starts: Array,
    weights: Array, targets: Csr,
) -> tuple[int, int]:  # fmt: skip
    """List the arcs that leave some aggregates. Return the range of those that they enter.

    The targets count from the start of that range, which keeps GraphBLAS's workspace small.
    """
    (indptr, indices, values, sign), entered = L[:4], targets.indices
    starts[0] = count = np.uint64(0)
    for group in range(begin, end):
        for member in row(members.starts, group):
            for k in row(indptr, members.vertices[member]):
                target = label[indices[k]]
                entered[count], weights[count] = target, sign * values[k]
                count += np.uint64(target != group)  # the next overwrites an arc that stays inside
        starts[group - begin + 1] = count
    first, last = begin, begin
    for arc in span(0, count):
        first, last = min(first, entered[arc]), max(last, entered[arc])
    for arc in span(0, count):
        targets.indptr[arc], entered[arc] = arc, entered[arc] - first
    targets.indptr[count] = count
    return signed(first), signed(last + 1)


class _Block(NamedTuple):
    """Some rows of a product."""

    rows: Csr
    first_row: int
    first_column: int


@kernel
def _copy_block(block: _Block, start: int, coarse: Laplacian) -> None:
    rows, first_row, first_column = block
    for i in range(len(rows.indptr) - 1):
        total = coarse.ground[first_row + i]
        for k in row(rows.indptr, i):
            place = np.uint64(start) + k
            coarse.indices[place] = first_column + rows.indices[k]
            coarse.values[place] = rows.values[k]
            total += rows.values[k]
        coarse.indptr[first_row + i + 1] = start + rows.indptr[i + 1]
        coarse.diagonal[first_row + i] = total


@kernel
def _mirror(L: Laplacian, cursor: Array) -> None:
    """List w_ji at the place of each w_ij. The pattern must be symmetric, and its rows sorted."""
    for k in range(len(L.indices)):
        L.reverse[np.uint64(cursor[L.indices[k]])] = L.values[k]
        cursor[L.indices[k]] += 1


def _multiply(L: Laplacian, label: Array, members: _Members, begin: int, end: int) -> _Block:
    """Compute some rows of P'WP, without the diagonal."""
    most = members.entries[end] - members.entries[begin] + 1
    starts, weights = np.empty(end - begin + 1, np.int64), np.empty(most)
    T = allocate(most, most, iso=True)
    first, last = _list_arcs(begin, end, L, label, members, starts, weights, T)
    T = T._replace(indptr=T.indptr[: starts[-1] + 1])
    rows = product(by_arcs(starts, weights), own(T, last - first, is_sorted=True, iso=True))
    return _Block(taken(rows, sort=L.triangles == 2), begin, first)


def contracted(L: Laplacian, aggregates: Aggregates) -> Laplacian:
    """Compute P'LP for the 0/1 matrix P of some aggregates. Its rows need not be sorted."""
    (label, n), most = aggregates, len(L.indices)
    members = _Members(np.zeros(n + 1, np.uint32), np.empty(L.n, "u4"), np.zeros(n + 1, np.int64))
    _list_members(L.indptr, label, members)
    indptr, indices, values = np.zeros(n + 1, np.int64), np.empty(most, np.uint32), np.empty(most)
    ground = restrict(L.ground, aggregates)
    coarse = Laplacian(indptr, indices, values, 1.0, ground, np.empty(n), np.empty(0))
    blocks, threads = blocks_of_rows(members.entries)

    def append(wave: list[tuple[int, int]]) -> None:
        done = map_parts(lambda k: _multiply(L, label, members, *wave[k]), len(wave), threads)
        starts = np.cumsum([indptr[wave[0][0]], *(len(block.rows.indices) for block in done)])
        map_parts(lambda k: _copy_block(done[k], starts[k], coarse), len(done), threads)

    for start in range(0, len(blocks), _WAVE * threads):
        append(blocks[start : start + _WAVE * threads])
    for array in indices, values:
        array.resize(indptr[-1], refcheck=False)  # no view of it exists
    if L.triangles == 2:
        _mirror(coarse := coarse._replace(reverse=np.empty_like(values)), indptr.copy())
    return coarse.sealed()
