"""The solves that current-flow betweenness takes, where memory is short or an edge is heavy."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.engine.routes import Machine
from gb_pcamg._tasks.resistance import betweenness
from tests.oracles import laplacian


@pytest.mark.parametrize(
    ("free", "disk", "solves"),
    [(1e9, 0, 39), (1e5, 1e9, 39), (1.6e5, 1e4, 39 + 8 * 11), (1e4, 0, 39 * 12)],
)
def test_betweenness_keeps_what_solutions_it_can(free, disk, solves, columns, monkeypatch):
    A = gallery.reweighted(gallery.grid(20, 30), 1)
    order = np.random.default_rng(0).permutation(600)
    A, focal = A[order][:, order], np.arange(0, 600, 15)
    monkeypatch.setattr(betweenness, "_SORTED_AT_ONCE", 8000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=int(16 * disk)))
    solver = gb_pcamg.LaplacianSolver.from_adjacency(A, method="direct")
    solver._engine.machine = Machine(2, free + 600 * tuning.COLUMN_BYTES)
    found = gb_pcamg.edge_current_flow_betweenness(solver, focal[:9], focal[9:]).tocoo()
    assert sum(columns) == solves
    x = np.linalg.pinv(laplacian(A).toarray(), hermitian=True)[:, focal]
    f = x[found.row] - x[found.col]
    expected = A[found.row, found.col] * abs(f[:, :9, None] - f[:, None, 9:]).sum(axis=(1, 2))
    assert_allclose(found.data, expected, 1e-7)


@pytest.mark.parametrize(("heavy", "solves"), [(1e5, 1), (1e12, 2)])
def test_only_a_very_heavy_edge_takes_solves_of_its_own(heavy, solves, columns):
    A = np.roll(np.eye(50), 1, axis=0) + np.roll(np.eye(50), -1, axis=0)
    A[3, 4] = A[4, 3] = heavy
    with gb_pcamg.using_solver("direct"):
        found = gb_pcamg.edge_current_flow_betweenness(A, [0], [10])
    assert_allclose(found.diagonal(1)[:10], 40 / (49 + 1 / heavy), 1e-9)
    assert sum(columns) == solves
