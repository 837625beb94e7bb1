"""A solve with a factor as one compiled call, from the projection of b to the true residual.

The call works through a fixed list of tasks, each a `Pass` over one part of the graph. Threads take
the tasks in order, and start one only when all earlier stages are done. Each part keeps its own
sums, which are added in order, so the result does not depend on the team. Passes over the vertices
go by ranges that stay in the cache, so a task can do several for the memory traffic of one.
"""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import board as boards
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._runtime.compiling import lanes as blocks
from gb_pcamg._runtime.compiling.jit import (
    expanded,
    helper,
    inlined,
    kernel,
    prefetch,
    span,
    specialised,
)
from gb_pcamg._runtime.compiling.lanes import columns_of, lanes, window
from gb_pcamg._runtime.threads import run_team

from ..elimination import sweeps
from ..elimination.low_degree import Elimination
from ..operator.residual import Projection, add_to_sums, residual_squares, subtract_means
from ..operator.scan import read_only
from ..operator.system import Laplacian, System
from .pattern import Pattern
from .programs import Pass, Programs
from .substitution import Layout, find_columns, find_potentials, pass_currents, pass_rows

_ROWS_AHEAD = 24
_NOTHING, _NO_BOARD = np.empty(0), boards.new_board(0)
_CALLS_BEFORE_SPECIALISING = 16


# The sums of squares that a checked solve returns: of b after its projection and of the part
# removed, of x, of b - Lx, and of diag(L) x.
B, REMOVED, X, RESIDUAL, TERMS = range(SQUARES := 5)


class Triangles(NamedTuple):
    """The numbers of a factor, and where they lie."""

    first: Elimination
    layout: Layout
    pattern: Pattern
    forward: Array
    backward: Array


class Checks(NamedTuple):
    """What a checked solve needs beside the factor."""

    laplacian: Laplacian
    means: Projection
    rows: Array  # as in `Programs`


class Room(NamedTuple):
    """What one caller works in, for a column or for a block."""

    core: Array
    b: Array
    x: Array  # for a block; a column is solved in the caller's array
    sums: Array  # of each component: for each range, and then over all
    squares: Array  # likewise

    @classmethod
    def empty(cls, system: System, layout: Layout, ranges: int, width: int) -> "Room":
        """Make room. Only what is used takes memory."""
        n, components = system.laplacian.n, max(len(system.mean_weight), 1)
        sums, squares = (ranges + 1) * components, (ranges + 1) * SQUARES
        lengths = layout.length, n, n if width > 1 else 0, sums, squares
        return cls(*[blocks.empty(length, width) for length in lengths])


@inlined
def _edges(first: Elimination, part: int, weight: Array) -> sweeps.Edges:
    start, count = first.edge_bounds[part], first.edge_bounds[part + 1] - first.edge_bounds[part]
    head, tail = window(first.head, start, count), window(first.tail, start, count)
    return head, tail, window(weight, start, count)


@inlined
def _add_up(shares: Array, ranges: int) -> None:
    """Add up the ranges' shares of some sums, in the places after them."""
    count = len(shares) // (ranges + 1)
    for k in range(count):
        total = 0.0
        for part in range(ranges):
            total += shares[part * count + k]
        shares[ranges * count + k] = total


@expanded
def _substitute(task: Any, factor: Triangles, x: Array, core: Array) -> None:
    does, part, begin, end = task.does, task.part, task.begin, task.end
    first, layout, pattern, forward, backward = factor
    if does == Pass.FIRST_FORWARD:
        sweeps.forward(_edges(first, part, first.weight), first.inverse_pivot, x)
    elif does == Pass.CORE_FORWARD:
        pass_currents(part, begin, end, layout, pattern, forward, x, core)
    elif does == Pass.CORE_BACKWARD:
        find_potentials(part, begin, end, layout, pattern, backward, x, core)
    elif does == Pass.ROWS_FORWARD:
        pass_rows(part, begin, end, 0, layout, pattern, forward, core)
    elif does == Pass.COLUMNS_BACKWARD:
        find_columns(part, begin, end, layout, pattern, backward, core)
    elif does == Pass.FIRST_BACKWARD:
        sweeps.backward(_edges(first, part, first.reverse), first.inverse_pivot, x)


@helper
def _execute(
    task: Any, factor: Triangles, checks: Checks, room: Room, given: Array, out: Array, column: int
) -> None:
    does, part, (L, means, rows) = task.does, task.part, checks
    b, sums, all_squares = lanes(room.b), lanes(room.sums), lanes(room.squares)
    source, target = columns_of(given, column), columns_of(out, column)
    x = lanes(room.x if len(room.x) else out)
    ranges = len(all_squares) // SQUARES - 1
    begin, end, count = part * len(x) // ranges, (part + 1) * len(x) // ranges, len(means.weight)
    own_sums, totals = window(sums, part * count, count), window(sums, ranges * count, count)
    squares = window(all_squares, part * SQUARES, SQUARES)
    if does in (Pass.DIVIDE, Pass.SUM_B):
        copy = b if does == Pass.SUM_B else x
        for i in span(begin, end):
            if len(room.x):  # the rows of a wide table lie too far apart to be fetched unasked
                prefetch(given, (i + _ROWS_AHEAD) * (given.strides[0] // 8) + column)
                prefetch(given, (i + _ROWS_AHEAD) * (given.strides[0] // 8) + column + 7)
            copy[i] = source[i]
    if does in (Pass.SUM_B, Pass.SUM_X):
        for k in range(count):
            own_sums[k] = 0.0
        add_to_sums(begin, end, means, b if does == Pass.SUM_B else x, own_sums)
    elif does == Pass.ADD_SUMS:
        _add_up(sums, ranges)
    elif does in (Pass.CENTER_B, Pass.CENTER_X):
        centered = b if does == Pass.CENTER_B else x
        kept, removed = subtract_means(begin, end, means, totals, centered, centered)
        if does == Pass.CENTER_B:
            squares[B], squares[REMOVED] = kept, removed
        else:
            squares[X] = kept
    elif does == Pass.RESIDUAL:
        order = window(rows, 0, 0) if len(room.x) else rows  # a block is bound by memory instead
        found = residual_squares(begin, end, L, means.spread, b, x, window(b, 0, 0), order)
        squares[RESIDUAL], squares[TERMS] = found
    elif does == Pass.ADD_SQUARES:
        _add_up(all_squares, ranges)
    else:
        _substitute(task, factor, x, lanes(room.core))
    if does in (Pass.DIVIDE, Pass.CENTER_B):
        sweeps.divide(begin, end, factor.first.inverse_pivot, b if does == Pass.CENTER_B else x, x)
    if does == Pass.CENTER_X and len(room.x):
        for i in span(begin, end):
            prefetch(out, (i + _ROWS_AHEAD) * (out.strides[0] // 8) + column)
            target[i] = x[i]


@kernel
def _run(
    tasks: Array, factor: Triangles, checks: Checks, room: Room, given: Array,
    out: Array, column: int, board: Array, rank: int, team: int,
) -> None:  # fmt: skip
    turn = boards.ticket(board) if team > 1 else 0
    while turn < len(tasks):
        task: Any = tasks[turn]
        if team > 1:
            boards.await_finished(board, task.after)
        _execute(task, factor, checks, room, given, out, column)
        if team > 1:
            boards.finish(board)
        turn = boards.ticket(board) if team > 1 else turn + 1


class Substitution:
    """Runs a factor's programs on doubles, in a column or a block. One thread at a time may."""

    def __init__(self, system: System, factor: Triangles, programs: Programs, width: int) -> None:
        self._room = Room.empty(system, factor.layout, programs.ranges, width)
        means = Projection(system.component, system.mean_weight, _NOTHING, _NOTHING)
        self._programs, self._fixed = (
            programs,
            (factor, Checks(system.laplacian, means, programs.rows)),
        )
        self._squares, self._kernel, self._calls = self._room.squares[-SQUARES:], _run, 0

    @cached_property
    def _plain_room(self) -> Room:
        """A plain solve leaves x in the caller's own block."""
        return self._room._replace(x=self._room.x[:0])

    def _run(self, tasks: Array, room: Room, given: Array, out: Array, column: int = 0) -> None:
        arguments = tasks, *self._fixed, room, read_only(given), out, column
        self._calls += 1
        if self._calls == _CALLS_BEFORE_SPECIALISING:
            self._kernel = specialised(_run, (*arguments, _NO_BOARD, 0, 1))
        if self._programs.team == 1 or first_use.spares_compiling():  # Python has no atomics
            self._kernel(*arguments, _NO_BOARD, 0, 1)
        else:
            run_team(partial(self._kernel, *arguments, boards.new_board(0)), self._programs.team)

    def solve(self, b: Array, out: Array) -> Array:
        """Set ``out``, which may be b, to the potentials of a contiguous column or block."""
        self._run(self._programs.plain, self._plain_room, b, out)
        return out

    def pass_down(self, b: Array) -> Array:
        """Return what the columns of low degree make of b: currents, over the pivots."""
        self._run(self._programs.first_forward, self._plain_room, b, out := np.empty_like(b))
        return out

    def solve_checked(self, b: Array, out: Array, column: int = 0) -> Array:
        """Apply the pseudo-inverse to a column, or to a block in a table; return the `SQUARES`."""
        self._run(self._programs.checked, self._room, b, out, column)
        return self._squares
