"""Exact distances between rows, accumulated over column blocks, and selection of the nearest."""

from collections.abc import Callable

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, row, span
from gb_pcamg._runtime.compiling.uncompiled import in_python
from gb_pcamg._runtime.jobs import cut
from gb_pcamg._runtime.threads import map_parts

# A tile of this many rows, of a block of 256 columns, fits in a core's private cache.
_TILE = 64
# Distances this close, relative to their size, are a tie, which goes to the lower index.
_TIE = 1e-7


def for_tiles(count: int, width: int, task: Callable[[int, int], object]) -> None:
    """Run ``task(begin, end)`` in parallel on ranges of ``width`` that cover ``count`` rows."""
    tiles = cut(count, width)
    map_parts(lambda k: task(tiles[k].start, tiles[k].stop), len(tiles))


@inlined
def _gap(a: float, b: float, squared: bool) -> float:
    return (a - b) * (a - b) if squared else abs(a - b)


def _add_patch_by_numpy(x: Array, y: Array, i: int, j: int, squared: bool, total: Array) -> None:
    patch, gaps = total[i : i + 2, j : j + 4], abs(x[i : i + 2, None] - y[j : j + 4])
    patch += (gaps**2 if squared else gaps).sum(axis=2)[: len(patch), : patch.shape[1]]


@in_python(_add_patch_by_numpy)
@inlined
def _add_patch(x: Array, y: Array, i: int, j: int, squared: bool, total: Array) -> None:
    """Accumulate a 2 x 4 block of distances. Eight independent sums keep the CPU busy."""
    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
    for k in span(0, x.shape[1]):
        a0, a1 = x[i, k], x[i + 1, k]
        b0, b1, b2, b3 = y[j, k], y[j + 1, k], y[j + 2, k], y[j + 3, k]
        s00, s10 = s00 + _gap(a0, b0, squared), s10 + _gap(a1, b0, squared)
        s01, s11 = s01 + _gap(a0, b1, squared), s11 + _gap(a1, b1, squared)
        s02, s12 = s02 + _gap(a0, b2, squared), s12 + _gap(a1, b2, squared)
        s03, s13 = s03 + _gap(a0, b3, squared), s13 + _gap(a1, b3, squared)
    for column, (upper, lower) in enumerate(((s00, s10), (s01, s11), (s02, s12), (s03, s13))):
        if j + column < total.shape[1]:
            total[i, j + column] += upper
            if i + 1 < total.shape[0]:
                total[i + 1, j + column] += lower


@kernel
def _add_tiles(
    begin: int, end: int, first: int, x: Array, y: Array, squared: bool, total: Array
) -> None:
    for tile in range(first, len(y), _TILE):
        for i in range(begin, end, 2):
            for j in range(tile, min(tile + _TILE, len(y)), 4):
                if squared:  # two calls, so that each is compiled without the test
                    _add_patch(x, y, i, j, True, total)
                else:
                    _add_patch(x, y, i, j, False, total)


def padded(states: Array, rows: Array) -> Array:
    """Gather some rows, and repeat row 0 until their number is a multiple of four."""
    return np.ascontiguousarray(states[np.r_[rows, np.zeros(-len(rows) % 4, int)]])


def add_gaps(states: Array, rows: Array, columns: Array, squared: bool, total: Array) -> None:
    """Add the sums of |a - b|, or of its square, for pairs of rows of ``states``.

    If ``rows is columns``, only the tiles on and above the diagonal are filled; see `mirror`.
    """
    x = padded(states, rows)
    y = x if rows is columns else padded(states, columns)

    def add(begin: int, end: int) -> None:
        _add_tiles(begin, end, begin if rows is columns else 0, x, y, squared, total)

    for_tiles(len(rows), _TILE, add)


@kernel
def _add_listed(
    begin: int, end: int, indptr: Array, others: Array, rows: Array, states: Array, total: Array
) -> None:
    for i in range(begin, end):
        own = states[rows[i]]
        for pair in row(indptr, i):
            other, gaps = states[others[pair]], 0.0
            for k in span(0, len(own)):
                gaps += abs(own[k] - other[k])
            total[pair] += gaps


def add_listed_gaps(states: Array, rows: Array, indptr: Array, others: Array, total: Array) -> None:
    """Add the L1 distances from ``rows`` to their candidates, listed in CSR form, to ``total``."""
    rest = indptr, others, rows, states, total
    for_tiles(len(rows), 4 * _TILE, lambda begin, end: _add_listed(begin, end, *rest))


def mirror(total: Array) -> None:
    """Copy the upper triangle to the lower."""

    def copy(begin: int, end: int) -> None:
        tile = slice(begin, end)
        total[end:, tile] = total[tile, end:].T
        total[tile, tile] = np.triu(total[tile, tile]) + np.triu(total[tile, tile], 1).T

    for_tiles(len(total), 2 * _TILE, copy)


def nearest(distances: Array, count: int) -> tuple[Array, Array]:
    """Return the ``count`` smallest entries of each row and their columns, skipping NaNs.

    Near-ties go to the lower column. Symmetric vertices are equally far in exact arithmetic, so
    rounding errors would otherwise decide their order.
    """
    far = np.finfo(float).max / 4
    d = np.nan_to_num(distances, nan=np.inf, posinf=far)
    last = np.partition(d, count - 1, axis=1)[:, [count - 1]]
    inside = d < (1 - _TIE) * last
    tied = ~inside & (d <= (1 + _TIE) * last)
    wanted = count - inside.sum(axis=1, keepdims=True)
    places = np.nonzero(inside | (tied & (tied.cumsum(axis=1) <= wanted)))[1].reshape(-1, count)
    order = np.take_along_axis(d, places, 1).argsort(axis=1)
    places = np.take_along_axis(places, order, 1)
    rising = np.take_along_axis(d, places, 1)
    group = np.cumsum(np.diff(rising, axis=1, prepend=0) >= _TIE * rising, axis=1)
    places = np.take_along_axis(places, np.lexsort((places, group)), 1)
    return np.where(rising < far, rising, np.inf), places


def nearest_listed(
    indptr: Array, places: Array, distances: Array, count: int
) -> tuple[Array, Array]:
    """Like `nearest`, for distances in CSR form with sorted column indices ``places``."""
    lengths, found = np.diff(indptr), []
    for part in cut(len(lengths), 4 * _TILE):
        listed = np.arange(lengths[part].max()) < lengths[part, None]
        table = np.full(listed.shape, np.nan)
        table[listed] = distances[indptr[part.start] : indptr[part.stop]]
        least, where = nearest(table, count)
        found.append((least, places[indptr[part, None] + where]))
    least, where = map(np.concatenate, zip(*found, strict=True))
    return least, where
