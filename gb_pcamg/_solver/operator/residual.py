"""The system as the caller gave it: true residuals, and projection off the null space."""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, kernel, prefetch, row, signed, span
from gb_pcamg._runtime.compiling.lanes import Number, lanes, wide, window
from gb_pcamg._runtime.threads import blocks_of_rows, map_parts, map_range, map_rows

from .scan import read_only
from .system import Laplacian, NullSpace, System

# Rows are in the caller's order, so an x too large for a core's cache is fetched ahead.
_LOOKAHEAD, _CACHED_BYTES = 48, 2**20
# Rows are sorted by length up to this one, in windows of so many.
_LONG_ROW, _WINDOW = 16, 512


class Projection(NamedTuple):
    """On each component c, x becomes scale * x - spread * weight_c * sum(gathered * x).

    An empty array stands for ones.
    """

    component: Array
    weight: Array
    gathered: Array
    spread: Array
    scale: Array = np.empty(0)


@inlined
def outflow(
    i: int,
    indptr: Array,
    indices: Array,
    values: Array,
    own: Number,
    x: Array,
    is_in_order: bool = True,
) -> Number:
    """Sum values_ij (own - x_j) over a CSR row."""
    total, last = 0.0, np.uint64(len(indices) - 1)
    if not is_in_order or x.itemsize * len(x) <= _CACHED_BYTES:
        # With x at hand, the chain of additions and the loop's branch set the pace: halve both.
        one, k, end = np.uint64(1), np.uint64(indptr[i]), np.uint64(indptr[np.uint64(i + 1)])
        other = 0.0
        while k + one < end:
            total += values[k] * (own - x[indices[k]])
            other += values[k + one] * (own - x[indices[k + one]])
            k += np.uint64(2)
        if k < end:
            other += values[k] * (own - x[indices[k]])
        total += other
    else:
        for k in row(indptr, i):
            prefetch(x, indices[min(k + np.uint64(_LOOKAHEAD), last)])
            total += values[k] * (own - x[indices[k]])
    return total


@inlined
def _fetch_row(L: Laplacian, b: Array, i: int) -> None:
    """Prefetch a row of the next window, whose order will hide from the processor what comes."""
    prefetch(L.indptr, i + _WINDOW)
    prefetch(L.indices, L.indptr[np.uint64(i)])
    prefetch(L.values, L.indptr[np.uint64(i)])
    prefetch(L.ground, i)
    prefetch(L.diagonal, i)
    prefetch(b, i)


@helper
def residual_squares(
    begin: int, end: int, L: Laplacian, mass: Array, b: Array, x: Array, r: Array, order: Array
) -> tuple[Number, Number]:
    """Sum the squares of b - Lx and of diag(L) x on a range. Store b - Lx, unless r is empty.

    An ``order`` that is not empty lists the range's rows, as `by_length` does.
    """
    indptr, indices, values, sign, ground, diagonal, _, own_share = L
    residuals, terms = 0.0, 0.0
    for turn in span(begin, end):
        i = np.uint64(order[turn]) if len(order) else turn
        if len(order) and len(x) * x.itemsize > _CACHED_BYTES:
            _fetch_row(L, b, min(signed(turn) + _WINDOW, len(order) - 1))
        flow = sign * outflow(i, indptr, indices, values, own_share * x[i], x, len(order) == 0)
        residual = b[i] - flow - ground[i] * x[i]
        if len(r):
            r[i] = residual
        measure = 1 / mass[i] if len(mass) else 1.0
        residuals += measure * residual * residual
        terms += measure * (diagonal[i] * x[i]) * (diagonal[i] * x[i])
    return residuals, terms


@kernel
def _residual(
    begin: int, end: int, L: Laplacian, mass: Array, b: Array, x: Array, r: Array, squares: Array
) -> None:
    found = residual_squares(
        begin, end, L, mass, lanes(b), lanes(x), lanes(r), window(L.indices, 0, 0)
    )
    lanes(squares)[0], lanes(squares)[1] = found


@kernel
def _sort_by_length(indptr: Array, ranges: int, starts: Array, order: Array) -> None:
    for part in range(ranges):
        last = (part + 1) * len(order) // ranges
        for begin in range(part * len(order) // ranges, last, _WINDOW):
            end, total = min(begin + _WINDOW, last), begin
            for length in range(len(starts)):
                starts[length] = 0
            for i in span(begin, end):
                starts[min(indptr[i + np.uint64(1)] - indptr[i], len(starts) - 1)] += 1
            for length in range(len(starts)):
                starts[length], total = total, total + starts[length]
            for i in span(begin, end):
                length = min(indptr[i + np.uint64(1)] - indptr[i], len(starts) - 1)
                order[starts[length]] = i
                starts[length] += 1


def by_length(L: Laplacian, ranges: int) -> Array:
    """Sort the rows of some equal ranges by length, a window at a time.

    A short row costs less than the misprediction of its end, which this order avoids.
    """
    _sort_by_length(L.indptr, ranges, np.empty(_LONG_ROW, np.int64), order := np.empty(L.n, "u4"))
    return read_only(order)


def _norms(L: Laplacian, mass: Array, b: Array, x: Array, r: Array) -> tuple[Array, Array]:
    def measure(begin: int, end: int, L: Laplacian) -> Array:
        squares = np.empty((2, *b.shape[1:]))
        _residual(begin, end, L, mass, b, x, r, squares)
        return squares

    norms, terms = np.sqrt(sum(map_rows(measure, L)))
    return norms, np.finfo(float).eps * terms


def residual_norms(
    system: System, b: Array, x: Array, r: Array | None = None
) -> tuple[Array, Array]:
    """Return each column's |b - Lx|, and the part of it that rounding x could explain.

    The residual itself is stored in ``r``, if that is given.
    """
    return _norms(system.laplacian, system.mass, b, x, b[:0] if r is None else r)


def residual(L: Laplacian, b: Array, x: Array) -> Array:
    """Compute b - Lx."""
    r = np.empty_like(b)
    _norms(L, np.empty(0), b, x, r)
    return r


def exact_residual(L: Laplacian, b: Array, x: Array) -> Array:
    """Compute b - Lx so that the currents inside any cluster cancel exactly in its sum."""
    if x.ndim == 2:
        return np.column_stack([exact_residual(L, *own) for own in zip(b.T, x.T, strict=True)])
    (blocks, threads), r = blocks_of_rows(L.indptr), np.empty(L.n)

    def currents(k: int) -> tuple[Array, Array]:
        """Return the current of each entry in a block, and its row there."""
        begin, end = blocks[k]
        i = np.repeat(np.arange(end - begin), np.diff(L.indptr[begin : end + 1]))
        own = slice(L.indptr[begin], L.indptr[end])
        return L.sign * L.values[own] * (L.own_share * x[begin:end][i] - x[L.indices[own]]), i

    # Multiples of one power of two add up without rounding; what is left of them is tiny.
    total = sum(map_parts(lambda k: abs(currents(k)[0]).sum(), len(blocks), threads))
    grid = np.ldexp(1.0, np.frexp(total)[1] + 1)

    def subtract(k: int) -> None:
        (current, i), rows = currents(k), slice(*blocks[k])
        coarse, left = np.rint(current / grid * 2.0**52) * 2.0**-52 * grid, b[rows]
        for part in coarse, current - coarse:
            left = left - np.bincount(i, part, len(left))
        r[rows] = left - L.ground[rows] * x[rows]

    map_parts(subtract, len(blocks), threads)
    return r


def product(L: Laplacian, x: Array) -> Array:
    """Compute Lx."""
    image = np.zeros_like(x)
    _norms(L, np.empty(0), image, x, image)
    return np.negative(image, out=image)


@helper
def add_to_sums(begin: int, end: int, projection: Projection, x: Array, sums: Array) -> None:
    """Add a range's share of sum(gathered * x) to the sum of each component."""
    component, weight, gathered = projection[:3]
    current, total = np.uint32(0), 0.0
    if len(weight) == 1 and not len(gathered):  # the usual case, which LLVM can vectorise
        for i in span(begin, end):
            total += wide(x[i])
    else:
        for i in span(begin, end):
            if component[i] != current:
                sums[current] += total
                current, total = component[i], 0.0
            total += (gathered[i] if len(gathered) else 1.0) * wide(x[i])
    sums[current] += total


@helper
def subtract_means(
    begin: int, end: int, projection: Projection, sums: Array, x: Array, projected: Array
) -> tuple[Number, Number]:
    """Project a range by those sums; return the squares of what is kept and of what is not."""
    component, weight, _, spread, scale = projection
    kept, removed = 0.0, 0.0
    if len(weight) == 1 and not (len(spread) or len(scale)):  # likewise
        mean = weight[0] * sums[0]
        for i in span(begin, end):
            value = projected[i] = wide(x[i]) - mean
            kept += value * value
        removed += float(end - begin) * mean * mean
    else:
        for i in span(begin, end):
            mass, measure = (spread[i], 1 / spread[i]) if len(spread) else (1.0, 1.0)
            mean = mass * weight[component[i]] * sums[component[i]]
            value = projected[i] = (scale[i] if len(scale) else 1.0) * wide(x[i]) - mean
            kept += measure * value * value
            removed += measure * mean * mean
    return kept, removed


@kernel
def _sum_components(begin: int, end: int, projection: Projection, x: Array, totals: Array) -> None:
    add_to_sums(begin, end, projection, lanes(x), lanes(totals))


@kernel
def _subtract_means(
    begin: int, end: int, projection: Projection, x: Array, out: Array, totals: Array,
    squares: Array,
) -> None:  # fmt: skip
    found = subtract_means(begin, end, projection, lanes(totals), lanes(x), lanes(out))
    lanes(squares)[0], lanes(squares)[1] = found


def project(projection: Projection, x: Array, out: Array) -> tuple[Array, Array]:
    """Project a column or a block; return the norms of the part kept and of the part removed."""
    components = max(len(projection.weight), 1)

    def add_up(begin: int, end: int) -> Array:
        _sum_components(begin, end, projection, x, totals := np.zeros((components, *x.shape[1:])))
        return totals

    def subtract(begin: int, end: int) -> Array:
        squares = np.empty((2, *x.shape[1:]))
        _subtract_means(begin, end, projection, x, out, totals, squares)
        return squares

    # Each thread has sums of its own, which must stay few.
    totals = sum(map_range(add_up, len(x), x.size // (2 + components // 1000)))
    kept, removed = np.sqrt(sum(map_range(subtract, len(x), x.size)))
    return kept, removed


def center(
    system: System | NullSpace, x: Array, out: Array, *, potentials: bool = False
) -> tuple[Array, Array]:
    """`project` currents, or potentials, off the null space of a system."""
    if isinstance(system, System) and system.direction and system.direction.null_bases:
        basis = system.direction.null_bases[potentials]
        np.subtract(x, basis @ (removed := basis.T @ x), out=out)
        return np.linalg.norm(out, axis=0), np.linalg.norm(removed, axis=0)
    masses = (system.mass, np.empty(0)) if potentials else (np.empty(0), system.mass)
    return project(Projection(system.component, system.mean_weight, *masses), x, out)


def centered(system: System, x: Array, *, potentials: bool = False) -> Array:
    """Return currents, or potentials, less their mean on each component without ground."""
    out = np.array(x, float, order="C")
    center(system, out, out, potentials=potentials)
    return out
