"""The one hierarchy type that every method uses, and the vectors of a solve on it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._jit import Array
from .._threads import run_team
from . import lanes
from .barrier import new_barrier, stop
from .cycles import Cycle, Programs, write_programs
from .interpreter import clear_sums, lay_out, run
from .levels import Kind, Level


class Hierarchy:
    """Levels from fine to coarse. It never changes, so threads can share it."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels = tuple(levels)
        kinds = [level.kind for level in levels]
        self.top = next((k for k, kind in enumerate(kinds) if kind != Kind.ELIMINATION), len(kinds))
        self.layout, self.work_length = lay_out(self.levels)
        self.work = max(sum(level.work for level in levels[self.top :]), 1)
        self._programs: dict[Cycle, Programs] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Hierarchy, (self.levels,)  # the layout holds addresses

    def programs(self, cycle: Cycle) -> Programs:
        """Unroll a cycle, once."""
        if cycle not in self._programs:
            self._programs[cycle] = write_programs(self.levels, self.top, cycle)
        return self._programs[cycle]

    @property
    def is_direct(self) -> bool:
        """Whether elimination alone solves the system."""
        return self.top == len(self.levels)

    @cached_property
    def _graphs(self) -> list[Level]:
        """The levels, less those that only renumber."""
        return [
            level
            for level in self.levels
            if level.kind != Kind.ELIMINATION or len(level.transfer) < level.n
        ]

    @property
    def operator_complexity(self) -> float:
        """The nonzeros of all levels, as a multiple of those of the first."""
        nonzeros = [level.nonzeros for level in self._graphs]
        return sum(nonzeros) / nonzeros[0] if nonzeros else 1.0

    def __str__(self) -> str:
        lines = [f"{'level':>5} {'vertices':>12} {'edges':>12}  step"]
        for index, level in enumerate(self._graphs):
            complete = level.kind == Kind.ELIMINATION and not len(level.transfer)
            step = "direct solve" if complete else level.kind.value
            lines.append(f"{index:>5} {level.n:>12,} {level.edges:>12,}  {step}")
        return "\n".join([*lines, f"operator complexity: {self.operator_complexity:.2f}"])


class Workspace:
    """The vectors for running one kind of cycle on one column, or on a block of columns."""

    def __init__(self, hierarchy: Hierarchy, cycle: Cycle, width: int) -> None:
        self.hierarchy, self._programs = hierarchy, hierarchy.programs(cycle)
        self._work = lanes.empty(hierarchy.work_length, width)
        self._team = max(level.parts for level in hierarchy.levels)

    def _vector(self, index: int, name: str) -> Array:
        level = self.hierarchy.layout[index]
        return self._work[level[name] : level[name] + level["n"]]

    def _repeat(self, program: Array, squares: Array, target: Array, team: int) -> int:
        barrier = new_barrier()
        arguments = program, self.hierarchy.layout, self._work, squares, target, barrier
        return run_team(
            lambda rank, size: run(*arguments, rank, size), team, lambda: stop(barrier)
        )[0]

    def _once(self, program: Array, team: int = 1) -> None:
        if len(program):
            columns = self._work.shape[1:]
            self._repeat(program, np.ones((2, *columns)), np.zeros((1, *columns)), team)

    def _enter(self, r: Array) -> None:
        clear_sums(self.hierarchy.layout, self._work)
        self._vector(0, "r")[...] = r
        self._once(self._programs.enter)

    def apply(self, r: Array) -> Array:
        """Approximate the solution of L x = r by one cycle."""
        self._enter(r)
        self._once(self._programs.apply, self._team)
        return self.solution().copy()

    def start(self, r: Array) -> None:
        """Begin flexible conjugate gradients on L x = r, from x = 0."""
        self._enter(r)
        if not self.hierarchy.is_direct:
            for name in "xpq":
                self._vector(self.hierarchy.top, name)[...] = 0

    def iterate(self, norms: Array, target: Array, most: int) -> Array:
        """Go on from these residual ``norms`` until they meet ``target``; list the new ones."""
        if self.hierarchy.is_direct:
            return np.zeros((1, *self._work.shape[1:]))
        squares = np.empty((most + 1, *self._work.shape[1:]))
        squares[0] = norms**2
        runs = self._repeat(self._programs.iterate, squares, np.square(target)[None], self._team)
        return np.sqrt(squares[1 : runs + 1])

    def solution(self) -> Array:
        """View x. This spends the eliminated right-hand side, so it ends the iteration."""
        self._once(self._programs.leave)
        return self._vector(0, "x")

    def peek(self) -> Array:
        """Copy x without ending the iteration."""
        top = self.hierarchy.top
        end = len(self._work) if self.hierarchy.is_direct else self.hierarchy.layout[top]["r"]
        saved = self._work[:end].copy()
        x = self.solution().copy()
        self._work[:end] = saved
        return x
