"""Ordinary input that lies just past a threshold, and a disk that is full."""

import errno
import shutil
import signal
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile, _CacheLocator
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu
from sklearn.metrics.pairwise import rbf_kernel
from threadpoolctl import threadpool_info

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import gallery
from gb_pcamg._analytics import betweenness, katz
from gb_pcamg._engine.routes import Machine
from gb_pcamg._factor.paths import Paths
from gb_pcamg._runtime.jit import kernel
from gb_pcamg._runtime.threads import limited_blas

from .oracles import assert_solved, dipole, laplacian
from .routes import routes_taken


@pytest.mark.parametrize(
    ("free", "disk", "solves"),
    [(1e9, 0, 40), (1e5, 1e9, 40), (1.6e5, 1e4, 40 + 8 * 11), (1e4, 0, 40 * 12)],
)
def test_betweenness_keeps_what_solutions_it_can(free, disk, solves, columns, monkeypatch):
    A = gallery.reweighted(gallery.grid(20, 30), 1)
    order = np.random.default_rng(0).permutation(600)
    A, focal = A[order][:, order], np.arange(0, 600, 15)
    monkeypatch.setattr(betweenness, "_SORTED_AT_ONCE", 8000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=int(16 * disk)))
    solver = gb_pcamg.LaplacianSolver.from_adjacency(A, method="direct")
    solver._engine.machine = Machine(2, free)
    found = gb_pcamg.edge_current_flow_betweenness(solver, focal[:9], focal[9:]).tocoo()
    assert sum(columns) == solves
    x = np.linalg.pinv(laplacian(A).toarray(), hermitian=True)[:, focal]
    f = x[found.row] - x[found.col]
    expected = A[found.row, found.col] * abs(f[:, :9, None] - f[:, None, 9:]).sum(axis=(1, 2))
    assert_allclose(found.data, expected, 1e-7)


@pytest.mark.parametrize(("heavy", "solves"), [(1e5, 2), (1e12, 3)])
def test_only_a_very_heavy_edge_takes_solves_of_its_own(heavy, solves, columns):
    A = np.roll(np.eye(50), 1, axis=0) + np.roll(np.eye(50), -1, axis=0)
    A[3, 4] = A[4, 3] = heavy
    with gb_pcamg.using_solver("direct"):
        found = gb_pcamg.edge_current_flow_betweenness(A, [0], [10])
    assert_allclose(found.diagonal(1)[:10], 40 / (49 + 1 / heavy), 1e-9)
    assert sum(columns) == solves


def test_katz_just_past_the_limit_needs_no_exact_eigenvalue(monkeypatch):
    find, tolerances = katz._largest_eigenpair, []
    monkeypatch.setattr(katz, "_largest_eigenpair", lambda A, t: tolerances.append(t) or find(A, t))
    with pytest.raises(ValueError, match=r"only below 0\.5000"):
        gb_pcamg.katz_centrality(gallery.path(10_000), 0.50001)
    assert 0 not in tolerances


def test_a_kernel_of_unscaled_features_is_symmetric_enough():
    K = rbf_kernel(np.random.default_rng(0).uniform(0, 1500, (200, 5)), gamma=1e-4)
    assert (abs(K - K.T) > 100 * np.finfo(float).eps * K).any()
    assert_allclose(gb_pcamg.adjacency(K).toarray(), K, 1e-10, 1e-300)
    K[0, 1], K[1, 0] = 1e-40, 2e-40
    with pytest.raises(ValueError, match="not symmetric"):
        gb_pcamg.laplacian(K)


@pytest.mark.parametrize(
    "step", [(IndexDataCacheFile, "_save_data"), (_CacheLocator, "ensure_cache_path")]
)
def test_a_full_disk_costs_only_the_cache(step, monkeypatch):
    attempts = []

    def full(self, *arguments):
        attempts.append(self)
        raise OSError(errno.ENOSPC, "No space left on device")

    successor = kernel(lambda x: x + 1)
    monkeypatch.setattr(*step, full)
    assert successor(2) == 3
    assert attempts


@pytest.mark.parametrize(("k", "route"), [(100, "factor"), (400, "dense")])
def test_many_eigenpairs_on_either_side(k, route):
    with routes_taken() as taken:
        pairs = gb_pcamg.lowest_eigenpairs(gallery.grid(40, 40), k)
    line = 2 - 2 * np.cos(np.pi * np.arange(40) / 40)
    assert_allclose(pairs.values, np.sort((line + line[:, None]).ravel())[:k], 1e-8)
    assert taken == [route]


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_is_heard_before_a_dense_eigensolver_returns(monkeypatch):
    heard, returned = threading.Event(), threading.Event()

    def eigh(M):
        signal.raise_signal(signal.SIGINT)
        heard.wait(60)
        returned.set()

    monkeypatch.setattr(np.linalg, "eigh", eigh)
    with pytest.raises(KeyboardInterrupt):
        gb_pcamg.lowest_eigenpairs(gallery.grid(40, 40), 800)
    assert not returned.is_set()
    heard.set()


def wheel(n):
    rim = np.arange(1, n)
    return from_edges(n, np.r_[0 * rim, rim], np.r_[rim, rim % (n - 1) + 1])


@pytest.mark.parametrize("make", [gallery.path, wheel, lambda n: gallery.grid(n // 5, 5)])
def test_pairs_on_a_long_chain_walk_short_paths(make, monkeypatch):
    walked, walk = [], Paths.resistances
    monkeypatch.setattr(
        Paths, "resistances", lambda p, *a: walked.append(p.mean_work) or walk(p, *a)
    )
    A = gallery.reweighted(make(30_000), 1)
    pairs = np.random.default_rng(0).integers(30_000, size=(3000, 2))
    found = gb_pcamg.effective_resistance(A, pairs)
    assert 0 < walked[0] < 5000
    lu = splu(laplacian(A, np.eye(1, 30_000)[0]).tocsc())
    for (u, v), resistance in zip(pairs[:5], found, strict=False):
        x = lu.solve(dipole(30_000, u, v))
        assert resistance == pytest.approx(x[u] - x[v], 1e-6)


def test_an_indefinite_system_with_a_hub_is_ordered_by_us(orderings):
    A = gallery.grid(40, 40) + from_edges(1600, np.zeros(1599), np.arange(1, 1600), 0.1)
    L, b = laplacian(A - from_edges(1600, [800], [801], 4)), dipole(1600, 1, 900)
    solver = gb_pcamg.LaplacianSolver(L, indefinite=True)
    assert_solved(L, b, solver.solve(b))
    assert len(orderings) == 1
    assert solver.solve(b).operator_complexity < 8


def test_a_limit_on_threads_never_raises_those_of_blas():
    def counts():
        return [own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"]

    with limited_blas(1):  # which loads the libraries
        assert set(counts()) == {1}
    before = counts()
    with gb_pcamg.limit_threads(4096), limited_blas():
        assert counts() == before
