"""Ordering a graph, and forecasting from its column counts what a factor will cost."""

from typing import NamedTuple

import numpy as np

from .._coarsening.elimination import Core, Elimination
from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.memory import fits
from .minimum_degree import Ordering
from .symbolic import Tree, seconds, supernodal_tree

# An ordering's forecast is updated this many times for each pass over its graph.
_LOOKS = 8


class Forecast(NamedTuple):
    """What a factor costs."""

    seconds: float  # to compute it, once it is ordered
    entries: float
    bytes: float
    # The ordering would have been given up earlier under any budget below this. With this figure, a
    # plan that is kept leads to the same choice as a new one would.
    least_budget: float


class Plan(NamedTuple):
    """The ordering and symbolic analysis of a factor."""

    eliminated: Elimination
    core: Laplacian
    tree: Tree
    runs: Array  # of the core's supernodes, which threads take in turn: where each ends
    forecast: Forecast


def _runs(tree: Tree, below_top: int, work: Array) -> Array:
    """Cut the supernodes into runs long enough to be worth a task, never inside a subtree."""
    ends = np.flatnonzero(tree.parent >= below_top)
    ticks = np.cumsum(work)[ends] // tuning.SHORTEST_RUN
    return ends[np.diff(ticks, prepend=0) + (ends == len(work) - 1) > 0] + 1


def _order(core: Laplacian, budget: float) -> tuple[Array | None, Forecast]:
    """Return the groups of an ordering, or else None and the forecast at which it was given up.

    If the columns are c long and r vertices are left, about r c / 2 entries are still to come, and
    at least the work of a dense block that holds them.
    """
    ordering, least_budget = Ordering(core, core.hub_degree, tuning.DENSE_REST), 0.0
    look = min(core.work // _LOOKS + tuning.ENTRIES_PER_THREAD, tuning.WORK_PER_CALL // _LOOKS)
    before = ordering.progress
    while not ordering.advance(look):
        now = ordering.progress
        if now.left == before.left:
            continue
        square = now.left * (now.entries - before.entries) / (before.left - now.left)
        least = tuning.SUPERNODE_COSTS.product * square**1.5 / 3
        spent = tuning.ORDER_STEP * now.steps + tuning.ORDER_VERTEX * (core.n - now.left)
        cautious = min(tuning.FILL_MARGIN * least, spent / tuning.ORDER_SHARE)
        least_budget = max(least_budget, least, cautious)
        entries, before = now.entries + square / 2, now
        if least_budget > budget or not fits(8 * entries):
            return None, Forecast(least, entries, 8 * entries, least_budget)
    return ordering.groups(), Forecast(0, 0, 0, least_budget)


def _eliminated(core: Core) -> Elimination:
    return core.eliminated or Elimination.keeping(np.arange(core.laplacian.n, dtype=np.uint32), 0)


def replanned(plan: Plan, core: Core) -> Plan | None:
    """Carry a plan over to other weights on the same edges, if the same vertices went first."""
    eliminated, L = _eliminated(core), core.laplacian
    same = all(map(np.array_equal, eliminated[:2], plan.eliminated[:2])) and L.n == plan.core.n
    return plan._replace(eliminated=eliminated, core=L) if same else None


def plan_factor(given: Core, budget: float = np.inf) -> Plan | Forecast:
    """Plan a factor, or give up once it cannot fit, or is likely to exceed a budget of seconds."""
    eliminated, core = _eliminated(given), given.laplacian
    n = len(eliminated.inverse_pivot)
    groups, forecast = _order(core, budget)
    if groups is None:
        return forecast
    tree, below_top = supernodal_tree(core, groups)
    work = seconds(tree.width, tree.height, tuning.SUPERNODE_COSTS)
    length = tree.width + tree.height + 1.0
    early = len(eliminated.head) + 2 * (n - core.n)
    entries = float(np.sum(tree.width * length)) + early
    size = 8 * entries + 12 * (length.sum() + early) + 64 * n
    size += 8 * (len(core.indices) + 2 * len(eliminated.head))
    size += 32 * tuning.SUPERNODE_WIDTH * length.max(initial=0)  # what two threads work in
    cost = work.sum() + tuning.SUPERNODE_COSTS.row * early
    forecast = Forecast(cost, entries, size, forecast.least_budget)
    return Plan(eliminated, core, tree, _runs(tree, below_top, work), forecast)
