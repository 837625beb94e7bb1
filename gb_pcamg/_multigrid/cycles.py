"""V-, W- and K-cycles, unrolled into flat programs for the compiled interpreter.

Every cycle is the same recursion: a level solves its problem by a few steps, each along the
direction that one cycle gives. Cycles differ in the number of steps and in their length, which
is fixed, or else found by flexible conjugate gradients as in the K-cycle of Notay and
Vassilevski (2008). A directed graph has no energy to minimise, so its steps are fixed, and its top
level iterates by BiCGSTAB (van der Vorst, 1992).
"""

import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._runtime import tuning
from .._runtime.jit import Array
from .levels import Kind, Level


class Op(IntEnum):
    """The passes that a program can ask for; `interpreter` maps them to kernels."""

    CLEAR = 0
    SCALE = 1
    FORWARD = 2
    BACKWARD = 3
    RESTRICT = 4
    PROLONG = 5
    GATHER = 6
    SCATTER = 7
    OVERLAP = 8
    DIRECTION = 9
    EDGE_FLOW = 10
    ROW_FLOW = 11
    STEP = 12
    LAST_STEP = 13  # which leaves the residual as it is
    DIRECTED_FLOW = 14
    TURN = 15  # these three are BiCGSTAB's
    PROJECT = 16
    MINIMIZE = 17


INSTRUCTION = np.dtype(
    [
        ("op", np.int32),
        ("level", np.int32),
        ("first_part", np.int32),
        ("end_part", np.int32),
        ("fresh", np.bool_),  # overwrite p or x instead of adding to it
        ("length", np.float64),  # of a step; 0 asks for the conjugate-gradient length
    ],
    align=True,
)
_pack = struct.Struct("iiii?d").pack  # the same layout, which this writes ten times as fast


class Cycle(NamedTuple):
    """The shape of a cycle."""

    most_steps: int  # on each coarse level
    length: float  # of a step on a level that takes several; 0 for conjugate gradients
    bounds_work: bool  # take fewer steps on levels that do not shrink enough to pay for them


V_CYCLE = Cycle(1, 1.0, bounds_work=False)
W_CYCLE = Cycle(2, 1.0, bounds_work=False)
K_CYCLE = Cycle(tuning.K_CYCLE_STEPS, 0.0, bounds_work=True)
# Two steps of any length below 2 keep a cycle symmetric and positive definite.
LINEAR_CYCLE = Cycle(2, tuning.OVERCORRECTION, bounds_work=True)


class Programs(NamedTuple):
    """The programs of a solve. The top level is the first that is not an elimination."""

    enter: Array  # carry the right-hand side down to the top level
    iterate: Array  # take one step of conjugate gradients, or of BiCGSTAB, there
    apply: Array  # or instead set its solution to one cycle
    leave: Array  # carry its solution back up


def _step_counts(levels: Sequence[Level], cycle: Cycle) -> dict[int, int]:
    """Return the steps of each iterating level, so that the work shrinks geometrically."""
    iterating = [index for index, level in enumerate(levels) if level.kind != Kind.ELIMINATION]
    steps, visits = dict.fromkeys(iterating, 1), 1
    for depth, index in enumerate(iterating[1:], 1):
        allowed = levels[iterating[0]].work * tuning.WORK_DECAY**depth
        if not cycle.bounds_work:
            allowed = levels[iterating[0]].work * tuning.W_CYCLE_WORK
        steps[index] = min(max(int(allowed / (visits * levels[index].work)), 1), cycle.most_steps)
        visits *= steps[index]
    return steps


class _Writer:
    """Writes the instructions for a hierarchy, as bytes, which concatenate cheaply."""

    def __init__(self, levels: Sequence[Level], cycle: Cycle) -> None:
        self.levels, self.cycle, self.steps = levels, cycle, _step_counts(levels, cycle)

    def ranges(self, op: Op, index: int, fresh: bool = False, length: float = 0.0) -> bytes:
        return _pack(op, index, 0, self.levels[index].ranges, fresh, length)

    def separators(self, op: Op, index: int) -> bytes:
        first, end = self.levels[index].ranges, self.levels[index].parts
        return _pack(op, index, first, end, False, 0) * (end > first)

    def forward(self, index: int) -> bytes:
        return self.ranges(Op.FORWARD, index) + self.separators(Op.FORWARD, index)

    def backward(self, index: int) -> bytes:
        return self.separators(Op.BACKWARD, index) + self.ranges(Op.BACKWARD, index)

    def eliminate(self, index: int) -> bytes:
        gather = self.ranges(Op.GATHER, index) * (index + 1 < len(self.levels))
        return self.ranges(Op.SCALE, index) + self.forward(index) + gather

    def substitute(self, index: int) -> bytes:
        scatter = self.ranges(Op.SCATTER, index) * (index + 1 < len(self.levels))
        return scatter + self.backward(index)

    def precondition(self, index: int) -> bytes:
        """Turn z = r / diagonal into the result of one cycle."""
        if self.levels[index].kind == Kind.JACOBI:
            return b""
        restrict = self.separators(Op.RESTRICT, index) + self.ranges(Op.RESTRICT, index)
        prolong = self.ranges(Op.PROLONG, index) + self.separators(Op.PROLONG, index)
        correct = restrict + self.solve(index + 1) + prolong
        clear = self.ranges(Op.CLEAR, index + 1)
        return clear + self.forward(index) + correct + self.backward(index)

    def product(self, index: int) -> bytes:
        """Add L p to q."""
        if (level := self.levels[index]).kind == Kind.JACOBI:
            return self.ranges(Op.ROW_FLOW, index)
        flow = Op.DIRECTED_FLOW if level.directed else Op.EDGE_FLOW
        return self.ranges(flow, index) + self.separators(flow, index)

    def step(self, index: int, length: float, *, first: bool, last: bool) -> bytes:
        """Move x along z, made conjugate to the previous step unless the length is fixed."""
        conjugate = not (first or length)
        # With Jacobi, z and its overlap are as the last step left them.
        has_new_z = self.levels[index].kind != Kind.JACOBI
        return (
            self.ranges(Op.OVERLAP, index) * (conjugate and has_new_z)
            + self.ranges(Op.DIRECTION, index, fresh=not conjugate)
            + self.product(index) * (not (last and length))
            + self.ranges(Op.LAST_STEP if last else Op.STEP, index, first, length)
        )

    def bicgstab(self, index: int) -> bytes:
        """Take a biconjugate step, and then one of minimal residual, with a cycle for each."""
        turn, project, minimize, move = (
            self.ranges(op, index) for op in (Op.TURN, Op.PROJECT, Op.MINIMIZE, Op.STEP)
        )
        direction = self.precondition(index) + self.ranges(Op.DIRECTION, index, fresh=True)
        direction += self.product(index)
        return turn + direction + project + move + direction + minimize + move

    def solve(self, index: int) -> bytes:
        """Turn a level's r into an approximate x."""
        if index == len(self.levels):
            return b""
        if self.levels[index].kind == Kind.ELIMINATION:
            return self.eliminate(index) + self.solve(index + 1) + self.substitute(index)
        steps, cycle = self.steps[index], self.precondition(index)
        length = self.cycle.length if steps > 1 or not self.cycle.length else 1.0
        moves = [self.step(index, length, first=k == 0, last=k == steps - 1) for k in range(steps)]
        return self.ranges(Op.SCALE, index) + b"".join(cycle + move for move in moves)


def write_programs(levels: Sequence[Level], top: int, cycle: Cycle) -> Programs:
    """Unroll a cycle on these levels."""
    if directed := any(level.directed for level in levels):
        cycle = cycle._replace(length=tuning.DIRECTED_OVERCORRECTION)
    writer = _Writer(levels, cycle)
    enter = b"".join(map(writer.eliminate, range(top)))
    leave = b"".join(map(writer.substitute, reversed(range(top))))
    iterate = apply = b""
    if top < len(levels):
        enter += writer.ranges(Op.SCALE, top)
        precondition = writer.precondition(top)
        if directed:
            iterate = writer.bicgstab(top)
        else:
            iterate = precondition + writer.step(top, 0.0, first=False, last=False)
        apply = precondition + writer.step(top, 1.0, first=True, last=True)
    return Programs(*(np.frombuffer(code, INSTRUCTION) for code in (enter, iterate, apply, leave)))
