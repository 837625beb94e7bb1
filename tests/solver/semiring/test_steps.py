import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from graphblas.io import from_scipy_sparse, to_scipy_sparse
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import gallery
from tests import oracles
from tests.oracles import laplacian, random_b, random_graph


def assert_maximal_matching(A, matching):
    matched, mates = matching.to_coo()
    mate = matching.to_dense(-1)
    assert (mate[mates] == matched).all()
    assert (mates != matched).all()
    assert not len(matched) or (A[matched.astype(int), mates] > 0).all()
    assert sp.triu(A[mate < 0][:, mate < 0], 1).nnz == 0


def assert_path_cover(A, cover):
    C = to_scipy_sparse(cover)
    assert (C != C.T).nnz == 0
    assert (A.multiply(C > 0) != C).nnz == 0
    assert np.diff(C.indptr).max() <= 2
    assert C.nnz // 2 == A.shape[0] - connected_components(C)[0]


@pytest.mark.parametrize("seed", range(20))
def test_distinct_weights_give_exactly_the_greedy_result(seed):
    A = random_graph(30 + 20 * seed, 1 + seed % 7, seed)
    G = from_scipy_sparse(A)
    assert gb_pcamg.matching(G).to_dict() == oracles.greedy_matching(A)
    i, j, _ = gb.select.triu(gb_pcamg.path_cover(G)).new().to_coo()
    assert set(zip(i.tolist(), j.tolist(), strict=True)) == oracles.greedy_path_cover(A)
    assert G.isequal(from_scipy_sparse(A))


@pytest.mark.parametrize("seed", range(30))
def test_half_the_maximum_weight_with_ties(seed):
    A = random_graph(8, 4, seed, levels=1 + seed % 3)
    edges = oracles.heaviest_first(A)
    matching, cover = gb_pcamg.matching(A), gb_pcamg.path_cover(A)
    assert_maximal_matching(A, matching)
    assert_path_cover(A, cover)
    # Both sums count each edge twice.
    best = [oracles.heaviest_forest(edges, most, [0] * 8, list(range(8))) for most in (1, 2)]
    assert sum(A[i, j] for i, j in matching.to_dict().items()) >= best[0]
    assert to_scipy_sparse(cover).sum() >= best[1]


def rising_path(n):
    return from_edges(n, np.arange(n - 1), np.arange(1, n), np.arange(1.0, n))


@pytest.mark.parametrize(
    "make",
    [
        lambda: rising_path(10**6),
        lambda: gallery.star(10**5),
        lambda: gallery.grid(301, 299),
        lambda: gallery.ring(10**5, 2),
        lambda: sp.csr_array(1 - np.eye(301)),
        lambda: gallery.power_law(20_000),
    ],
    ids=["rising path", "star", "grid", "cycle", "clique", "power law"],
)
def test_few_rounds_on_awkward_weights(make):
    A = make()
    checks = {gb_pcamg.matching: assert_maximal_matching, gb_pcamg.path_cover: assert_path_cover}
    for block, check in checks.items():
        with gb.Recorder() as recorder:
            result = block(A)
        assert 1 <= sum("GrB_mxv" in call for call in recorder.data) <= 60
        check(A, result)


def test_rising_path_is_covered_whole():
    assert gb_pcamg.path_cover(rising_path(1000)).nvals == 2 * 999


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("given", [False, True])
def test_aggregates_have_two_or_three_vertices(seed, given):
    A = random_graph(200, 1 + seed, seed)
    P = to_scipy_sparse(gb_pcamg.aggregate(A, gb_pcamg.path_cover(A) if given else None))
    assert (np.diff(P.indptr) == 1).all()
    assert (P.data == 1).all()
    size = P.sum(axis=0)[P.indices]
    isolated = A.sum(axis=1) == 0
    assert np.isin(size[~isolated], [2, 3]).all()
    assert (size[isolated] == 1).all()


def test_aggregates_follow_the_given_cover():
    rows = sp.kron(sp.eye_array(4), gallery.path(4), format="csr")
    label = to_scipy_sparse(gb_pcamg.aggregate(gallery.grid(4, 4), rows)).indices
    np.testing.assert_array_equal(label, np.arange(16) // 2)


@pytest.mark.parametrize(
    ("cover", "message"),
    [
        (gallery.ring(5, 2), "cycle"),
        (gallery.star(4), "vertex 0 has 4"),
        (gallery.path(4), "4 vert"),
    ],
)
def test_a_cover_must_be_paths(cover, message):
    with pytest.raises(ValueError, match=message):
        gb_pcamg.aggregate(gallery.ring(5), cover)


def test_laplacian_and_galerkin_match_dense_algebra():
    A = random_graph(60, 2, 0)
    L = gb_pcamg.laplacian(from_scipy_sparse(A + sp.eye_array(60)))
    np.testing.assert_allclose(L.to_dense(0), laplacian(A).toarray())
    P = np.random.default_rng(0).integers(-2, 3, (60, 7))
    coarse = gb_pcamg.galerkin(L, gb.Matrix.from_dense(P, missing_value=0))
    np.testing.assert_allclose(coarse.to_dense(0), P.T @ laplacian(A) @ P, atol=1e-12)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32])
def test_laplacian_negates_every_type(dtype):
    A = gb.Matrix.from_coo([0, 1], [1, 0], 1, dtype, nrows=3, ncols=3)
    assert gb_pcamg.laplacian(A).to_dense(0).tolist() == [[1, -1, 0], [-1, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize("n", [0, 1, 5])
def test_graphs_without_edges(n):
    A = gb.Matrix(float, n, n)
    assert gb_pcamg.matching(A).nvals == gb_pcamg.path_cover(A).nvals == 0
    assert gb_pcamg.laplacian(A).shape == gb_pcamg.aggregate(A).shape == (n, n)


def test_galerkin_checks_its_arguments():
    L = gb_pcamg.laplacian(gallery.path(4))
    with pytest.raises(ValueError, match="as many rows"):
        gb_pcamg.galerkin(L, gb.Matrix(float, 3, 2))
    with pytest.raises(ValueError, match="P must be a matrix"):
        gb_pcamg.galerkin(L, np.ones(4))


def test_default_setup_runs_on_semirings():
    L = laplacian(gallery.delaunay(30_000))
    with gb.Recorder() as recorder:
        assert gb_pcamg.solve(L, random_b(L)).converged
    assert any("GrB_mxv" in call and "MAX_FIRST" in call for call in recorder.data)
    assert any("GrB_mxm" in call and "PLUS_TIMES" in call for call in recorder.data)
