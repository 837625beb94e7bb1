"""A complete sparse factor of a system: solves, pivots and effective resistances."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from .._coarsening.elimination import Core
from .._operator.system import System
from .._runtime import lanes, tuning
from .._runtime.jit import Array
from .._runtime.memo import Memo, memoized
from .._runtime.memory import fits
from .._runtime.threads import map_parts
from .numeric import factorize_supernodes
from .pattern import Pattern, lay_out
from .plan import Plan, replanned
from .scheduling import Runs
from .selected_inversion import invert_selected, read_resistances
from .substitution import substitute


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
        self._pattern: Pattern | None = None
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
        factor._pattern = self._pattern
        return factor

    @property
    def pattern(self) -> Pattern:
        """The row structure of the supernodes."""
        if self._pattern is None:
            self._pattern = lay_out(self.plan.eliminated, self.plan.core, self.plan.tree)
        return self._pattern

    @property
    def is_computed(self) -> bool:
        """Whether the numeric factorisation has been done."""
        return bool(self.memo)

    def fits(self) -> bool:
        """Return whether the numbers are in memory already, or would fit there now."""
        return self.is_computed or fits(self.forecast.bytes)

    @memoized
    def compute(self) -> Array:
        """Do the numeric factorisation, once, and return its numbers."""
        return self._eliminate(lambda share: None)

    @property
    def pivots(self) -> Array:
        """The pivots in their order; 0 for the last vertex of a component without ground."""
        pattern = self.pattern
        supernode = pattern.supernode[:-1]
        own = np.arange(len(supernode)) - pattern.first[supernode]
        length = np.diff(pattern.row_start)[supernode]
        return self.compute()[pattern.value_start[supernode] + own * (length + 1)]

    @property
    def operator_complexity(self) -> float:
        """The numbers of the factor and its transpose, as a multiple of those of the matrix."""
        n = self.system.laplacian.n
        return max(2 * self.forecast.entries - 3 * n, 1) / max(n + 2 * self.system.edges, 1)

    def _eliminate(self, advance: Callable[[float], object]) -> Array:
        single = self.system.laplacian.n - self.plan.core.n
        runs = Runs(single + np.r_[0, self.plan.runs], self._longest, advance)
        return factorize_supernodes(self.system, *self.plan[:2], self.pattern, runs)

    def room(self, width: int) -> Array:
        """Allocate the work array in which one thread solves for a column, or for a block."""
        return lanes.empty(self.system.laplacian.n + 1 + self._longest, width)

    def solve(self, b: Array, out: Array | None = None, room: Array | None = None) -> Array:
        """Return the potentials of a contiguous column or block of currents."""
        width = b.shape[1] if b.ndim == 2 else 1
        out = lanes.empty(len(b), width) if out is None else out
        substitute(self.pattern, self.compute(), b, self.room(width) if room is None else room, out)
        return out

    def resistances(self, advance: Callable[[float], object]) -> Resistances:
        """Do a selected inversion, and check it. ``advance`` is told of each share done."""
        L, pattern = self.system.laplacian, self.pattern
        # The inversion overwrites the numbers, so that it needs no more memory than they do.
        if self.is_computed and fits(self.compute().nbytes):
            values = self.compute().copy()
        else:
            self.memo.clear()
            values = self._eliminate(lambda share: advance(share / 3))
        # The first vertex checks the result, since its entry depends on a whole branch of the tree.
        sampled = np.flatnonzero(pattern.position == 0)
        columns = np.ones(L.n), np.bincount(sampled, minlength=L.n).astype(float)
        map_parts(lambda k: substitute(pattern, values, columns[k], self.room(1), columns[k]), 2)

        single = L.n - self.plan.core.n
        bounds = np.r_[0 : single : tuning.SINGLE_COLUMNS_PER_RUN, single, single + self.plan.runs]
        runs = Runs(bounds[-1] - bounds[::-1], self._longest, lambda share: advance(2 * share / 3))
        invert_selected(pattern, values, runs)
        across, to_ground, foster = read_resistances(L, pattern, values)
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
