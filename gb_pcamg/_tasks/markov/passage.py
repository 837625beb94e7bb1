"""Where a chain ends and how long it takes: solves with I - P on the states that still move."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.jobs import cut
from gb_pcamg._runtime.threads import map_parts
from gb_pcamg._runtime.warn import ConvergenceError, report_error
from gb_pcamg._solver.directed.graph import StateGraph, named
from gb_pcamg._solver.directed.proof import Proved, largest_ratios, proved_solve, trapped_in
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.methods import Method
from gb_pcamg._solver.engine.routes import Demand, Route
from gb_pcamg._solver.operator.residual import product

# The expected steps serve the bound once their residual, against a right side of 1, is this small.
_ROUGH = 0.3


def report_doubt(what: str, bound: float, rtol: float, scale: float = 1) -> None:
    """Report a bound on the error that is above the tolerance, for answers of some scale."""
    proved = f"only to {bound:.1e}" if bound < 1 else "to no digit"
    report_error(
        f"{what} are proved {proved}, not to rtol={rtol:g}: the chain mixes too slowly for "
        "iteration in double precision. A factor has no such limit, and "
        "`with gb_pcamg.using_solver('direct'):` takes one however long it needs",
        bound / scale, rtol,
    )  # fmt: skip


def _refuse_traps(trapped: Array) -> None:
    if len(trapped):
        raise ConvergenceError(
            f"the chance of escape from {named(trapped)} is below the range of double precision. "
            "Make that a target of its own"
        )


def absorption(
    graph: StateGraph, label: Array, result: Array, rtol: float, method: Method, scale: float = 1
) -> Array:
    """Fill a table of zeros with the chance of ending in each class, given each state's, or -1.

    The chances that matter have some ``scale``, to which the tolerance is relative.
    """
    labelled, classes, allowed = np.flatnonzero(label >= 0), result.shape[1], rtol * scale
    result[labelled, label[labelled]] = 1
    jumps = graph.jumps(graph.reaching(label >= 0) & (label < 0))
    if not (n := len(jumps.states)):
        return result
    members = sp.csr_array((np.ones(len(labelled)), (label[labelled], labelled)), result.T.shape)
    entering, engine = members @ graph.reversed.matrix(), Engine(jumps.system(), method)
    entering.data /= np.where(graph.outflow > 0, graph.outflow, 1)[entering.indices]

    demand, ones = Demand(classes + 1), np.ones(n)
    steps = proved_solve(engine, ones, lambda t, r: abs(r).max() / _ROUGH, n**-0.5, demand)
    if steps.route is Route.FACTOR:
        _refuse_traps(jumps.states[trapped_in(engine.factor(), steps.x)])
    # Without a positive s the steps prove nothing, but they still show how far to iterate.
    is_sound = steps.excess <= 1 and steps.route is not Route.FACTOR
    s = product(engine.system.laplacian, steps.x) if is_sound else ones
    longest = max(steps.x.max(), 1)

    def judge(x: Array, r: Array) -> Array:
        return longest * largest_ratios(r.reshape(n, -1), s).reshape(r.shape[1:]) / allowed

    def solve(own: slice) -> Proved:
        b = entering[own].toarray()[:, jumps.states].T
        # The largest entry of a residual is usually well below its norm.
        norm = 0.5 * n**0.25 * allowed / longest
        guess = min(norm / np.linalg.norm(b, axis=0).clip(1e-300).max(), allowed)
        found = proved_solve(engine, b, judge, guess, demand, after=steps.route)
        result[jumps.states, own] = found.x.reshape(n, -1)[:, : b.shape[1]].clip(0, 1)
        return found._replace(x=ones)

    # Jacobi's iteration loses so much at each restart that only a full block pays.
    few = lanes.WIDTH if steps.route in (Route.RECYCLED, Route.JACOBI) else tuning.BLOCK_COLUMNS
    if classes < few:
        outcomes = [solve(own) for own in cut(classes, 1)]
    else:
        blocks = cut(classes, lanes.WIDTH)
        outcomes = map_parts(lambda k: solve(blocks[k]), len(blocks))
    iterated = [own.excess for own in outcomes if own.route is not Route.FACTOR]
    if iterated and not (is_sound and np.max(iterated) <= 1):
        report_doubt("the probabilities", np.max(iterated) * rtol if is_sound else 1, rtol)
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
    _refuse_traps(jumps.states[trapped])
    return times
