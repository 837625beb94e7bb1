"""The lists of tasks through which threads work in a solve with a factor."""

from collections.abc import Iterable
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array

from ..elimination.low_degree import Elimination
from ..operator.residual import by_length
from ..operator.scan import read_only
from ..operator.system import System
from .pattern import Pattern
from .substitution import TOGETHER, Layout

_STREAM = 768  # rows. The processor fetches shorter pieces of a column too late
_NO_ROWS = read_only(np.empty(0, np.uint32))
_TASK = np.dtype([(field, np.int64) for field in ("does", "after", "part", "begin", "end")])


class Pass(IntEnum):
    """What a task does. Its x holds currents on the way down, and potentials on the way up."""

    DIVIDE = 0  # x = b / pivot
    FIRST_FORWARD = 1  # substitution with the columns of low degree
    CORE_FORWARD = 2  # and with the supernodes
    CORE_BACKWARD = 3
    FIRST_BACKWARD = 4
    ROWS_FORWARD = 5  # in a share of one large supernode of the top, which is the task's part
    COLUMNS_BACKWARD = 6
    # These are for a checked solve.
    SUM_B = 7  # copy b, and sum it on each component
    SUM_X = 8
    ADD_SUMS = 9  # of all ranges
    CENTER_B = 10  # and then divide
    CENTER_X = 11  # and copy it to the caller's array
    RESIDUAL = 12
    ADD_SQUARES = 13


Stage = tuple[Pass, Iterable[tuple[int, int, int]]]  # each task's part, and a range within it
Panel = tuple[int, int, int]  # a supernode, its width and its length


def _whole(does: Pass, parts: Iterable[int]) -> Stage:
    return does, [(part, 0, 0) for part in parts]


def _tasks(*stages: Stage) -> Array:
    """List the tasks of some stages, each with the count of tasks that must be done before it."""
    listed: list[tuple[int, ...]] = []
    for does, tasks in stages:
        listed += [(does.value, len(listed), *task) for task in tasks]
    return np.array(listed, _TASK)


def _cut(s: int, begin: int, end: int, shares: int) -> list[tuple[int, int, int]]:
    step = TOGETHER * -((begin - end) // (TOGETHER * shares))
    return [(s, start, min(start + step, end)) for start in range(begin, end, step)]


def _core(bounds: tuple[int, ...], panels: tuple[Panel, ...]) -> list[Stage]:
    """Go up the branches side by side, then through the top, sharing its ``panels``; and back."""
    *branches, (top, begin, end) = ((part, *own) for part, own in enumerate(pairwise(bounds)))
    up: list[Stage] = [(Pass.CORE_FORWARD, branches)]
    down: list[Stage] = [(Pass.CORE_BACKWARD, branches)]  # from the last stage to the first
    for s, width, length in panels:
        shares = 2 ** int(np.log2(width * (length - width) / tuning.PANEL_SHARE))
        up += [(Pass.CORE_FORWARD, [(top, begin, s)]), (Pass.ROWS_FORWARD, [(s, 0, width)])]
        streams = max(min(shares, 2 * ((length - width) // (2 * _STREAM))), 2)
        up += [(Pass.ROWS_FORWARD, _cut(s, width, length, streams))]
        columns = [(s, width, width)], _cut(s, 0, width, shares), [(s, 0, 0)]
        down += [(Pass.CORE_BACKWARD, [(top, begin, s)])]
        down += [(Pass.COLUMNS_BACKWARD, tasks) for tasks in columns]
        begin = s + 1
    last = [(top, begin, end)]
    return [*up, (Pass.CORE_FORWARD, last), (Pass.CORE_BACKWARD, last), *down[::-1]]


@lru_cache(16)
def _written(
    count: int, lists: tuple[range, ...], bounds: tuple[int, ...], panels: tuple[Panel, ...]
) -> tuple[Array, Array, Array]:
    """Write the programs for some ranges of vertices, lists of first columns, and supernodes."""
    ranges, down = range(count), [_whole(Pass.FIRST_FORWARD, parts) for parts in lists]
    back = [_whole(Pass.FIRST_BACKWARD, parts) for parts in lists[::-1]]
    substitution, add = (*down, *_core(bounds, panels), *back), _whole(Pass.ADD_SUMS, [0])
    checked = _tasks(
        _whole(Pass.SUM_B, ranges), add, _whole(Pass.CENTER_B, ranges), *substitution,
        _whole(Pass.SUM_X, ranges), add, _whole(Pass.CENTER_X, ranges),
        _whole(Pass.RESIDUAL, ranges), _whole(Pass.ADD_SQUARES, [0]),
    )  # fmt: skip
    divide = _whole(Pass.DIVIDE, ranges)
    return _tasks(divide, *substitution), checked, _tasks(divide, *down)


def _large_panels(pattern: Pattern, layout: Layout) -> tuple[Panel, ...]:
    """List the supernodes of the top that are worth sharing."""
    first = layout.bounds[-2]
    if pattern.value_start[-1] - pattern.value_start[first] < 2 * tuning.PANEL_SHARE:
        return ()
    width, length = (np.diff(own[first:]).astype(int) for own in (pattern.first, pattern.row_start))
    large = np.flatnonzero(width * (length - width) >= 2 * tuning.PANEL_SHARE)
    return tuple(map(tuple, np.c_[first + large, width[large], length[large]].tolist()))


class Programs(NamedTuple):
    """The lists of tasks for one pattern."""

    plain: Array
    checked: Array
    first_forward: Array
    ranges: int  # of vertices
    rows: Array  # in the order of a residual; empty for their own
    team: int  # the threads that it can keep busy

    @classmethod
    def of(
        cls, system: System, first: Elimination, pattern: Pattern, layout: Layout, entries: float
    ) -> "Programs":
        """Write the programs for a factor of so many entries."""
        L = system.laplacian
        # Each range has a sum for every component, and those must stay few.
        ranges = max(L.n // max(tuning.SOLVE_RANGE, 8 * len(system.mean_weight)), 1)
        lists = tuple(first.stages) if len(first.head) else ()
        written = _written(
            ranges, lists, tuple(layout.bounds.tolist()), _large_panels(pattern, layout)
        )
        team = int(entries + L.work) // tuning.ENTRIES_PER_SOLVER
        rows = by_length(L, ranges) if L.n > tuning.SOLVE_RANGE else _NO_ROWS
        return cls(*written, ranges, rows, max(team, 1))
