"""The default schedule: a ladder, climbed when the measured convergence says that it will pay.

1. Conjugate gradients with the smoother alone, on graphs shallow enough for that to finish soon.
2. Flexible conjugate gradients with the K-cycle.
3. The same, helped by path-cover hierarchies built from the current error.

Every solve starts on the same rung, so its answer does not depend on the solves before it.
"""

import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from .. import _tuning
from .._coarsening.ordering import is_shallow
from .._input.system import System
from .._multigrid.cycles import K_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.setup import Core
from .._tuning import Effort
from .iterate import Iterate

# The iterations before the rate of convergence is first judged, and before it is trusted.
_FIRST_LOOK, _TRUSTED = 12, 50


def _iterations_to_go(history: list[float], goal: float) -> float:
    """Extrapolate the later half of a history of residuals to a goal."""
    half = len(history) // 2
    earlier, now = min(history[half // 2 : half + 1]), min(history[half:])
    if not 0 < now < earlier:
        return np.inf
    return float((len(history) - 1 - half) * np.log(goal / now) / np.log(now / earlier))


def conjugate_gradients(iterate: Iterate, workspace: Workspace, patience: float) -> None:
    """Iterate until done, or until more than ``patience`` iterations seem to lie ahead."""
    record, hierarchy = iterate.record, workspace.hierarchy
    record.note(hierarchy)
    # Return to Python often enough for Ctrl-C to work.
    longest = (
        1 if iterate.callback else max(_tuning.WORK_PER_CALL // (hierarchy.work * iterate.width), 1)
    )
    slow = False
    while not (iterate.done or slow):
        norms, target = iterate.norms, iterate.target
        start, look = len(record.history) - 1, _FIRST_LOOK
        workspace.start(iterate.residual())
        while iterate.remaining and (norms > target).any() and not slow:
            taken = len(record.history) - 1 - start
            steps = workspace.iterate(norms, target, min(look - taken, longest, iterate.remaining))
            iterate.count(steps, workspace.peek)
            record.cycles += len(steps)
            norms, taken = steps[-1], taken + len(steps)
            if taken == look and (norms > target).any():
                goal = iterate.relative(np.where(target < np.inf, target, 0))
                ahead = _iterations_to_go(record.history[start:], goal)
                # Early rates mislead, so it takes a worse forecast to give up early.
                slow = ahead > patience * max(_TRUSTED / taken, 1) or taken > 3 * patience
                look += look // 2
        iterate.add(workspace.solution())
        record.history[-1] = iterate.relative(iterate.norms)


class _Rungs:
    """The hierarchies of the first two rungs. The second is built when first needed."""

    def __init__(self, system: System, effort: Effort) -> None:
        self._core: Core | None = Core.of(system, effort)
        self.smoother: Hierarchy | None = None
        self.built: Hierarchy | None = None
        L = self._core.laplacian
        if L.n <= _tuning.DIRECT_VERTICES:
            self.built, self._core = self._core.direct(), None
        # Each iteration carries information across one edge, unless ground damps it first.
        elif (
            is_shallow(L, _tuning.SHALLOW_DEPTH)
            or (L.ground >= _tuning.DOMINANT_GROUND * L.diagonal).all()
        ):
            self.smoother = self._core.smoother()
        else:
            self.multigrid()

    def multigrid(self) -> Hierarchy:
        if self._core:
            self.built, self._core = self._core.multigrid(), None
        assert self.built
        return self.built


class AutoSchedule:
    """The ladder. Many columns at once get their own hierarchies, with more elimination."""

    takes_blocks = True
    maxiter = 2000

    def __init__(self, system: System, columns: int) -> None:
        self._system, self._lock = system, threading.RLock()
        self._by_effort: dict[Effort, _Rungs] = {}
        self._rungs(columns)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def _rungs(self, columns: int) -> _Rungs:
        effort = _tuning.THOROUGH if columns >= _tuning.MANY_COLUMNS else _tuning.QUICK
        with self._lock:
            if effort not in self._by_effort:
                self._by_effort[effort] = _Rungs(self._system, effort)
            return self._by_effort[effort]

    def multigrid(self, columns: int = 1) -> Hierarchy:
        """Give the hierarchy of the K-cycle."""
        with self._lock:
            return self._rungs(columns).multigrid()

    def solver(self, columns: int) -> Callable[[Iterate], None]:
        """Give a function with which one thread can solve one block after another."""
        workspace = cache(partial(Workspace, cycle=K_CYCLE))
        smoother = self._rungs(columns).smoother

        def solve(iterate: Iterate) -> None:
            if smoother and not iterate.done:
                patience = min(_tuning.SMOOTHER_PATIENCE, iterate.maxiter / 2)
                conjugate_gradients(iterate, workspace(smoother, width=iterate.width), patience)
            if not iterate.done:
                k_cycle = workspace(self.multigrid(columns), width=iterate.width)
                conjugate_gradients(iterate, k_cycle, np.inf)

        return solve

    def __str__(self) -> str:
        rungs = next(iter(self._by_effort.values()))
        if rungs.built:
            return str(rungs.built)
        return f"{rungs.smoother}\ncoarse levels will be built if a solve needs them"
