"""The peers that the benchmark builds itself, and the stopwatch's hold on their processes."""

import time
from contextlib import closing

import numpy as np
import psutil
import pytest
import scipy.sparse as sp

from benchmarks import families, report
from benchmarks.problems import zero_sum
from benchmarks.solvers import HAS_HYPRE, NO_HYPRE, SOLVERS, Hypre
from benchmarks.timing import Stopwatch, stored
from gb_pcamg import gallery

needs_hypre = pytest.mark.skipif(not HAS_HYPRE, reason="`make hypre` installs it")


def problem(A, *columns):
    L = families.laplacian(sp.csr_array(A))
    return L, zero_sum(L, np.random.default_rng(0).standard_normal((L.shape[0], *columns)))


@pytest.fixture
def stopwatch():
    with closing(Stopwatch()) as own:
        yield own


@pytest.mark.parametrize("name", ["Jacobi CG", pytest.param("hypre", marks=needs_hypre)])
def test_a_peer_solves_on_several_components(stopwatch, name):
    A = sp.block_diag([gallery.reweighted(gallery.grid(20, 20), 2), [[0]], gallery.power_law(300)])
    for columns, index in ((), np.int32), ((3,), np.int64):
        L, b = problem(A, *columns)
        L.indptr, L.indices = L.indptr.astype(index), L.indices.astype(index)
        with stored(L, b) as file:
            for setup in SOLVERS[name].settings:
                assert stopwatch.once(setup, file, 60).status == "ok"


@needs_hypre
def test_ranks_sleep_when_idle_and_end_at_a_time_out(stopwatch):
    with stored(*problem(gallery.grid(200, 200))) as file:
        assert stopwatch.once(Hypre(), file, 60).status == "ok"
        started = psutil.Process(stopwatch._process.pid).children(recursive=True)
        assert len(started) > psutil.cpu_count()
        time.sleep(0.2)
        before = [own.cpu_times() for own in started]
        time.sleep(0.2)
        assert [own.cpu_times() for own in started] == before
        assert stopwatch.once(Hypre(), file, 0).status == "timeout"
    assert all(own.status() == psutil.STATUS_ZOMBIE for own in psutil.wait_procs(started, 3)[1])


def test_the_tables_say_that_hypre_is_missing(monkeypatch):
    for is_installed in True, False:
        monkeypatch.setattr(report, "HAS_HYPRE", is_installed)
        assert (NO_HYPRE in report.markdown([])) != is_installed
