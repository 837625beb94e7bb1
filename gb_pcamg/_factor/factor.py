"""A complete factor of a system, and what can be asked of it."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from .._operator.system import System
from .._runtime import lanes, tuning
from .._runtime.jit import Array
from .._runtime.memory import TooLarge, fits, free_bytes
from .._runtime.threads import map_parts
from .numeric import eliminate_all
from .pattern import Panels, lay_out
from .plan import Plan, plan_factor, replanned
from .scheduling import Runs
from .selected_inversion import read_resistances, turn_into_resistances
from .substitution import substitute


class Resistances(NamedTuple):
    """The outcome of a backward pass. A component without ground has it at its last vertex."""

    across: Array  # each stored entry of the Laplacian
    to_ground: Array  # the diagonal of the inverse,
    row_sums: Array  # and its product with ones
    error: float  # relative, in Foster's theorem or against a solve


class Factor:
    """A planned factor, whose numbers are computed when first needed. Threads can share it."""

    def __init__(self, system: System, plan: Plan) -> None:
        self.system, self.plan, self.forecast = system, plan, plan.forecast
        self._longest = int((plan.tree.width + plan.tree.height).max(initial=0)) + 16
        self._panels: Panels | None = None
        self._values: Array | None = None

    @classmethod
    def of(cls, system: System, cure: str) -> Self:
        """Plan a factor whatever time it takes; refuse one that does not fit in memory."""
        plan = plan_factor(system.laplacian)
        if isinstance(plan, Plan) and fits(plan.forecast.bytes):
            return cls(system, plan)
        size = (plan.forecast if isinstance(plan, Plan) else plan).bytes
        raise TooLarge(
            f"this graph fills in: its factor needs {size / 1e9:,.1f} GB or more, but only "
            f"{free_bytes() / 1e9:.1f} GB are free; {cure}"
        )

    def without_numbers(self) -> Self:
        """Give the order and the pattern alone."""
        other = copy(self)
        other._values = None
        return other

    def reweighted(self, system: System) -> "Factor | None":
        """Give the factor of other weights on the same edges, in the same order, if it fits."""
        if not fits(self.forecast.bytes) or not (plan := replanned(self.plan, system.laplacian)):
            return None
        factor = Factor(system, plan)
        factor._panels = self._panels
        return factor

    @property
    def panels(self) -> Panels:
        """The pattern."""
        if self._panels is None:
            self._panels = lay_out(self.plan.rounds, self.plan.core, self.plan.tree)
        return self._panels

    @property
    def is_computed(self) -> bool:
        """Whether the numbers are at hand."""
        return self._values is not None

    @property
    def values(self) -> Array:
        """The numbers."""
        if (values := self._values) is None:
            values = self._values = self._eliminate(lambda share: None)
        return values

    @property
    def pivots(self) -> Array:
        """The pivots in their order; 0 for the last vertex of a component without ground."""
        panels = self.panels
        panel = panels.panel[:-1]
        own = np.arange(len(panel)) - panels.first[panel]
        return self.values[panels.value_start[panel] + own * (np.diff(panels.row_start)[panel] + 1)]

    @property
    def operator_complexity(self) -> float:
        """The numbers of the factor and its transpose, as a multiple of those of the matrix."""
        n = self.system.laplacian.n
        return max(2 * self.forecast.entries - 3 * n, 1) / max(n + 2 * self.system.edges, 1)

    def _eliminate(self, advance: Callable[[float], object]) -> Array:
        single = self.system.laplacian.n - self.plan.core.n
        runs = Runs(single + np.r_[0, self.plan.runs], self._longest, advance)
        return eliminate_all(self.system, self.plan.rounds, self.plan.core, self.panels, runs)

    def room(self, width: int) -> Array:
        """Make the room in which one thread solves for a column, or for a block."""
        return lanes.empty(self.system.laplacian.n + 1 + self._longest, width)

    def solve(self, b: Array, out: Array | None = None, room: Array | None = None) -> Array:
        """Give the potentials of a contiguous column or block of currents."""
        width = b.shape[1] if b.ndim == 2 else 1
        out = lanes.empty(len(b), width) if out is None else out
        substitute(self.panels, self.values, b, self.room(width) if room is None else room, out)
        return out

    def resistances(self, advance: Callable[[float], object]) -> Resistances:
        """Go back over the factor once; ``advance`` hears of shares of the work that are done."""
        L, panels = self.system.laplacian, self.panels
        # The pass overwrites the numbers, so that it needs no more memory than they do.
        if (values := self._values) is not None and fits(values.nbytes):
            values = values.copy()
        else:
            values = self._values = None
            values = self._eliminate(lambda share: advance(share / 3))
        sampled = np.flatnonzero(panels.position == 0)  # its entry depends on a whole path
        columns = np.ones(L.n), np.bincount(sampled, minlength=L.n).astype(float)
        map_parts(lambda k: substitute(panels, values, columns[k], self.room(1), columns[k]), 2)

        single = L.n - self.plan.core.n
        bounds = np.r_[0 : single : tuning.SINGLE_COLUMNS_PER_RUN, single, single + self.plan.runs]
        runs = Runs(bounds[-1] - bounds[::-1], self._longest, lambda share: advance(2 * share / 3))
        turn_into_resistances(panels, values, runs)
        across, to_ground, foster = read_resistances(L, panels, values)
        rank = L.n - int(np.count_nonzero(self.system.mean_weight))
        solved = columns[1][sampled]
        misses = abs(to_ground[sampled] - solved) / np.where(solved > 0, solved, 1)
        error = np.max([abs(foster - rank) / max(rank, 1), *misses])
        return Resistances(across, to_ground, columns[0], float(error))

    def __str__(self) -> str:
        n, core = self.system.laplacian.n, self.plan.core.n
        return (
            f"factor: {self.forecast.entries:,.0f} numbers; rounds of elimination take "
            f"{n - core:,} vertices, and {len(self.plan.tree.width):,} panels the other {core:,}"
        )
