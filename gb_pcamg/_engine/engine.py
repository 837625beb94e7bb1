"""The default schedule: a complete factor where it is forecast to pay, and else the ladder.

The choice depends only on the matrix and the number of columns, so an answer does not depend on
earlier solves.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Self

from .._factor.factor import Factor
from .._iteration.iterate import Iterate
from .._iteration.refinement import refinement
from .._multigrid.reuse import Choices
from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .choice import Demand, Forecaster
from .ladder import Ladder


class AutoSchedule:
    """Chooses by the forecast."""

    takes_blocks = True
    maxiter = 2000

    def __init__(self, system: System, like: Choices | None = None) -> None:
        """``like`` was chosen for other weights on the same edges."""
        self.system, self.forecaster = system, Forecaster(system)
        self._ladder = Ladder(system, like)
        self._may_factor = True
        self._changes = 0  # the reweightings in a row that could keep no aggregates

    def reweighted(self, system: System) -> "AutoSchedule":
        """Give the schedule for other weights on the same edges."""
        other = AutoSchedule(system, self._ladder.choices)
        other.forecaster = self.forecaster.reweighted(system)
        other._changes = 0 if other._ladder.choices else self._changes + 1
        return other

    def iterating(self) -> Self:
        """Give the same schedule, with its setup, bound to the ladder."""
        other = copy(self)
        other._may_factor = False
        return other

    def _factor_for(self, columns: int) -> Factor | None:
        restless = self._changes >= tuning.RESTLESS_CHANGES
        few = columns < tuning.MANY_COLUMNS and not (self.system.signed or restless)
        if few or not self._may_factor:
            return None
        demand, rival = Demand(columns), self.forecaster.iterating(columns)
        if self.system.signed:
            return self.factor(demand, tuning.SIGNED_SLOWDOWN * rival)
        return self.forecaster.factor(demand, rival, tuning.RESTLESS_USES if restless else 1)

    def prepare(self, columns: int) -> None:
        """Set up for this many columns."""
        if factor := self._factor_for(columns):
            _ = factor.values
        else:
            self._ladder.prepare(columns)

    def factor(self, demand: Demand, rival: float) -> Factor | None:
        """Give a factor, if one fits in memory and meets a demand in under ``rival`` seconds."""
        return self.forecaster.factor(demand, rival)

    def preconditioner(self) -> Callable[[Array], Array]:
        """Give a linear cycle, or the exact solve if even one column takes that."""
        factor = self._factor_for(1)
        return factor.solve if factor else self._ladder.preconditioner()

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield a cycle on each rung, and whether it is the last."""
        return self._ladder.approximations()

    def solver(self, columns: int) -> Callable[[Iterate], None]:
        """Give a function with which one thread can solve one block after another."""
        if not (factor := self._factor_for(columns)):
            return self._ladder.solver(columns)
        refine = refinement(factor)

        def solve(iterate: Iterate) -> None:
            refine(iterate)
            if not iterate.done:
                self._ladder.solver(columns)(iterate)

        return solve

    def __str__(self) -> str:
        return str(self._factor_for(1) or self._ladder)
