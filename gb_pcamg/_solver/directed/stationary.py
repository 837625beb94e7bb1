"""Stationary vectors: the left null vectors of a chain, one for each closed class.

A trace of ground makes L regular, and one step of inverse iteration from a uniform start then gives
the stationary vector y. The residual of that start sums to zero, so the iteration does not feel how
nearly singular the system is.

The error is bounded against a likely state, the anchor. Without that state's row and column, L' is
a regular M-matrix, to which the bound of `proof` applies. Behind deep traps, the trace and the
rounding of y are too much for it. So the flows of y are balanced exactly, and what they lack is
solved for as a second part. A factor puts its ground at the anchor instead, and needs no bound.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row

from ..engine.engine import Engine
from ..engine.methods import Method
from ..engine.routes import Demand, Route
from ..operator.directed import Arcs, directed_system
from ..operator.groups import largest_in_groups
from ..operator.residual import residual
from ..operator.system import System
from .graph import Jumps, StateGraph
from .proof import proved_solve, trapped_in

_TRACE = 1e-13
_ROUGH = 0.5  # the residual of the proof's t, as a share of its right-hand side
_MOST_MOVES = 8  # of an anchor, to a state that is more likely by over the range of a float
# Whatever the proof needs, the residual is taken this far below the tolerance. The small
# probabilities of a large chain then have right digits too.
_DEEPER = 1e-2
_DEMAND = Demand(2)
# A flow this small may have lost digits on its way through a factor.
_UNDERFLOW, _EPSILON = 1e-305, float(np.finfo(float).eps)


class Stationary(NamedTuple):
    """The stationary vectors of a jump chain."""

    visits: Array  # to each state, at any scale
    bound: float  # on the error of each share
    anchors: Array
    trapped: Array  # the states beyond barriers that double precision cannot cross


def _transposed(jumps: Jumps) -> Callable[[Array], System]:
    """Return a function that makes the transposed system for any ground."""
    return partial(directed_system, jumps.arcs.reversed(), 1.0, jumps.inner, transposed=True)


def _beyond_the_barrier(jumps: Jumps, visits: Array, is_far: Array) -> tuple[Array, Array]:
    """Solve again for the visits that underflow has reached, at the scale of what flows to them.

    Return them, and the most that underflow may still have taken.
    """
    inflow = (np.where(is_far, 0, visits) @ jumps.arcs.matrix())[is_far]
    far, scale = StateGraph.of(jumps.arcs).jumps(is_far), max(inflow.max(), _UNDERFLOW)
    factor = Engine(_transposed(far)(far.ground), "direct").factor()
    return scale * factor.solve(inflow / scale), _UNDERFLOW * (
        1 + factor.solve(np.full(len(inflow), scale))
    )


def _by_factor(
    engine: Engine, jumps: Jumps, rough: Array, label: Array, weights: Array | None
) -> Stationary:
    """Put a unit of ground and a unit source at each anchor, where the visits are then 1."""
    with_ground = _transposed(jumps)
    trapped = np.zeros(len(label), bool)
    for _ in range(_MOST_MOVES):
        anchors = largest_in_groups(np.where(trapped, rough + rough.sum(), rough), label)
        source = np.zeros(len(label))
        source[anchors] = 1
        factor = (engine := engine.reweighted(with_ground(source))).factor()
        trapped = trapped_in(factor, steps := factor.solve(np.ones(len(label))))
        if not trapped.any():
            break
    visits = np.nan_to_num(factor.solve(source)).clip(0, 1e300)
    if weights is not None and not trapped.any():
        # A state that is seldom entered still counts if it is held long.
        lost = _UNDERFLOW * steps
        if weights @ lost > _EPSILON * (weights @ visits):
            is_far = lost > _EPSILON * visits
            visits[is_far], lost[is_far] = _beyond_the_barrier(jumps, visits, is_far)
            trapped = is_far & ~(weights * lost <= _EPSILON * (weights @ visits))
    return Stationary(visits, 0, anchors, trapped)


@kernel
def _sum_flows(arcs: Arcs, y: Array, grid: float, coarse: Array, fine: Array) -> None:
    for i in range(len(y)):
        large, small = 0.0, 0.0
        for k in row(arcs.indptr, i):
            flow = arcs.values[k] * y[i]
            whole = np.rint(flow / grid)
            rest = flow - whole * grid
            coarse[arcs.indices[k]] += whole
            fine[arcs.indices[k]] += rest
            large, small = large + whole, small + rest
        coarse[i] -= large
        fine[i] -= small


def _net_inflow(jumps: Jumps, y: Array) -> tuple[Array, float]:
    """Return each state's inflow less its outflow, and the size of the terms that were rounded.

    Multiples of one power of two add up exactly, and what is left of each flow is tiny.
    """
    grid, (coarse, fine) = np.ldexp(_EPSILON, np.frexp(y.sum())[1]), np.zeros((2, len(y)))
    _sum_flows(jumps.arcs, y, grid, coarse, fine)
    return coarse * grid + fine, grid


def _share_bound(visits: Array, error: Array, weights: Array) -> float:
    """Bound the error of each share, once the weighted visits are divided by their sum."""
    total, doubt = np.sum(weights * visits), np.sum(weights * error)
    if not doubt < total:
        return 1.0
    return min(float(np.max(weights * (error + abs(visits) * doubt / total)) / (total - doubt)), 1)


@np.errstate(all="ignore")  # a failed iteration may overflow
def stationary(
    jumps: Jumps, label: Array, rtol: float, method: Method, weights: Array | None = None
) -> Stationary:
    """Find the visits on closed classes. Given ``weights`` for one class, bound their shares."""
    n, none = len(label), np.zeros(len(label), bool)
    engine = Engine(_transposed(jumps)(trace := np.full(n, _TRACE)), method)
    L = engine.system.laplacian
    # A transposed row subtracts its inflow from its outflow, which is uncertain by this share.
    rounding = (np.diff(L.indptr) + 2) * _EPSILON + _TRACE

    def judge_digits(y: Array, r: Array) -> Array:
        return np.asarray(abs(r).sum() / np.sum((_DEEPER * rtol + rounding) * abs(y)))

    found = proved_solve(engine, trace, judge_digits, 0, _DEMAND, np.ones(n))
    y = np.nan_to_num(found.x).clip(0)
    anchors = largest_in_groups(y, label)
    if found.route is Route.FACTOR:
        return _by_factor(engine, jumps, y, label, weights)
    if weights is None or n == 1 or not found.excess <= 1:
        return Stationary(y, float(n > 1), anchors, none)

    wanted = 1 + y / y.mean()
    sources, proof = wanted.copy(), dict[str, Array]()
    sources[anchors] -= wanted.sum()

    def judge_t(u: Array, r: Array) -> Array:
        """Add to u the multiple of y that makes it 0 at the anchor, which leaves s as it is."""
        proof["t"] = t = u - y * (u[anchors] / y[anchors])
        t[anchors] = 0
        proof["s"] = s = -residual(L, np.zeros(n), t) - rounding * abs(t)
        s[anchors] = np.inf
        return np.asarray(np.max(1 - s / wanted).clip(0) / _ROUGH)

    lacking, grid = _net_inflow(jumps, y)
    terms = np.diff(L.indptr) + np.diff(jumps.arcs.indptr)
    unsure = _EPSILON * (abs(lacking) + grid * terms**2)

    def judge_shares(rest: Array, r: Array) -> Array:
        error = proof["t"] * np.max((abs(r) + unsure + rounding * abs(rest)) / proof["s"])
        return np.asarray(_share_bound(y + rest, error, weights) / rtol)

    found = proved_solve(engine, sources, judge_t, 0.005 / n**0.5, _DEMAND, after=found.route)
    if found.route is not Route.FACTOR:
        if not found.excess <= 1:
            return Stationary(y, 1, anchors, none)
        found = proved_solve(engine, lacking, judge_shares, 0, _DEMAND, np.zeros(n), found.route)
    if found.route is Route.FACTOR:
        return _by_factor(engine, jumps, y, label, weights)
    return Stationary((y + found.x).clip(0), found.excess * rtol, anchors, none)
