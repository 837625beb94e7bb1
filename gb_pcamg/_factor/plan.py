"""Ordering a graph, and forecasting from its column counts what a factor will cost."""

from typing import NamedTuple

import numpy as np

from .._coarsening.elimination import Elimination, eliminate
from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.memory import fits
from .minimum_degree import Ordering
from .symbolic import Tree, panel_tree, seconds

# The order is looked at this many times in a pass over its graph.
_LOOKS = 8


class Forecast(NamedTuple):
    """What a factor costs."""

    seconds: float  # to compute it, once it is ordered
    entries: float
    bytes: float
    # The least saving for which the ordering would have been carried this far. With it, a plan
    # that is kept decides as a new one would.
    stake: float


class Plan(NamedTuple):
    """A factor before its arithmetic."""

    rounds: Elimination
    core: Laplacian
    tree: Tree
    runs: Array  # of the core's panels, which threads take in turn: where each ends
    forecast: Forecast


def _runs(tree: Tree, below_top: int, work: Array) -> Array:
    """Cut the panels where a subtree ends, or in the top, into runs that repay a hand-over."""
    ends = np.flatnonzero(tree.parent >= below_top)
    ticks = np.cumsum(work)[ends] // tuning.SHORTEST_RUN
    return ends[np.diff(ticks, prepend=0) + (ends == len(work) - 1) > 0] + 1


def _order(core: Laplacian, saving: float) -> tuple[Array | None, Forecast]:
    """Give the groups of an order, or else the forecast at which it was given up.

    If the columns are c long and r vertices are left, about r c / 2 entries are still to come, and
    at least the work of a dense block that holds them.
    """
    ordering, stake = Ordering(core, int(tuning.HUB_SHARE * core.n**0.5), tuning.DENSE_REST), 0.0
    look = min(core.work // _LOOKS + tuning.ENTRIES_PER_THREAD, tuning.WORK_PER_CALL // _LOOKS)
    before = ordering.progress
    while not ordering.advance(look):
        now = ordering.progress
        if now.left == before.left:
            continue
        square = now.left * (now.entries - before.entries) / (before.left - now.left)
        least = tuning.PANEL_COSTS.product * square**1.5 / 3
        spent = tuning.ORDER_STEP * now.steps + tuning.ORDER_VERTEX * (core.n - now.left)
        stake = max(stake, least, min(tuning.FILL_MARGIN * least, spent / tuning.ORDER_SHARE))
        entries, before = now.entries + square / 2, now
        if stake > saving or not fits(8 * entries):
            return None, Forecast(least, entries, 8 * entries, stake)
    return ordering.groups(), Forecast(0, 0, 0, stake)


def _rounds(L: Laplacian) -> tuple[Elimination, Laplacian]:
    rounds, core = eliminate(L, tuning.QUICK)
    return rounds or Elimination.keeping(np.arange(L.n, dtype=np.uint32), 0), core


def replanned(plan: Plan, L: Laplacian) -> Plan | None:
    """Carry a plan over to other weights on the same edges, if the rounds take the same course."""
    rounds, core = _rounds(L)
    same = all(map(np.array_equal, rounds[:2], plan.rounds[:2])) and core.n == plan.core.n
    return plan._replace(rounds=rounds, core=core) if same else None


def plan_factor(L: Laplacian, saving: float = np.inf) -> Plan | Forecast:
    """Plan a factor, or give up once it cannot fit, or is unlikely to repay so many seconds."""
    rounds, core = _rounds(L)
    groups, forecast = _order(core, saving)
    if groups is None:
        return forecast
    tree, below_top = panel_tree(core, groups)
    work = seconds(tree.width, tree.height, tuning.PANEL_COSTS)
    length = tree.width + tree.height + 1.0
    early = len(rounds.head) + 2 * (L.n - core.n)
    entries = float(np.sum(tree.width * length)) + early
    size = 8 * entries + 12 * (length.sum() + early) + 64 * L.n + 8 * len(L.indices)
    size += 32 * tuning.PANEL_WIDTH * length.max(initial=0)  # what two threads work in
    cost = work.sum() + tuning.PANEL_COSTS.row * early
    return Plan(
        rounds,
        core,
        tree,
        _runs(tree, below_top, work),
        Forecast(cost, entries, size, forecast.stake),
    )
