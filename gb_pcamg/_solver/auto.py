"""The default schedule: a complete factor where enough columns repay it, and else the ladder.

The choice depends only on the number of columns, so an answer does not depend on earlier solves.
"""

from collections.abc import Callable, Iterator

from .. import _tuning
from .._factor.factor import Factor
from .._input.system import System
from .._jit import Array
from .._multigrid.hierarchy import Hierarchy
from .direct import refinement
from .forecast import Demand, Forecaster
from .iterate import Iterate
from .ladder import Ladder


class AutoSchedule:
    """Chooses by the forecast."""

    takes_blocks, maxiter = Ladder.takes_blocks, Ladder.maxiter

    def __init__(self, system: System, like: Hierarchy | None = None) -> None:
        self.system, self.forecaster = system, Forecaster(system)
        self.ladder = Ladder(system, like)

    def prepare(self, columns: int) -> None:
        """Set up to iterate for this many columns."""
        self.ladder.prepare(columns)

    def factor(self, demand: Demand, rival: float) -> Factor | None:
        """Give a factor, if one fits in memory and meets a demand in under ``rival`` seconds."""
        return self.forecaster.factor(demand, rival)

    def preconditioner(self) -> Callable[[Array], Array]:
        """Give a linear cycle."""
        return self.ladder.preconditioner()

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield a cycle on each rung, and whether it is the last."""
        return self.ladder.approximations()

    def solver(self, columns: int) -> Callable[[Iterate], None]:
        """Give a function with which one thread can solve one block after another."""
        many = columns >= _tuning.MANY_COLUMNS
        factor = many and self.factor(Demand(columns), self.forecaster.iterating(columns))
        if not factor:
            return self.ladder.solver(columns)
        refine = refinement(factor)

        def solve(iterate: Iterate) -> None:
            refine(iterate)
            if not iterate.done:
                self.ladder.solver(columns)(iterate)

        return solve

    def __str__(self) -> str:
        return str(self.ladder)
