from functools import partial

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from graphblas.io import from_scipy_sparse
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import rbf_kernel

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import assert_solved, dipole, laplacian, random_b

L4 = laplacian(gallery.path(4)).toarray()
B4 = dipole(4, 0, 3)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def with_index_type(L, dtype):
    L = L.copy()
    L.indices, L.indptr = L.indices.astype(dtype), L.indptr.astype(dtype)
    return L


def untidy(L):
    """Store each entry as two halves, in falling order, beside an explicit zero."""
    L = L.tocoo()
    n = L.shape[0]
    row, col = np.r_[L.row, L.row, 0], np.r_[L.col, L.col, n - 1]
    order = np.lexsort((-col, row))
    indptr = np.searchsorted(row[order], np.arange(n + 1))
    return sp.csr_array((np.r_[L.data / 2, L.data / 2, 0][order], col[order], indptr))


def frozen(L):
    L = L.copy()
    for array in (L.data, L.indices, L.indptr):
        array.flags.writeable = False
    return L


CONTAINERS = {
    **{
        name: lambda L, name=name: L.asformat(name)
        for name in ("csc", "coo", "lil", "dok", "dia", "bsr")
    },
    "csr_matrix": sp.csr_matrix,
    "dense": lambda L: L.toarray(),
    "fortran": lambda L: np.asfortranarray(L.toarray()),
    "list": lambda L: L.toarray().tolist(),
    "graphblas": from_scipy_sparse,
    "graphblas expression": lambda L: from_scipy_sparse(L).T,
    "graphblas int": lambda L: from_scipy_sparse(L).dup("INT16"),
    "int8": lambda L: L.astype(np.int8),
    "float32": lambda L: L.astype(np.float32),
    "int64 indices": lambda L: with_index_type(L, np.int64),
    "untidy": untidy,
    "read-only": frozen,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_answer(container):
    L = laplacian(gallery.grid(25, 25))
    b = random_b(L)
    x = gb_pcamg.solve(CONTAINERS[container](L), b).x
    np.testing.assert_array_equal(x, gb_pcamg.solve(L, b).x)


@pytest.mark.parametrize("prepare", [untidy, sp.csr_array, lambda L: untidy(L).astype(np.float32)])
def test_inputs_are_not_modified(prepare, method):
    L = prepare(laplacian(gallery.grid(30, 30)))
    b, x0 = np.arange(900.0), np.arange(900.0)
    arrays = L.data, L.indices, L.indptr, b, x0
    before = [array.copy() for array in arrays]
    gb_pcamg.solve(L, b, x0=x0, method=method, inconsistent="project")
    for array, copy in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, copy)
        assert array.flags.writeable


def test_a_solver_does_not_follow_later_changes_to_its_matrix():
    L = laplacian(gallery.power_law(2000))
    b, original = random_b(L), L.copy()
    solver = LaplacianSolver(L)
    L.data[:], L.indices[:], L.indptr[:] = 0, 0, 0
    assert_solved(original, b, solver.solve(b))


def test_x_comes_back_in_the_container_of_b():
    expected = [1.5, 0.5, -0.5, -1.5]
    x = gb_pcamg.solve(L4, gb.Vector.from_coo([0, 3], [1, -1], size=4)).x
    assert isinstance(x, gb.Vector)
    np.testing.assert_allclose(x.to_dense(), expected)
    X = gb_pcamg.solve(L4, gb.Matrix.from_coo([0, 3], [1, 1], [1, -1], nrows=4, ncols=2)).x
    assert isinstance(X, gb.Matrix)
    np.testing.assert_allclose(X.to_dense(), np.c_[np.zeros(4), expected])
    assert gb_pcamg.solve(L4, B4[:, None]).x.shape == (4, 1)
    assert gb_pcamg.solve(L4, np.zeros((4, 0))).x.shape == (4, 0)
    np.testing.assert_allclose(gb_pcamg.solve(L4, sp.csr_array(B4[:, None])).x[:, 0], expected)


def test_an_empty_graphblas_vector_is_zero():
    solution = gb_pcamg.solve(L4, gb.Vector(float, 4))
    assert solution.converged
    assert solution.x.to_dense().tolist() == [0] * 4


def test_boolean_adjacency():
    x = LaplacianSolver.from_adjacency(gallery.path(4).astype(bool)).solve(B4).x
    np.testing.assert_allclose(x, [1.5, 0.5, -0.5, -1.5])


def test_single_precision_rounding_is_not_taken_for_ground():
    A = gallery.reweighted(gallery.grid(30, 30), 1).astype(np.float32)
    b = dipole(900, 0, 899)
    x = gb_pcamg.solve(laplacian(A).astype(np.float32), b).x
    np.testing.assert_allclose(
        x, np.linalg.pinv(laplacian(A.astype(float)).toarray(), 1e-11) @ b, atol=1e-6
    )


def test_asymmetry_of_a_rounding_error_is_accepted():
    L = changed(L4, (0, 1), np.nextafter(-1, 0))
    assert_solved(L, B4, gb_pcamg.solve(L, B4))


@pytest.mark.parametrize("container", [np.asarray, sp.csr_array, gb.Matrix.from_dense])
@pytest.mark.parametrize(
    ("L", "error", "message"),
    [
        (L4[:3], ValueError, r"square.*\(3, 4\)"),
        (
            changed(L4, (1, 2), -0.5),
            ValueError,
            r"not symmetric: L\[1, 2\] = -0.5 but L\[2, 1\] = -1",
        ),
        (changed(np.eye(4), (0, 2), 1), ValueError, r"not symmetric: L\[0, 2\]"),
        (changed(L4, (2, 1), np.nan), ValueError, r"L\[2, 1\] is nan"),
        (changed(L4, (3, 3), np.inf), ValueError, r"L\[3, 3\] is inf"),
        (L4 + 0j, TypeError, "complex"),
        (gallery.path(4).toarray(), ValueError, r"L\[0, 1\] = 1 .*adjacency.*from_adjacency"),
        (-L4, ValueError, "negate"),
        (changed(L4, (2, 2), 1.5), ValueError, "row 2 of L sums to -0.5"),
    ],
)
def test_bad_matrices(container, L, error, message):
    with pytest.raises(error, match=message):
        gb_pcamg.solve(container(L), B4)


@pytest.mark.parametrize("L", ["graph.mtx", None, {"a": 1}, [["a", "b"], ["c", "d"]]])
def test_things_that_are_no_matrix(L):
    with pytest.raises(TypeError, match="L must"):
        LaplacianSolver(L)


@pytest.mark.parametrize("index", [-1, 4, 2**32 + 1])
def test_indices_out_of_range(index):
    L = with_index_type(sp.csr_array(L4), np.int64)
    L.indices[1] = index
    with pytest.raises(ValueError, match="well-formed"):
        LaplacianSolver(L)


def test_a_huge_empty_matrix_is_refused_before_allocation():
    with pytest.raises(ValueError, match="the limit is"):
        LaplacianSolver(gb.Matrix(float, 2**40, 2**40))


def test_bad_adjacency():
    A = gallery.grid(2, 5).toarray()
    with pytest.raises(ValueError, match="not symmetric"):
        LaplacianSolver.from_adjacency(np.eye(10) - A / A.sum(axis=0))
    with pytest.raises(ValueError, match=r"A\[0, 1\] = -1 is a negative.*Laplacian"):
        LaplacianSolver.from_adjacency(L4)
    with pytest.raises(ValueError, match="overflow"):
        LaplacianSolver.from_adjacency(1e308 * A)


@pytest.mark.parametrize(
    ("ground", "message"),
    [(-1, "negative"), ([0, 0, -1, 0], r"ground\[2\]"), ([1, 1], "shape"), (np.nan, "finite")],
)
def test_bad_ground(ground, message):
    with pytest.raises(ValueError, match=message):
        LaplacianSolver.from_adjacency(gallery.path(4), ground)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"b": np.zeros(5)}, ValueError, r"shape \(5,\), but the matrix has 4 rows"),
        ({"b": np.zeros((4, 1, 1))}, ValueError, "shape"),
        ({"b": gb.Vector(float, 3)}, ValueError, "4 rows"),
        ({"b": changed(B4, 2, np.nan)}, ValueError, r"b\[2\] is nan"),
        ({"b": changed(np.zeros((4, 20)), (1, 17), np.inf)}, ValueError, r"b\[1, 17\] is inf"),
        ({"b": B4 * 1j}, TypeError, "complex"),
        ({"x0": np.zeros(3)}, ValueError, "x0 has shape"),
        ({"x0": np.zeros((4, 2))}, ValueError, "x0 has 2 columns"),
        ({"x0": np.full(4, np.inf)}, ValueError, "x0.* is inf"),
        ({"method": "amg"}, ValueError, "unknown method 'amg'.*'path_cover'"),
        ({"threshold": 0.3}, ValueError, "path_cover"),
        ({"inconsistent": "ignore"}, ValueError, "unknown inconsistent"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"rtol": np.nan}, ValueError, "rtol"),
        ({"maxiter": 1.5}, TypeError, "maxiter"),
        ({"callback": 3}, TypeError, "callback"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        gb_pcamg.solve(L4, **{"b": B4} | arguments)


def test_a_kernel_of_unscaled_features_is_symmetric_enough():
    K = rbf_kernel(np.random.default_rng(0).uniform(0, 1500, (200, 5)), gamma=1e-4)
    assert (abs(K - K.T) > 100 * np.finfo(float).eps * K).any()
    assert_allclose(gb_pcamg.adjacency(K).toarray(), K, 1e-10, 1e-300)
    K[0, 1], K[1, 0] = 1e-40, 2e-40
    with pytest.raises(ValueError, match="not symmetric"):
        gb_pcamg.laplacian(K)


@pytest.mark.parametrize("size", [3, 9])
def test_a_boolean_vector_of_vertices_has_one_place_for_each(size):
    A, marks = gb_pcamg.gallery.path(5), gb.Vector.from_coo([0, 2], True, size=size)
    for ask in partial(gb_pcamg.resistances_from, A), gb_pcamg.MarkovChain(A).hitting_times:
        with pytest.raises(ValueError, match=f"mask of size {size}, but there are 5 vertices"):
            ask(marks)
