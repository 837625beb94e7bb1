"""The resistance of any pair, from two paths up the elimination tree.

With L = F D F', the resistance between a and b is the sum of y**2 / d, where F y = e_a - e_b.
That y is nonzero only on the paths from a and from b to the root (Gilbert, 1994), so a pair needs a
short forward substitution and no backward one. A block of pairs shares the top of the tree.

Where the paths meet, their currents cancel. Over a tiny pivot, what rounding leaves of them could
outweigh the result. But y / d is a potential, and at most the resistance. So a true term is at most
|y| times the result, and leaving out each y that is as small as rounding loses no more than that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes as blocks
from gb_pcamg._runtime.compiling.jit import inlined, kernel, signed, span
from gb_pcamg._runtime.compiling.lanes import Number, if_positive, lanes, window
from gb_pcamg._runtime.threads import map_parts

from ..elimination.low_degree import Elimination
from .pattern import Pattern, block_of, rows_of
from .substitution import pass_within

_ROOT = -1
_SCATTERED = 30  # a column outside the core costs as much as this many numbers of a supernode
# What rounding can add to a unit current at each node of a path, and at its wide supernodes.
_ROUNDING, _WIDE_ROUNDINGS = 4 * 2.0**-52, 100


class Forest(NamedTuple):
    """The elimination tree of a whole factor. Its nodes are n vertices, and then the supernodes."""

    slot: Array  # of each vertex's current: its own number, or n plus its position in the core
    column: Array  # where the edges of each vertex outside the core start
    parent: Array  # of each node; that of a vertex in the core is its supernode


@kernel
def _find_parents(first: Elimination, pattern: Pattern, forest: Forest, work: Array) -> None:
    """Fill in the columns and the parents, and the numbers that each node's path reads."""
    (head, tail), (slot, column, parent), n = first[:2], forest, len(forest.slot)
    for s in range(len(pattern.first) - 2, -1, -1):
        rows, width = rows_of(pattern, s)
        work[n + s] = width * len(rows)
        if len(rows) > width + 1:
            parent[n + s] = n + signed(pattern.supernode[rows[width]])
            work[n + s] += work[parent[n + s]]
    for v in first.core:
        parent[v] = n + signed(pattern.supernode[slot[v] - n])
        work[v] = work[parent[v]]
    for k in range(len(head) - 1, -1, -1):
        u, v = signed(head[k]), signed(tail[k])
        column[v], known = k, parent[v]
        # The parent is the neighbour that is eliminated first.
        if known == _ROOT or (column[u], slot[u]) < (column[known], slot[known]):
            parent[v], work[v] = u, work[u] + _SCATTERED


class _Scratch(NamedTuple):
    """What one thread works in. Between calls the currents and the marks are all zero."""

    currents: Array  # for each slot and for ground, and then room for one supernode
    marks: Array
    stack: Array


@inlined
def _list_path(node: int, top: int, parent: Array, marks: Array, stack: Array) -> int:
    """Put the unmarked start of a path on a stack, so that each node comes before its parent."""
    length = 0
    while node != _ROOT and not marks[node]:
        stack[length], marks[node] = node, True
        node, length = signed(parent[node]), length + 1
    for k in range(length - 1, -1, -1):
        top -= 1
        stack[top] = stack[k]
    return top


@inlined
def _energy(current: Number, inverse_pivot: float, noise: float) -> Number:
    """Return y**2 / d, or 0 where y is no more than noise."""
    return if_positive(current * current - noise * noise, current * (current * inverse_pivot))


@kernel
def _resistances(
    pairs: Array, first: Elimination, pattern: Pattern, values: Array, forest: Forest,
    scratch: _Scratch, units: Array, out: Array,
) -> None:  # fmt: skip
    """Find the resistances of some pairs, as many at a time as there are ``units``, or lanes."""
    (head, tail, weight, inverse_pivot), (slot, column, parent) = first[:4], forest
    y, unit, results = lanes(scratch.currents), lanes(units), lanes(out)
    (_, marks, stack), n, ground = scratch, len(slot), len(slot) + len(pattern.position)
    for block in range(len(results)):
        top, total = len(stack), 0.0
        for k in range(block * len(unit), min((block + 1) * len(unit), len(pairs))):
            for end in range(2):
                y[slot[pairs[k, end]]] += (1.0 - 2 * end) * unit[k % len(unit)]
                top = _list_path(signed(pairs[k, end]), top, parent, marks, stack)
        noise = _ROUNDING * (len(stack) - top + _WIDE_ROUNDINGS)
        for node in window(stack, top, len(stack) - top):
            marks[node] = False
            if node >= n:
                rows, width, p = block_of(pattern, values, signed(node) - n)
                core, near = window(y, n, ground - n + 1), window(y, ground + 1, len(rows))
                for t in range(len(rows)):
                    near[t] = core[rows[t]]
                pass_within(p, width, near, 0, len(near))
                for t in range(width):
                    pivot = p[t * len(rows) + t]
                    total += _energy(near[t], 1 / pivot if pivot else 0.0, noise)
                    core[rows[t]] = 0.0
                for t in span(width, len(rows) - 1):
                    core[rows[t]] = near[t]
            elif slot[node] < n:
                current, y[node], k = y[node], 0.0, signed(column[node])
                total += _energy(current, inverse_pivot[node], noise)
                while k < len(tail) and tail[k] == node:
                    y[slot[head[k]]] += (weight[k] * inverse_pivot[node]) * current
                    k += 1
        results[block] = total


class Paths:
    """The paths of a factor's vertices, for any of its numbers. Threads can share them."""

    def __init__(self, first: Elimination, pattern: Pattern) -> None:
        self.first, self.pattern, n = first, pattern, len(first.inverse_pivot)
        nodes, slot = n + len(pattern.first) - 1, np.arange(n)
        slot[first.core] = n + pattern.position.astype(np.int64)
        self.forest = Forest(slot, np.full(n, len(first.head)), np.full(nodes, _ROOT))
        _find_parents(first, pattern, self.forest, work := np.zeros(nodes))
        self.work = work[:n]  # the numbers that each vertex's path reads
        self.mean_work = float(self.work.mean()) if n else 0.0
        self._idle: dict[int, list[_Scratch]] = {1: [], blocks.WIDTH: []}

    def is_deep(self, longest: int) -> bool:
        """Return whether the paths are far longer than the ``longest`` column explains."""
        return self.mean_work > tuning.DEEP_PATHS * (longest + 1) ** 2

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": {width: [] for width in self._idle}}

    def _scratch(self, width: int) -> _Scratch:
        """Take a kept scratch if there is one, so that a single pair needs no pass over all."""
        try:
            return self._idle[width].pop()
        except IndexError:
            nodes, longest = len(self.forest.parent), np.diff(self.pattern.row_start).max(initial=0)
            length = len(self.forest.slot) + len(self.pattern.position) + 1 + longest
            currents = blocks.aligned_zeros((length, width) if width > 1 else (length,))
            return _Scratch(currents, np.zeros(nodes, bool), np.empty(nodes, np.uint32))

    def resistances(self, values: Array, pairs: Array, advance: Callable[[float], object]) -> Array:
        """Return the resistance of each pair, whose vertices must be in one component."""
        width = blocks.WIDTH if len(pairs) > 2 * tuning.BLOCK_COLUMNS else 1
        units = np.eye(width) if width > 1 else np.ones(1)
        # Pairs whose first vertices are close share more of their paths.
        order = np.argsort(self.forest.slot[pairs[:, 0]], kind="stable")
        out = blocks.empty(-(-len(pairs) // width), width)
        step = int(np.clip(tuning.WORK_PER_CALL / 16 / (self.mean_work + 1), 1, 1024))

        def solve(part: int) -> None:
            own, scratch = slice(part * step, (part + 1) * step), self._scratch(width)
            chosen = pairs[order[own.start * width : own.stop * width]]
            _resistances(
                chosen, self.first, self.pattern, values, self.forest, scratch, units, out[own]
            )
            self._idle[width].append(scratch)
            advance(len(chosen))

        map_parts(solve, -(-len(out) // step))
        self._idle[blocks.WIDTH].clear()
        result = np.empty(len(pairs))
        result[order] = out.reshape(-1)[: len(pairs)]
        return result
