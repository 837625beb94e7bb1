"""The judge of an answer's error, which a small residual does not prove small.

A cluster that hangs on by an edge of weight 1e-12 can be wrong by 1, and leave a residual of 1e-12.
The error is L+ r, so an approximate inverse that sees every scale estimates it. Where it is too
large, iterative refinement solves for the residual again, at that residual's own scale.

An error is relative to its column of x, in the maximum norm or the Euclidean, whichever is worse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, span
from gb_pcamg._runtime.threads import map_range

from ..operator.residual import center, exact_residual
from ..operator.system import System
from .iterate import Iterate

EPSILON = float(np.finfo(float).eps)
_MOST_PASSES = 6
# A pass of refinement shrinks the residual by a factor between these two.
_DEEPEST_PASS, _SHALLOWEST_PASS = 1e-8, 0.1
# The roundings that add up along the paths of a factor.
FACTOR_ROUNDINGS = 100
# One random draw of b's rounding errors could show far too little by chance.
_NOISE_DRAWS = 3
# A share of x that is not worth an estimate of its own.
_NEGLIGIBLE = 1e-9
# A column is delicate if rounding alone could cause this share of the error that is allowed.
DELICATE = 0.1


class Gauge(NamedTuple):
    """An approximate inverse by which errors are estimated."""

    solve: Callable[[Array], Array]
    margin: float  # its potentials may fall short of the true ones by this factor
    resistance: float  # about the largest potential that a unit current can raise
    is_exact: bool = False
    # A shortcut for an iteration that has just ended: the potentials of its own last residual.
    leftover: Callable[[], Array] | None = None


@kernel
def _measure(begin: int, end: int, x: Array, largest: Array, squares: Array) -> None:
    for i in span(begin, end):
        for column in range(len(largest)):
            largest[column] = max(largest[column], abs(x[i, column]))
            squares[column] += x[i, column] * x[i, column]


def sizes(system: System, x: Array) -> Array:
    """Return the largest entry of each column of potentials, and below it their root mean square.

    Both are in the caller's units.
    """
    x = np.ascontiguousarray(system.lowered(x) if len(system.mass) else x)
    if x.ndim == 1:
        return np.array([max(abs(x.max()), abs(x.min())), (np.einsum("i,i", x, x) / len(x)) ** 0.5])

    def measure(begin: int, end: int) -> Array:
        _measure(begin, end, x, *(found := np.zeros((2, x.shape[1]))))
        return found

    largest, squares = np.stack(map_range(measure, len(x), x.size), axis=1)
    return np.array([largest.max(axis=0), np.sqrt(squares.sum(axis=0) / len(x))])


def _share(part: Array, whole: Array) -> Array:
    """Divide by some `sizes`, and take the worse of the two. An unknown error is infinite."""
    shares = np.where(part == 0, 0, part / whole)
    has_squares = (whole[1] > 0) & (whole[1] < np.inf)  # that stayed in range
    share = np.maximum(shares[0], np.where(has_squares, shares[1], 0))
    return np.where(np.isnan(share), np.inf, share)


def _estimate(iterate: Iterate, gauge: Gauge, size: Array) -> Array:
    """Estimate the absolute error of the best x, which is or corrects an answer of some size."""
    system = iterate.system
    error = gauge.margin * sizes(system, gauge.solve(iterate.best_residual()))
    # A current far below the rounding of b leaves no trace in the residual.
    if (gauge.resistance * EPSILON * iterate.size > _NEGLIGIBLE * size[0]).any():
        error += EPSILON * sizes(system, gauge.solve(abs(iterate.b)))
    return error


def _is_rounding(iterate: Iterate) -> Array:
    """Mark the columns whose residual is no more than a factor would leave."""
    return iterate.best_norms <= FACTOR_ROUNDINGS * iterate.best_floor


def _beyond_rounding(iterate: Iterate, gauge: Gauge, size: Array) -> Array:
    """Return the error that the route itself has left, if that is known without a solve."""
    if gauge.is_exact:
        return np.where(_is_rounding(iterate), 0, np.inf)
    if gauge.leftover and iterate.record.cycles and iterate.start is iterate.best:
        return _share(gauge.margin * sizes(iterate.system, gauge.leftover()), size)
    return np.asarray(np.inf)


def _record(iterate: Iterate, error: Array, columns: Array | bool = True) -> None:
    """Set the error of some columns, given in absolute terms."""
    share = _share(error, sizes(iterate.system, iterate.best))
    if iterate.system.signed:
        # It may have unknown null vectors, such as the rotations of a free body. Along those, a
        # residual that is mere rounding is no error.
        is_solved = _is_rounding(iterate) & (iterate.best_norms <= iterate.tolerance)
        share = np.where(is_solved, np.minimum(share, iterate.accuracy), share)
    iterate.error = np.where(columns, share, iterate.error)


def _refine(iterate: Iterate, converge: Callable[[Iterate], Gauge], is_delicate: Array) -> None:
    """Correct the columns whose error is too large, until their corrections are small enough.

    In a delicate column, a residual's own rounding could hide the current into a cluster.
    """
    system, is_open = iterate.system, iterate.error > iterate.accuracy
    for passes in range(_MOST_PASSES):
        if not is_open.any() or iterate.remaining <= 0:
            break
        if (is_open & is_delicate).any():
            r = exact_residual(system.laplacian, iterate.b, iterate.best)
        else:
            r = iterate.best_residual().copy()
        np.copyto(r, 0, where=~is_open)
        needed = _SHALLOWEST_PASS * np.clip(iterate.accuracy / iterate.error, 0, 1)
        size = center(system, r, r)[0]
        inner = iterate.for_correction(r, size, np.maximum(needed, _DEEPEST_PASS))
        left = _estimate(inner, converge(inner), sizes(system, iterate.best))
        moved = sizes(system, inner.best)
        is_open &= np.isfinite(moved[0])
        iterate.correct(inner, is_open)
        before = iterate.error
        _record(iterate, moved + left, is_open)
        is_open &= iterate.error > iterate.accuracy
        if passes:  # the first measures what was only estimated
            is_open &= iterate.error < 2 * before


def _solve_without_subtraction(iterate: Iterate, gauge: Gauge) -> None:
    """Take a factor's own answer where its bound is better: rounding times L^-1 |b|.

    The factor of a dominant matrix cancels nothing but the signs of b. So this bound holds however
    light the links are, whereas a residual drowns them in its own rounding.
    """
    system, x = iterate.system, gauge.solve(iterate.b).copy()
    bound = FACTOR_ROUNDINGS * EPSILON * sizes(system, gauge.solve(abs(iterate.b)))
    center(system, x, x, potentials=True)
    error = _share(bound, sizes(system, x))
    is_better = (iterate.error > iterate.accuracy) & (error < iterate.error)
    iterate.adopt(np.where(is_better, x, iterate.best))
    iterate.error = np.where(is_better, error, iterate.error)


def _sensitivity(iterate: Iterate, gauge: Gauge) -> Array:
    """Estimate how far x would move if b were rounded otherwise. Short numbers count as exact."""
    system, rng = iterate.system, np.random.default_rng(0)
    diagonal = system.laplacian.diagonal
    is_short = iterate.b == iterate.b.astype(np.float32)
    noise = np.where(is_short, 0, EPSILON * (diagonal * iterate.best.T).T)
    moves = []
    for _ in range(_NOISE_DRAWS):
        drawn = np.ascontiguousarray((rng.standard_normal(len(diagonal)) * noise.T).T)
        center(system, drawn, drawn)
        moves.append(sizes(system, gauge.solve(drawn)))
    return np.asarray(np.max(moves, axis=0))


@np.errstate(all="ignore")  # what overflows has an infinite error
def vouch(
    iterate: Iterate, converge: Callable[[Iterate], Gauge], factor: Callable[[], Gauge | None]
) -> None:
    """Bring an iterate to its tolerance and to its accuracy, and record its error.

    ``converge`` reduces a residual, and returns the gauge of the route that did. ``factor`` gives
    an exact one, if that is affordable.
    """
    system, gauge = iterate.system, converge(iterate)
    size = sizes(system, iterate.best)
    noise = np.maximum(iterate.best_floor, iterate.best_norms if gauge.is_exact else 0)
    rounding = _share(gauge.margin * gauge.resistance * noise, size)  # the most that it could do
    iterate.error = rounding + _beyond_rounding(iterate, gauge, size)
    if not (iterate.error <= iterate.accuracy).all():
        _record(iterate, _estimate(iterate, gauge, size))
    if iterate.record.indefinite:
        return
    _refine(iterate, converge, is_delicate := rounding > DELICATE * iterate.accuracy)
    is_lost = (iterate.error > np.maximum(iterate.accuracy, iterate.rtol)).any()
    may_factor = is_lost and system.dominant and iterate.remaining > 0
    if may_factor and (exact := gauge if gauge.is_exact else factor()):
        _solve_without_subtraction(iterate, exact)
    if iterate.doubts_b and not system.signed and is_delicate.any() and iterate.is_converged:
        iterate.sensitivity = _share(_sensitivity(iterate, gauge), sizes(system, iterate.best))
