"""Ordering a graph, and forecasting from its column counts what a factor will cost."""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import fits

from ..elimination.low_degree import Core, Elimination
from ..operator.search import Search
from ..operator.system import Laplacian
from .bitsets import order_small
from .minimum_degree import Groups, Ordering
from .pattern import Pattern, lay_out
from .symbolic import NO_PARENT, Tree, batch_ends, seconds, supernodal_tree, walk_row_subtrees

# An ordering's forecast is updated this many times for each pass over its graph.
_LOOKS = 8
_BAND_GROUP = 6  # vertices


class Forecast(NamedTuple):
    """What a factor costs."""

    seconds: float  # to compute it, once it is ordered
    entries: float
    bytes: float
    # The ordering would have been given up earlier under any budget below this. With this figure, a
    # plan that is kept leads to the same choice as a new one would.
    least_budget: float
    longest: int = 0  # of its columns


class Plan(NamedTuple):
    """The ordering and symbolic analysis of a factor."""

    eliminated: Elimination
    core: Laplacian
    tree: Tree | None  # from which the pattern is laid out once it is needed,
    pattern: Pattern | None  # unless the ordering gave that at once
    order: Array  # of the core
    branches: Array  # the bounds of the supernodes that do not depend on each other
    runs: Array  # the bounds of those that threads take in turn: the branches, then the top
    forecast: Forecast

    def laid_out(self) -> Pattern:
        """Return the pattern."""
        if self.pattern:
            return self.pattern
        assert self.tree
        return lay_out(self.core, self.tree, self.branches)


class Terminals(NamedTuple):
    """Vertices that are not to be eliminated. They have the last numbers."""

    first: int
    component: Array  # of every vertex

    def grouped(self, groups: Groups) -> Groups:
        """Split the last group of an ordering, which holds them, into one for each component."""
        (group, height, parent), last = groups, len(groups.parent) - 1
        owner, count = np.empty(last + 1, np.uint32), self.component.max() + 1
        owner[group] = self.component
        parent = np.where(parent == last, last + owner, parent)[:last]
        return Groups(
            np.where(group == last, last + self.component, group).astype(np.uint32),
            np.r_[height[:last], np.zeros(count, np.int64)],
            np.r_[parent, np.full(count, NO_PARENT)].astype(np.uint32),
        )


def _runs(branches: Array, work: Array) -> Array:
    """Return the bounds of the branches, and of runs in the top that are worth a task."""
    top = branches[-1]
    return np.r_[branches, top + 1 + batch_ends(work[top:], tuning.SHORTEST_RUN)]


def _band(search: Search) -> Groups:
    """Cut a breadth-first order into a chain of groups, for a band factorisation."""
    n, group = len(search.order), np.empty_like(search.order)
    group[search.order] = np.arange(n, dtype=np.uint32) // _BAND_GROUP
    parent = np.arange(1, -(-n // _BAND_GROUP) + 1, dtype=np.uint32)
    parent[-1:] = NO_PARENT
    return Groups(group, np.full(len(parent), search.widest), parent)


def _order(
    core: Laplacian, search: Search, budget: float, terminals: Terminals | None
) -> tuple[Groups | None, Forecast]:
    """Return the groups of an ordering, or else None and the forecast at which it was given up.

    If the columns are c long and r vertices are left, about r c / 2 entries are still to come, and
    at least the work of a dense block that holds them.
    """
    if search.widest <= tuning.BAND_FACTOR and not terminals:
        return _band(search), Forecast(0, 0, 0, 0)
    if not fits(needed := tuning.ORDERING_BYTES * core.work):
        return None, Forecast(0, 0, needed, 0)
    ordering, least_budget = Ordering(core, search, terminals.first if terminals else None), 0.0
    look = min(core.work // _LOOKS + tuning.ENTRIES_PER_THREAD, tuning.WORK_PER_CALL // _LOOKS)
    before = ordering.progress
    while not ordering.advance(look):
        now = ordering.progress
        if now.left == before.left:
            continue
        square = now.left * (now.entries - before.entries) / (before.left - now.left)
        least = core.triangles * tuning.SUPERNODE_COSTS.product * square**1.5 / 3
        spent = tuning.ORDER_STEP * now.steps + tuning.ORDER_VERTEX * (core.n - now.left)
        cautious = min(tuning.FILL_MARGIN * least, spent / tuning.ORDER_SHARE)
        least_budget = max(least_budget, least, cautious)
        entries, before = now.entries + square / 2, now
        if least_budget > budget or not fits(8 * core.triangles * entries):
            return None, Forecast(least, entries, 8 * core.triangles * entries, least_budget)
    groups = ordering.groups()
    return terminals.grouped(groups) if terminals else groups, Forecast(0, 0, 0, least_budget)


def _eliminated(core: Core) -> Elimination:
    return core.eliminated or Elimination.keeping(np.arange(core.laplacian.n, dtype=np.uint32), 0)


def replanned(plan: Plan, core: Core) -> Plan | None:
    """Carry a plan over to other weights on the same edges, if the same vertices went first."""
    eliminated, L = _eliminated(core), core.laplacian
    lists = zip(eliminated[:2], plan.eliminated[:2], strict=True)
    same = L.n == plan.core.n and all(new is old or np.array_equal(new, old) for new, old in lists)
    return plan._replace(eliminated=eliminated, core=L) if same else None


def plan_factor(
    given: Core, search: Search, budget: float = np.inf, terminals: Terminals | None = None
) -> Plan | Forecast:
    """Plan a factor, or give up once it cannot fit, or is likely to exceed a budget of seconds."""
    groups, forecast = _order(given.laplacian, search, budget, terminals)
    return forecast if groups is None else _planned(given, groups, forecast.least_budget)


def plan_in_order(L: Laplacian, order: Array) -> Plan:
    """Plan the factor that eliminates the vertices in a given order."""
    order, place = order.astype(np.uint32), np.empty(L.n, np.uint32)
    place[order] = np.arange(L.n)
    height, parent = np.zeros(L.n, np.int64), np.full(L.n, NO_PARENT, np.uint32)
    tree = Tree(order, place, np.ones(L.n, np.int64), height, parent)
    walk_row_subtrees(L, tree, np.zeros(1, np.int64), order[:0])
    return _planned(Core(L), Groups(place, height, parent), 0)


def _forecast(
    given: Core, work: float, entries: float, rows: float, longest: int, least_budget: float
) -> Forecast:
    """Complete a forecast from the seconds, the numbers and the rows of the core's supernodes."""
    core, first = given
    n, edges = (len(first.inverse_pivot), len(first.head)) if first else (core.n, 0)
    entries += edges + n - core.n
    size = 8 * core.triangles * entries + 12 * rows + 64 * n + 8 * (len(core.indices) + 2 * edges)
    size += 32 * tuning.SUPERNODE_WIDTH * longest  # what two threads work in
    return Forecast(core.triangles * work, entries, size, least_budget, longest)


def plan_small(given: Core, budget: float) -> Plan | Forecast | None:
    """Plan as `plan_factor` does, for one thread. Return None if the core is large or fills in."""
    if given.laplacian.n > tuning.BITSET_VERTICES:
        return None
    core = given.laplacian
    pattern, order, work, longest = order_small(core, budget / core.triangles)
    if not pattern:
        seconds_so_far = core.triangles * work
        return Forecast(seconds_so_far, 0, 0, seconds_so_far) if seconds_so_far > budget else None
    sizes = float(pattern.value_start[-1]), len(pattern.rows), longest
    forecast = _forecast(given, work, *sizes, core.triangles * work)
    branches = np.zeros(1, np.int64)
    if work > tuning.SHARED_SMALL:
        widths = np.diff(pattern.first)
        each = seconds(widths, np.diff(pattern.row_start) - widths - 1, tuning.SUPERNODE_COSTS)
        runs = _runs(branches, each)
    else:
        runs = np.array([0, len(pattern.first) - 1])
    return Plan(_eliminated(given), core, None, pattern, order, branches, runs, forecast)


def _planned(given: Core, groups: Groups, least_budget: float) -> Plan:
    eliminated, core = _eliminated(given), given.laplacian
    tree, branches = supernodal_tree(core, *groups)
    work = seconds(tree.width, tree.height, tuning.SUPERNODE_COSTS)
    length = tree.width + tree.height + 1.0
    sizes = float(np.sum(tree.width * length)), length.sum(), int(length.max(initial=0))
    forecast = _forecast(given, work.sum(), *sizes, least_budget)
    return Plan(eliminated, core, tree, None, tree.order, branches, _runs(branches, work), forecast)
