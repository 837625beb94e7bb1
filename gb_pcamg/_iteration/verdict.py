"""Summing up a solve, and telling the caller when it missed its tolerance."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.jit import Array
from .._runtime.warn import report_miss
from .iterate import Iterate, Record
from .solution import Solution


class Outcome(NamedTuple):
    """How the solve of one block ended."""

    record: Record
    floor: float  # the relative residual that rounding alone could explain
    doubtful: bool  # whether it missed on a matrix that is not known to be semi-definite
    inconsistent: int | None = None  # a column that had to be projected

    @classmethod
    def of(cls, iterate: Iterate, inconsistent: int | None = None) -> "Outcome":
        """Close the record of a finished iterate with the residual of its best answer."""
        iterate.record.history[-1] = iterate.relative(iterate.best_norms)
        floor = iterate.relative(iterate.best_floor)
        return cls(iterate.record, floor, iterate.system.may_be_refuted, inconsistent)


def _worst_history(records: list[Record]) -> Array:
    """Merge histories into the worst residual after each iteration."""
    longest = max((len(record.history) for record in records), default=1)
    history = np.zeros(longest)
    for record in records:
        padded = record.history + record.history[-1:] * (longest - len(record.history))
        np.maximum(history, padded, out=history)
    return history


def _cause(solution: Solution, outcomes: list[Outcome], maxiter: int) -> str:
    singular = "singular in a direction that is not constant, with b outside its range"
    doubtful = any(outcome.doubtful for outcome in outcomes)
    if any(outcome.record.indefinite for outcome in outcomes):
        return f"L is indefinite, or {singular}. For an indefinite L, pass indefinite=True"
    if solution.residual <= 2 * max(outcome.floor for outcome in outcomes):
        cause = (
            "Rounding in double precision allows no better on this system; "
            f"rtol={2 * solution.residual:.1e} is attainable"
        )
    elif solution.iterations >= maxiter:
        cause = "Raise maxiter, or pass this x as x0 to go on"
    else:
        cause = "The iteration stopped making progress; check the scale of the weights and of b"
    return f"{cause}. L may also be {singular}, or need indefinite=True" if doubtful else cause


def conclude(
    x: Any, outcomes: list[Outcome], rtol: float, maxiter: int, in_setup: int = 0
) -> Solution:
    """Sum up a solve's blocks and the re-setups ``in_setup``; warn if it missed its tolerance."""
    records = [outcome.record for outcome in outcomes]
    history = _worst_history(records)
    complexities = [value for record in records for value in record.complexities]
    resetups = [0] * in_setup + max((record.resetups for record in records), key=len, default=[])
    solution = Solution(
        x=x,
        converged=bool(history[-1] <= rtol),
        residual=float(history[-1]),
        iterations=len(history) - 1,
        cycles=max((record.cycles for record in records), default=0),
        resetups=len(resetups),
        history=history,
        operator_complexity=float(np.mean(complexities or 1)),
        resetup_iterations=tuple(min(after, len(history) - 1) for after in resetups),
    )
    if not solution.converged:
        report_miss(
            f"the relative residual is {solution.residual:.2e} after {solution.iterations} "
            f"iterations, above rtol={rtol:g}. {_cause(solution, outcomes, maxiter)}"
        )
    return solution
