"""Krylov iteration, in rounds between checks of the true residual.

The method is flexible conjugate gradients (Notay, 2000), or BiCGSTAB on a directed graph.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gb_pcamg._runtime import tuning

from ..multigrid.hierarchy import Workspace
from .iterate import Iterate

# The iterations before the rate of convergence is first judged, and before it is trusted.
_FIRST_LOOK, _TRUSTED = 12, 50
# An early plateau ends once CG finds the outlying eigenvalue, so the forecast assumes at least this
# share of the mean rate so far.
_PLATEAU = 0.2
# Single precision gives the first residuals a mean, which derails the iteration once the rest
# has shrunk to its level. It is removed after this many iterations, and at each look.
_FIRST_CENTERING = 4
# The recurrence cannot see its own rounding errors, so a round goes no deeper than this.
_DEEPEST: dict[type, float] = {np.float64: 1e-12, np.float32: 3e-7}
# The first x is large and smooth, so in single precision the first round stalls at this residual.
# That does not happen where Jacobi suffices, and there a restart would only lose the Krylov space.
_FIRST_SINGLE = 3e-5
# Single precision is dropped if a round leaves more than this share of the residual.
_USELESS_ROUND = 0.1
# The recurrence's residual can fall while the true one does not. After this many such rounds, stop.
_FRUITLESS_ROUNDS = 4


def iterations_to_go(history: list[float], goal: float) -> float:
    """Extrapolate the last third of a history of residuals to a goal."""
    third = len(history) // 3
    earlier, now = min(history[-2 * third : -third]), min(history[-third:])
    if not now > 0:
        return np.inf
    rate = np.log(earlier / now) / third
    if len(history) < _TRUSTED:
        rate = max(rate, _PLATEAU * np.log(history[0] / now) / len(history))
    return float(np.log(now / goal) / rate) if rate > 0 else np.inf


def overruns(history: list[float], goal: float, patience: float) -> bool:
    """Return whether an iteration seems to need more than ``patience`` further steps.

    Early rates are unreliable, so giving up early needs a much worse forecast. Later, rates tend
    to worsen, so the steps allowed shrink with those already taken.
    """
    if (taken := len(history) - 1) < _FIRST_LOOK:
        return False
    allowed = patience * max(_TRUSTED / taken, 1 - taken / patience, 0.1)
    return iterations_to_go(history, goal) > allowed


def _round(iterate: Iterate, workspace: Workspace, patience: float) -> bool:
    """Iterate up to the next check; return False if over ``patience`` iterations lie ahead."""
    single, record, norms = workspace.dtype == np.float32, iterate.record, iterate.norms
    first = single and iterate.start is None and not workspace.hierarchy.only_smooths
    target = iterate.target(_FIRST_SINGLE if first else _DEEPEST[workspace.dtype])
    distances = [float(np.max(norms / target))]  # of the worst column from its own target
    per_call = max(tuning.WORK_PER_CALL // workspace.hierarchy.work, 1)
    if iterate.callback or not iterate.system.dominant:
        per_call = 1
    # With the diagonal alone, the residual of BiCGSTAB often rises for a while before it falls.
    is_erratic = workspace.hierarchy.directed and workspace.hierarchy.only_smooths
    taken, look, slow = 0, _TRUSTED if is_erratic else _FIRST_LOOK, False
    workspace.start(iterate.residual(exact=not single), norms)
    while iterate.remaining and (norms > target).any() and not slow:
        pause = _FIRST_CENTERING if single and taken < _FIRST_CENTERING else look
        steps = workspace.iterate(norms, target, min(pause - taken, per_call, iterate.remaining))
        iterate.count(steps, partial(workspace.peek, iterate.start))
        record.cycles += len(steps) * (2 if workspace.hierarchy.directed else 1)
        distances += (steps / target).reshape(len(steps), -1).max(axis=1).tolist()
        norms, taken = steps[-1], taken + len(steps)
        if not iterate.system.dominant:
            iterate.give_up(workspace.met_negative_energy(), indefinite=True)
            target = np.where(iterate.settled, np.inf, target)
        if (
            single
            and taken == pause
            and iterate.system.mean_weight.any()
            and (norms > target).any()
        ):
            workspace.center(iterate.system.null_space)
        if taken == look and (norms > target).any():
            slow = overruns(distances, 1, patience)
            look += look // 4
    iterate.move_to(workspace.finish(iterate.start, iterate.spare))
    record.history[-1] = iterate.relative(iterate.norms)
    return not slow


def krylov(
    iterate: Iterate, workspace: Callable[[type], Workspace], patience: float, *, single: bool
) -> None:
    """Iterate until done or too slow, starting in ``single`` precision if asked.

    Single precision halves the memory traffic. Each round then solves for a correction to a few
    digits, and x and its residual stay in double precision.
    """
    fruitless = np.zeros_like(iterate.size, int)
    while not iterate.done:
        before, best = iterate.norms, iterate.best_norms
        if not _round(iterate, workspace(np.float32 if single else np.float64), patience):
            return
        single &= bool((iterate.settled | (iterate.norms <= _USELESS_ROUND * before)).all())
        fruitless = np.where(iterate.best_norms < 0.99 * best, 0, fruitless + 1)
        iterate.give_up(fruitless >= _FRUITLESS_ROUNDS)
