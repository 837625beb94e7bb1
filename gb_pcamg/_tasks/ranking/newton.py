"""Newton's method with a line search, for a likelihood whose Hessian is a Laplacian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.progress import progress
from gb_pcamg._runtime.warn import ConvergenceError, collected_misses, report_miss
from gb_pcamg._solver.operator.options import require_number, require_positive
from gb_pcamg._solver.operator.sorting import TIED

from .hessian import STEP_RTOL, Hessian
from .schedule import Schedule
from .timeline import Timeline

# Fewer steps than this are the caller's own limit.
MAXITER = 100
# The Hessian's edge weights have a floor between these two values, so that every step has the same
# sparsity pattern. The floor must be far below alpha, or steps to a distant optimum would shrink.
_MAX_FLOOR, _MIN_FLOOR = 1e-12, 1e-140
# A comparison is not waited for if it is this lopsided, or has a curvature this near the floor.
_LOPSIDED, _NEAR_THE_FLOOR = 1e-6, 1e4
# How far a step may move an item from its opponents. That doubles while its slope stays as it was.
_REACH = 3.0
# The share of the loss that its rounding hides.
_UNSEEN = 1e-12
# Rounding alone does not move the effect of a covariate by this much in a step.
_RUNNING = 1e-4


class Slope(NamedTuple):
    """The negative gradient of a loss, and its Hessian's weight for each comparison."""

    for_scores: Array
    for_coefficients: Array
    curvature: Array


class Point(NamedTuple):
    """A value for each unknown."""

    scores: Array
    coefficients: Array


class Model(NamedTuple):
    """A negative log-likelihood, and the Gaussian prior that is added to it.

    Its functions take the scores, and the lead in each comparison.
    """

    schedule: Schedule
    timeline: Timeline
    loss: Callable[[Array, Array], float]
    slope: Callable[[Array, Array], Slope]
    guess: Callable[[], Array] | None = None  # of the scores
    ridge: Array | float = 0.0  # the precision of the prior of each coefficient

    def objective(self, at: Point, lead: Array) -> float:
        """Return the loss plus the penalties."""
        ridge = float(np.sum(self.ridge * at.coefficients**2)) / 2
        return self.loss(at.scores, lead) + self.timeline.penalty(at.scores) + ridge


def least_curvature(rows: Schedule, alpha: float) -> float:
    """Return the floor of the curvatures of some comparisons."""
    share = np.clip(1e-3 * alpha or _MAX_FLOOR, _MIN_FLOOR, _MAX_FLOOR)
    return float(share * min(rows.weight.max(initial=0), 1))


class Optimum(NamedTuple):
    """Where Newton's method ended."""

    at: Point
    coefficient_variances: Array
    converged: bool
    steps: int


class _Step(NamedTuple):
    """What a step did."""

    moved: float  # the largest change of a lead that matters
    effect: float  # the largest change of the covariates' part of a lead
    gain: float  # the fall of the objective that its slope promised
    rank: int


class _Search:
    """The state of Newton's method."""

    def __init__(self, model: Model, at: Point) -> None:
        self.model, self.at, self.lead = model, at, model.schedule.differences(*at)
        self.objective = model.objective(at, self.lead)
        self.hessian: Hessian | None = None
        self._floor = least_curvature(model.schedule, model.timeline.alpha)
        lopsided = _LOPSIDED * np.minimum(model.schedule.weight, 1)
        self._flat = np.maximum(lopsided, _NEAR_THE_FLOOR * self._floor)
        self._games, self._reach, self._last = model.schedule.games(), np.ones(1), np.zeros(1)

    def _damping(self, descent: Array) -> Array:
        """Return curvatures that keep each item within reach, and vanish with the gradient.

        An upset between distant items has a slope but no curvature, so it would throw them far off.
        """
        rows, is_steady = self.model.schedule, abs(descent - self._last) < abs(descent) / 2
        self._reach, self._last = np.where(is_steady, 2 * self._reach, _REACH), descent
        imbalance = abs(descent) / (self._reach * np.where(self._games > 0, self._games, 1))
        return rows.weight * np.maximum(imbalance[rows.first], imbalance[rows.second])

    def _advance(self, step: Point, change: Array) -> None:
        """Take as much of a step as lowers the objective."""
        (scores, coefficients), length = self.at, 1.0
        while True:
            at = Point(scores + length * step.scores, coefficients + length * step.coefficients)
            objective = self.model.objective(at, lead := self.lead + length * change)
            if not objective > (1 + _UNSEEN) * self.objective:
                break
            length /= 2
        self.at, self.lead, self.objective = at, lead, objective

    def step(self) -> _Step:
        """Take a step."""
        model, (scores, coefficients) = self.model, self.at
        rows, timeline = model.schedule, model.timeline
        descent, for_coefficients, curvature = model.slope(scores, self.lead)
        descent = descent + timeline.negative_gradient(scores)
        curvature, matters = np.maximum(curvature, self._floor), np.ones(1, bool)
        if not timeline.alpha:
            curvature = np.maximum(curvature, self._damping(descent))
            matters = curvature > self._flat
        with collected_misses():  # the size of the steps is the judge
            self.hessian = Hessian(rows, curvature, timeline, STEP_RTOL, self.hessian, model.ridge)
            step = Point(
                *self.hessian.solve(descent, for_coefficients - model.ridge * coefficients)
            )
        self._advance(step, change := rows.differences(*step))
        effect = abs(rows.covariates @ step.coefficients).max(initial=0)
        moved = abs(change).max(initial=effect, where=matters)
        return _Step(moved, effect, float(descent @ step.scores), self.hessian.rank)


@dataclass(frozen=True)
class Newton:
    """The method, with the caller's options."""

    tol: float
    maxiter: int
    verbose: bool

    def __post_init__(self) -> None:
        require_number("tol", self.tol)
        require_positive("maxiter", self.maxiter)

    def resolution(self, hessian: Hessian) -> float:
        """Return the gap within which scores tie. A step leaves far less error than it corrects."""
        return hessian.shrinkage * max(self.tol / 1000, TIED)

    def _judge(self, steps: list[_Step], objective: float) -> bool:
        """Return whether the steps converged. Refuse a fit that may be far off."""
        last, is_cut_short = steps[-1], len(steps) == self.maxiter < MAXITER
        # A coefficient that runs off to infinity can lose its information, and then stand still.
        runs_off = last.effect > max(_RUNNING, self.tol) and not is_cut_short
        if runs_off or last.rank < steps[0].rank:
            raise ConvergenceError(
                "the best coefficients are infinite, because the covariates tell the winner of "
                "some comparisons for certain. Leave out alpha, or drop such a covariate"
            )
        if last.moved <= self.tol:
            return True
        miss = (
            f"the fit still moved by {last.moved:.1e} in step {len(steps)}, above tol={self.tol:g}"
        )
        if is_cut_short:
            report_miss(f"{miss}. Raise maxiter")
        elif last.gain <= _UNSEEN * objective:
            report_miss(f"{miss}, but double precision cannot tell which scores fit better")
        else:
            raise ConvergenceError(f"{miss}. Raise maxiter or alpha")
        return False

    def minimize(self, model: Model, start: Point | None = None) -> Optimum:
        """Minimise a model's objective."""
        if start is None:
            scores = model.guess() if model.guess else np.zeros(model.schedule.n)
            start = Point(scores, np.zeros(model.schedule.covariates.shape[1]))
        search, steps = _Search(model, start), list[_Step]()
        with progress(self.verbose, "fitting", 1) as advance:
            for count in range(self.maxiter):
                steps.append(search.step())
                advance(0.25 * 0.75**count)  # most fits take about seven steps
                if steps[-1].moved <= self.tol:
                    break
        assert search.hessian
        converged = self._judge(steps, search.objective)
        return Optimum(search.at, search.hessian.coefficient_variances, converged, len(steps))
