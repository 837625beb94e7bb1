"""Matrices whose smooth error is not flat."""

import pickle

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import cg, eigsh, spsolve

import gb_pcamg
from benchmarks import families
from benchmarks.families import in_own_units, normalised
from gb_pcamg import ConvergenceError, InconsistentWarning, LaplacianSolver, gallery
from tests.oracles import assert_solved, laplacian, true_residual
from tests.solver.operator.test_signed import distorted_mesh, stiffness

GRAPHS = {
    "mesh": gallery.delaunay(20_000),
    "weighted mesh": gallery.reweighted(gallery.delaunay(20_000), 1),
    "contrast": gallery.reweighted(gallery.grid(150, 150), 4),
    "neighbours": gallery.reweighted(families.nearest_neighbours(10_000), 2),
}
each_graph = pytest.mark.parametrize("A", GRAPHS.values(), ids=GRAPHS)
PIECES = sp.block_diag(
    [
        gallery.reweighted(gallery.grid(25, 25), 3),
        [[0]],
        gallery.reweighted(families.small_components(20), 2),
        gallery.reweighted(gallery.power_law(300), 2),
    ],
    "csr",
)


def normal(M, *columns):
    return np.random.default_rng(0).standard_normal((M.shape[0], *columns))


def at_one_side(A):
    return laplacian(A, 1.0 * (np.arange(A.shape[0]) < 100))


@each_graph
@pytest.mark.parametrize(
    "make",
    [
        lambda A: normalised(A, 1e-6),
        lambda A: normalised(A, 0.15),
        lambda A: in_own_units(at_one_side(A)),
        lambda A: in_own_units(laplacian(A, 1e-4), 4),
    ],
)
def test_as_few_iterations_as_when_scaled_by_hand(A, make):
    M, e = make(A)
    b = normal(M)
    solution = gb_pcamg.solve(M, b, 1e-7)
    assert_solved(M, b, solution, 1e-7)
    assert solution.residual == pytest.approx(true_residual(M, b, solution.x), 0.05)
    assert solution.iterations <= min(gb_pcamg.solve(families.scaled(M, e), b).iterations + 8, 35)
    assert 1 <= solution.resetups <= 5


@each_graph
@pytest.mark.parametrize("share", [0.5, 0.999999])
def test_katz_matrices(A, share):
    limit = 1 / eigsh(A, 1, which="LA", v0=np.ones(A.shape[0]))[0][0]
    M, b = sp.eye_array(A.shape[0]) - share * limit * A, np.ones(A.shape[0])
    solution = gb_pcamg.solve(M, b)
    assert_solved(M, b, solution)
    assert solution.iterations <= 40


@each_graph
@pytest.mark.parametrize("columns", [(), (20,)])
def test_a_large_singular_matrix(A, columns):
    M, root = normalised(A)
    b, null = normal(M, *columns), root / np.linalg.norm(root)
    solution = gb_pcamg.solve(M, b, inconsistent="project")
    assert_solved(M, b - np.multiply.outer(null, null @ b), solution)
    assert abs(null @ solution.x).max() < 1e-10 * np.linalg.norm(solution.x)
    by_hand = gb_pcamg.solve(laplacian(A), b, inconsistent="project")
    assert solution.iterations <= 1.2 * by_hand.iterations + 2


@pytest.mark.parametrize("make", [normalised, lambda A: in_own_units(laplacian(A), 1)])
def test_singular_components_get_the_pseudo_inverse(make, method):
    M = sp.block_diag([make(PIECES)[0], normalised(gallery.path(30), 0.01)[0]], "csr")
    B, seen, solver = normal(M, 4), [], LaplacianSolver(M, method)
    expected = np.linalg.pinv(M.toarray(), 1e-13, hermitian=True) @ B
    with pytest.warns(InconsistentWarning, match="null vector"):
        solution = solver.solve(
            B, 1e-10, x0=B, callback=seen.append, maxiter=10_000, inconsistent="warn"
        )
    assert_allclose(solution.x, expected, atol=1e-8 * abs(expected).max())
    assert_allclose(seen[-1], expected, atol=1e-8 * abs(expected).max())
    assert solver.solve(M @ expected, x0=expected).iterations == 0
    with pytest.raises(ValueError, match="no solution"):
        solver.solve(B, inconsistent="raise")


@pytest.mark.parametrize("seed", range(40))
def test_singular_chimeras_are_recognised(seed):
    M, root = normalised(families.chimera(3000, seed)[0])
    b = M @ normal(M)
    solution = gb_pcamg.solve(M, b)
    assert_solved(M, b, solution)
    assert abs(root @ solution.x) < 1e-8 * np.linalg.norm(root) * np.linalg.norm(solution.x)


def test_a_singular_matrix_of_very_high_contrast():
    M, root = normalised(gallery.reweighted(gallery.grid(200, 200), 8))
    solution = gb_pcamg.solve(M, normal(M), 1e-6, inconsistent="project")
    assert solution.iterations <= 30
    assert abs(root @ solution.x) < 1e-8 * np.linalg.norm(root) * np.linalg.norm(solution.x)


@pytest.mark.parametrize("shift", [1e-10, 1e-12])
def test_a_tiny_shift_is_not_taken_for_none(shift):
    M, root = normalised(gallery.reweighted(gallery.grid(40, 40), 1), shift)
    assert_allclose(gb_pcamg.solve(M, root, 1e-2).x, root / shift, 1e-2)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_any_overall_scale(scale):
    M = normalised(gallery.reweighted(gallery.grid(40, 40), 2))[0]
    x = gb_pcamg.solve(M, b := M @ normal(M, 8), 1e-10).x
    assert_allclose(scale * gb_pcamg.solve(scale * M, b, 1e-10).x, x, atol=1e-6)


def test_units_twelve_orders_apart():
    L = at_one_side(gallery.reweighted(gallery.grid(60, 60), 1))
    M, unit = in_own_units(L, 12)
    x = unit * spsolve(L.tocsc(), b := normal(M))
    assert_allclose(gb_pcamg.solve(M, b / unit, 1e-11).x / unit, x / unit, atol=1e-7)


def test_single_precision_and_graphblas_input():
    M, root = normalised(GRAPHS["weighted mesh"])
    b = M @ normal(M)
    x = gb_pcamg.solve(gb.io.from_scipy_sparse(M.astype(np.float32)), gb.Vector.from_dense(b), 1e-5,
                       inconsistent="project").x.to_dense()  # fmt: skip
    assert true_residual(M, b, x) < 2e-5
    assert abs(root @ x) < 1e-4 * np.linalg.norm(root) * np.linalg.norm(x)


def test_what_was_learnt_is_kept_and_told():
    M = normalised(GRAPHS["contrast"], 1e-6)[0]
    b, solver = normal(M), LaplacianSolver(M, solves=1)
    first, second = solver.solve(b), pickle.loads(pickle.dumps(solver)).solve(b)
    assert_array_equal(first.x, second.x)
    assert (first.resetups > 1, second.resetups) == (True, 0)
    assert f"adapted: scaled by its smooth error, in {first.resetups} re-setups" in str(solver)
    x, status = cg(M, b, rtol=1e-9, M=solver.aspreconditioner(), maxiter=50)
    assert (status, true_residual(M, b, x) < 1e-8) == (0, True)
    assert solver.adapt().converged
    with pytest.raises(ValueError, match="adjacency"):
        gb_pcamg.kemeny_constant(LaplacianSolver(normalised(gallery.path(5))[0]))


def test_a_laplacian_is_left_alone():
    solver = LaplacianSolver(L := at_one_side(GRAPHS["contrast"]))
    assert (solver.solve(normal(L)).resetups, "adapted" in str(solver)) == (0, False)


@pytest.mark.parametrize("boundary", ["Dirichlet", "Neumann"])
def test_a_stiffness_matrix_in_its_own_units(boundary):
    M = in_own_units(stiffness(distorted_mesh(3, 32), boundary))[0]
    b = M @ normal(M)
    assert_solved(M, b, solution := gb_pcamg.solve(M, b))
    assert solution.iterations <= 40


@pytest.mark.parametrize("angle", [np.pi / 8, np.pi / 4])
def test_rotated_anisotropy(angle):
    M = families.rotated_anisotropy(200, angle)
    b, solver = normal(M), LaplacianSolver(M)
    assert_solved(M, b, solution := solver.solve(b))
    assert (solution.iterations, solution.resetups, "factor" in str(solver)) == (1, 0, True)
    assert true_residual(M, b, solver.aspreconditioner() @ b) < 1e-8


@pytest.mark.parametrize("shift", [-1e-3, -1e-7])
def test_an_indefinite_matrix_is_reported(shift):
    M = normalised(GRAPHS["weighted mesh"], shift)[0]
    with pytest.raises(ConvergenceError, match="indefinite"):
        gb_pcamg.solve(M, normal(M))
