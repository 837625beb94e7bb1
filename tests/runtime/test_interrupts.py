"""Ctrl-C during a long job."""

import signal
import threading

import numpy as np
import pytest

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._solver.iteration.iterate import Iterate
from tests.oracles import assert_solved, laplacian, random_b

MESH = laplacian(gallery.delaunay(30_000))


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_ends_every_thread_and_leaves_the_solver_usable(monkeypatch):
    solver, B = LaplacianSolver(MESH, "matching"), random_b(MESH, 6)
    calls, count, once = [], Iterate.count, threading.Lock()

    def counting(*arguments):
        calls.append(1)
        if len(calls) >= 10 and once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)
        count(*arguments)

    with monkeypatch.context() as patch, gb_pcamg.limit_threads(2):
        patch.setattr(Iterate, "count", counting)
        with pytest.raises(KeyboardInterrupt):
            solver.solve(B)
    solution = solver.solve(B[:, 0])
    assert len(calls) < 60 < solution.iterations / 2
    assert_solved(MESH, B[:, 0], solution)


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_is_heard_before_a_dense_eigensolver_returns(monkeypatch):
    heard, returned = threading.Event(), threading.Event()

    def eigh(M):
        try:
            signal.raise_signal(signal.SIGINT)
            heard.wait(60)
        finally:  # on the calling thread, LAPACK would return before the interrupt is raised
            returned.set()

    monkeypatch.setattr(np.linalg, "eigh", eigh)
    with pytest.raises(KeyboardInterrupt):
        gb_pcamg.lowest_eigenpairs(gallery.grid(40, 40), 800)
    assert not returned.is_set()
    heard.set()
