"""The one hierarchy type that every method uses, and the work vectors of a solve on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import first_use, lanes
from gb_pcamg._runtime.compiling.board import close, new_board
from gb_pcamg._runtime.threads import run_team

from ..elimination.low_degree import largest_inverse
from ..operator.residual import center
from ..operator.system import NullSpace
from .copying import scale_columns
from .cycles import Cycle, Programs, write_programs
from .interpreter import BICGSTAB_VECTORS, CG_VECTORS, clear_sums, last_energy, lay_out, run
from .levels import Kind, Level


class Hierarchy:
    """Levels from fine to coarse. It never changes, so threads can share it."""

    def __init__(self, levels: Sequence[Level]) -> None:
        self.levels = tuple(levels)
        kinds = [level.kind for level in levels]
        self.top = next((k for k, kind in enumerate(kinds) if kind != Kind.ELIMINATION), len(kinds))
        self.layout, self.work_length = lay_out(self.levels)
        self.work = max(sum(level.work for level in levels[self.top :]), 1)
        self.aggregations = kinds.count(Kind.AGGREGATION)
        self.parts = max((level.parts for level in levels), default=1)
        self.directed = any(level.directed for level in levels)
        self._programs: dict[Cycle, Programs] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Hierarchy, (self.levels,)  # the layout holds addresses

    def measured_by(self, mass: Array) -> "Hierarchy":
        """Return the hierarchy that measures a residual by the norm sum(r**2 / mass)."""
        if not len(mass) or self.is_direct:
            return self
        levels = list(self.levels)
        for level in levels[: self.top]:
            mass = mass[level.core]
        levels[self.top] = replace(levels[self.top], measure=1 / mass)
        return Hierarchy(levels)

    def programs(self, cycle: Cycle) -> Programs:
        """Unroll a cycle, once."""
        if cycle not in self._programs:
            self._programs[cycle] = write_programs(self.levels, self.top, cycle)
        return self._programs[cycle]

    def apply(self, cycle: Cycle, r: Array) -> Array:
        """Approximate the solution of L x = r by one cycle."""
        return Workspace(self, cycle, 1).apply(r)

    @property
    def is_direct(self) -> bool:
        """Whether elimination alone solves the system."""
        return self.top == len(self.levels)

    @property
    def only_smooths(self) -> bool:
        """Whether the iteration has no coarse level to help it."""
        return not self.is_direct and self.levels[self.top].kind == Kind.JACOBI

    @property
    def is_complete(self) -> bool:
        """Whether the last level is solved exactly, so that a cycle sees the smoothest error."""
        return self.levels[-1].kind == Kind.ELIMINATION

    @cached_property
    def resistance(self) -> float:
        """The largest inverse pivot: about the resistance of the weakest link."""
        return max(largest_inverse(level.inverse_diagonal, level.core) for level in self.levels)

    @cached_property
    def _graphs(self) -> list[Level]:
        """The levels, less those that only renumber."""
        return [own for own in self.levels if own.kind != Kind.ELIMINATION or len(own.core) < own.n]

    @property
    def sizes(self) -> tuple[tuple[int, int], ...]:
        """The vertices and the edges of each level."""
        return tuple((level.n, int(level.edges)) for level in self._graphs)

    @property
    def operator_complexity(self) -> float:
        """The nonzeros of all levels, as a multiple of those of the first."""
        nonzeros = [level.nonzeros for level in self._graphs]
        return sum(nonzeros) / nonzeros[0] if nonzeros else 1.0

    def __str__(self) -> str:
        lines = [f"{'level':>5} {'vertices':>12} {'edges':>12}  step"]
        for index, level in enumerate(self._graphs):
            complete = level.kind == Kind.ELIMINATION and not len(level.core)
            step = "direct solve" if complete else level.kind.value
            lines.append(f"{index:>5} {level.n:>12,} {level.edges:>12,}  {step}")
        return "\n".join([*lines, f"operator complexity: {self.operator_complexity:.2f}"])


class Workspace:
    """The vectors for running one kind of cycle on one column, or on a block of columns."""

    def __init__(
        self, hierarchy: Hierarchy, cycle: Cycle, width: int, dtype: type = np.float64
    ) -> None:
        self.hierarchy, self._programs = hierarchy, hierarchy.programs(cycle)
        self.width, self.dtype = width, dtype
        self._work = lanes.empty(hierarchy.work_length, width, dtype)
        self._top_null_space: NullSpace | None = None
        self._unit = np.ones(self._work.shape[1:])  # each column is held as a multiple of this

    def _vector(self, index: int, name: str) -> Array:
        level = self.hierarchy.layout[index]
        return self._work[level[name] : level[name] + level["n"]]

    def _per_column(self, rows: int, value: float | Array) -> Array:
        return np.full((rows, *self._unit.shape), value, self.dtype)

    def _repeat(self, program: Array, squares: Array, target: Array) -> int:
        board = new_board(self.hierarchy.parts)
        team = int((program["end_part"] - program["first_part"]).max())
        team = 1 if first_use.spares_compiling() else team  # Python has no atomic operations
        arguments = program, self.hierarchy.layout, self._work, squares, target, board
        return run_team(partial(run, *arguments), team, partial(close, board))[0]

    def _once(self, program: Array) -> None:
        if len(program):
            self._repeat(program, self._per_column(2, 1), self._per_column(1, 0))

    def _enter(self, r: Array) -> None:
        clear_sums(self.hierarchy.layout, self._work)
        scale_columns(np.ascontiguousarray(r), 1 / self._unit, self._vector(0, "r"))
        self._once(self._programs.enter)

    def apply(self, r: Array, cycle: Cycle | None = None) -> Array:
        """Approximate the solution of L x = r by one cycle, of this kind or of another."""
        self._enter(r)
        self._once((self.hierarchy.programs(cycle) if cycle else self._programs).apply)
        return self.finish()

    def leftover(self, cycle: Cycle) -> Array:
        """Apply a cycle to the residual that the iteration has left, on the top level alone."""
        self._once(self.hierarchy.programs(cycle).apply)
        return self._vector(self.hierarchy.top, "x") * self._unit

    def start(self, r: Array, norms: Array) -> None:
        """Begin the iteration on L x = r, from x = 0."""
        self._unit = np.ldexp(1.0, np.frexp(norms)[1])  # keeps single precision in range
        self._enter(r)
        if not self.hierarchy.is_direct:
            for name in BICGSTAB_VECTORS if self.hierarchy.directed else CG_VECTORS:
                if name not in ("r", "z"):  # which hold the right-hand side
                    self._vector(self.hierarchy.top, name).fill(0)

    def iterate(self, norms: Array, target: Array, most: int) -> Array:
        """Go on from these residual ``norms`` until they meet ``target``; list the new ones."""
        if self.hierarchy.is_direct:
            return np.zeros((1, *self._unit.shape))
        # Columns began at norms below 1, so 2 marks one as unfinished whatever the rounding.
        squares = self._per_column(most + 1, np.where(norms > target, 2, 0))
        goal = self._per_column(1, np.minimum(target / self._unit, 1) ** 2)
        runs = self._repeat(self._programs.iterate, squares, goal)
        return np.sqrt(squares[1 : runs + 1]) * self._unit

    def met_negative_energy(self) -> Array:
        """Return for each column whether the last step proved the matrix indefinite."""
        if self.hierarchy.is_direct:
            return np.zeros(self._unit.shape, bool)
        return last_energy(self.hierarchy.layout, self._work, self.hierarchy.top) < 0

    def center(self, null_space: NullSpace) -> None:
        """Remove from the iteration's residual what rounding has put in the system's null space."""
        top = self.hierarchy.top
        if not self._top_null_space:
            for level in self.hierarchy.levels[:top]:
                null_space = null_space.on(level.core)
            self._top_null_space = null_space
        center(self._top_null_space, self._vector(top, "r"), self._vector(top, "r"))

    def finish(self, base: Array | None = None, out: Array | None = None) -> Array:
        """Return x + base. This overwrites the right-hand side, so it ends the iteration."""
        self._once(self._programs.leave)
        x = lanes.empty(self.hierarchy.levels[0].n, self.width) if out is None else out
        scale_columns(self._vector(0, "x"), self._unit, x, base)
        return x

    def peek(self, base: Array | None) -> Array:
        """Return x + base without ending the iteration."""
        top = self.hierarchy.top
        end = len(self._work) if self.hierarchy.is_direct else self.hierarchy.layout[top]["r"]
        saved = self._work[:end].copy()
        x = self.finish(base)
        self._work[:end] = saved
        return x
