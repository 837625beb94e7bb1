"""Summing up a solve: it has converged, or it warns of a miss, or it refuses a doubtful answer."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import ConvergenceError, report_error, report_miss

from .iterate import Iterate, Record
from .solution import Solution

# The error at which refinement stops, if a formula wants all the digits that there are.
ALL_DIGITS = 1e-13
# Beyond this error, the leading digits of an answer are in doubt.
_LEADING_DIGITS = 0.03

_SINGULAR = "singular in a direction that is not constant, with b outside its range"


def allowed_error(rtol: float) -> float:
    """Return the error that goes with a tolerance for the residual: half as many digits."""
    return math.sqrt(max(rtol, sys.float_info.epsilon))


class Outcome(NamedTuple):
    """How the solve of one block ended."""

    record: Record
    floor: float  # the relative residual that rounding alone could explain
    doubtful: bool  # whether it missed on a matrix that is not known to be semi-definite
    error: float
    sensitivity: float  # the error that the rounding of b could add

    @classmethod
    def of(cls, iterate: Iterate) -> "Outcome":
        """Close the record of a finished iterate with the residual of its best answer."""
        iterate.record.history[-1] = iterate.relative(iterate.best_norms)
        floor = iterate.relative(iterate.best_floor)
        error, is_doubtful = float(np.max(iterate.error)), iterate.system.may_be_refuted
        if is_doubtful and iterate.record.history[-1] > allowed_error(np.max(iterate.rtol)):
            error = max(error, 1)  # x may have run off along a null vector, which hides its error
        return cls(iterate.record, floor, is_doubtful, error, float(np.max(iterate.sensitivity)))


def _worst_history(records: list[Record]) -> Array:
    """Merge histories into the worst residual after each iteration."""
    longest = max((len(record.history) for record in records), default=1)
    history = np.zeros(longest)
    for record in records:
        padded = record.history + record.history[-1:] * (longest - len(record.history))
        np.maximum(history, padded, out=history)
    return history


def _refuse_if_indefinite(outcomes: list[Outcome]) -> None:
    if any(outcome.record.indefinite for outcome in outcomes):
        raise ConvergenceError(
            f"L is indefinite, or {_SINGULAR}. For an indefinite L, pass indefinite=True"
        )


def _cause(solution: Solution, outcomes: list[Outcome], maxiter: int, is_inexact: bool) -> str:
    is_doubtful = any(outcome.doubtful for outcome in outcomes)
    if solution.iterations >= maxiter:
        cause = "Raise maxiter"
    elif is_inexact and not is_doubtful:
        cause = "The weights span too many orders of magnitude: raise the lightest, or drop them"
    elif solution.residual <= 2 * max(outcome.floor for outcome in outcomes):
        cause = (
            "Rounding in double precision allows no better on this system; "
            f"rtol={2 * solution.residual:.1e} is attainable"
        )
    else:
        cause = "The iteration stopped making progress; check the scale of the weights and of b"
    if is_doubtful:
        return f"{cause}. L may also be {_SINGULAR}, or need indefinite=True"
    return cause


def _report(
    solution: Solution, outcomes: list[Outcome], rtol: float, maxiter: int, is_own_limit: bool
) -> None:
    """Warn of a miss, or raise if the leading digits are in doubt and the caller is not why."""
    error, misses = max(outcome.error for outcome in outcomes), []
    if solution.residual > rtol:
        misses.append(
            f"the relative residual is {solution.residual:.2e} after {solution.iterations} "
            f"iterations, above rtol={rtol:g}"
        )
    if is_inexact := error > allowed_error(rtol):
        misses.append(f"x may be wrong by {error:.0e} of its size")
    if not misses:
        report_miss(
            "x solves this b, but some weights or ground are so light that the rounding of b could "
            f"move it by {solution.error:.0e} of its size. Raise the lightest, or drop them"
        )
        return
    message = f"{', and '.join(misses)}. {_cause(solution, outcomes, maxiter, is_inexact)}"
    is_cut_short = is_own_limit and solution.iterations >= maxiter
    if is_inexact and error > _LEADING_DIGITS and not is_cut_short:
        raise ConvergenceError(message)
    report_miss(message)


def require_accuracy(outcomes: list[Outcome], rtol: float, exactly: bool) -> None:
    """Judge the solves of a formula, which has no use for a residual if the error is small."""
    _refuse_if_indefinite(outcomes)
    error = max((outcome.error for outcome in outcomes), default=0)
    is_met = not exactly and all(outcome.record.history[-1] <= rtol for outcome in outcomes)
    if error > (allowed_error(rtol) if is_met else max(rtol, 100 * ALL_DIGITS)):
        message = (
            f"potentials may be wrong by {error:.0e} of their size, above rtol={rtol:g}. Raise "
            "the lightest weights or drop them, or try using_solver('direct')"
        )
        report_error(message, error, rtol)


def settled(x: Any, residual: float, error: float, complexity: float) -> Solution:
    """Sum up a solve that one substitution has settled."""
    return Solution(x, True, residual, 1, 1, 0, np.array([1, residual]), complexity, (), error)


def conclude(
    x: Any, outcomes: list[Outcome], rtol: float, maxiter: int, *, in_setup: int = 0,
    is_own_limit: bool = True,
) -> Solution:  # fmt: skip
    """Sum up a solve's blocks and the re-setups ``in_setup``, and report any miss."""
    _refuse_if_indefinite(outcomes)
    error = max((max(outcome.error, outcome.sensitivity) for outcome in outcomes), default=0.0)
    records = [outcome.record for outcome in outcomes]
    history = _worst_history(records)
    complexities = [value for record in records for value in record.complexities]
    resetups = [0] * in_setup + max((record.resetups for record in records), key=len, default=[])
    solution = Solution(
        x=x,
        converged=bool(history[-1] <= rtol and error <= allowed_error(rtol)),
        residual=float(history[-1]),
        iterations=len(history) - 1,
        cycles=max((record.cycles for record in records), default=0),
        resetups=len(resetups),
        history=history,
        operator_complexity=float(np.mean(complexities or 1)),
        resetup_iterations=tuple(min(after, len(history) - 1) for after in resetups),
        error=error,
        last_hierarchy=records[-1].levels if records else (),
    )
    if not solution.converged:
        _report(solution, outcomes, rtol, maxiter, is_own_limit)
    return solution
