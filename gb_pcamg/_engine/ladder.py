"""The default iteration: a ladder, climbed when the measured convergence says that it will pay.

1. Conjugate gradients with a cheap setup: the smoother alone, on graphs shallow enough for that to
   finish soon, or the K-cycle on the aggregates of earlier weights, if those were similar.
2. Flexible conjugate gradients with the K-cycle on new aggregates.

Every solve starts on the same rung, so its answer does not depend on the solves before it.
"""

import threading
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from .._iteration.iterate import Iterate
from .._iteration.krylov import conjugate_gradients
from .._multigrid.cycles import K_CYCLE, LINEAR_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.levels import Kind
from .._multigrid.reuse import Choices
from .._multigrid.setup import Core
from .._operator.residual import centered
from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.tuning import Effort
from .choice import smoothing_may_do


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
    return bool(np.sum((L.diagonal * x) ** 2) < tuning.SINGLE_PRECISION_GROWTH**2 * np.sum(b * b))


class _Rungs:
    """The hierarchies of the ladder. That of new aggregates is built when first needed."""

    def __init__(self, system: System, effort: Effort, like: Choices | None) -> None:
        self._core: Core | None = Core.of(system, effort)
        self.trial: Hierarchy | None = None  # of the smoother alone, or of kept aggregates
        self.built: Hierarchy | None = None
        self.choices: Choices | None = None
        L = self._core.laplacian
        if L.n <= tuning.DIRECT_VERTICES:
            self.built, self._core = self._core.direct(), None
        elif like and len(like.order) == L.n:
            self.trial, self.choices = self._core.multigrid(like)
        elif smoothing_may_do(L):
            self.trial = self._core.smoother()
        else:
            self.multigrid()

    def multigrid(self) -> Hierarchy:
        if self._core:
            (self.built, self.choices), self._core = self._core.multigrid(), None
        assert self.built
        return self.built


class Ladder:
    """The ladder. Many columns at once get their own hierarchies, with more elimination."""

    def __init__(self, system: System, like: Choices | None = None) -> None:
        """``like`` was chosen for other weights on the same edges."""
        self.system = system
        self._like = like if like and like.suit(system.laplacian) else None
        self._lock = threading.RLock()
        self._by_effort: dict[Effort, _Rungs] = {}
        self._single: dict[Hierarchy, bool] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def _rungs(self, columns: int) -> _Rungs:
        effort = tuning.THOROUGH if columns >= tuning.MANY_COLUMNS else tuning.QUICK
        with self._lock:
            if effort not in self._by_effort:
                like = self._like if effort == tuning.QUICK else None
                self._by_effort[effort] = _Rungs(self.system, effort, like)
            return self._by_effort[effort]

    def prepare(self, columns: int) -> None:
        """Set up to iterate for this many columns."""
        self._rungs(columns)

    @property
    def choices(self) -> Choices | None:
        """The aggregates for a few columns, if any were needed."""
        rungs = self._by_effort.get(tuning.QUICK)
        return rungs.choices if rungs else self._like

    def preconditioner(self) -> Callable[[Array], Array]:
        """Give a linear cycle."""
        return partial(self.multigrid().apply, LINEAR_CYCLE)

    def approximations(self) -> Iterator[tuple[Callable[[Array], Array], bool]]:
        """Yield a cycle on each rung, and whether it is the last."""
        if trial := self._rungs(1).trial:
            yield Workspace(trial, K_CYCLE, 1).apply, False
        yield Workspace(self.multigrid(), K_CYCLE, 1).apply, True

    def multigrid(self, columns: int = 1) -> Hierarchy:
        """Give the hierarchy of the last rung."""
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
        trial = self._rungs(columns).trial

        def climb(iterate: Iterate, hierarchy: Hierarchy, patience: float, single: bool) -> None:
            iterate.record.note(hierarchy)
            single = single and self._is_single(hierarchy)
            vectors = partial(workspace, hierarchy, K_CYCLE, iterate.width)
            conjugate_gradients(iterate, vectors, patience, single=single)

        def solve(iterate: Iterate) -> None:
            block = iterate.width > 1
            if trial and not iterate.done:
                smooths = trial.only_smooths
                patience = tuning.SMOOTHER_PATIENCE if smooths else tuning.KEPT_PATIENCE
                single = block or (smooths and len(iterate.b) > tuning.CACHED_VERTICES)
                climb(iterate, trial, min(patience, iterate.maxiter / 2), single)
            if block and not iterate.done:
                climb(iterate, self.multigrid(columns), tuning.SINGLE_PATIENCE, single=True)
            while not iterate.done:  # in double precision, in case rounding was the trouble
                climb(iterate, self.multigrid(columns), np.inf, single=False)

        return solve

    def __str__(self) -> str:
        rungs = self._rungs(1)
        if rungs.built:
            return str(rungs.built)
        if rungs.choices:
            return f"{rungs.trial}\nthe aggregates are kept from similar weights"
        return f"{rungs.trial}\ncoarse levels will be built if a solve needs them"
