"""Stationary vectors: the left null vectors of a chain, one for each closed class.

Ground at one state of a class, its anchor, makes L regular, and a unit source there is met by the
stationary vector that is 1 at the anchor. That system is well conditioned only if the chain comes
to the anchor often. So a rough solve first finds where walks of some length end.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._engine.engine import Engine
from .._engine.methods import Method
from .._engine.routes import Demand
from .._operator.directed import directed_system
from .._runtime.jit import Array
from .graph import Jumps
from .proof import Proved, proved_solve

# The walks that find the anchors stop with this chance a step, and are found to this residual.
_STOPPING, _ROUGH_RTOL = 1e-3, 1e-2
_ROUGH = 0.5  # the residual of the t of the proof, as a share of its right-hand side
# An anchor moves to a state that is this much more likely, a few times at most.
_POOR_ANCHOR, _MOST_MOVES = 1e3, 8
# Beyond what the proof needs, the residual is taken this far below the tolerance. The small
# probabilities of a large chain then have right digits too.
_DEEPER = 1e-2


class Stationary(NamedTuple):
    """The stationary vectors of a jump chain."""

    visits: Array  # to each state, for each visit to the anchor of its class
    error: Array  # a bound on that of each entry
    anchors: Array
    trapped: Array  # the states beyond barriers that double precision cannot cross


def _largest(values: Array, label: Array) -> Array:
    """Return the state of each class with the largest value."""
    if not label.any():
        return np.argmax(values, keepdims=True)
    order = np.argsort(-values, kind="stable")
    return order[np.unique(label[order], return_index=True)[1]]


def error_bound(visits: Array, error: Array, weights: Array) -> float:
    """Bound the error of each share, once the weighted visits are divided by their sum."""
    total, doubt = np.sum(weights * visits), np.sum(weights * error)
    if not doubt < total:
        return np.inf
    return float(np.max(weights * (error + abs(visits) * doubt / total)) / (total - doubt))


def _anchored(
    engine: Engine, source: Array, rough: Array, weigh: Array, rtol: float
) -> tuple[Proved, Array]:
    """Solve for the visits, given ``rough`` ones of mean 1; also return their error bounds."""
    L = engine.system.laplacian
    # A transposed row subtracts its inflow from its outflow, which is uncertain by this share.
    rounding = (np.diff(L.indptr) + 2) * np.finfo(float).eps * L.diagonal
    wanted, found = 1 + rough, dict[str, Array]()

    def judge_steps(t: Array, r: Array) -> Array:
        found["s"] = wanted - r - rounding * abs(t)
        return np.asarray(np.max(1 - found["s"] / wanted) / _ROUGH)

    steps = proved_solve(engine, wanted, judge_steps, 0.3 / len(rough) ** 0.5, Demand(2))
    if steps.by_factor:
        return steps._replace(x=engine.factor().solve(source)), np.zeros(len(source))
    if not steps.excess <= 1:
        return steps._replace(x=rough), np.full(len(source), np.inf)
    t = steps.x

    def judge(y: Array, r: Array) -> Array:
        found["error"] = error = t * np.max((abs(r) + rounding * abs(y)) / found["s"])
        digits = abs(r).sum() / np.sum((_DEEPER * rtol + rounding) * abs(y))
        return np.asarray(max(min(error_bound(y, error, weigh), 1) / rtol, digits))

    x0 = t * (source.sum() / (source @ t))
    visits = proved_solve(engine, source, judge, _DEEPER * rtol, Demand(2), x0)
    return visits, np.zeros(len(t)) if visits.by_factor else found["error"]


def stationary(jumps: Jumps, label: Array, weigh: Array, rtol: float, method: Method) -> Stationary:
    """Find the visits on closed classes, such that their shares, once weighed, meet ``rtol``."""
    n = len(label)
    transposed = partial(directed_system, jumps.arcs.reversed(), 1.0, jumps.inner, transposed=True)
    engine = Engine(transposed(np.full(n, _STOPPING)), method)

    def judge_rough(x: Array, r: Array) -> Array:
        return np.asarray(np.linalg.norm(r) / (_ROUGH_RTOL * _STOPPING * n**0.5))

    rough = proved_solve(engine, np.full(n, _STOPPING), judge_rough, _ROUGH_RTOL, Demand(2)).x
    likely = rough = rough.clip(0)
    for _ in range(_MOST_MOVES):
        anchors, source = _largest(likely, label), np.zeros(n)
        source[anchors] = 1
        engine = engine.reweighted(transposed(source))
        with np.errstate(all="ignore"):
            visits, error = _anchored(engine, source, rough, weigh, rtol)
        likely = np.where(
            visits.trapped, 1e300 * (1 + rough / n), np.nan_to_num(visits.x).clip(0, 1e299)
        )
        is_poor = not visits.by_factor and likely.max() > _POOR_ANCHOR * likely[anchors].min()
        if not (is_poor or visits.trapped.any()):
            break
    return Stationary(visits.x.clip(0), error, anchors, visits.trapped)
