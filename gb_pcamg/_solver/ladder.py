"""The default iteration: a ladder, climbed when the measured convergence says that it will pay.

1. Conjugate gradients with the smoother alone, on graphs shallow enough for that to finish soon.
2. Flexible conjugate gradients with the K-cycle.
3. The same, helped by path-cover hierarchies built from the current error.

Every solve starts on the same rung, so its answer does not depend on the solves before it.
"""

import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from .. import _tuning
from .._input.system import System
from .._jit import Array
from .._multigrid.cycles import K_CYCLE, LINEAR_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.levels import Kind
from .._multigrid.residual import centered, residual
from .._multigrid.setup import Core
from .._tuning import Effort
from .forecast import smoothing_may_do
from .iterate import Iterate
from .krylov import conjugate_gradients
from .paper import Resetups, composite, cycle_on, pcg


def _suits_single_precision(system: System, hierarchy: Hierarchy) -> bool:
    """Tell whether a solution rounded to single precision still has a small residual."""
    L = system.laplacian
    diagonal = L.diagonal[L.diagonal > 0]
    if hierarchy.is_direct or not system.dominant or not len(diagonal):
        return False
    if max(diagonal.max(), 1 / diagonal.min()) > 1e12:
        return False
    if hierarchy.levels[0].kind == Kind.JACOBI:  # one cycle would show nothing
        return True
    b = centered(system, np.random.default_rng(0).standard_normal(L.n))
    x = Workspace(hierarchy, K_CYCLE, 1).apply(b)
    return bool(np.sum((L.diagonal * x) ** 2) < _tuning.SINGLE_PRECISION_GROWTH**2 * np.sum(b * b))


def _set_up_again(iterate: Iterate, hierarchy: Hierarchy) -> None:
    """Take one iteration that removes each column's slow error with a hierarchy built for it."""
    system, L = iterate.system, iterate.system.laplacian
    resetups, k_cycle = Resetups(L, iterate.record), cycle_on(hierarchy, K_CYCLE, iterate.record)
    r = iterate.residual().reshape(L.n, -1)
    correction = np.zeros_like(r)
    for column in np.flatnonzero(~iterate.settled):
        b = r[:, column].copy()
        e = pcg(system, b, k_cycle, _tuning.ERROR_ITERATIONS)
        both = composite(L, [k_cycle, resetups.for_error(e)(K_CYCLE)])
        correction[:, column] = e + pcg(system, residual(L, b, e), both, _tuning.ERROR_ITERATIONS)
    iterate.add(correction.reshape(iterate.b.shape))
    iterate.end_iteration()


class _Rungs:
    """The hierarchies of the first two rungs. The second is built when first needed."""

    def __init__(self, system: System, effort: Effort, like: Hierarchy | None) -> None:
        self._core: Core | None = Core.of(system, effort)
        self.smoother: Hierarchy | None = None
        self.built: Hierarchy | None = None
        L = self._core.laplacian
        if L.n <= _tuning.DIRECT_VERTICES:
            self.built, self._core = self._core.direct(), None
        elif like:
            self.multigrid(like)
        elif smoothing_may_do(L):
            self.smoother = self._core.smoother()
        else:
            self.multigrid()

    def multigrid(self, like: Hierarchy | None = None) -> Hierarchy:
        if self._core:
            self.built, self._core = self._core.multigrid(like), None
        assert self.built
        return self.built


class Ladder:
    """The ladder. Many columns at once get their own hierarchies, with more elimination."""

    takes_blocks = True
    maxiter = 2000

    def __init__(self, system: System, like: Hierarchy | None = None) -> None:
        """``like`` is a hierarchy of other weights on the same edges, to take aggregates from."""
        self.system = system
        self._like, self._lock = like, threading.RLock()
        self._by_effort: dict[Effort, _Rungs] = {}
        self._single: dict[Hierarchy, bool] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def _rungs(self, columns: int) -> _Rungs:
        effort = _tuning.THOROUGH if columns >= _tuning.MANY_COLUMNS else _tuning.QUICK
        with self._lock:
            if effort not in self._by_effort:
                like = self._like if effort == _tuning.QUICK else None
                self._by_effort[effort], self._like = _Rungs(self.system, effort, like), None
            return self._by_effort[effort]

    def prepare(self, columns: int) -> None:
        """Set up to iterate for this many columns."""
        self._rungs(columns)

    @property
    def built(self) -> Hierarchy | None:
        """The hierarchy of the K-cycle for a few columns, if it was needed."""
        rungs = self._by_effort.get(_tuning.QUICK)
        return rungs.built if rungs else None

    def preconditioner(self) -> Callable[[Array], Array]:
        """Give a linear cycle."""
        return partial(self.multigrid().apply, LINEAR_CYCLE)

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield a cycle on each of the first two rungs, and whether it is the last."""
        if smoother := self._rungs(1).smoother:
            yield Workspace(smoother, K_CYCLE, 1).apply, False
        yield Workspace(self.multigrid(), K_CYCLE, 1).apply, True

    def multigrid(self, columns: int = 1) -> Hierarchy:
        """Give the hierarchy of the K-cycle."""
        with self._lock:
            return self._rungs(columns).multigrid()

    def _is_single(self, hierarchy: Hierarchy) -> bool:
        with self._lock:
            if hierarchy not in self._single:
                self._single[hierarchy] = _suits_single_precision(self.system, hierarchy)
            return self._single[hierarchy]

    def solver(self, columns: int) -> Callable[[Iterate], None]:
        """Give a function with which one thread can solve one block after another."""
        workspace = cache(Workspace)
        smoother = self._rungs(columns).smoother

        def climb(iterate: Iterate, hierarchy: Hierarchy, patience: float, single: bool) -> None:
            iterate.record.note(hierarchy)
            single = single and self._is_single(hierarchy)
            vectors = partial(workspace, hierarchy, K_CYCLE, iterate.width)
            conjugate_gradients(iterate, vectors, patience, single=single)

        def solve(iterate: Iterate) -> None:
            if smoother and not iterate.done:
                single = iterate.width > 1 or len(iterate.b) > _tuning.CACHED_VERTICES
                climb(
                    iterate, smoother, min(_tuning.SMOOTHER_PATIENCE, iterate.maxiter / 2), single
                )
            # Re-setups assume that smooth errors are flat, which only dominance promises.
            patience = _tuning.K_CYCLE_PATIENCE if self.system.dominant else np.inf
            if not iterate.done and iterate.width > 1:
                climb(iterate, self.multigrid(columns), patience, single=True)
            while not iterate.done:  # in double precision, in case rounding was the trouble
                climb(iterate, self.multigrid(columns), patience, single=False)
                if not iterate.done:
                    _set_up_again(iterate, self.multigrid(columns))
                    patience *= 2  # so that re-setups which do not help waste little

        return solve

    def __str__(self) -> str:
        if self.built:
            return str(self.built)
        return f"{self._rungs(1).smoother}\ncoarse levels will be built if a solve needs them"
