"""Matrices with positive off-diagonals: signed graphs, finite elements, and indefinite ones."""

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import cg
from skfem.models.elasticity import linear_elasticity
from skfem.models.poisson import laplace, mass

import gb_pcamg
from gb_pcamg import ConvergenceError, InconsistentWarning, LaplacianSolver, gallery
from tests.oracles import assert_solved, laplacian, random_b, true_residual


def signed_laplacian(A, share, seed=0):
    upper = sp.triu(A, 1, format="csr")
    upper.data *= np.random.default_rng(seed).choice([-1, 1], upper.nnz, p=[share, 1 - share])
    return sp.csr_array(sp.diags_array(A.sum(axis=1)) - upper - upper.T)


def distorted_mesh(dimension, side):
    """Shake the inner points of a regular mesh, and shear it, so that many angles are obtuse."""
    kind = skfem.MeshTri if dimension == 2 else skfem.MeshTet
    mesh = kind.init_tensor(*[np.linspace(0, 1, side)] * dimension)
    points, inner = mesh.p.copy(), mesh.interior_nodes()
    reach = (0.24 if dimension == 2 else 0.15) / (side - 1)
    points[:, inner] += np.random.default_rng(0).uniform(-reach, reach, (dimension, len(inner)))
    points[0] += 0.7 * points[1]
    return kind(points, mesh.t)


def stiffness(mesh, boundary, element=None, form=laplace):
    basis = skfem.Basis(mesh, element or mesh.elem())
    K = sp.csr_array(form.assemble(basis))
    if boundary == "Neumann":
        return K
    free = basis.complement_dofs(basis.get_dofs())
    return K[free][:, free]


@pytest.mark.parametrize("boundary", ["Dirichlet", "Neumann"])
@pytest.mark.parametrize(("dimension", "side"), [(2, 320), (3, 49)])
def test_stiffness_matrices_of_a_hundred_thousand_unknowns(dimension, side, boundary):
    K = stiffness(distorted_mesh(dimension, side), boundary)
    assert K.shape[0] >= 10**5
    assert (sp.triu(K, 1).data > 1e-3 * K.max()).mean() > 0.1
    b = random_b(K)
    solution = gb_pcamg.solve(K, b)
    assert_solved(K, b, solution)
    assert solution.iterations < 80
    if boundary == "Neumann":
        assert abs(solution.x.mean()) < 1e-12 * abs(solution.x).max()


@pytest.mark.parametrize("boundary", ["Dirichlet", "Neumann"])
@pytest.mark.parametrize("side", [5, 18])
@pytest.mark.parametrize("element", [skfem.ElementTriP1(), skfem.ElementTriP2()])
def test_stiffness_matrices_match_the_pseudo_inverse(element, side, boundary, method):
    K = stiffness(distorted_mesh(2, side), boundary, element)
    B = random_b(K, 5)
    solution = gb_pcamg.solve(K, B, 1e-11, method)
    np.testing.assert_allclose(solution.x, np.linalg.pinv(K.toarray(), 1e-11) @ B, atol=1e-7)


@pytest.mark.parametrize(
    ("element", "form"),
    [(None, mass), (skfem.ElementVector(skfem.ElementTriP1()), linear_elasticity())],
)
@pytest.mark.parametrize("boundary", ["Dirichlet", "Neumann"])
def test_other_definite_matrices(element, form, boundary):
    K = stiffness(distorted_mesh(2, 30), boundary, element, form)
    b = K @ np.random.default_rng(0).standard_normal(K.shape[0])
    assert_solved(K, b, gb_pcamg.solve(K, b))


@pytest.mark.parametrize("share", [1e-4, 0.3])
@pytest.mark.parametrize("make", [gallery.delaunay, gallery.power_law])
def test_signed_graphs_of_a_hundred_thousand_vertices(make, share):
    L = signed_laplacian(gallery.reweighted(make(10**5), 2), share)
    b = np.random.default_rng(1).standard_normal(10**5)
    solution = gb_pcamg.solve(L, b)
    assert_solved(L, b, solution)
    assert solution.residual == pytest.approx(true_residual(L, b, solution.x), rel=1e-3)
    assert solution.iterations < 120


def test_a_balanced_component_has_a_signed_null_vector(method):
    flips = sp.diags_array(np.random.default_rng(0).choice([-1.0, 1.0], 300))
    balanced = flips @ laplacian(gallery.delaunay(300)) @ flips
    L = sp.block_diag([balanced, signed_laplacian(gallery.grid(9, 9), 0.5), [[0.0]]], format="csr")
    B, seen = np.random.default_rng(1).standard_normal((382, 4)), []
    solver = LaplacianSolver(L, method)
    with pytest.warns(InconsistentWarning, match="signs"):
        solution = solver.solve(B, 1e-11, x0=B, callback=seen.append, inconsistent="warn")
    np.testing.assert_allclose(solution.x, np.linalg.pinv(L.toarray(), 1e-11) @ B, atol=1e-8)
    assert solver.shape == L.shape
    assert seen[0].shape == B.shape
    assert "382 vertices" in str(solver)
    assert solver.adapt().x.shape == (382,)


def test_the_preconditioner_of_a_signed_graph():
    L = signed_laplacian(gallery.grid(40, 40), 0.001)
    b = np.random.default_rng(0).standard_normal(1600)
    x, status = cg(L, b, rtol=1e-9, M=LaplacianSolver(L).aspreconditioner(), maxiter=60)
    assert status == 0
    assert true_residual(L, b, x) < 1e-8


def test_analytics_refuse_a_signed_solver():
    with pytest.raises(ValueError, match="adjacency"):
        gb_pcamg.effective_resistance(LaplacianSolver([[1, 1], [1, 1]]), (0, 1))


@pytest.mark.parametrize(
    "L", [[[1, 2], [2, 1]], [[-1.0]], laplacian(gallery.grid(9, 9)) - 1e-3 * sp.eye_array(81)]
)
def test_a_plainly_indefinite_matrix_is_refused(L):
    with pytest.raises(ValueError, match="indefinite"):
        LaplacianSolver(L)


def shifted_below_zero(K, factor):
    return K - factor * np.linalg.eigvalsh(K.toarray())[0] * sp.eye_array(K.shape[0])


@pytest.mark.parametrize("side", [12, 40])
@pytest.mark.parametrize("factor", [1.01, 1.5])
@pytest.mark.parametrize("columns", [(), (8,)])
def test_any_other_is_reported_with_that_cause(side, factor, columns, method):
    K = shifted_below_zero(stiffness(distorted_mesh(2, side), "Dirichlet"), factor)
    b = np.random.default_rng(0).standard_normal((K.shape[0], *columns))
    steps = []
    with pytest.raises(ConvergenceError, match="indefinite=True"):
        gb_pcamg.solve(K, b, method=method, maxiter=300, callback=steps.append)
    assert method != "auto" or len(steps) < 60


def test_an_indefinite_matrix_with_a_zero_pivot():
    L = sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(30, 30))
    with pytest.raises(ConvergenceError, match="indefinite=True"):
        gb_pcamg.solve(L, np.arange(30.0), callback=(steps := []).append)
    assert len(steps) < 20


@pytest.mark.parametrize(("side", "method"), [(8, "direct"), (30, "auto"), (42, "auto")])
def test_elasticity_without_supports_is_solved_only_within_its_range(side, method):
    element = skfem.ElementVector(skfem.ElementTriP1())
    L = stiffness(distorted_mesh(2, side), "Neumann", element, linear_elasticity())
    g = random_b(L)
    assert_solved(L, L @ g, gb_pcamg.solve(L, L @ g, method=method))
    with pytest.raises(ConvergenceError, match="singular"):
        gb_pcamg.solve(L, g, method=method)
