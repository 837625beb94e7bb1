"""Solving with a complete factor."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Self

from .._engine.choice import Demand, Forecaster
from .._factor.factor import Factor
from .._operator.system import System
from .._runtime.jit import Array
from .iterate import Iterate

# A step of refinement that leaves more than this share of the residual is the last.
_USELESS_STEP = 0.7


def refinement(factor: Factor) -> Callable[[Iterate], None]:
    """Give a function that solves for an iterate's residual for as long as that helps."""
    room = cache(factor.room)
    _ = factor.values  # before any thread asks

    def refine(iterate: Iterate) -> None:
        iterate.record.complexities.append(factor.operator_complexity)
        while not iterate.done:
            before = iterate.norms
            if iterate.start is None:
                iterate.move_to(factor.solve(iterate.b, iterate.spare, room(iterate.width)))
            else:
                iterate.add(factor.solve(iterate.residual(), room=room(iterate.width)))
            iterate.record.cycles += 1
            iterate.end_iteration()
            # The first answer may leave a large residual and still be right but for rounding.
            first = len(iterate.record.history) == 2
            if not (first or (~iterate.settled & (iterate.norms < _USELESS_STEP * before)).any()):
                return

    return refine


class DirectSchedule:
    """One factor for every solve."""

    takes_blocks = True
    maxiter = 2000

    def __init__(self, factor: Factor) -> None:
        self.system, self._factor = factor.system, factor
        self.forecaster = Forecaster(factor.system)

    @classmethod
    def of(cls, system: System) -> Self:
        """Plan the factor of a system."""
        return cls(Factor.of(system, "use method='auto', which needs no factor"))

    def reweighted(self, system: System) -> "DirectSchedule":
        """Give the schedule for other weights on the same edges, which keeps the order."""
        factor = self._factor.reweighted(system)
        return DirectSchedule(factor) if factor else self.of(system)

    def prepare(self, columns: int) -> None:
        """Compute the factor now."""
        _ = self._factor.values

    def factor(self, demand: Demand, rival: float) -> Factor:
        """Give the factor, which is paid for."""
        return self._factor

    def preconditioner(self) -> Callable[[Array], Array]:
        """Give the exact solve."""
        return self._factor.solve

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield the exact solve, as the last resort."""
        yield self._factor.solve, True

    def solver(self, columns: int) -> Callable[[Iterate], None]:
        """Give a function with which one thread can solve one block after another."""
        return refinement(self._factor)

    def __str__(self) -> str:
        return str(self._factor)
