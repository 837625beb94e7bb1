"""Iterative refinement with a complete factor."""

from ..cholesky.factor import Factor
from ..cholesky.pivoted import PivotedFactor
from .iterate import Iterate

# A step that leaves more than this share of the residual is the last.
_USELESS_STEP = 0.7


def refine(iterate: Iterate, factor: Factor | PivotedFactor) -> None:
    """Solve for the residual and add the correction, for as long as that helps."""
    iterate.record.complexities.append(factor.operator_complexity)
    is_first = True  # the first answer may leave a large residual, and be right but for rounding
    while not iterate.done:
        before = iterate.norms
        if iterate.start is None:
            iterate.move_to(factor.solve(iterate.b, iterate.spare), seems_final=True)
        else:
            iterate.add(factor.solve(iterate.residual()))
        iterate.record.cycles += 1
        iterate.end_iteration()
        if not (is_first or (~iterate.settled & (iterate.norms < _USELESS_STEP * before)).any()):
            return
        is_first = False
