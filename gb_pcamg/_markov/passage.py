"""Where a chain ends and how long it takes: solves with I - P on the states that still move."""

import numpy as np
import scipy.sparse as sp

from .._engine.engine import Engine
from .._engine.methods import Method
from .._engine.routes import Demand, Route
from .._runtime import lanes
from .._runtime.jit import Array
from .._runtime.threads import map_parts
from .._runtime.warn import report_miss
from .graph import Jumps, StateGraph, named
from .proof import largest_ratios, proved_solve, trapped_in

# The expected steps serve the bound once their residual, against a right side of 1, is this small.
_ROUGH = 0.3
# The bound asks for a residual about this much smaller than the tolerance.
_FIRST_AIM = 1e-3
_CLASSES = lanes.WIDTH - 1  # in a block, whose first column is the expected steps


def report_doubt(what: str, bound: float, rtol: float) -> None:
    """Warn that a bound on the error is above the tolerance."""
    proved = f"only to {bound:.1e}" if bound < 1 else "to no digit"
    report_miss(
        f"{what} are proved {proved}, not to rtol={rtol:g}: the chain mixes too slowly for "
        "iteration in double precision. A factor has no such limit, and "
        "`with gb_pcamg.using_solver('direct'):` takes one however long it needs"
    )


def _lost(graph: StateGraph, jumps: Jumps, trapped: Array, value: str) -> Array:
    """Mark the states whose answers depend on a trap too deep for the range of a float."""
    traps, others = np.zeros(graph.n, bool), np.ones(graph.n, bool)
    traps[jumps.states[trapped]], others[jumps.states] = True, False
    report_miss(
        f"the chance of escape from {named(np.flatnonzero(traps))} is below the range of double "
        f"precision, so the states that lead there get {value}. Make that a target of its own"
    )
    return graph.reaching(traps, others)


def absorption(graph: StateGraph, label: Array, classes: int, rtol: float, method: Method) -> Array:
    """Return the chance of ending in each class, given each state's class or -1."""
    labelled, result = np.flatnonzero(label >= 0), np.zeros((graph.n, classes))
    result[labelled, label[labelled]] = 1
    jumps = graph.jumps(graph.reaching(label >= 0) & (label < 0))
    if not (n := len(jumps.states)):
        return result
    members = sp.csr_array((np.ones(len(labelled)), (label[labelled], labelled)), result.T.shape)
    entering, engine = members @ graph.reversed.matrix(), Engine(jumps.system(), method)
    entering.data /= np.where(graph.outflow > 0, graph.outflow, 1)[entering.indices]

    def judge(x: Array, r: Array) -> Array:
        steps, roughness = x[:, 0].max(), abs(r[:, 0]).max()
        is_positive = roughness < 1  # otherwise the steps prove nothing yet, but guide the search
        ratios = largest_ratios(r, 1 - r[:, 0] * is_positive)
        return np.r_[
            roughness / _ROUGH if is_positive else 1e3 * roughness, steps * ratios[1:] / rtol
        ]

    def solve(block: int) -> tuple[float, Array]:
        own = slice(block * _CLASSES, (block + 1) * _CLASSES)
        b = np.ones((n, 1 + len(range(classes)[own])))
        b[:, 1:] = entering[own].toarray()[:, jumps.states].T
        guess = np.r_[n**-0.5, np.full(_CLASSES, _FIRST_AIM * rtol)]
        found = proved_solve(engine, b, judge, guess, Demand(max(classes + 1, 3)))
        result[jumps.states, own] = found.x[:, 1 : b.shape[1]].clip(0, 1)
        if found.route is Route.FACTOR:
            return 0, trapped_in(engine.factor(), found.x[:, 0])
        return found.excess, np.zeros(n, bool)

    engine.prepare(Demand(max(classes + 1, 3)))
    excess, trapped = zip(*map_parts(solve, -(-classes // _CLASSES)), strict=True)
    if not np.max(excess) <= 1:
        report_doubt("the probabilities", np.max(excess) * rtol, rtol)
    if np.any(trapped):
        result[_lost(graph, jumps, np.any(trapped, axis=0), "NaN")] = np.nan
    return result


def hitting_times(
    graph: StateGraph, targets: Array, holding: Array, rtol: float, method: Method
) -> Array:
    """Return the expected time to reach a marked state, given that of each stay in a state."""
    may_miss = graph.reaching(~graph.reaching(targets), targets)
    times, jumps = np.where(may_miss, np.inf, 0.0), graph.jumps(~may_miss & ~targets)
    if not len(jumps.states):
        return times
    unit = holding[jumps.states].max()
    b = holding[jumps.states] / unit

    def judge(x: Array, r: Array) -> Array:
        """Bound the relative error. Here x is its own t, with s = b - r."""
        share = np.max(abs(r) / b)
        return np.asarray((share / (1 - share) if share < 0.5 else 2 * share) / min(rtol, 0.5))

    engine = Engine(jumps.system(), method)
    found = proved_solve(engine, b, judge, 0.1 * rtol, Demand(1))
    with np.errstate(over="ignore"):
        times[jumps.states] = np.maximum(found.x, b) * unit
    if not found.excess <= 1:
        report_doubt("the hitting times", found.excess * rtol, rtol)
    trapped = ~np.isfinite(times[jumps.states])
    if found.route is Route.FACTOR:
        trapped |= trapped_in(factor := engine.factor(), factor.solve(np.ones(len(b))))
    if trapped.any():
        times[_lost(graph, jumps, trapped, "infinity")] = np.inf
    return times
