"""Interrupts, other processes, and the compiled cache."""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._iteration.iterate import Iterate

from .oracles import assert_solved, laplacian, random_b

MESH = laplacian(gallery.delaunay(30_000))


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
def test_a_solver_in_another_process(start):
    solver, b = LaplacianSolver(MESH), random_b(MESH)
    expected = solver.solve(b).x
    with multiprocessing.get_context(start).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(solver.solve, (b,)).get(300).x, expected)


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


RACER = """
import sys, time, numpy as np
from pathlib import Path
from numba.core.caching import IndexDataCacheFile
from gb_pcamg._operator.dominance import _row_sums
from gb_pcamg._runtime.first_use import always_compile

def together(save):  # every process reads the index before any has written to it
    def wait(self, *arguments):
        Path(sys.argv[2], sys.argv[1]).touch()
        while len(list(Path(sys.argv[2]).glob("float*"))) < 2:
            time.sleep(0.01)
        save(self, *arguments)
    return wait

IndexDataCacheFile._save_index = together(IndexDataCacheFile._save_index)
always_compile()
sums = np.empty(2, sys.argv[1])
_row_sums(np.arange(3), np.ones(2, sys.argv[1]), np.array([3, 5], sys.argv[1]), sums)
assert sums.tolist() == [2, 4]
"""


def test_processes_that_compile_at_once_keep_their_code_apart(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in "compile", "load":
        racers = [
            subprocess.Popen([sys.executable, "-c", RACER, kind, tmp_path], env=environment)
            for kind in ("float32", "float64")
        ]
        assert [racer.wait(120) for racer in racers] == [0, 0]
        assert len(list(tmp_path.rglob("*_row_sums*.nbc"))) == 2


def test_results_survive_pickling():
    ranking = pickle.loads(pickle.dumps(gb_pcamg.bradley_terry([(0, 1), (1, 0)], alpha=0)))
    assert ranking.standard_errors([(0, 1)]) == pytest.approx(2**0.5)


@pytest.mark.parametrize("verbose", [False, True])
def test_progress_goes_to_standard_error_on_request(verbose, capsys):
    A = gallery.grid(20, 20)
    for run in (
        lambda: gb_pcamg.solve(laplacian(A), random_b(A), verbose=verbose),
        lambda: gb_pcamg.DiffusionStates(A, verbose=verbose).neighbors(),
        lambda: gb_pcamg.edge_resistances(A, verbose=verbose),
        lambda: gb_pcamg.bradley_terry([(0, 1)], verbose=verbose),
    ):
        run()
        output, errors = capsys.readouterr()
        assert (output, "100%" in errors, bool(errors)) == ("", verbose, verbose)
