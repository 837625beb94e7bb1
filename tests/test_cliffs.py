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
from sklearn.metrics.pairwise import rbf_kernel

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._analytics import betweenness, katz
from gb_pcamg._engine.routes import Machine
from gb_pcamg._inverse import solves as solves_module
from gb_pcamg._runtime.jit import kernel

from .oracles import laplacian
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
def test_only_a_very_heavy_edge_takes_solves_of_its_own(heavy, solves, monkeypatch):
    A = np.roll(np.eye(50), 1, axis=0) + np.roll(np.eye(50), -1, axis=0)
    A[3, 4] = A[4, 3] = heavy
    solve, counts = solves_module.refined_solve, []
    monkeypatch.setattr(
        solves_module, "refined_solve", lambda *a: counts.append(a[3].shape[1]) or solve(*a)
    )
    with gb_pcamg.using_solver("direct"):
        found = gb_pcamg.edge_current_flow_betweenness(A, [0], [10])
    assert_allclose(found.diagonal(1)[:10], 40 / (49 + 1 / heavy), 1e-9)
    assert sum(counts) == solves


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
