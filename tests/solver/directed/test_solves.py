"""Directed solves and PageRank, against dense algebra."""

import pickle

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import gmres

import gb_pcamg
from benchmarks import chains
from benchmarks.families import laplacian
from gb_pcamg import InconsistentWarning, LaplacianSolver, gallery
from tests.routes import on_route, routes_taken


def one_way(A, share=0.2, seed=0):
    """Give each direction a weight of its own, and drop some."""
    W = chains.with_random_rates(A, seed=seed)
    W.data[np.random.default_rng(seed).random(W.nnz) < share] = 0
    W.eliminate_zeros()
    return W


@pytest.mark.parametrize("name", ["default", "factor", "multigrid", "jacobi"])
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("columns", [1, 11])
def test_each_route_matches_a_dense_solve(name, transposed, columns):
    W, rng = (
        one_way(sp.block_diag([gallery.delaunay(500), gallery.power_law(300)], "csr")),
        np.random.default_rng(0),
    )
    L = laplacian(W, 0.01 * rng.random(800))
    L, b = L.T if transposed else L, rng.standard_normal((800, columns))
    with on_route(name):
        solution = gb_pcamg.solve(L, b, 1e-11, directed=True)
    assert solution.converged
    expected = np.linalg.solve(L.toarray(), b)
    assert_allclose(solution.x, expected, 0, 1e-8 * abs(expected).max())


@pytest.mark.parametrize("name", ["default", "factor", "multigrid"])
@given(st.integers(1, 25), st.integers(0, 2**32), st.booleans(), st.sampled_from([0, 0.2]))
def test_a_singular_system_gets_the_pseudo_inverse(name, n, seed, transposed, grounded):
    rng = np.random.default_rng(seed)
    W = sp.csr_array((rng.random((n, n)) < 2 / n) * rng.integers(1, 4, (n, n)))
    L = laplacian(W, 1.0 * (rng.random(n) < grounded)).toarray()
    L, b = L.T if transposed else L, rng.standard_normal(n)
    with on_route(name):
        solution = gb_pcamg.solve(L, b, 1e-10, directed=True, inconsistent="project")
    expected = np.linalg.pinv(L, 1e-11) @ b
    assert_allclose(solution.x, expected, 0, 1e-7 * max(abs(expected).max(), 1))


@pytest.mark.parametrize("transposed", [False, True])
def test_multigrid_solves_a_singular_system_in_few_iterations(transposed):
    L = laplacian(chains.with_random_rates(gallery.grid(20, 20, 20)))
    L, x = L.T if transposed else L, np.random.default_rng(0).standard_normal(8000)
    solver = LaplacianSolver(L, "matching", directed=True)
    solution = solver.solve(L @ x)
    assert solution.iterations < 25
    assert np.linalg.norm(L @ (solution.x - x)) <= 1e-8 * np.linalg.norm(L @ x)
    with pytest.warns(InconsistentWarning, match="left null vector"):
        assert solver.solve(np.ones(8000), inconsistent="warn").converged


def test_very_many_closed_classes_leave_one_solution_of_many():
    W = sp.lil_array((101, 101))
    W[0, 1:] = np.arange(1, 101)
    for L in laplacian(W.tocsr()), laplacian(W.tocsr()).T:
        b = L @ np.random.default_rng(0).standard_normal(101)
        assert_allclose(L @ gb_pcamg.solve(L, b, directed=True).x, b, 1e-10)


def test_a_route_that_stalls_gives_way():
    """A long one-way ring has a hub, so its diameter looks small, but Jacobi needs n steps."""
    n = 5000
    W = sp.lil_array(sp.eye_array(n, k=1))
    W[0, 1:], W[n - 1, 0] = 1e-9, 1
    L, b = laplacian(W.tocsr(), 1e-6), np.random.default_rng(0).standard_normal(n)
    with routes_taken() as taken:
        solution = gb_pcamg.solve(L, b, directed=True)
    assert (taken[0], taken[-1]) == ("jacobi", "factor")
    assert solution.iterations < 60
    assert np.linalg.norm(L @ solution.x - b) <= 1e-8 * np.linalg.norm(b)


def test_the_solver_keeps_its_other_uses(method):
    W, b = one_way(gallery.grid(40, 40)), np.random.default_rng(0).random(1600)
    L = laplacian(W, 0.01)
    solver = LaplacianSolver.from_adjacency(W, 0.01, method=method, directed=True)
    assert f"{W.nnz:,} directed edges" in str(solver)
    x = pickle.loads(pickle.dumps(solver)).solve(gb.Vector.from_dense(b)).x.to_dense()
    assert_allclose(L @ x, b, 0, 1e-6)
    assert solver.solve(b, x0=x).iterations == 0
    assert gmres(L, b, M=solver.aspreconditioner(), rtol=1e-8, restart=40, maxiter=2)[1] == 0
    assert_allclose(laplacian(2 * W, 1) @ solver.reweighted(2 * W, 1).solve(b).x, b, 0, 1e-6)
    with pytest.raises(ValueError, match="does not have"):
        solver.reweighted(W.T)
    with pytest.raises(ValueError, match="direction"):
        gb_pcamg.effective_resistance(solver, (0, 1))


def test_the_threads_change_no_digit_of_a_factor():
    L = laplacian(one_way(gallery.grid(200, 200)), 1e-3)
    answers = []
    for threads in 1, 3:
        with gb_pcamg.limit_threads(threads):
            answers.append(gb_pcamg.solve(L, np.ones(40_000), method="direct", directed=True).x)
    assert (answers[0] == answers[1]).all()
    assert_allclose(answers[0], 1e3, 1e-10)


@pytest.mark.parametrize(
    ("L", "directed", "message"),
    [
        ([[1, -1], [-2, 2]], False, "directed=True"),
        ([[1, 1], [-2, 2]], True, r"L\[0, 1\] = 1 means a negative rate"),
        ([[1, -2], [-2, 1]], True, "neither D - W plus ground nor its transpose"),
    ],
)
def test_a_wrong_matrix_is_named(L, directed, message):
    with pytest.raises(ValueError, match=message):
        gb_pcamg.solve(L, [1, 1], directed=directed)


@pytest.mark.parametrize("alpha", [0, 0.85, 0.999])
@pytest.mark.parametrize("has_dangling", [False, True])
def test_pagerank_matches_the_google_matrix(route, alpha, has_dangling):
    rng = np.random.default_rng(0)
    W = chains.links(600, site=50, per_page=2).toarray() * (rng.random((600, 1)) < 0.9)
    restart, dangling = rng.random((600, 2)), rng.random(600) if has_dangling else None
    found = gb_pcamg.personalized_pagerank(W, restart, alpha, directed=True, dangling=dangling)
    for v, column in zip(restart.T, found.T, strict=True):
        P = np.where(W.any(axis=1, keepdims=True), W, dangling if has_dangling else v)
        P /= P.sum(axis=1, keepdims=True)
        expected = np.linalg.solve(np.eye(600) - alpha * P.T, (1 - alpha) * v / v.sum())
        assert abs(column - expected).sum() < 2e-8
