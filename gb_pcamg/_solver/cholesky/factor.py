"""A complete sparse factor of a system: solves, pivots and effective resistances."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.memo import Memo, memoized
from gb_pcamg._runtime.memory import fits
from gb_pcamg._runtime.threads import map_parts

from ..elimination.low_degree import Core
from ..operator.system import System
from . import first_columns
from .first_columns import read_resistances
from .numeric import factorize_supernodes
from .paths import Paths
from .pattern import Pattern, lay_out
from .plan import Plan, plan_in_order, replanned
from .scheduling import Runs
from .selected_inversion import invert_selected
from .substitution import Layout, substitute

# Signed weights can cancel in a pivot; below this share of the diagonal, it counts as zero.
_CANCELLED = 1e-13
# A dissection leaves paths that read about this many numbers as they are.
_SHORTEST_PIECE = 1000


class Resistances(NamedTuple):
    """The outcome of a selected inversion. A component without ground has it at its last vertex."""

    across: Array  # each stored entry of the Laplacian
    to_ground: Array  # the diagonal of the inverse,
    row_sums: Array  # and its product with ones
    error: float  # relative, in Foster's theorem or against a solve


class Factor:
    """A planned factor, whose numbers are computed when first needed. Threads can share it."""

    def __init__(self, system: System, plan: Plan) -> None:
        self.system, self.plan, self.forecast = system, plan, plan.forecast
        self._longest = int((plan.tree.width + plan.tree.height).max(initial=0)) + 16
        self._structure: tuple[Pattern, Layout] | None = None
        self.memo = Memo()

    def without_numbers(self) -> Self:
        """Return the order and the pattern alone."""
        other = copy(self)
        other.memo = Memo()
        return other

    def reweighted(self, system: System, core: Core) -> "Factor | None":
        """Return the factor of other weights on the same edges, in the same order."""
        if not (plan := replanned(self.plan, core)):
            return None
        factor = Factor(system, plan)
        factor._structure = self._structure
        return factor

    @property
    def structure(self) -> tuple[Pattern, Layout]:
        """The row structure of the supernodes, and the way in which threads substitute."""
        if self._structure is None:
            first, core, tree, branches = self.plan[:4]
            pattern = lay_out(core, tree, branches)
            self._structure = pattern, Layout.of(pattern, first.core[tree.order], branches)
        return self._structure

    @property
    def is_computed(self) -> bool:
        """Whether the numeric factorisation has been done."""
        return ("compute",) in self.memo

    def fits(self) -> bool:
        """Return whether the numbers are in memory already, or would fit there now."""
        return self.is_computed or fits(self.forecast.bytes)

    @memoized
    def compute(self) -> Array:
        """Do the numeric factorisation, once, and return the numbers of each triangle."""
        return self._eliminate(lambda share: None)

    @property
    def pivots(self) -> Array:
        """Each vertex's pivot; 0 for the last vertex of a component without ground."""
        (pattern, layout), inverse = self.structure, self.plan.eliminated.inverse_pivot
        pivots = np.divide(1, inverse, out=np.zeros_like(inverse), where=inverse > 0)
        supernode = pattern.supernode[:-1]
        own = np.arange(len(supernode)) - pattern.first[supernode]
        length = np.diff(pattern.row_start)[supernode]
        pivots[layout.vertex] = self.compute()[
            0, pattern.value_start[supernode] + own * (length + 1)
        ]
        return pivots

    @memoized
    def resistance(self) -> float:
        """Return the largest inverse pivot: about the resistance of the weakest link."""
        return float(1 / (pivots := self.pivots).min(initial=np.inf, where=pivots > 0))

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

    def _eliminate(self, advance: Callable[[float], object]) -> Array:
        first, core = self.plan[:2]
        diagonal = self.system.laplacian.diagonal
        tolerance = 0.0 if self.system.dominant else _CANCELLED * abs(diagonal[first.core])
        runs = Runs(self.plan.runs, self._longest, advance)
        return factorize_supernodes(core, self.structure[0], runs, tolerance=tolerance)

    def room(self, width: int) -> Array:
        """Allocate the work array in which one caller solves for a column, or for a block."""
        return lanes.empty(self.structure[1].length, width)

    def _substitute(self, values: Array, b: Array, out: Array, room: Array) -> None:
        (pattern, layout), first = self.structure, self.plan.eliminated
        if self.system.direction and self.system.direction.is_transposed:
            first, values = first.transposed(), values[::-1]
        first_columns.forward(first, b, out)
        substitute(layout, pattern, values, out, room)
        first_columns.backward(first, out)

    def solve(self, b: Array, out: Array | None = None, room: Array | None = None) -> Array:
        """Return the potentials of a contiguous column or block of currents."""
        width = b.shape[1] if b.ndim == 2 else 1
        out = lanes.empty(len(b), width) if out is None else out
        self._substitute(self.compute(), b, out, self.room(width) if room is None else room)
        return out

    def resistances(self, advance: Callable[[float], object]) -> Resistances:
        """Do a selected inversion, and check it. ``advance`` is told of each share done."""
        L, (first, core), (pattern, layout) = self.system.laplacian, self.plan[:2], self.structure
        # The inversion overwrites the numbers, so that it needs no more memory than they do.
        if self.is_computed and fits(self.compute().nbytes):
            values = self.compute().copy()
        else:
            self.memo.clear()
            values = self._eliminate(lambda share: advance(share / 3))
        # The first vertex checks the result, since its entry depends on a whole branch of the tree.
        sampled = np.r_[first.tail[:1], layout.vertex[:1]][:1]
        columns = np.ones(L.n), np.zeros(L.n)
        columns[1][sampled] = 1
        map_parts(lambda k: self._substitute(values, columns[k], columns[k], self.room(1)), 2)

        bounds = self.plan.runs
        runs = Runs(bounds[-1] - bounds[::-1], self._longest, lambda share: advance(2 * share / 3))
        invert_selected(pattern, values[0], runs)
        across, to_ground, foster = read_resistances(L, first, core, pattern, values[0])
        rank = L.n - int(np.count_nonzero(self.system.mean_weight))
        solved = columns[1][sampled]
        misses = abs(to_ground[sampled] - solved) / np.where(solved > 0, solved, 1)
        error = np.max([abs(foster - rank) / max(rank, 1), *misses])
        return Resistances(across, to_ground, columns[0], float(error))

    def __str__(self) -> str:
        n, core = self.system.laplacian.n, self.plan.core.n
        return (
            f"factor: {self.forecast.entries:,.0f} numbers; elimination by degree takes "
            f"{n - core:,} vertices, and {len(self.plan.tree.width):,} supernodal panels "
            f"the other {core:,}"
        )
