"""Negative conductances, against dense algebra."""

import pickle

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gb_pcamg
from benchmarks.families import edges_of, from_edges
from gb_pcamg import ConvergenceError, InconsistentWarning, LaplacianSolver, gallery
from tests.oracles import assert_solved, dipole, laplacian


def with_capacitors(A, share, seed=0):
    (i, j, weights), rng = edges_of(A), np.random.default_rng(seed)
    weights = weights * rng.uniform(0.5, 2, len(i)) * np.where(rng.random(len(i)) < share, -3, 1)
    return from_edges(A.shape[0], i, j, weights)


@pytest.mark.parametrize("share", [0.01, 0.5, 1])
@pytest.mark.parametrize("ground", [0, 0.1])
def test_the_answer_is_the_pseudo_inverses(share, ground, method):
    A = sp.block_diag([gallery.delaunay(300), [[0]], gallery.path(100)], "csr")
    L = laplacian(with_capacitors(A, share), ground * (np.arange(401) == 7))
    assert np.linalg.eigvalsh(L.toarray())[0] < -0.1
    b = L @ np.random.default_rng(0).standard_normal((401, 9))
    solution = gb_pcamg.solve(L, b, 1e-11, method, indefinite=True)
    assert solution.converged
    assert_allclose(solution.x, np.linalg.pinv(L.toarray(), 1e-12) @ b, 0, 1e-7)


def test_a_zero_diagonal_needs_pivoting():
    L = laplacian(from_edges(5, range(4), range(1, 5), np.array([1.0, -1, 1, -1])))
    solver = pickle.loads(pickle.dumps(LaplacianSolver(L, indefinite=True)))
    x = solver.solve(gb.Vector.from_coo([0, 4], [1.0, -1.0])).x.to_dense()
    assert_allclose(-np.diff(x), [1, -1, 1, -1], 0, 1e-14)
    assert "pivoting" in str(solver)
    with pytest.warns(InconsistentWarning):
        solver.solve(np.eye(5)[0], inconsistent="warn")


@pytest.mark.parametrize("scale", [1, 1 / 3])
def test_a_singular_system_is_refused(scale):
    """An edge of conductance -1 / R cancels the resistance R of all other paths."""
    A = scale * gallery.reweighted(gallery.grid(12, 12), 1)
    R = gb_pcamg.effective_resistance(A, (0, 143), rtol=1e-14)
    triangle = from_edges(3, [0, 1, 0], [1, 2, 2], scale * np.array([1, 1, -0.5]))
    for W in triangle, A - from_edges(144, [0], [143], 1 / R):
        L = laplacian(W)
        with pytest.raises(ValueError, match="L is singular"):
            gb_pcamg.solve(L, L @ np.arange(W.shape[0]), indefinite=True)
    L = laplacian(A - from_edges(144, [0], [143], 1.001 / R))
    assert gb_pcamg.solve(L, L @ np.arange(144.0), indefinite=True).converged


def test_widely_spread_weights_are_not_taken_for_singular():
    weights = np.array([1e-6, -1e7, 1, -1e-6, 1e7])  # a condition number of 1e13
    L = laplacian(from_edges(6, range(5), range(1, 6), weights))
    assert gb_pcamg.solve(L, L @ np.arange(6.0) ** 2, indefinite=True).converged


def test_without_the_option_it_is_named():
    L = laplacian(with_capacitors(gallery.grid(20, 20), 0.1))
    with pytest.raises(ValueError, match="indefinite=True"):
        LaplacianSolver(L)
    A = gallery.grid(30, 30) - from_edges(900, [100], [800], 0.9)  # no entry gives this one away
    with pytest.raises(ConvergenceError, match="indefinite=True"):
        gb_pcamg.solve(laplacian(A), np.eye(900)[100] - np.eye(900)[800])
    with pytest.raises(ValueError, match="not both"):
        gb_pcamg.solve(L, np.zeros(400), directed=True, indefinite=True)


def test_the_option_changes_nothing_for_a_laplacian():
    L, b = laplacian(gallery.grid(30, 30), 0.1), np.ones(900)
    assert (gb_pcamg.solve(L, b, indefinite=True).x == gb_pcamg.solve(L, b).x).all()


def test_an_indefinite_system_with_a_hub_is_ordered_by_us(orderings):
    A = gallery.grid(40, 40) + from_edges(1600, np.zeros(1599), np.arange(1, 1600), 0.1)
    L, b = laplacian(A - from_edges(1600, [800], [801], 4)), dipole(1600, 1, 900)
    solver = gb_pcamg.LaplacianSolver(L, indefinite=True)
    assert_solved(L, b, solver.solve(b))
    assert len(orderings) == 1
    assert solver.solve(b).operator_complexity < 8
