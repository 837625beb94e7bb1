"""Running a pass over the supernodes on several threads, with the same result as on one.

Threads take runs of supernodes in order. A kernel stops when it needs a supernode that another
thread may not have finished, and goes on from there when that has changed. Each supernode is
written by one thread, which adds its terms in a fixed order.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import limited_blas
from gb_pcamg._runtime.threads import run_team

from .blas import gemm_address

# Where in its run a kernel had to stop: the supernodes done, and the steps done on the next.
_BOOKMARK = np.dtype([("supernodes", np.int64), ("steps", np.int64)])
# On panels with fewer rows, BLAS starts no thread of its own.
_SERIAL_BLAS = 100


class Runs(NamedTuple):
    """A pass over some supernodes, cut up for threads."""

    bounds: Array
    longest: int  # no supernode has more rows
    advance: Callable[[float], object]  # of a progress bar


class Scratch(NamedTuple):
    """The work arrays of one thread."""

    gemm: int
    places: Array  # of one supernode's rows among another's
    place_of: Array  # each position, among the rows of the supernode at hand
    product: Array
    own: Array  # room for a supernode
    bookmark: Array  # one _BOOKMARK


# Takes a run's start and end, and the count of leading supernodes known to be finished. It returns
# False if it had to stop for a supernode that may be unfinished.
Step = Callable[[int, int, int, Scratch], bool]


def _scratch(longest: int, positions: int) -> Scratch:
    panel = min(longest, tuning.SUPERNODE_WIDTH) * longest
    places, bookmark = np.empty(longest, np.uint32), np.zeros(1, _BOOKMARK)
    place_of = np.empty(positions + 1, np.uint32)
    return Scratch(gemm_address(), places, place_of, np.empty(panel), np.empty(panel), bookmark)


def run_in_order(step: Step, runs: Runs, positions: int = 0) -> None:
    """Call ``step`` on each run, and again after each wait, until it is done."""
    bounds, longest, advance = runs
    if (count := len(bounds) - 1) == 1 and longest < _SERIAL_BLAS:
        step(bounds[0], bounds[1], bounds[0], _scratch(longest, positions))
        advance(1)
        return
    waiting, finished, frontier = iter(range(count)), [False] * (count + 1), 0
    moved, failed = threading.Condition(), threading.Event()

    def stop() -> None:
        failed.set()
        with moved:
            moved.notify_all()

    def work(rank: int, team: int) -> None:
        nonlocal frontier
        scratch = _scratch(longest, positions)
        for run in waiting:
            scratch.bookmark[0] = 0, 0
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

    with limited_blas(1):  # its threads would compete with ours
        run_team(work, max(count, 1), stop)
