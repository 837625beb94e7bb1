"""The hierarchy, clusters, ids, determinants and ground, as a GraphBLAS user meets them."""

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from benchmarks import families
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import laplacian, random_b

MESH = gallery.reweighted(gallery.delaunay(2000), 2)
PIECES = sp.block_diag([gallery.grid(30, 30), [[0]], gallery.power_law(700)], "csr")
SMALL = gallery.reweighted(gallery.grid(9, 8), 2)
scipy = gb.io.to_scipy_sparse


def signed(A):
    signs = sp.triu(A).tocoo()
    signs.data *= np.random.default_rng(0).choice([-1, 1], signs.nnz)
    return sp.diags_array(A.sum(axis=1)) - signs - signs.T


MATRICES = {
    "mesh": laplacian(MESH),
    "pieces with ground": laplacian(PIECES, 1.0 * (np.arange(1601) == 5)),
    "normalised": families.normalised(MESH, 0)[0],
    "stiffness": families.rotated_anisotropy(30, np.pi / 8),
}


@pytest.mark.parametrize("L", MATRICES.values(), ids=MATRICES)
@pytest.mark.parametrize("way", ["auto", "direct", "matching", "error"])
def test_each_level_is_the_galerkin_product_of_the_last(L, way):
    error = np.sin(np.arange(L.shape[0]) / 99).clip(0) if way == "error" else None
    levels = LaplacianSolver(L, "auto" if way == "error" else way).levels(error=error)
    assert len(levels) > 1
    assert levels[-1].prolongation is None
    for fine, prolongation in levels:
        assert abs(scipy(fine) - L).max() <= 1e-11 * abs(L).max()
        if prolongation is not None:
            L = (P := scipy(prolongation)).T @ L @ P
            assert 0 < L.shape[0] < fine.nrows
            assert abs(P).sum(axis=0).all()
    if way == "error":
        P = scipy(levels[0].prolongation)
        assert_allclose(P @ (P.T @ error / (P.T @ P).diagonal()), error, atol=1e-14)


def test_a_small_graph_has_a_prolongation_too():
    for error in None, np.arange(72):
        assert len(LaplacianSolver.from_adjacency(SMALL).levels(error)) == 2


def test_levels_refuses_what_it_cannot_show():
    with pytest.raises(ValueError, match="not all zero"):
        LaplacianSolver(laplacian(SMALL)).levels(np.zeros(72))
    with pytest.raises(ValueError, match="signed"):
        LaplacianSolver(signed(SMALL)).levels()


@pytest.mark.parametrize(
    "L",
    [*MATRICES.values(), signed(SMALL), families.normalised(SMALL, 0.1)[0], sp.csr_array((3, 3))],
    ids=[*MATRICES, "signed", "shifted", "empty"],
)
def test_the_log_determinant_is_that_of_the_nonzero_eigenvalues(L):
    values = np.linalg.eigvalsh(L.toarray())
    assert_allclose(
        LaplacianSolver(L).log_determinant(), np.log(values[values > 1e-10]).sum(), 1e-9
    )


def test_an_indefinite_matrix_has_no_log_determinant():
    M = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    for options in {}, {"indefinite": True}:
        with pytest.raises(ValueError, match="definite"):
            LaplacianSolver(M, **options).log_determinant()


def test_analytics_take_a_solver_with_ground(route):
    A = sp.block_diag([SMALL, gallery.ring(200), [[0]], gallery.path(9)], "csr")
    ground = np.r_[np.full(72, 0.1), 3, np.zeros(199), 2, np.zeros(9)]
    solver, L = LaplacianSolver.from_adjacency(A, ground), laplacian(A, ground).toarray()
    Z = np.linalg.pinv(L, hermitian=True)
    R = Z.diagonal()[:, None] + Z.diagonal() - 2 * Z
    is_floating = np.arange(282) > 272
    R[is_floating[:, None] != is_floating] = np.inf
    pairs = np.array([(0, 5), (3, 100), (272, 0), (273, 281), (0, 280)])
    assert_allclose(gb_pcamg.pseudo_inverse_diagonal(solver), Z.diagonal(), 1e-6)
    assert_allclose(gb_pcamg.effective_resistance(solver, pairs), R[tuple(pairs.T)], 1e-6)
    assert_allclose(gb_pcamg.resistances_from(solver, [3, 275]), R[[3, 275]], 1e-6, 1e-9)
    assert_allclose(gb_pcamg.edge_resistances(solver).data, R[A.nonzero()], 1e-6)
    assert_allclose(
        gb_pcamg.lowest_eigenpairs(solver, 5).values, np.linalg.eigvalsh(L)[:5], 0, 1e-9
    )
    E = gb_pcamg.resistance_sketch(solver, size=800)
    assert_allclose(((E[pairs[:4, 0]] - E[pairs[:4, 1]]) ** 2).sum(1), R[tuple(pairs[:4].T)], 0.2)
    with pytest.raises(ValueError, match="one more vertex"):
        gb_pcamg.kemeny_constant(solver)


@pytest.mark.parametrize(
    ("A", "size", "most"),
    [(MESH, 1, 1), (MESH, 37, 2), (MESH, 1999, 2), (PIECES, 3, 2), (PIECES, 50, 10),
     (gallery.path(999), 10, 2), (gallery.star(500), 20, 20)],
)  # fmt: skip
def test_clusters_are_connected_and_of_like_size(A, size, most):
    P, entries = scipy(gb_pcamg.coarsen(A, size)), A.tocoo()
    assert P.shape == (A.shape[0], size)
    assert_array_equal(P.sum(axis=1), 1)
    entries.data = 1.0 * (P.indices[entries.row] == P.indices[entries.col])
    entries.eliminate_zeros()
    assert connected_components(entries)[0] == size
    assert 1 <= P.sum(axis=0).min() <= P.sum(axis=0).max() <= most * A.shape[0] / size


def test_clusters_keep_heavy_edges_and_balance_weights():
    star = sp.csr_array(([1, 100, 1, 1], ([0] * 4, [1, 2, 3, 4])), (5, 5))
    label = scipy(gb_pcamg.coarsen(star + star.T, 4)).indices
    assert label[0] == label[2]
    weights = 1 + 20.0 * (np.arange(900) < 300)
    P = scipy(gb_pcamg.coarsen(gallery.grid(30, 30), 20, weights=gb.Vector.from_dense(weights)))
    assert (weights @ P).max() <= 2 * weights.sum() / 20
    with pytest.raises(ValueError, match="from 3, the components"):
        gb_pcamg.coarsen(PIECES, 2)


def test_raw_ids_are_refused_with_the_cure_that_serves_them():
    ids = np.array([3, 2**40, 2**59 + 1])
    A = gb.Matrix.from_coo(ids[[0, 2, 2, 1]], ids[[2, 0, 1, 2]], 1, nrows=2**60, ncols=2**60)
    with pytest.raises(ValueError, match=r"gb_pcamg\.compact"):
        gb_pcamg.edge_resistances(A)
    B, found = gb_pcamg.compact(A.T)
    assert_array_equal(found, ids)
    assert B.dtype == A.dtype
    assert_array_equal(B.to_dense(0), [[0, 0, 1], [0, 0, 1], [1, 1, 0]])
    B, found = gb_pcamg.compact(sp.coo_array(([5.0], ([2**40], [7])), (2**41, 2**41)))
    assert (B.toarray().tolist(), found.tolist()) == ([[0, 0], [5, 0]], [7, 2**40])


def test_the_steps_feed_one_another():
    mates = gb_pcamg.matching(SMALL)
    P, (vertex, mate) = scipy(gb_pcamg.aggregate(SMALL, mates)), mates.to_coo()
    assert np.mean(P.indices[vertex] == P.indices[mate]) > 0.9  # a leftover may split a pair
    for L in laplacian(SMALL), laplacian(SMALL).toarray():
        assert_allclose(gb_pcamg.galerkin(L, P).to_dense(0), P.T @ (L @ P.toarray()), atol=1e-12)


def _vector(values, absent=None):
    return gb.Vector.from_dense(np.asarray(values), absent)


LABELS = np.r_[0, np.full(70, -1), 1]
MARKS = np.isin(np.arange(72), [2, 40, 71])
CALLS = {
    "labels": lambda A, as_: gb_pcamg.harmonic_labels(A, as_(LABELS, -1)),
    "spread": lambda A, as_: gb_pcamg.spread_labels(A, as_(LABELS)),
    "extension": lambda A, as_: gb_pcamg.harmonic_extension(A, as_([9, 2]), as_([0.5, 1])),
    "pair": lambda A, as_: gb_pcamg.effective_resistance(A, as_([9, 2])),
    "sources": lambda A, as_: gb_pcamg.current_flow_betweenness(A, as_([9, 2]), as_([5])),
    "katz": lambda A, as_: gb_pcamg.katz_centrality(A, 1e-3, as_(np.arange(72.0))),
    "targets": lambda A, as_: gb_pcamg.MarkovChain(A).hitting_times(as_(MARKS, False)),
    "fates": lambda A, as_: gb_pcamg.MarkovChain(A).absorption_probabilities(as_(LABELS, -1)),
    "states": lambda A, as_: gb_pcamg.DiffusionStates(A).distances(as_([9, 2])),
    "ground": lambda A, as_: LaplacianSolver.from_adjacency(A, as_(MARKS, 0)).log_determinant(),
    "times": lambda A, as_: gb_pcamg.hodge_rank(
        [(0, 1), (1, 2), (0, 1)], as_([1, 2, 3]), times=as_([1, 2, 3]), drift=1
    ).score_errors(as_([0, 2]), clusters=as_([0, 1, 1])),
}  # fmt: skip


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_functions_take_vectors_transposes_and_expressions(call):
    A = gb.io.from_scipy_sparse(SMALL)
    expected = call(SMALL, lambda values, absent=None: np.asarray(values))
    assert_allclose(call(A.T, _vector), expected)
    assert_allclose(call(A + 0 * A, lambda *given: _vector(*given).apply("identity")), expected)


def test_vertices_are_listed_or_marked_and_results_keep_their_container():
    A, expected = gb.io.from_scipy_sparse(SMALL), gb_pcamg.kron_reduction(SMALL, [2, 40, 71])
    assert expected.indices.dtype == expected.indptr.dtype == np.int32
    for keep in _vector([2, 40, 71]), _vector(MARKS), _vector(MARKS, False):
        assert_allclose(gb_pcamg.kron_reduction(A, keep).to_dense(0), expected.toarray())
    with pytest.raises(ValueError, match="Boolean"):
        gb_pcamg.kron_reduction(A, _vector(1 * MARKS, 0))
    assert isinstance(gb_pcamg.edge_resistances(LaplacianSolver.from_adjacency(A.T)), gb.Matrix)


def test_the_papers_parameters_can_be_set_and_a_solution_shows_its_setups():
    L = laplacian(gallery.grid(40, 40))
    usual = gb_pcamg.solve(L, b := random_b(L), method="path_cover")
    rough = gb_pcamg.solve(L, b, method="path_cover", num_w=99, iter_w=1)
    assert rough.converged
    assert rough.resetups > usual.resetups > 0
    assert usual.last_hierarchy[0] == (1600, 3120)
    assert f"in iterations {usual.resetup_iterations[0]}" in str(usual)
    with pytest.raises(ValueError, match="iter_v applies"):
        LaplacianSolver(L, iter_v=3)
    with pytest.raises(ValueError, match="iter_w"):
        LaplacianSolver(L, "path_cover", iter_w=0)
