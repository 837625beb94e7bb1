import itertools

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import gallery
from tests import oracles
from tests.routes import on_route

N = 45
A = gallery.reweighted(gallery.delaunay(N), 2)
LOOPED = sp.csr_array(A + sp.diags_array(np.arange(N) % 3.0))
PIECES = sp.block_diag([A, [[0]], gallery.path(4)], "csr")
ALL_PAIRS = list(itertools.combinations(range(N), 2))

every_route = pytest.mark.usefixtures("route")


@every_route
@pytest.mark.parametrize(
    "wrap",
    [
        lambda A: A,
        gb.io.from_scipy_sparse,
        lambda A: gb_pcamg.LaplacianSolver(oracles.laplacian(A)),
    ],
)
def test_resistances(wrap):
    graph, R = wrap(LOOPED), oracles.resistances(A)
    assert_allclose(gb_pcamg.effective_resistance(graph, ALL_PAIRS), R[np.triu_indices(N, 1)], 1e-6)
    assert gb_pcamg.effective_resistance(graph, (3, 9)) == pytest.approx(R[3, 9])
    assert_allclose(gb_pcamg.resistances_from(graph, 7), R[7], 1e-6, 1e-12)
    assert_allclose(gb_pcamg.resistances_from(graph, range(N)), R, 1e-6, 1e-12)
    edges = gb_pcamg.edge_resistances(graph)
    assert isinstance(edges, gb.Matrix) == isinstance(graph, gb.Matrix)
    dense = edges.to_dense(0) if isinstance(edges, gb.Matrix) else edges.toarray()
    assert_allclose(dense, R * (A.toarray() > 0), 1e-6)
    assert gb_pcamg.pseudo_inverse_trace(graph) == pytest.approx(R.sum() / 2 / N)
    assert_allclose(gb_pcamg.current_flow_closeness(graph), 1 / R.sum(axis=1), 1e-6)


@every_route
def test_several_components():
    inverse = oracles.pseudo_inverse(PIECES)
    assert_allclose(gb_pcamg.pseudo_inverse_diagonal(PIECES), inverse.diagonal(), 1e-6, 1e-12)
    pairs = [(0, N), (N, N), (N + 1, N + 4)]
    assert_allclose(gb_pcamg.effective_resistance(PIECES, pairs), [np.inf, 0, 3])
    assert_allclose(gb_pcamg.resistances_from(PIECES, N + 1), [np.inf] * (N + 1) + [0, 1, 2, 3])
    for function in gb_pcamg.kemeny_constant, gb_pcamg.current_flow_betweenness:
        with pytest.raises(ValueError, match="3 components"):
            function(PIECES)


@pytest.mark.parametrize("sources", [[], [7, 2, 7], range(N)])
def test_resistances_from_solves_for_each_vertex_once(columns, sources):
    graph = gallery.delaunay(N)
    expected = oracles.resistances(graph)[list(sources)]
    with on_route("multigrid"):
        assert_allclose(gb_pcamg.resistances_from(graph, sources), expected, 1e-6, 1e-12)
    assert sum(columns) == N + len(sources) - len(set(sources))


def test_streaming_over_several_blocks():
    n = 9000
    assert gb_pcamg.pseudo_inverse_trace(gallery.ring(n, 2)) == pytest.approx((n * n - 1) / 12)


def test_an_ill_conditioned_graph_is_not_trusted_to_the_dense_factor():
    bridge = from_edges(4, [0, 1, 2], [1, 2, 3], np.array([1, 1e-12, 1]))
    assert gb_pcamg.effective_resistance(bridge, (0, 3)) == pytest.approx(1e12 + 2, 1e-12)


def test_the_sketch_has_its_stated_error():
    sketch = gb_pcamg.resistance_sketch(A, error=0.1, seed=1)
    i, j = np.triu_indices(N, 1)
    errors = ((sketch[i] - sketch[j]) ** 2).sum(axis=1) / oracles.resistances(A)[i, j] - 1
    assert 0.05 < np.sqrt(np.mean(errors**2)) < 0.13
    assert_array_equal(gb_pcamg.resistance_sketch(A, error=0.1, seed=1), sketch)


@every_route
@pytest.mark.parametrize("subsets", [(), ([1, 5, 9, 9], [5, 30])])
def test_betweenness(subsets):
    on_edges, through = oracles.currents(A, itertools.product(*subsets) if subsets else ALL_PAIRS)
    assert_allclose(gb_pcamg.current_flow_betweenness(LOOPED, *subsets), through, 1e-6, 1e-6)
    edges = gb_pcamg.edge_current_flow_betweenness(LOOPED, *subsets)
    assert_allclose(edges.toarray(), on_edges, 1e-6, 1e-6)


def test_no_current_flows_without_sources():
    assert_array_equal(gb_pcamg.current_flow_betweenness(LOOPED, [], [1]), np.zeros(N))
    edges = gb_pcamg.edge_current_flow_betweenness(LOOPED, [], [1])
    assert_array_equal(edges.toarray(), np.zeros((N, N)))


@every_route
def test_sampled_betweenness():
    on_edges, through = oracles.currents(A, ALL_PAIRS)
    sampled = gb_pcamg.sampled_current_flow_betweenness
    assert_allclose(sampled(A, ALL_PAIRS), through, 1e-6, 1e-6)
    assert_allclose(sampled(A, ALL_PAIRS, edges=True).toarray(), on_edges, 1e-6, 1e-6)
    assert_allclose(sampled(A, 2500), through, atol=3 * N * (N - 1) / (4 * 50))


@every_route
def test_random_walks():
    assert gb_pcamg.kemeny_constant(LOOPED) == pytest.approx(oracles.kemeny(LOOPED))
    degree = A.sum(axis=1)
    walk = (A.toarray() + np.diag(degree.max() - degree)) / degree.max()
    for v, value in enumerate(gb_pcamg.second_order_centrality(A)):
        hitting = np.linalg.solve(np.eye(N) - walk * (np.arange(N) != v), np.ones(N))
        assert value == pytest.approx(np.sqrt(2 * hitting.sum() - N * (N + 1)))


@every_route
@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize(
    ("graph", "k"), [(LOOPED, 2), (A, 9), (A, N), (PIECES, 4), (PIECES, 6), (gallery.star(20), 4)]
)
def test_eigenpairs(graph, k, normalized):
    L = oracles.laplacian(graph).toarray()
    if normalized:
        root = np.sqrt(np.where(L.diagonal() > 0, L.diagonal(), 1))
        L /= root * root[:, None]
    pairs = gb_pcamg.lowest_eigenpairs(graph, k, normalized=normalized)
    assert pairs.converged
    assert_allclose(pairs.values, np.linalg.eigvalsh(L)[:k], 1e-9, 1e-12)
    assert_allclose(L @ pairs.vectors, pairs.vectors * pairs.values, atol=1e-6)
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), atol=1e-10)


@pytest.mark.parametrize("normalized", [False, True])
def test_fewer_eigenpairs_than_components(normalized):
    test_eigenpairs(PIECES, 2, normalized)


@pytest.mark.parametrize("n", [400, 565, 566, 5000])
def test_the_spectrum_of_a_path(n):
    """scipy/scipy/issues/6339, and both sides of the dense cut-off."""
    pairs = gb_pcamg.lowest_eigenpairs(gallery.path(n), 3)
    assert_allclose(pairs.values, 4 * np.sin(np.pi * np.arange(3) / (2 * n)) ** 2, 1e-8)
    assert pairs.iterations <= 40


def test_an_eigensolver_miss_is_reported():
    with pytest.warns(gb_pcamg.ConvergenceWarning, match="maxiter"):
        pairs = gb_pcamg.lowest_eigenpairs(gallery.grid(40, 30), maxiter=2)
    assert (pairs.converged, pairs.iterations) == (False, 2)


@every_route
def test_harmonic_extension():
    values = np.random.default_rng(0).random((3, 2))
    x = gb_pcamg.harmonic_extension(PIECES, [2, 0, 1], values)
    L = oracles.laplacian(A).toarray()
    assert_array_equal(x[[2, 0, 1]], values)
    assert_allclose(x[3:N], np.linalg.solve(L[3:, 3:], -L[3:, :3] @ x[:3]), 1e-6)
    assert np.isnan(x[N:]).all()


@pytest.mark.parametrize("function", [gb_pcamg.harmonic_labels, gb_pcamg.spread_labels])
def test_labels_reach_far_and_no_further(function):
    strip = sp.block_diag([gallery.grid(1500, 8), gallery.path(2)], "csr")
    labels = np.r_[[4] * 8, [-1] * (1498 * 8), [2] * 8, -1, -1]
    assert_array_equal(function(strip, labels), [4] * 6000 + [2] * 6000 + [-1, -1])


@every_route
def test_pagerank():
    n = PIECES.shape[0]
    restart = np.random.default_rng(0).random((n, 2))
    for rank, v in zip(gb_pcamg.personalized_pagerank(PIECES, restart).T, restart.T, strict=True):
        v, walk = v / v.sum(), PIECES.toarray()
        walk[N] = v
        walk /= walk.sum(axis=1, keepdims=True)
        assert_allclose(rank, np.linalg.solve(np.eye(n) - 0.85 * walk.T, 0.15 * v), 1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gb_pcamg.effective_resistance(A, (0, N)), ValueError, "vertices are 0 to 44"),
        (lambda: gb_pcamg.effective_resistance(A, (0, -1)), ValueError, "holds -1"),
        (lambda: gb_pcamg.effective_resistance(A, (0.5, 1)), TypeError, "vertex numbers"),
        (lambda: gb_pcamg.effective_resistance(A, (0, 1, 2)), ValueError, "shape"),
        (lambda: gb_pcamg.kemeny_constant(gb_pcamg.LaplacianSolver([[1]])), ValueError, "ground"),
        (lambda: gb_pcamg.lowest_eigenpairs(A, N + 1), ValueError, "k must"),
        (lambda: gb_pcamg.harmonic_extension(A, [1, 1], [0, 1]), ValueError, "twice"),
        (lambda: gb_pcamg.harmonic_labels(A, [-1] * N), ValueError, "no vertex"),
        (lambda: gb_pcamg.personalized_pagerank(A, alpha=1), ValueError, "alpha"),
        (lambda: gb_pcamg.resistance_sketch(A, 0), ValueError, "error must"),
        (lambda: gb_pcamg.resistances_from(gallery.path(10**6), range(10**6)), MemoryError, "GB"),
    ],
)
def test_bad_requests(call, error, message):
    with pytest.raises(error, match=message):
        call()
