"""The state of one solve: the current answer, its true residual, and the work done so far."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes

from ..multigrid.hierarchy import Hierarchy
from ..operator.residual import center, residual_norms
from ..operator.system import System

# Aim a little low, so that whoever recomputes the residual with other rounding also finds it met.
_MARGIN = 0.9
# Below this share of its terms, x'Lx is negative beyond rounding.
_NEGATIVE = 1e-3


@dataclass
class Record:
    """The work done on some columns."""

    history: list[float] = field(default_factory=list)
    cycles: int = 0
    resetups: list[int] = field(default_factory=list)  # the iteration of each
    indefinite: bool = False  # whether a direction of negative energy was met
    complexities: list[float] = field(default_factory=list)
    levels: tuple[tuple[int, int], ...] = ()  # the sizes of the last hierarchy

    def note(self, hierarchy: Hierarchy) -> None:
        """Count a hierarchy among those used."""
        self.complexities.append(hierarchy.operator_complexity)
        self.levels = hierarchy.sizes


class Vectors(NamedTuple):
    """The vectors of an `Iterate`. Block after block reuses them, since fresh pages are slow."""

    b: Array
    r: Array
    x: tuple[Array, Array]  # the best answer is kept while the next is written

    @classmethod
    def empty(cls, n: int, width: int) -> "Vectors":
        """Make room for one column or one block."""
        b, r, *x = (lanes.empty(n, width) for _ in range(4))
        return cls(b, r, (x[0], x[1]))


class Iterate:
    """An approximate solution for one column or one block, which the routes improve.

    Only this class decides that an iteration is over, and it does so on recomputed residuals.
    `error.vouch` then judges the ``error``, against the ``accuracy`` that is wanted.
    """

    def __init__(
        self, system: System, vectors: Vectors, size: Array, x0: Array | None, *,
        rtol: Array | float, maxiter: int, accuracy: float = np.inf, doubts_b: bool = False,
        callback: Callable[[Array], None] | None = None,
        watch: Callable[[list[float]], None] | None = None,
    ) -> None:  # fmt: skip
        self.system, self.rtol, self.maxiter = system, rtol, maxiter
        self.accuracy, self.doubts_b = accuracy, doubts_b
        # Both are relative to x. The second is what the rounding of b could change.
        self.error, self.sensitivity = np.zeros((2, *np.shape(size)))
        self.callback, self._watch = callback, watch  # one sees x, the other only the history
        self.b, self._r, self._x = vectors
        self.size, self.tolerance = size, rtol * size
        self.width = self.b.shape[1] if self.b.ndim == 2 else 1
        self.start = self._best = x0  # of the next correction; None stands for zero
        if x0 is None:
            self.norms, self.floor = size, 0 * size
        else:
            self.norms, self.floor = residual_norms(system, self.b, x0, self._r)
        self.best_norms, self.best_floor = self.norms, self.floor
        self._stuck, self._holds_residual = np.zeros_like(size, bool), True
        self.record = Record([self.relative(self.norms)])

    def relative(self, norms: Array) -> float:
        """Return the worst of some residual norms, each relative to its right-hand side."""
        return float(np.max(norms / np.where(self.size > 0, self.size, 1)))

    @property
    def x(self) -> Array:
        """The current answer."""
        return np.zeros_like(self.b) if self.start is None else self.start

    @property
    def best(self) -> Array:
        """The checked answer of least residual, column by column."""
        return np.zeros_like(self.b) if self._best is None else self._best

    @property
    def spare(self) -> Array:
        """An array for the next x. It may hold the current x, but never the best."""
        return self._x[1] if self._best is self._x[0] else self._x[0]

    def residual(self, *, exact: bool = True) -> Array:
        """Return b - Lx, which must not be changed and is valid until x moves."""
        if self.start is None:
            return self.b
        if not self._holds_residual:
            residual_norms(self.system, self.b, self.start, self._r)
            self._holds_residual = True
        # Rounding leaves a mean, which no iteration could remove.
        if exact and self.system.is_singular:
            center(self.system, self._r, self._r)
        return self._r

    def best_residual(self) -> Array:
        """Go back to the best x, and return its residual as `residual` does."""
        if self.start is not self._best:
            self.adopt(self.best)
        return self.residual(exact=False)

    @property
    def remaining(self) -> int:
        """The number of iterations still allowed."""
        return self.maxiter - (len(self.record.history) - 1)

    @property
    def settled(self) -> Array:
        """Which columns have converged, or can gain no more."""
        return (self.best_norms <= self.tolerance) | self._stuck

    @property
    def is_converged(self) -> bool:
        """Whether every column has met its tolerance."""
        return bool((self.best_norms <= self.tolerance).all())

    @property
    def done(self) -> bool:
        """Whether to stop."""
        return self.remaining <= 0 or bool(self.settled.all())

    def target(self, reduction: float) -> Array:
        """Return the residual norms to aim for next: at least ``reduction`` times the current."""
        attainable = np.maximum(0.01 * self.floor, reduction * self.norms)
        margin = _MARGIN
        if self.system.direction and self.system.is_singular:
            margin /= 10 * len(self.b) ** 0.5  # the rest of a round's residual gathers at one state
        target = np.maximum(margin * self.tolerance, np.minimum(attainable, self.norms / 4))
        return np.where(self.settled, np.inf, target)

    def add(self, correction: Array) -> None:
        """Add a correction to x, and recompute the residual."""
        self.move_to(np.add(self.x, correction, out=self.spare))

    def move_to(self, x: Array, *, seems_final: bool = False) -> None:
        """Take over an array as the new x. Recompute the residual, or at first only its norm."""
        self._normalize(x)
        self.start, self._holds_residual = x, not (seems_final and self.system.dominant)
        r = self._r if self._holds_residual else None
        self.norms, self.floor = residual_norms(self.system, self.b, x, r)
        at_floor = (self.norms <= 2 * self.floor) & np.isfinite(self.norms)
        # The floor is the residual that rounding x alone could cause. An x that reaches it is
        # accurate, even if that residual is larger than the residual of x = 0.
        first_right = at_floor & (self.best_norms >= self.size) & (self.best_floor < self.size / 2)
        first_right &= self.system.dominant & (self.best_norms > self.tolerance)
        self.give_up(~first_right & at_floor & (self.norms > 0.99 * self.best_norms))
        self.give_up(~np.isfinite(self.norms))
        if self.system.may_be_refuted:
            terms = x * (self.b - self._r)
            # Along a null vector, L x is mere rounding, and its energy can have either sign.
            noise = _NEGATIVE * abs(terms).sum(axis=0) + np.linalg.norm(x, axis=0) * self.floor
            self.give_up(terms.sum(axis=0) < -noise, indefinite=True)
        better = (self.norms <= self.best_norms) | first_right
        self._best = x if better.all() else np.where(better, x, self.best)
        self.best_norms = np.where(better, self.norms, self.best_norms)
        self.best_floor = np.where(better, self.floor, self.best_floor)

    def adopt(self, x: Array) -> None:
        """Take over an array as the best x, whatever its residual."""
        self._normalize(x)
        self.start, self._best, self._holds_residual = x, x, True
        self.norms, self.floor = residual_norms(self.system, self.b, x, self._r)
        self.best_norms, self.best_floor = self.norms, self.floor

    def for_correction(self, r: Array, size: Array, rtol: Array) -> "Iterate":
        """Start on the correction to the best x, whose residual is ``r``."""
        vectors = Vectors.empty(len(r), self.width)._replace(b=r)
        callback, watch, x = self.callback, self._watch, self.best
        return Iterate(
            self.system, vectors, size, None, rtol=rtol, maxiter=self.remaining,
            callback=callback and (lambda correction: callback(x + correction)),
            watch=watch and (lambda _: watch(self.record.history)),
        )  # fmt: skip

    def correct(self, correction: "Iterate", columns: Array) -> None:
        """Add a correction to some columns of the best x, and its work to the record."""
        record, work = self.record, correction.record
        record.resetups += [len(record.history) - 1 + after for after in work.resetups]
        record.history += [self.relative(correction.size) * share for share in work.history[1:]]
        record.cycles += work.cycles
        record.levels = work.levels or record.levels
        record.indefinite |= work.indefinite
        self.adopt(self.best + np.where(columns, correction.best, 0))

    def _normalize(self, x: Array) -> None:
        if self.system.is_singular:
            center(self.system, x, x, potentials=True)
        if self.system.doubled:  # then the residual is that of the caller's system, twice
            first, second = np.split(x, 2)
            first[:] = first / 2 - second / 2
            second[:] = -first

    def give_up(self, columns: Array, *, indefinite: bool = False) -> None:
        """Stop working on some columns, given as a mask."""
        self.record.indefinite |= indefinite and bool((columns & ~self.settled).any())
        self._stuck = self._stuck | columns

    def resume(self) -> None:
        """Go back to the best x, and reopen the columns that a route gave up short of the floor."""
        if self._best is not None:
            self.move_to(self._best)
        else:
            self.start, self.norms, self.floor = None, self.size, 0 * self.size
        self._stuck = self.best_norms <= 2 * self.best_floor
        self.record.history[-1] = self.relative(self.norms)

    def count(self, norms: Array, peek: Callable[[], Array] | None = None) -> None:
        """Record iterations with these residual norms; ``peek`` gives their x, if not yet ours."""
        scaled = norms / np.where(self.size > 0, self.size, 1)
        self.record.history.extend(scaled.reshape(len(norms), -1).max(axis=1).tolist())
        if self._watch:
            self._watch(self.record.history)
        if self.callback:
            x = peek() if peek else self.x.copy()
            self._normalize(x)
            self.callback(x)

    def end_iteration(self) -> None:
        """Record one iteration that ends in the current x."""
        self.count(np.asarray(self.norms)[None])
