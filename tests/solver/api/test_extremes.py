"""Weights at the ends of the range of doubles, and spread over twelve orders."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import ConvergenceWarning, LaplacianSolver, gallery
from tests.oracles import laplacian, random_b

GRAPHS = {"mesh": gallery.delaunay(1500), "network": gallery.power_law(1500)}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.parametrize("b_scale", [1e-150, 1e-25, 1, 1e25, 1e150])
@pytest.mark.parametrize("columns", [(), (8,)])
def test_any_overall_scale(name, scale, b_scale, columns, method):
    L = laplacian(gallery.reweighted(GRAPHS[name], 2))
    b = random_b(L, *columns)
    x = gb_pcamg.solve(scale * L, b_scale * b, method=method).x * (scale / b_scale)
    assert np.linalg.norm(L @ x - b) < 1.01e-8 * np.linalg.norm(b)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_analytics_at_any_scale(scale, route):
    A = gallery.reweighted(gallery.delaunay(60), 1)
    labels = np.r_[0, 1, 2, np.full(57, -1)]
    for power, compute in [
        (-1, lambda A: gb_pcamg.resistances_from(A, 3)),
        (1, gb_pcamg.current_flow_closeness),
        (0, gb_pcamg.current_flow_betweenness),
        (0, gb_pcamg.kemeny_constant),
        (0, gb_pcamg.second_order_centrality),
        (0, gb_pcamg.personalized_pagerank),
        (1, lambda A: gb_pcamg.lowest_eigenpairs(A, 3).values),
        (0, lambda A: gb_pcamg.harmonic_probabilities(A, labels)),
        (0, lambda A: gb_pcamg.spread_labels(A, labels)),
        (0, lambda A: gb_pcamg.DiffusionStates(A, "stationary").distances()),
    ]:
        np.testing.assert_allclose(compute(scale * A) / scale**power, compute(A), 1e-6, 1e-7)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_an_answer_beyond_double_precision_is_refused(scale):
    with pytest.raises(ValueError, match="beyond the range"):
        gb_pcamg.solve(
            scale * laplacian(gallery.path(2)),
            np.array([1e-200, -1e-200]) ** np.sign(np.log(scale)),
        )


@pytest.mark.parametrize(
    "A", [gallery.grid(150, 150), gallery.path(10**4), gallery.power_law(10**4, 2)]
)
@pytest.mark.parametrize("columns", [(), (8,)])
@pytest.mark.parametrize("rtol", [1e-14, 0])
def test_an_unattainable_tolerance_ends_promptly(A, columns, rtol):
    solver = LaplacianSolver.from_adjacency(gallery.reweighted(A, 12))
    b = random_b(A, *columns)
    with pytest.warns(ConvergenceWarning, match="attainable") as caught:
        solution = solver.solve(b, rtol)
    assert solution.iterations < 400
    attainable = float(str(caught[0].message).split("rtol=")[-1].split()[0])
    assert solver.solve(b, attainable).converged


def clusters(count=4, size=8):
    """Make heavy clusters in a ring of edges that are twelve orders lighter."""
    parts = [gallery.reweighted(gallery.delaunay(size, seed=k), 1, seed=k) for k in range(count)]
    ends = np.arange(count) * size
    ring = sp.coo_array(
        (np.arange(1, count + 1) * 1e-12, (ends, np.roll(ends, 1) + 1)), (count * size,) * 2
    )
    return sp.csr_array(sp.block_diag(parts) + ring + ring.T)


STIFF = {"clusters": clusters(), "spread": gallery.reweighted(gallery.grid(2, 16), 12)}


def exact_inverse(M):
    """Invert in rational arithmetic."""
    n = len(M)
    M = np.c_[M, np.eye(n, dtype=int)].astype(object) + Fraction()
    for k in range(n):
        M[k] /= M[k, k]
        M -= np.outer(M[:, k] * (np.arange(n) != k), M[k])
    return M[:, n:]


@cache
def exact(name):
    """Give the weights, the Laplacian, and its inverse with the last vertex grounded."""
    W = np.vectorize(Fraction)(STIFF[name].toarray())
    L = np.diag(W.sum(axis=1)) - W
    return (
        W,
        L,
        np.pad(exact_inverse(L[:-1, :-1]), (0, 1), constant_values=0).astype(object) + Fraction(),
    )


@pytest.mark.parametrize("name", STIFF)
def test_resistances_on_stiff_graphs(name, route):
    A, (W, _, G) = STIFF[name], exact(name)
    R = G.diagonal()[:, None] + G.diagonal() - 2 * G
    expected, edges, degree = R.astype(float), A.nonzero(), W.sum(axis=1)
    np.testing.assert_allclose(
        gb_pcamg.effective_resistance(A, np.transpose(edges)), expected[edges], 1e-7
    )
    np.testing.assert_allclose(gb_pcamg.edge_resistances(A)[edges], expected[edges], 1e-7)
    np.testing.assert_allclose(gb_pcamg.resistances_from(A, range(32)), expected, 1e-7)
    np.testing.assert_allclose(gb_pcamg.current_flow_closeness(A), 1 / expected.sum(axis=1), 1e-7)
    kemeny = float(degree @ R @ degree / degree.sum() / 2)
    assert gb_pcamg.kemeny_constant(A) == pytest.approx(kemeny, 1e-7)


@pytest.mark.parametrize("name", STIFF)
def test_currents_on_stiff_graphs(name, route):
    (W, _, G), (i, j) = exact(name), STIFF[name].nonzero()
    flows = (W[i, j, None] * (G[i] - G[j])).astype(float)
    expected = abs(flows[:, :, None] - flows[:, None]).sum(axis=(1, 2)) / 2
    np.testing.assert_allclose(
        gb_pcamg.edge_current_flow_betweenness(STIFF[name])[i, j], expected, 1e-7, 1e-7
    )


@pytest.mark.parametrize("name", STIFF)
def test_probabilities_on_stiff_graphs(name, route):
    L = exact(name)[1]
    expected = (exact_inverse(L[2:, 2:]) @ -L[2:, :2]).astype(float)
    found = gb_pcamg.harmonic_probabilities(STIFF[name], np.r_[0, 1, np.full(30, -1)])
    np.testing.assert_allclose(found[2:], expected, atol=1e-8)


@pytest.mark.parametrize("A", [gallery.delaunay(3000), gallery.power_law(3000)])
@pytest.mark.parametrize("light", [1e-12, 1e-30, 1e-50, 1e-100])
def test_a_large_cluster_on_two_light_edges(A, light):
    n = A.shape[0]
    ties = sp.coo_array(([light, 3 * light], ([0, 1], [n, n + 9])), (2 * n, 2 * n))
    graph = sp.csr_array(sp.block_diag([A, A]) + ties + ties.T)
    for compute, expected in [
        (lambda: gb_pcamg.harmonic_extension(graph, [0, 1], [0, 1])[n:], 0.75),
        (lambda: gb_pcamg.effective_resistance(graph, (5, n + 5)), 0.25 / light),
    ]:
        np.testing.assert_allclose(compute(), expected, 1e-7)


def test_light_clusters_are_settled_in_stages_without_a_factor():
    """Pairs of outliers hang on edges far below the rounding of their own link."""
    A, ends = gallery.delaunay(3000), np.arange(3000, 3040, 2)
    light = 10.0 ** -np.linspace(20, 200, 20)
    graph = sp.block_diag([A, sp.csr_array((40, 40))], "csr")
    for k, (end, weight) in enumerate(zip(ends, light, strict=True)):
        near = 10 * k + np.arange(6)
        i, j = np.r_[end, [end] * 6, [end + 1] * 6], np.r_[end + 1, near, near]
        graph += from_edges(3040, i, j, np.r_[1, [weight] * 12])
    with gb_pcamg.using_solver("path_cover"):
        x = gb_pcamg.harmonic_extension(graph, [2998, 2999], [0, 1])
    inner = gb_pcamg.harmonic_extension(A, [2998, 2999], [0, 1], rtol=1e-12)
    np.testing.assert_allclose(x[:3000], inner, atol=1e-7)
    np.testing.assert_allclose(x[ends], inner[:200].reshape(20, 10)[:, :6].mean(axis=1), atol=1e-7)


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
def test_walks_at_the_ends_of_the_range(scale):
    A = gallery.power_law(3000)
    ranks = gb_pcamg.personalized_pagerank(scale * A)
    np.testing.assert_allclose(ranks, gb_pcamg.personalized_pagerank(A), 1e-6)
    counts = gb_pcamg.katz_centrality(scale * A, 0.01 / scale)
    np.testing.assert_allclose(counts, gb_pcamg.katz_centrality(A, 0.01), 1e-6)


def test_foster_sum_over_twelve_orders():
    A = gallery.reweighted(gallery.delaunay(600), 12)
    assert (A * gb_pcamg.edge_resistances(A)).sum() / 2 == pytest.approx(599, 1e-9)


@pytest.mark.parametrize(("n", "message"), [(2**31, "limit"), (2**31 - 1, "GB")])
def test_a_size_past_the_limits_is_refused_before_conversion(n, message):
    with pytest.raises(ValueError, match=message):
        LaplacianSolver(sp.coo_array(([1.0], ([0], [0])), (n, n)))
