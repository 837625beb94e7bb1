import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import cg, lobpcg, spsolve

import gb_pcamg
from benchmarks import families
from gb_pcamg import ConvergenceWarning, InconsistentWarning, LaplacianSolver, gallery
from tests.oracles import (
    assert_solved,
    dipole,
    direct_solve,
    laplacian,
    random_b,
    random_graph,
    true_residual,
    zero_sum,
)

iterative = pytest.mark.parametrize("method", ["auto", "path_cover", "matching"])

GRID = laplacian(gallery.grid(40, 40))


@pytest.mark.parametrize("n", [2, 50, 101, 399, 401, 900])
@pytest.mark.parametrize("degree", [0.7, 3, 12])
def test_agrees_with_the_pseudo_inverse(n, degree, method):
    L = laplacian(random_graph(n, degree, seed=n).sign())
    b = random_b(L)
    solution = gb_pcamg.solve(L, b, rtol=1e-11, method=method)
    expected = np.linalg.pinv(L.toarray(), 1e-10, hermitian=True) @ b
    np.testing.assert_allclose(solution.x, expected, atol=1e-7)


@pytest.mark.parametrize("ground", [1e-3, 10.0, np.arange(1600) % 500 == 0])
def test_grounded_systems(ground, method):
    A = gallery.reweighted(gallery.grid(40, 40), 1)
    L, b = laplacian(A, ground), np.random.default_rng(0).random(1600)
    expected = spsolve(L.tocsc(), b)
    for solver in (
        LaplacianSolver(L, method),
        LaplacianSolver.from_adjacency(A, ground, method=method),
    ):
        np.testing.assert_allclose(solver.solve(b).x, expected, rtol=1e-6)


def test_grounded_floating_and_isolated_components_together(method):
    A = sp.block_diag([gallery.grid(25, 25), sp.csr_array((2, 2)), gallery.delaunay(500)], "csr")
    ground = np.zeros(A.shape[0])
    ground[[7, 625]] = 2
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    solver = LaplacianSolver.from_adjacency(A, ground, method=method)
    expected = np.linalg.pinv(laplacian(A, ground).toarray(), 1e-10, hermitian=True) @ b
    np.testing.assert_allclose(
        solver.solve(b, 1e-10, inconsistent="project").x, expected, atol=1e-7
    )


def test_many_small_components(method):
    L = laplacian(gallery.reweighted(families.small_components(3000), 2))
    b = random_b(L)
    solution = gb_pcamg.solve(L, b, method=method)
    assert_solved(L, b, solution)
    np.testing.assert_allclose(zero_sum(L, solution.x), solution.x, atol=1e-12)


@pytest.mark.parametrize("n", [0, 1, 1000])
def test_graphs_without_edges(n, method):
    solver = LaplacianSolver(sp.csr_array((n, n)), method)
    solution = solver.solve(np.ones(n), inconsistent="project")
    assert solution.converged
    assert solution.x.tolist() == [0] * n
    assert "0 edges" in str(solver)
    np.testing.assert_allclose(
        gb_pcamg.solve(2 * sp.eye_array(n), np.ones(n), method=method).x, 0.5
    )


@pytest.mark.parametrize("columns", [2, 3, 8, 9, 21])
@pytest.mark.parametrize("A", [gallery.grid(40, 40), gallery.power_law(1500), gallery.path(30)])
def test_each_column_is_solved_to_its_own_scale(A, columns):
    L = laplacian(A)
    B = random_b(L, columns) * np.logspace(-200, 200, columns)
    B[:, 1] = 0
    solution = gb_pcamg.solve(L, B, rtol=1e-11)
    assert solution.converged
    for b, x, scale in zip(B.T, solution.x.T, np.logspace(-200, 200, columns), strict=True):
        np.testing.assert_allclose(x / scale, direct_solve(L, b / scale), atol=1e-7)


def test_columns_with_the_papers_methods(method):
    B = random_b(GRID, 4)
    solution = gb_pcamg.solve(GRID, B, method=method)
    assert_solved(GRID, B, solution)
    assert solution.residual == pytest.approx(true_residual(GRID, B, solution.x), rel=1e-3)


@iterative
def test_the_record_of_a_solve(method, no_factor):
    b, seen = random_b(GRID), []
    solver = LaplacianSolver(GRID, method)
    solution = solver.solve(b, callback=seen.append)
    assert len(seen) == solution.iterations == len(solution.history) - 1
    assert solution.cycles >= solution.iterations
    assert solution.history[0] == 1
    assert solution.history[-1] == solution.residual
    np.testing.assert_allclose(
        solution.history[1:], [true_residual(GRID, b, x) for x in seen], 1e-3
    )
    np.testing.assert_array_equal(solution.x, solver.solve(b).x)


def test_a_starting_guess(method):
    b = random_b(GRID, 3)
    solver = LaplacianSolver(GRID, method)
    rough = solver.solve(b, rtol=1e-4)
    finished = solver.solve(b, x0=rough.x + 5)
    assert_solved(GRID, b, finished)
    assert finished.history[0] == pytest.approx(rough.residual)
    assert abs(finished.x.mean()) < 1e-12
    assert solver.solve(b, x0=finished.x).iterations == 0
    assert not solver.solve(0 * b, x0=finished.x).x.any()


@iterative
@pytest.mark.parametrize("maxiter", [0, 2])
def test_a_miss_is_reported(method, maxiter, no_factor):
    b = random_b(GRID)
    with pytest.warns(ConvergenceWarning, match="maxiter") as caught:
        solution = gb_pcamg.solve(GRID, b, method=method, maxiter=maxiter)
    assert caught[0].filename == __file__
    assert not solution.converged
    assert solution.iterations == maxiter
    assert solution.residual == pytest.approx(true_residual(GRID, b, solution.x))


@pytest.mark.parametrize("method", ["auto", "direct", "path_cover"])
def test_an_unattainable_tolerance_stops_early(method):
    b = random_b(GRID)
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        solution = gb_pcamg.solve(GRID, b, rtol=0, method=method)
    assert solution.iterations < 80
    assert true_residual(GRID, b, solution.x) < 1e-13


def test_inconsistent_right_hand_sides():
    L, b = laplacian(gallery.path(3)), [1, 0, 0]
    with pytest.warns(InconsistentWarning, match="sums to 1") as caught:
        solution = gb_pcamg.solve(L, b, inconsistent="warn")
    assert caught[0].filename == __file__
    assert solution.converged
    np.testing.assert_allclose(solution.x, np.array([5, -1, -4]) / 9)
    np.testing.assert_array_equal(gb_pcamg.solve(L, b, inconsistent="project").x, solution.x)
    with pytest.raises(
        ValueError, match=r"column 1 of b sums to 1.*vertex 0.*inconsistent='project'"
    ):
        gb_pcamg.solve(L, np.c_[dipole(3, 0, 1), b])


def test_a_constant_right_hand_side_has_the_solution_zero():
    solution = gb_pcamg.solve(GRID, np.full(1600, 0.1), inconsistent="project")
    assert solution.converged
    assert not solution.x.any()


@pytest.mark.parametrize("A", [gallery.delaunay(600), gallery.power_law(600), gallery.grid(30, 30)])
def test_the_preconditioner_is_linear_symmetric_and_definite(A, method):
    L = laplacian(A)
    M = LaplacianSolver(L, method).aspreconditioner()
    dense, v = M @ np.eye(L.shape[0]), random_b(L)
    np.testing.assert_allclose(M @ v, dense @ v, atol=1e-10)
    np.testing.assert_allclose(dense, dense.T, atol=1e-12)
    null, smallest = np.linalg.eigvalsh(dense)[:2]
    assert abs(null) < 1e-10
    assert smallest > 1e-3


def test_the_preconditioner_in_cg_and_lobpcg():
    L = laplacian(gallery.grid(200, 150))
    M, b = LaplacianSolver(L).aspreconditioner(), random_b(L)
    x, status = cg(L, b, M=M, rtol=1e-9, maxiter=30)
    assert status == 0
    assert true_residual(L, b, x) < 1e-8
    constants = np.ones((L.shape[0], 1))
    values, _ = lobpcg(L, random_b(L, 2), M=M, Y=constants, largest=False, tol=1e-7, maxiter=50)
    np.testing.assert_allclose(values, 4 * np.sin(np.pi / np.array([400, 300])) ** 2, rtol=1e-6)


def test_printing_lists_the_levels():
    lines = str(LaplacianSolver(laplacian(gallery.grid(200, 200)))).splitlines()
    assert "40,000 vertices, 79,600 edges, 1 component" in lines[0]
    assert lines[2].split()[:3] == ["0", "40,000", "79,600"]
    assert lines[-2].endswith("direct solve")
    assert 1 < float(lines[-1].removeprefix("operator complexity:")) < 3


@pytest.mark.parametrize("A", [gallery.grid(50, 50), gallery.power_law(1000)])
def test_a_pickled_solver_gives_the_same_answer(A, method):
    solver, b = LaplacianSolver.from_adjacency(A, method=method, solves=1), random_b(A)
    x, stored = solver.solve(b).x, pickle.dumps(solver)
    del solver
    np.testing.assert_array_equal(pickle.loads(stored).solve(b).x, x)
