"""Sparse PageRank, against a direct solve of its definition."""

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

from gb_pcamg import gallery, personalized_pagerank
from gb_pcamg._runtime import tuning


def exact(A, seeds, alpha, dangling=None):
    degree, columns = A.sum(axis=1), []
    steps = sp.diags_array(1 / np.where(degree > 0, degree, 1)) @ A
    solve = splu(sp.csc_array(sp.eye_array(len(degree)) - alpha * steps.T)).solve
    for restart in (seeds / seeds.sum(axis=0)).T:
        x, lost = solve(restart), solve(restart if dangling is None else dangling / dangling.sum())
        x *= 1 - alpha
        columns.append(
            x + lost * alpha * x[degree == 0].sum() / (1 - alpha * lost[degree == 0].sum())
        )
    return np.transpose(columns)


def seeds_at(n, *groups):
    seeds = np.zeros((n, len(groups)))
    for column, group in enumerate(groups):
        seeds[np.ravel(group), column] = 1 + np.arange(np.size(group))
    return seeds


def one_way(A):
    A = sp.csr_array(A, dtype=float, copy=True)
    A.data *= np.random.default_rng(0).choice([0, 0.3, 1], A.nnz)
    A.eliminate_zeros()
    return A


MESH = gallery.reweighted(gallery.grid(30, 30), 4)
GRAPHS = {
    "mesh": (MESH, False),
    "loops and islands": (sp.block_diag([[[0]], MESH + sp.eye_array(900), [[2]]], "csr"), False),
    "hubs": (gallery.power_law(900), False),
    "directed": (one_way(MESH), True),
}


@pytest.mark.parametrize(("A", "directed"), GRAPHS.values(), ids=GRAPHS)
@pytest.mark.parametrize(("alpha", "rtol"), [(0, 1e-8), (0.5, 1e-10), (0.85, 1e-3), (0.95, 1e-6)])
@pytest.mark.parametrize("share", [0, 0.1, np.inf], ids=["solved", "mixed", "pushed"])
def test_each_column_is_within_rtol(A, directed, alpha, rtol, share, monkeypatch):
    monkeypatch.setattr(tuning, "PUSHED_SHARE", share)
    seeds = seeds_at(n := A.shape[0], 0, np.arange(0, 900, 3), [5, 400], n - 1)
    for dangling in None, seeds[:, 2]:
        options = {"rtol": rtol, "directed": directed, "dangling": dangling, "sparse": True}
        rank = personalized_pagerank(A, sp.csr_array(seeds), alpha, **options).toarray()
        assert abs(rank - exact(A, seeds, alpha, dangling)).sum(axis=0).max() <= rtol
        assert rank.min() >= 0
        assert_allclose(rank.sum(axis=0), 1)


def test_only_the_columns_that_spread_are_solved_for(columns):
    A = sp.block_diag([gallery.grid(400, 400), gallery.power_law(5000)], "csr")
    seeds = sp.coo_array(([1, 1, 1], ([80_200, 160_000, 0], range(3))), (165_000, 3))
    rank = personalized_pagerank(A, seeds, rtol=1e-4, sparse=True)
    assert columns == [1]
    assert (np.diff(rank.indptr) < [1000, 5001, 400]).all()
    assert abs(rank - personalized_pagerank(A, seeds)).sum(axis=0).max() <= 1e-4


def test_the_result_is_in_the_container_of_the_graph():
    seeds, given = seeds_at(900, 3, 7), gb.io.from_scipy_sparse(MESH)
    expected = exact(MESH, seeds, 0.85)
    matrix = personalized_pagerank(given, gb.Matrix.from_dense(seeds.T, 0).T, sparse=True)
    vector = personalized_pagerank(given.T, gb.Vector.from_coo([3], [1], size=900), sparse=True)
    assert_allclose(matrix.to_dense(0), expected, atol=1e-8)
    assert_allclose(vector.to_dense(0), expected[:, 0], atol=1e-8)
    column = personalized_pagerank(MESH, seeds[:, 1], sparse=True)
    assert_allclose(column.toarray(), expected[:, 1], atol=1e-8)
    uniform = personalized_pagerank(MESH, np.full(900, 1e308), sparse=True).toarray()
    assert_allclose(uniform, exact(MESH, np.ones((900, 1)), 0.85)[:, 0], atol=1e-8)
    assert personalized_pagerank(MESH, seeds[:, :0], sparse=True).shape == (900, 0)


@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        (sp.csr_array([[0, 1], [0, 1], [0, 0]]), "a positive entry in each column"),
        (sp.csr_array([[2], [-1], [0]]), "non-negative"),
        (sp.csr_array([[1], [np.nan], [0]]), r"personalization\[1, 0\] is nan"),
        (sp.csr_array([[1, 0, 0]]), "give 3 rows"),
        (1.0, "give a vector or a matrix"),
    ],
)
def test_bad_seeds_are_named(seeds, message):
    with pytest.raises(ValueError, match=message):
        personalized_pagerank(gallery.path(3), seeds, sparse=True)


@pytest.mark.parametrize("sparse", [False, True])
def test_dangling_is_one_vector(sparse):
    with pytest.raises(ValueError, match=r"dangling has shape \(3, 1\); give one number a vertex"):
        personalized_pagerank(gallery.path(3), dangling=np.ones((3, 1)), sparse=sparse)
