"""Timing a solver in a process of its own, which is killed if it overruns."""

import multiprocessing
import os
import pickle
import signal
import tempfile
import time
import warnings
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from gb_pcamg import gallery
from gb_pcamg._runtime.memory import reuse_freed_pages

from . import families
from .problems import zero_sum
from .solvers import RTOL, Hypre, deadline, ours

# Runs are repeated until there are this many, or they have taken this long together.
REPEATS, ENOUGH_SECONDS = 5, 2.5
PEER_MODULES = ["approx_chol", "apxchol", "pyamg", "sksparse.cholmod"]


class Timing(NamedTuple):
    seconds: float  # for a time-out, the limit
    status: str = "ok"  # or "missed", "timeout", "error"


def worst_residual(L, b, x):
    return np.max(np.linalg.norm(b - L @ x, axis=0) / np.linalg.norm(b, axis=0))


def _staged(setup, L, b):
    """Give the work to be timed, and a function that then gives x."""
    if isinstance(setup, Hypre):
        return setup.staged(L, b)
    answers = []
    return lambda: answers.append(setup(L)(b)), answers.pop


def _warm_up(setup, columns):
    runs = [(setup, gallery.grid(8, 8))]
    if setup is ours:  # every route, so that none is compiled in a timed run
        graphs = [gallery.grid(70, 70), gallery.power_law(1000), gallery.path(1000)]
        runs = product([ours, partial(ours, method="direct")], graphs)
    for route, A in runs:
        L = families.laplacian(A)
        b = zero_sum(L, np.random.default_rng(0).standard_normal((L.shape[0], min(columns, 16))))
        run, _ = _staged(route, L, b[:, 0] if columns == 1 else b)
        run()


def _serve(connection):
    os.setpgrp()
    for stream in 1, 2:  # some peers print from C
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    warnings.simplefilter("ignore")
    reuse_freed_pages()  # as our solver does, so that the peers gain from it too
    warm = set()
    while True:
        setup, file, limit = connection.recv()
        L, b = pickle.loads(file.read_bytes())
        deadline.set(np.inf)
        try:
            if (key := (pickle.dumps(setup), b.ndim)) not in warm:
                _warm_up(setup, 1 if b.ndim == 1 else b.shape[1])
                warm.add(key)
            run, answer = _staged(setup, L, b)
            connection.send("started")
            start = time.perf_counter()
            deadline.set(start + limit)
            run()
            seconds = time.perf_counter() - start
            connection.send("finished")
            is_met = worst_residual(L, b, answer()) <= RTOL
            connection.send(Timing(seconds, "ok" if is_met else "missed"))
        except TimeoutError:
            connection.send(Timing(limit, "timeout"))
        except Exception:  # a peer may refuse a graph in any way
            connection.send(Timing(np.inf, "error"))
        L = b = run = answer = None


class Stopwatch:
    """Runs solvers in one worker process, replaced whenever it is killed or dies."""

    def __init__(self):
        self._process = None

    def close(self):
        if self._process:
            # MPI's ranks leave the worker's process group, so they are found by their descent.
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
            try:
                os.killpg(self._process.pid, signal.SIGKILL)
            except ProcessLookupError:
                self._process.kill()
            self._process.join()
            self._process = None

    def once(self, setup, file, limit):
        if not self._process:
            context = multiprocessing.get_context("forkserver")
            context.set_forkserver_preload(["benchmarks.timing", *PEER_MODULES])
            self._connection, other_end = context.Pipe()
            self._process = context.Process(target=_serve, args=(other_end,))
            self._process.start()
            other_end.close()
        self._connection.send((setup, file, limit))
        try:
            message = None
            while not isinstance(message, Timing):
                if not self._connection.poll(limit if message == "started" else 300):
                    self.close()
                    return Timing(limit, "timeout")
                message = self._connection.recv()
        except EOFError:
            self.close()
            return Timing(np.inf, "error")
        if message.status in ("timeout", "error"):
            self.close()  # with any processes that it started
        return message

    def best(self, setup, file, limit, worth_repeating=np.inf):
        """Time a solver, keeping the least of a few runs if the first is fast enough to matter."""
        runs = [self.once(setup, file, limit)]
        while (
            len(runs) < REPEATS
            and runs[-1].status == "ok"
            and min(runs).seconds < worth_repeating
            and sum(run.seconds for run in runs) < ENOUGH_SECONDS
        ):
            runs.append(self.once(setup, file, limit))
        return fastest(runs)


def fastest(timings):
    order = ["ok", "timeout", "missed", "error"]
    return min(timings, key=lambda timing: (order.index(timing.status), timing.seconds))


@contextmanager
def stored(L, b):
    """Keep a problem in a file, from which each run reads a fresh copy."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "problem.pickle")
        file.write_bytes(pickle.dumps((L, b), protocol=5))
        yield file
