"""Running a pass over the panels on several threads, with the same result as on one.

Threads take runs of panels in order. A kernel stops when it needs a panel that another thread may
not have finished, and goes on from there when that has changed. Each panel is written by one
thread, which adds its terms in a fixed order.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime import tuning
from .._runtime.jit import Array
from .._runtime.threads import limited_blas, run_team
from .blas import gemm_address


class Runs(NamedTuple):
    """A pass over some panels, cut up for threads."""

    bounds: Array
    longest: int  # no panel has more rows
    advance: Callable[[float], object]  # hears of each share that is done


class Scratch(NamedTuple):
    """What one thread works with."""

    gemm: int
    places: Array  # of one panel's rows among another's
    product: Array
    own: Array  # room for a panel
    state: Array  # where a kernel stopped: the panels done, and the steps done on the next


# Given a run of panels, and the number of leading runs' panels that are finished, tells if done.
Step = Callable[[int, int, int, Scratch], bool]


def run_in_order(step: Step, runs: Runs) -> None:
    """Call ``step`` on each run, and again after each wait, until it is done."""
    bounds, longest, advance = runs
    count = len(bounds) - 1
    waiting, finished, frontier = iter(range(count)), [False] * (count + 1), 0
    moved, failed = threading.Condition(), threading.Event()

    def stop() -> None:
        failed.set()
        with moved:
            moved.notify_all()

    def work(rank: int, team: int) -> None:
        nonlocal frontier
        width = min(longest, tuning.PANEL_WIDTH)
        scratch = Scratch(
            gemm_address(), np.empty(longest, np.uint32), np.empty(width * longest),
            np.empty(width * longest), np.empty(2, np.int64),
        )  # fmt: skip
        for run in waiting:
            scratch.state[:] = 0
            while not failed.is_set():
                known = frontier
                if step(bounds[run], bounds[run + 1], bounds[known], scratch):
                    break
                with moved:
                    while frontier == known and not failed.is_set():
                        moved.wait()
            with moved:
                finished[run] = True
                frontier = finished.index(False, frontier)
                moved.notify_all()
            advance(1 / count)

    with limited_blas(1):  # its threads would fight ours
        run_team(work, max(count, 1), stop)
