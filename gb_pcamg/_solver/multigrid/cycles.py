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

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array

from .levels import Kind, Level


class Op(IntEnum):
    """The passes that a program can ask for. `interpreter` gives the formula of each."""

    CLEAR = 0
    DIVIDE = 1
    FORWARD = 2
    BACKWARD = 3
    RESTRICT = 4
    PROLONG = 5
    GATHER = 6
    SCATTER = 7
    Z_DOT_Q = 8
    CG_DIRECTION = 9
    PRODUCT_BY_EDGES = 10
    PRODUCT_BY_ROWS = 11
    DIRECTED_PRODUCT = 12
    STEP = 13
    LAST_STEP = 14
    BICG_DIRECTION = 15
    BICG_LENGTH = 16
    MINIMAL_LENGTH = 17


# In place of a step's fixed length, this asks for the one that the Krylov method finds.
FOUND_LENGTH = 0.0

INSTRUCTION = np.dtype(
    [
        ("op", np.int32),
        ("level", np.int32),
        ("first_part", np.int32),
        ("end_part", np.int32),
        ("fresh", np.bool_),  # overwrite p or x instead of adding to it
        ("length", np.float64),  # of a correction; or of a step, or FOUND_LENGTH
    ],
    align=True,
)
_pack = struct.Struct("iiii?d").pack  # the same layout, which this writes ten times as fast


class Cycle(NamedTuple):
    """The shape of a cycle."""

    most_steps: int  # on each coarse level
    length: float  # of a step on a level that takes several, or FOUND_LENGTH
    bounds_work: bool  # take fewer steps on levels that do not shrink enough to pay for them


V_CYCLE = Cycle(1, 1.0, bounds_work=False)
W_CYCLE = Cycle(2, 1.0, bounds_work=False)
K_CYCLE = Cycle(tuning.K_CYCLE_STEPS, FOUND_LENGTH, bounds_work=True)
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

    def ranges(
        self, op: Op, index: int, fresh: bool = False, length: float = FOUND_LENGTH
    ) -> bytes:
        return _pack(op, index, 0, self.levels[index].ranges, fresh, length)

    def separators(self, op: Op, index: int, length: float = FOUND_LENGTH) -> bytes:
        first, end = self.levels[index].ranges, self.levels[index].parts
        return _pack(op, index, first, end, False, length) if end > first else b""

    def forward(self, index: int) -> bytes:
        return self.ranges(Op.FORWARD, index) + self.separators(Op.FORWARD, index)

    def backward(self, index: int) -> bytes:
        return self.separators(Op.BACKWARD, index) + self.ranges(Op.BACKWARD, index)

    def eliminate(self, index: int) -> bytes:
        gather = self.ranges(Op.GATHER, index) if index + 1 < len(self.levels) else b""
        return self.ranges(Op.DIVIDE, index) + self.forward(index) + gather

    def substitute(self, index: int) -> bytes:
        scatter = self.ranges(Op.SCATTER, index) if index + 1 < len(self.levels) else b""
        return scatter + self.backward(index)

    def stretch(self, index: int) -> float:
        """Return the length of a level's correction, which large aggregates leave too short.

        Where the edges hardly shrink, as on social graphs, the aggregates do not act as large ones.
        """
        if self.cycle.length != FOUND_LENGTH:
            return 1.0
        fine, coarse = self.levels[index : index + 2]
        size = min(fine.n / coarse.n, 2 * fine.edges / max(coarse.edges, 1))
        return float(np.clip((size / tuning.PLAIN_AGGREGATE) ** 0.5, 1, tuning.OVERCORRECTION))

    def precondition(self, index: int) -> bytes:
        """Turn z = r / diagonal into the result of one cycle."""
        if self.levels[index].kind == Kind.JACOBI:
            return b""
        restrict = self.separators(Op.RESTRICT, index) + self.ranges(Op.RESTRICT, index)
        length = self.stretch(index)
        prolong = self.ranges(Op.PROLONG, index, length=length)
        prolong += self.separators(Op.PROLONG, index, length)
        correct = restrict + self.solve(index + 1) + prolong
        clear = self.ranges(Op.CLEAR, index + 1)
        return clear + self.forward(index) + correct + self.backward(index)

    def product(self, index: int) -> bytes:
        """Add L p to q."""
        if (level := self.levels[index]).kind == Kind.JACOBI:
            return self.ranges(Op.PRODUCT_BY_ROWS, index)
        op = Op.DIRECTED_PRODUCT if level.directed else Op.PRODUCT_BY_EDGES
        return self.ranges(op, index) + self.separators(op, index)

    def step(self, index: int, length: float, *, first: bool, last: bool) -> bytes:
        """Move x along z, made conjugate to the previous step unless the length is fixed."""
        is_fixed = length != FOUND_LENGTH
        conjugate, code = not (first or is_fixed), b""
        # With Jacobi, z and z'q are as the last step left them.
        if conjugate and self.levels[index].kind != Kind.JACOBI:
            code += self.ranges(Op.Z_DOT_Q, index)
        code += self.ranges(Op.CG_DIRECTION, index, fresh=not conjugate)
        if not (last and is_fixed):  # otherwise neither the length nor a residual needs L p
            code += self.product(index)
        return code + self.ranges(Op.LAST_STEP if last else Op.STEP, index, first, length)

    def bicgstab(self, index: int) -> bytes:
        """Take a biconjugate step, and then one of minimal residual, with a cycle for each."""
        cycle = self.precondition(index) + self.ranges(Op.CG_DIRECTION, index, fresh=True)
        cycle += self.product(index)
        move = self.ranges(Op.STEP, index)
        first = self.ranges(Op.BICG_DIRECTION, index) + cycle + self.ranges(Op.BICG_LENGTH, index)
        return first + move + cycle + self.ranges(Op.MINIMAL_LENGTH, index) + move

    def solve(self, index: int) -> bytes:
        """Turn a level's r into an approximate x."""
        if index == len(self.levels):
            return b""
        if self.levels[index].kind == Kind.ELIMINATION:
            return self.eliminate(index) + self.solve(index + 1) + self.substitute(index)
        steps, cycle = self.steps[index], self.precondition(index)
        length = self.cycle.length if steps > 1 or self.cycle.length == FOUND_LENGTH else 1.0
        moves = [self.step(index, length, first=k == 0, last=k == steps - 1) for k in range(steps)]
        return self.ranges(Op.DIVIDE, index) + b"".join(cycle + move for move in moves)


def write_programs(levels: Sequence[Level], top: int, cycle: Cycle) -> Programs:
    """Unroll a cycle on these levels."""
    if directed := any(level.directed for level in levels):
        cycle = cycle._replace(length=tuning.DIRECTED_OVERCORRECTION)
    writer = _Writer(levels, cycle)
    enter = b"".join(map(writer.eliminate, range(top)))
    leave = b"".join(map(writer.substitute, reversed(range(top))))
    iterate = apply = b""
    if top < len(levels):
        enter += writer.ranges(Op.DIVIDE, top)
        precondition = writer.precondition(top)
        if directed:
            iterate = writer.bicgstab(top)
        else:
            iterate = precondition + writer.step(top, FOUND_LENGTH, first=False, last=False)
        apply = precondition + writer.step(top, 1.0, first=True, last=True)
    return Programs(*(np.frombuffer(code, INSTRUCTION) for code in (enter, iterate, apply, leave)))
