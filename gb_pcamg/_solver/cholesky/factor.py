"""A complete sparse factor of a system: solves, pivots and effective resistances."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.memo import Memo, memoized
from gb_pcamg._runtime.memory import fits

from ..elimination.low_degree import Core, largest_inverse
from ..operator.system import System
from .first_columns import read_resistances
from .numeric import Numbers, Updates, factorize_supernodes, list_updates
from .paths import Paths
from .pattern import Pattern
from .plan import Plan, plan_in_order, replanned
from .programs import Programs
from .scheduling import Runs
from .selected_inversion import invert_selected
from .solving import Substitution, Triangles
from .substitution import Layout

# Signed weights can cancel in a pivot; below this share of the diagonal, it counts as zero.
_CANCELLED = 1e-13
_NEARLY_CANCELLED = 1e-11
# A dissection leaves paths that read about this many numbers as they are.
_SHORTEST_PIECE = 1000
_PADDING = 16  # rows, in the work arrays of a factorisation


class Resistances(NamedTuple):
    """The outcome of a selected inversion. A component without ground has it at its last vertex."""

    across: Array  # each stored entry of the Laplacian
    to_ground: Array  # the diagonal of the inverse,
    row_sums: Array  # and its product with ones
    error: float  # relative, in Foster's theorem or against a solve


class Structure(NamedTuple):
    """The rows of the supernodes, and the ways in which they are computed and solved with."""

    pattern: Pattern
    layout: Layout
    programs: Programs
    updates: Updates


class Factor:
    """A planned factor, whose numbers are computed when first needed. Threads can share it."""

    def __init__(
        self, system: System, plan: Plan, structure: list[Structure] | None = None
    ) -> None:
        self.system, self.plan, self.forecast = system, plan, plan.forecast
        self._structure = [] if structure is None else structure  # empty until it is needed
        self.forget_numbers()

    def forget_numbers(self) -> None:
        """Keep the order and the pattern alone."""
        self.memo = Memo()
        self._idle: dict[int, list[Substitution]] = {1: [], lanes.WIDTH: []}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_idle": {width: [] for width in self._idle}}

    def without_numbers(self) -> "Factor":
        """Return the order alone, and the structure, whichever of the two factors lays it out."""
        return Factor(self.system, self.plan, self._structure)

    def reweighted(self, system: System, core: Core) -> "Factor | None":
        """Return the factor of other weights on the same edges, if the same vertices went first."""
        if not (plan := replanned(self.plan, core)):
            return None
        structure = self.structure
        if len(system.mean_weight) > len(self.system.mean_weight):  # it needs more sums
            programs = Programs.of(system, plan.eliminated, *structure[:2], self.forecast.entries)
            structure = structure._replace(programs=programs)
        return Factor(system, plan, [structure])

    @property
    def structure(self) -> Structure:
        """What follows from the edges alone."""
        if not self._structure:
            first, pattern = self.plan.eliminated, self.plan.laid_out()
            vertex = first.core[self.plan.order]
            layout = Layout.of(pattern, vertex, self.plan.branches, self.forecast.longest)
            programs = Programs.of(self.system, first, pattern, layout, self.forecast.entries)
            self._structure.append(Structure(pattern, layout, programs, list_updates(pattern)))
        return self._structure[0]

    @property
    def is_computed(self) -> bool:
        """Whether the numeric factorisation has been done."""
        return ("_numbers",) in self.memo

    def fits(self) -> bool:
        """Return whether the numbers are in memory already, or would fit there now."""
        return self.is_computed or fits(self.forecast.bytes)

    @memoized
    def _numbers(self) -> Numbers:
        return self._eliminate(lambda share: None)

    def compute(self) -> Array:
        """Do the numeric factorisation, once, and return the numbers of each triangle."""
        return self._numbers().triangles

    @property
    def pivots(self) -> Array:
        """Each vertex's pivot; 0 for the last vertex of a component without ground."""
        inverse = self.plan.eliminated.inverse_pivot
        pivots = np.divide(1, inverse, out=np.zeros_like(inverse), where=inverse > 0)
        pivots[self.structure.layout.vertex] = self._numbers().pivots
        return pivots

    @property
    def is_nearly_singular(self) -> bool:
        """Whether signed weights show unknown null vectors, along which rounding would blow up."""
        if self.system.dominant or not self.system.signed:
            return False
        is_cancelled = self.pivots <= _NEARLY_CANCELLED * abs(self.system.laplacian.diagonal)
        return bool(np.count_nonzero(is_cancelled) > np.count_nonzero(self.system.mean_weight))

    @memoized
    def resistance(self) -> float:
        """Return the largest inverse pivot: about the resistance of the weakest link."""
        pivots = self._numbers().pivots
        in_core = 1 / np.minimum.reduce(pivots, initial=np.inf, where=pivots > 0)
        return max(float(in_core), largest_inverse(*self.plan.eliminated[3:5]))

    @memoized
    def paths(self) -> Paths | None:
        """Return the paths up the elimination tree, unless a pivot has left the range of floats."""
        pivots, floating = self.pivots, np.count_nonzero(self.system.mean_weight)
        is_sound = np.count_nonzero(~((pivots > 1e-290) & (pivots < np.inf))) == floating
        return Paths(self.plan.eliminated, self.structure[0]) if is_sound else None

    @property
    def order(self) -> Array:
        """The vertices, in the order of their elimination."""
        first, in_core = self.plan.eliminated, self.structure[1].vertex
        place = np.full(len(first.inverse_pivot), len(first.tail))
        place[first.tail] = np.arange(len(first.tail))
        place[in_core] = len(first.tail) + 1 + np.arange(len(in_core))
        return np.argsort(place, kind="stable")

    @memoized
    def dissected(self) -> "Factor":
        """Return a factor with short paths, where this one's tree is a long chain.

        Cut the tree at even depths. The vertices above a cut that have a neighbour below it are a
        separator. Nested dissection puts off the middle one longest, then the quarters, and so on.
        """
        L, order, paths = self.system.laplacian, self.order, self.paths()
        assert paths
        depth = (paths.work // max(_SHORTEST_PIECE, self.forecast.longest**2)).astype(np.int64)
        deepest = depth.copy()
        np.maximum.at(deepest, L.indices, np.repeat(depth, np.diff(L.indptr)))
        rank = np.frexp(depth ^ deepest)[1]  # the largest power of two with a multiple between
        return Factor(self.system, plan_in_order(L, order[np.argsort(rank[order], kind="stable")]))

    @property
    def operator_complexity(self) -> float:
        """The numbers of the factor and its transpose, as a multiple of those of the matrix."""
        n = self.system.laplacian.n
        return max(2 * self.forecast.entries - 3 * n, 1) / max(n + 2 * self.system.edges, 1)

    def _eliminate(self, advance: Callable[[float], object]) -> Numbers:
        first, core = self.plan[:2]
        diagonal = self.system.laplacian.diagonal
        tolerance = None if self.system.dominant else _CANCELLED * abs(diagonal[first.core])
        runs = Runs(self.plan.runs, self.forecast.longest + _PADDING, advance)
        pattern, updates = self.structure.pattern, self.structure.updates
        return factorize_supernodes(
            core, self.plan.order, pattern, updates, runs, tolerance=tolerance
        )

    def _substitution(self, values: Array, width: int) -> Substitution:
        (pattern, layout), first = self.structure[:2], self.plan.eliminated
        if self.system.direction and self.system.direction.is_transposed:
            first, values = first.transposed(), values[::-1]
        triangles = Triangles(first, layout, pattern, values[-1], values[0])
        return Substitution(self.system, triangles, self.structure.programs, width)

    def borrow(self, width: int) -> Substitution:
        """Take the room to solve for a column or a block. Give it back: fresh pages are slow."""
        try:
            return self._idle[width].pop()
        except IndexError:
            return self._substitution(self.compute(), width)

    def give_back(self, substitution: Substitution, width: int) -> None:
        """Keep what `borrow` gave for the next solve, on any thread."""
        self._idle[width].append(substitution)

    def free_large_blocks(self) -> None:
        """Let go of the room for blocks, unless it is small."""
        if self.system.laplacian.n * lanes.WIDTH > tuning.BLOCK_ENTRIES:
            self._idle[lanes.WIDTH].clear()

    def solve(self, b: Array, out: Array | None = None) -> Array:
        """Return the potentials of a contiguous column or block of currents."""
        width = b.shape[1] if b.ndim == 2 else 1
        substitution = self.borrow(width)
        out = substitution.solve(b, lanes.empty(len(b), width) if out is None else out)
        self.give_back(substitution, width)
        return out

    def resistances(self, advance: Callable[[float], object]) -> Resistances:
        """Do a selected inversion, and check it. ``advance`` is told of each share done."""
        L, (first, core) = self.system.laplacian, self.plan[:2]
        pattern, layout = self.structure[:2]
        # The inversion overwrites the numbers, so that it needs no more memory than they do.
        if self.is_computed and fits(self.compute().nbytes):
            values = self.compute().copy()
        else:
            self.forget_numbers()
            values = self._eliminate(lambda share: advance(share / 3)).triangles
        # The first vertex checks the result, since its entry depends on a whole branch of the tree.
        sampled = np.r_[first.tail[:1], layout.vertex[:1]][:1]
        columns = np.ones(L.n), np.zeros(L.n)
        columns[1][sampled] = 1
        substitution = self._substitution(values, 1)
        for column in columns:
            substitution.solve(column, column)
        grounded = substitution.pass_down(L.ground) if L.ground.any() else np.zeros(L.n)

        bounds = self.plan.runs
        runs = Runs(
            bounds[-1] - bounds[::-1],
            self.forecast.longest + _PADDING,
            lambda share: advance(2 * share / 3),
        )
        invert_selected(pattern, values[0], runs)
        across, to_ground, foster = read_resistances(L, first, core, pattern, values[0], grounded)
        rank = L.n - int(np.count_nonzero(self.system.mean_weight))
        solved = columns[1][sampled]
        misses = abs(to_ground[sampled] - solved) / np.where(solved > 0, solved, 1)
        error = np.max([abs(foster - rank) / max(rank, 1), *misses])
        return Resistances(across, to_ground, columns[0], float(error))

    def __str__(self) -> str:
        n, core = self.system.laplacian.n, self.plan.core.n
        panels = len(self.structure.pattern.first) - 1
        return (
            f"factor: {self.forecast.entries:,.0f} numbers; elimination by degree takes "
            f"{n - core:,} vertices, and {panels:,} supernodal panels "
            f"the other {core:,}"
        )
