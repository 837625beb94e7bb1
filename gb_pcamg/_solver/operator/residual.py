"""The system as the caller gave it: true residuals, and projection off the null space."""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import inlined, kernel, prefetch, row, span
from gb_pcamg._runtime.compiling.lanes import Number, lanes, wide
from gb_pcamg._runtime.threads import map_range, map_rows

from .system import Laplacian, NullSpace, System

# Rows are in the caller's order, so an x too large for a core's cache is fetched ahead.
_LOOKAHEAD, _CACHED_BYTES = 48, 2**20


class _Columns(NamedTuple):
    b: Array
    x: Array
    r: Array  # empty if only the norms are wanted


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
def outflow(i: int, indptr: Array, indices: Array, values: Array, own: Number, x: Array) -> Number:
    """Sum values_ij (own - x_j) over a CSR row."""
    total, last = 0.0, np.uint64(len(indices) - 1)
    if x.itemsize * len(x) <= _CACHED_BYTES:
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


@kernel
def _residual(
    begin: int, end: int, L: Laplacian, mass: Array, columns: _Columns, squares: Array
) -> None:
    indptr, indices, values, sign, ground, diagonal, _, own_share = L
    b, x, r = lanes(columns.b), lanes(columns.x), lanes(columns.r)
    residuals, terms = 0.0, 0.0
    for i in span(begin, end):
        flow = sign * outflow(i, indptr, indices, values, own_share * x[i], x)
        residual = b[i] - flow - ground[i] * x[i]
        if len(r):
            r[i] = residual
        measure = 1 / mass[i] if len(mass) else 1.0
        residuals += measure * residual * residual
        terms += measure * (diagonal[i] * x[i]) * (diagonal[i] * x[i])
    lanes(squares)[0], lanes(squares)[1] = residuals, terms


def _norms(L: Laplacian, mass: Array, b: Array, x: Array, r: Array) -> tuple[Array, Array]:
    def measure(begin: int, end: int, L: Laplacian) -> Array:
        squares = np.empty((2, *b.shape[1:]))
        _residual(begin, end, L, mass, _Columns(b, x, r), squares)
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
    i = np.repeat(np.arange(L.n), np.diff(L.indptr))
    current = L.sign * L.values * (L.own_share * x[i] - x[L.indices])
    # Multiples of one power of two add up without rounding; what is left of them is tiny.
    grid = np.ldexp(1.0, np.frexp(abs(current).sum())[1] + 1)
    coarse = np.rint(current / grid * 2.0**52) * 2.0**-52 * grid
    for part in coarse, current - coarse:
        b = b - np.bincount(i, part, L.n)
    return np.asarray(b - L.ground * x)


def product(L: Laplacian, x: Array) -> Array:
    """Compute Lx."""
    image = np.zeros_like(x)
    _norms(L, np.empty(0), image, x, image)
    return np.negative(image, out=image)


@kernel
def _sum_components(
    begin: int, end: int, projection: Projection, columns: Array, totals: Array
) -> None:
    component, _, gathered = projection[:3]
    x, sums = lanes(columns), lanes(totals)
    current, total = np.uint32(0), 0.0
    for i in span(begin, end):
        if component[i] != current:
            sums[current] += total
            current, total = component[i], 0.0
        total += (gathered[i] if len(gathered) else 1.0) * wide(x[i])
    sums[current] += total


@kernel
def _subtract_means(
    begin: int, end: int, projection: Projection, columns: tuple[Array, Array], totals: Array,
    squares: Array,
) -> None:  # fmt: skip
    component, weight, _, spread, scale = projection
    x, projected, sums = lanes(columns[0]), lanes(columns[1]), lanes(totals)
    kept, removed = 0.0, 0.0
    for i in span(begin, end):
        mass, measure = (spread[i], 1 / spread[i]) if len(spread) else (1.0, 1.0)
        mean = mass * weight[component[i]] * sums[component[i]]
        value = projected[i] = (scale[i] if len(scale) else 1.0) * wide(x[i]) - mean
        kept += measure * value * value
        removed += measure * mean * mean
    lanes(squares)[0], lanes(squares)[1] = kept, removed


def project(projection: Projection, x: Array, out: Array) -> tuple[Array, Array]:
    """Project a column or a block; return the norms of the part kept and of the part removed."""
    components = max(len(projection.weight), 1)

    def add_up(begin: int, end: int) -> Array:
        _sum_components(begin, end, projection, x, totals := np.zeros((components, *x.shape[1:])))
        return totals

    def subtract(begin: int, end: int) -> Array:
        squares = np.empty((2, *x.shape[1:]))
        _subtract_means(begin, end, projection, (x, out), totals, squares)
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
