"""Ordinary input that lies just past a threshold, and a disk that is full."""

import errno

import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import rbf_kernel

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._analytics import katz
from gb_pcamg._engine.routes import Machine
from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.jit import kernel


def test_betweenness_takes_a_solve_an_edge_only_when_memory_is_short(columns, monkeypatch):
    monkeypatch.setattr(tuning, "STORED_ENTRIES", 0)
    A, focal, found = gallery.grid(20, 30), np.arange(0, 600, 50), []
    for free, solves in (1e9, 12), (1e4, A.nnz // 2):
        solver = gb_pcamg.LaplacianSolver.from_adjacency(A, method="direct")
        solver._engine.machine = Machine(2, free)
        columns.clear()
        found.append(gb_pcamg.current_flow_betweenness(solver, focal, focal))
        assert sum(columns) == solves
    assert_allclose(*found, 1e-7)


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


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    attempts = []

    def full(self, *arguments):
        attempts.append(self)
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert kernel(lambda x: x + 1)(2) == 3
    assert attempts
