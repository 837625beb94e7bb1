"""Solves with a bound on the error of each entry, since a small residual is not a small error.

The matrix L is an M-matrix, so its inverse is non-negative. If t is any vector with s = L t > 0,
an x with the residual r is within t max(|r| / s) of the solution, entry by entry. A rough solve
for the expected steps gives such a t, and the iteration goes on until the bound is met.

In a chain with deep traps, rounding x keeps r too large. Then x is kept as a sum of two, whose
second part is solved for from the residual of the first. Where that fails too, the factor takes
over. It needs no bound: with a non-negative right-hand side it subtracts nothing, so every entry
keeps its digits unless the chance of escape from a trap underflows.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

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
from ..operator.residual import residual
from ..operator.system import System

# Given x and its residual, a judge returns each column's error bound over its tolerance.
Judge = Callable[[Array, Array], Array]

_MAXITER = 600
# The next round aims this much below the residual that would just meet the bound.
_MARGIN = 0.3
# No round aims below this many times the residual that rounding x could cause.
_FLOORS = 4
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
        self.tolerance = np.where(excess <= 1, np.inf, np.maximum(needed, _FLOORS * self.floor))

    @classmethod
    def of(cls, system: System, b: Array, judge: Judge, guess: float, x0: Array | None) -> Self:
        """Start on a column or a block, whose first round aims at the relative residual given."""
        vectors = Vectors.empty(len(b), 1 if b.size == len(b) else lanes.WIDTH)
        load_block(b.reshape(len(b), -1), vectors.b)
        size = np.sqrt(np.einsum("i...,i...", vectors.b, vectors.b))
        iterate = cls(system, vectors, size, x0, rtol=0, maxiter=_MAXITER)
        iterate.judge, iterate.tolerance = judge, guess * size
        if x0 is not None:
            iterate.move_to(x0)
        return iterate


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
    x0: Array | None = None, after: Route | None = None,
) -> Proved:  # fmt: skip
    """Solve for a column, or for up to a block of them, until the judge is content.

    The first round aims at the relative residual ``guess``. The search for a route goes on from
    the one that an earlier solve ended on, ``after``.
    """
    system, workspace = engine.system, cache(Workspace)
    iterate = first = _Judged.of(system, b, judge, guess, x0)
    # The residual of a transpose is too rounded to be solved for.
    may_split = bool(system.laplacian.own_share)

    def attempt(step: Step) -> bool:
        nonlocal iterate
        if step.route is Route.FACTOR:
            return True
        engine.iterate(iterate, step, workspace)
        if may_split and iterate is first and first.is_converged and not first.is_proved:
            left = residual(system.laplacian, first.b, first.best)
            iterate = _Judged.of(system, left, lambda x, r: judge(first.best + x, r), 0.01, None)
            engine.iterate(iterate, step, workspace)
        return iterate.is_proved

    recycles = first.width == 1 and demand.solves <= lanes.WIDTH  # more would go in blocks
    route = engine.try_routes(demand._replace(after=after, recycles=recycles), attempt)
    if route is Route.FACTOR:
        return Proved(engine.factor().solve(first.b), 0, route)
    x, excess = iterate.x, 0.0
    if not iterate.is_proved:
        r = residual(system.laplacian, iterate.b, x := iterate.best)
        excess = float(np.max(iterate.judge(x, r))) if np.isfinite(r).all() else np.inf
    return Proved(x if iterate is first else first.best + x, excess, route)
