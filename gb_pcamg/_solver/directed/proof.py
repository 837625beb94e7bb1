"""Solves with a bound on the error of each entry, since a small residual is not a small error.

The matrix L is an M-matrix, so its inverse is non-negative. If t is any vector with s = L t > 0,
an x with the residual r is within t max(|r| / s) of the solution, entry by entry. A rough solve
for the expected steps gives such a t, and the iteration goes on until the bound is met.

Where rounding keeps r too large, as in a chain with deep traps, the factor takes over. It needs no
bound: with a non-negative right-hand side it subtracts nothing, so every entry keeps its digits
unless the chance of escape from a trap underflows.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.compiling.jit import kernel, span
from gb_pcamg._runtime.threads import map_range

from ..cholesky.factor import Factor
from ..engine.engine import Engine
from ..engine.routes import Demand, Route, Step
from ..iteration.iterate import Iterate, Vectors
from ..multigrid.copying import load_block
from ..multigrid.hierarchy import Workspace
from ..operator.residual import residual_norms

# Given x and its residual, a judge returns each column's error bound over its tolerance.
Judge = Callable[[Array, Array], Array]

_MAXITER = 600
# The next round aims this much below the residual that would just meet the bound.
_MARGIN = 0.3
# Underflow changes a chance by about 1e-323, and an answer by that times the expected steps.
_MOST_STEPS = 1e290


class Proved(NamedTuple):
    """The outcome of a solve."""

    x: Array
    excess: float  # the worst bound over its tolerance, so that at most 1 is a success
    route: Route  # the last one


class _Judged(Iterate):
    """An iterate whose tolerance for the residual follows from its bound on the error."""

    judge: Judge

    @property
    def is_proved(self) -> bool:
        """Whether the judge has passed every column that is not zero."""
        return bool((np.isinf(self.tolerance) | (self.size == 0)).all())

    def move_to(self, x: Array, *, seems_final: bool = False) -> None:
        super().move_to(x)
        excess = np.where(np.isfinite(self.norms), self.judge(x, self.residual()), np.inf)
        needed = self.best_norms * _MARGIN / np.clip(np.nan_to_num(excess, nan=1e3), 1, 1e12)
        self.tolerance = np.where(excess <= 1, np.inf, needed)


@kernel
def _largest_ratios(begin: int, end: int, r: Array, s: Array, ratios: Array) -> None:
    for i in span(begin, end):
        inverse = 1 / s[i]
        for column in range(len(ratios)):
            ratio = abs(r[i, column]) * inverse
            ratios[column] = ratio if ratio > ratios[column] else ratios[column]


def largest_ratios(r: Array, s: Array) -> Array:
    """Return max(|r| / s) for each column of a block, given a positive s."""

    def measure(begin: int, end: int) -> Array:
        _largest_ratios(begin, end, r, s, ratios := np.zeros(r.shape[1]))
        return ratios

    return np.asarray(np.max(map_range(measure, len(r), r.size), axis=0))


def trapped_in(factor: Factor, steps: Array) -> Array:
    """Mark the states whose chance of escape underflowed, given the factor's solution for ones."""
    return ~((factor.pivots > 0) & (steps < _MOST_STEPS))


@np.errstate(all="ignore")  # a failed iteration may overflow
def proved_solve(
    engine: Engine, b: Array, judge: Judge, guess: float, demand: Demand,
    x0: Array | None = None, after: Route = Route.JACOBI,
) -> Proved:  # fmt: skip
    """Solve for a column, or for up to a block of them, until the judge is content.

    The first round aims at the relative residual ``guess``. The search for a route goes on from
    the one that an earlier solve ended on, ``after``.
    """
    system, width = engine.system, 1 if b.size == len(b) else lanes.WIDTH
    vectors, workspace = Vectors.empty(len(b), width), cache(Workspace)
    load_block(b.reshape(len(b), -1), vectors.b)
    size = np.sqrt(np.einsum("i...,i...", vectors.b, vectors.b))
    iterate = _Judged(system, vectors, size, x0, rtol=0, maxiter=_MAXITER)
    iterate.judge, iterate.tolerance = judge, guess * size
    if x0 is not None:
        iterate.move_to(x0)

    def attempt(step: Step) -> bool:
        if step.route is not Route.FACTOR:
            engine.iterate(iterate, step, workspace)
        return step.route is Route.FACTOR or iterate.is_proved

    route = engine.try_routes(demand._replace(after=after), attempt)
    if route is Route.FACTOR:
        return Proved(engine.factor().solve(vectors.b, vectors.r), 0, route)
    if iterate.is_proved:
        return Proved(iterate.x, 0, route)
    norms = residual_norms(system, vectors.b, x := iterate.best, vectors.r)[0]
    excess = np.max(judge(x, vectors.r)) if np.isfinite(norms).all() else np.inf
    return Proved(x, float(excess), route)
