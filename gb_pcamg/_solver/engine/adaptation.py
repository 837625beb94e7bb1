"""Adaptive scaling: finding the near-null vector of a matrix where it is not constant.

Aggregates pass one value to all their vertices, which suits a Laplacian, whose smooth error is
constant. A normalised Laplacian M has a smooth error e that varies from vertex to vertex. But
diag(e) M diag(e) is again a Laplacian, with the ground e * M e, and a hierarchy for it has e in the
range of its prolongation, as in the adaptive multigrid of Brezina and others (2004).

The search for e is shifted inverse iteration. On each component, let the level be the Rayleigh
quotient of e: the summed ground over the summed diagonal D. A stage solves (M + s D) u = s D 1,
with a shift s a little below the level, and multiplies e by u. The hierarchy for a rough e handles
the eigenvalues above the level, and the shift leaves few others, so each stage is quick and about
squares the level. A component is done when u < 1 proves it positive definite, or when its ground is
a multiple of D. If that multiple is mere rounding, e is a null vector.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from ..iteration.iterate import Iterate, Vectors
from ..multigrid.reuse import Aggregation
from ..operator.residual import center
from ..operator.scan import read_only
from ..operator.system import Laplacian, System
from ..path_cover.adaptive import PUBLISHED, Parameters
from .engine import Engine
from .methods import Method
from .routes import Demand

_MOST_STAGES, _STAGE_ITERATIONS = 30, 1000
# Neither a sweep nor a stage shrinks an entry by more than this, so e stays positive.
_SWEEP_SHRINK, _STAGE_SHRINK = 1 / 16, 1e-3
_SMALLEST = 1e-60  # entry of e, whose fourth power must not vanish
# A stage leaves this share of its right-hand side. So u counts as below 1 only under _DEFINITE,
# and only if the negative ground is under _NEGATIVE times the level.
_STAGE_RESIDUAL, _DEFINITE, _NEGATIVE = 0.7, 0.85, 0.3
# Below this level a shift would be lost in rounding. Dropping the ground gives Newton's method,
# whose steps are solved to _NEWTON_RTOL and keep their setup while they are below _SMALL_STEP.
_NEARLY_SINGULAR, _NEWTON_RTOL, _SMALL_STEP = 1e-9, 1e-4, 1e-2


@kernel
def _sweep(M: Laplacian, forward: bool, least: float, e: Array) -> None:
    """Relax M e = 0 by Gauss-Seidel."""
    indptr, indices, values = M.indptr, M.indices, M.values
    for step in range(len(e)):
        i, own, total = np.uint64(step if forward else len(e) - 1 - step), 0.0, 0.0
        for k in row(indptr, i):
            own += values[k] if indices[k] == i else 0.0
            total += 0.0 if indices[k] == i else values[k] * e[indices[k]]
        e[i] = max(-total / own, least * e[i]) if own > 0 else e[i]


@kernel
def _scale_rows(
    begin: int, end: int, M: Laplacian, e: Array, scaled: Laplacian, out: Array
) -> None:
    indptr, indices, values = M.indptr, M.indices, M.values
    for i in range(begin, end):
        own, total = 0.0, 0.0
        for k in row(indptr, i):
            value = out[k] = values[k] * (e[i] * e[indices[k]])
            own, total = own + (value if indices[k] == i else 0.0), total + value
        scaled.diagonal[i], scaled.ground[i] = own, total


def _scaled(M: Laplacian, e: Array) -> Laplacian:
    """Return diag(e) M diag(e), from the diagonal that M stores."""
    values = np.empty(len(M.values))
    L = M._replace(values=read_only(values), ground=np.empty(M.n), diagonal=np.empty(M.n))
    map_rows(_scale_rows, M, e, L, values)
    return L


class _Search:
    """The matrix scaled by the best e so far, and what is known of each component."""

    def __init__(self, system: System) -> None:
        self.given, self.label = system, system.component
        self.count = len(system.mean_weight)
        self.sizes = np.bincount(self.label)
        self.entries = np.diff(system.laplacian.indptr)
        self.noise = 2 * system.rounding * (self.entries + 2)
        self.definite = np.zeros(self.count, bool)
        self.aggregates: Aggregation | None = None
        self.setups = 0
        self._newton: Callable[[Array, float], Array] | None = None
        # This is exact if the matrix is a scaled graph whose edges are all alike.
        diagonal = _scaled(system.laplacian, np.ones(len(self.label))).diagonal
        self.move_to(np.sqrt(np.maximum(self.entries - 1, 1) / np.where(diagonal > 0, diagonal, 1)))

    def _sum(self, values: Array) -> Array:
        if self.count == 1:
            return values.sum(keepdims=True)
        return np.bincount(self.label, values, self.count)

    def _spread(self, values: Array) -> Array:
        return values if self.count == 1 else values[self.label]

    def move_to(self, e: Array) -> None:
        self.e = np.maximum(e / e.max(), _SMALLEST)
        self.L = _scaled(self.given.laplacian, self.e)
        ground, diagonal = self.L.ground, self.L.diagonal
        self.level = self._sum(ground) / np.maximum(self._sum(diagonal), np.finfo(float).tiny)
        noise = self.noise * diagonal
        even = self._sum(abs(ground - self._spread(self.level) * diagonal) > noise) == 0
        self.singular = even & (abs(self.level) <= 2 * self.given.rounding)
        self.definite |= (self.level > _NEARLY_SINGULAR) & (self._sum(ground < 0) == 0)
        indefinite = self.level < -2 * self.given.rounding
        self.open = ~(even | self.definite | indefinite)

    def sweep(self) -> None:
        e = self.e.copy()
        for sweep in range(tuning.ERROR_SWEEPS):
            _sweep(self.given.laplacian, sweep % 2 == 0, _SWEEP_SHRINK, e)
        self.move_to(np.where(self._spread(self.open), e, self.e))

    def _system(self, ground: Array, singular: Array, mass: Array) -> System:
        L = self.L._replace(ground=ground, diagonal=self.L.diagonal + (ground - self.L.ground))
        mean_weight = np.where(singular, 1 / self._sum(mass), 0)
        return replace(
            self.given, laplacian=L, mean_weight=mean_weight, mass=mass,
            dominant=not self.given.signed and ground.min() >= 0,
        )  # fmt: skip

    def _solver(self, shift: Array, singular: Array) -> Callable[[Array, float], Array]:
        """Set up for the shifted matrix, and return a function of b and the residual to reach."""
        diagonal = self.L.diagonal
        ground = np.where(self._spread(singular), 0, self.L.ground + self._spread(shift) * diagonal)
        # These masses measure each residual against its own diagonal, however small e is there.
        unit = diagonal.max()
        system = self._system(ground, singular, np.where(diagonal > 0, diagonal / unit, 1) ** 2)
        engine = Engine(system, "auto", aggregates=self.aggregates)
        self.setups += 1
        improve, vectors = engine.improver(Demand(1, is_rough=True)), Vectors.empty(self.L.n, 1)

        def solve(b: Array, allowed: float) -> Array:
            size = center(system, b / unit, vectors.b)[0]
            rtol = min(allowed / float(size), 0.1) if allowed and size else _NEWTON_RTOL
            iterate = Iterate(system, vectors, size, None, rtol=rtol, maxiter=_STAGE_ITERATIONS)
            improve(iterate)
            self.aggregates = engine.latest_aggregates
            self.definite |= iterate.record.indefinite  # which the solve will report
            return unit * iterate.best

        return solve

    def stage(self) -> None:
        dropped = self.open & (self.level < _NEARLY_SINGULAR)
        # Components that are done take no part, and a large shift keeps them out of the way.
        shift = np.where(self.open, tuning.STAGE_SHIFT * self.level, 1)
        solve = self._newton or self._solver(shift, dropped)
        shifted = self.open & ~dropped
        allowed = _STAGE_RESIDUAL * np.sqrt(np.where(shifted, shift, 0) ** 2 @ self.sizes)
        # Rounding at heavy vertices would hide what is left to do at light ones.
        uneven = self.L.ground - self._spread(np.where(dropped, self.level, 0)) * self.L.diagonal
        felt = abs(uneven) > self.noise / 2 * self.L.diagonal
        step = solve(np.where(felt & self._spread(self.open), -uneven, 0), allowed)
        only_newton = not shifted.any() and abs(step).max() < _SMALL_STEP
        self._newton = solve if only_newton else None
        shrunk = shifted & (self._sum(step > _DEFINITE - 1) == 0)
        self.move_to(self.e * np.maximum(1 + step, _STAGE_SHRINK))
        if shrunk.any():  # an unfinished solve shrinks e too, but leaves negative ground
            diagonal = self.L.diagonal
            negative = np.minimum(self.L.ground, 0)
            negative *= negative / np.where(diagonal > 0, diagonal, 1)
            proved = self._sum(negative) < (_NEGATIVE * self.level) ** 2 * self._sum(diagonal)
            self.definite |= shrunk & proved
            self.open &= ~self.definite

    def scaled_system(self) -> System:
        ground = np.where(self._spread(self.singular), 0, self.L.ground)
        return self._system(ground, self.singular, self.e**2)


def _is_flat(system: System) -> bool:
    """Return whether constants are smooth. A stiffness matrix falls short at its boundary alone."""
    if system.dominant or not system.signed:
        return system.dominant
    L = system.laplacian
    return bool(np.mean(L.ground < -1e-6 * L.diagonal) < tuning.SHORT_ROWS)


def adapted(
    system: System, method: Method, paper: Parameters = PUBLISHED, solves: int | None = None
) -> tuple[Engine, int]:
    """Return an engine for a system, scaled by its smooth error unless that is constant.

    Also count the re-setups: one for each estimate of that error, and the engine's own.
    """
    if system.indefinite or _is_flat(system):
        return Engine(system, method, paper, solves=solves), 0
    search = _Search(system)
    if search.open.any():
        search.sweep()
    for _ in range(_MOST_STAGES):
        if not search.open.any():
            break
        search.stage()
    engine = Engine(
        search.scaled_system(), method, paper, solves=solves, aggregates=search.aggregates
    )
    return engine, search.setups + 1
