"""Answers for every vertex or edge, on graphs large enough to take the factor by themselves."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import ConvergenceWarning, gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.cholesky import factor
from tests import oracles

MESH = gallery.reweighted(gallery.delaunay(1500), 2)


def test_whole_graph_answers_take_no_more_than_a_solve_each(columns):
    G, R, n = oracles.pseudo_inverse(MESH), oracles.resistances(MESH), 1500
    edges = np.transpose(MESH.nonzero())
    assert_allclose(gb_pcamg.pseudo_inverse_diagonal(MESH), G.diagonal(), 1e-9)
    assert_allclose(gb_pcamg.edge_resistances(MESH).toarray(), R * (MESH.toarray() > 0), 1e-8)
    assert_allclose(gb_pcamg.effective_resistance(MESH, edges), R[*edges.T], 1e-8)
    assert_allclose(gb_pcamg.current_flow_closeness(MESH), 1 / R.sum(axis=1), 1e-9)
    assert gb_pcamg.pseudo_inverse_trace(MESH) == pytest.approx(R.sum() / 2 / n, 1e-9)
    assert not columns
    assert_allclose(gb_pcamg.resistances_from(MESH, 5), R[5], 1e-8, 1e-12)
    degree = MESH.sum(axis=1)
    assert gb_pcamg.kemeny_constant(MESH) == pytest.approx(degree @ R @ degree / 2 / degree.sum())
    assert columns == [1, 1]


def test_pairs_among_k_vertices_take_k_solves(columns):
    A, chosen = gallery.grid(90, 90), np.arange(0, 8100, 900)
    pairs = [(u, v) for u in chosen for v in chosen]
    found = gb_pcamg.effective_resistance(A, pairs)
    assert sum(columns) <= len(chosen)
    L = oracles.laplacian(A)
    for (u, v), resistance in list(zip(pairs, found, strict=True))[1::10]:
        x = oracles.direct_solve(L, oracles.dipole(8100, u, v))
        assert resistance == pytest.approx(x[u] - x[v], 1e-7)


def test_the_errors_of_a_ranking_come_from_one_pass(columns):
    pairs = np.transpose(sp.triu(MESH).nonzero())
    ranking = gb_pcamg.bradley_terry(np.r_[pairs, pairs[:, ::-1]], alpha=0.01)
    columns.clear()
    covariance = np.linalg.inv(oracles.laplacian(0.5 * (MESH > 0), 0.01).toarray())
    assert_allclose(ranking.score_errors() ** 2, covariance.diagonal() - 1 / 15, 1e-8)
    assert not columns


@pytest.mark.parametrize("n", [5, 60, 500, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_cycle_with_weights_over_twenty_orders(n, seed):
    weights = 10 ** np.random.default_rng(seed).permutation(np.linspace(-10, 10, n))
    i, j = np.arange(n), (np.arange(n) + 1) % n
    own = 1 / weights
    others = np.r_[0, np.cumsum(own)[:-1]] + np.r_[np.cumsum(own[::-1])[::-1][1:], 0]
    A = from_edges(n, i, j, weights)
    assert_allclose(gb_pcamg.edge_resistances(A)[i, j], own * others / (own + others), 1e-11)
    trees = np.log(weights).sum() + np.log(own.sum())
    assert gb_pcamg.log_spanning_trees(A) == pytest.approx(trees, abs=1e-8)


def exact_inverse(A):
    """Invert L + J / n in fractions, and subtract J / n."""
    n, W = len(A), np.vectorize(Fraction)(A)
    M = np.c_[np.diag(W.sum(axis=1)) - W + Fraction(1, n), np.eye(n, dtype=int).astype(object)]
    for k in range(n):
        M[k] /= M[k, k]
        M -= np.outer(M[:, k] * (np.arange(n) != k), M[k])
    return M[:, n:] - Fraction(1, n)


@pytest.mark.parametrize("seed", range(4))
def test_dense_blocks_lose_nothing_to_spread_weights(seed):
    rng = np.random.default_rng(seed)
    scale = 2.0 ** rng.integers(-60, 60, 18)
    A = np.triu(np.minimum.outer(scale, scale) * rng.integers(1, 4, (18, 18)), 1)
    G = exact_inverse(A := A + A.T)
    R = (G.diagonal()[:, None] + G.diagonal() - 2 * G).astype(float)
    assert_allclose(gb_pcamg.edge_resistances(A).toarray(), R, 1e-12)
    assert_allclose(gb_pcamg.pseudo_inverse_diagonal(A), G.diagonal().astype(float), 1e-9)


def test_the_diagonal_when_the_last_vertex_hangs_by_a_thread():
    """A hub is eliminated last, but is here far from all others."""
    n = 200_000
    ring = np.arange(1, n)
    A = from_edges(
        n, np.r_[ring, 0 * ring], np.r_[np.roll(ring, 1), ring], np.repeat([1, 1e-30], n - 1)
    )
    far = 1e30 / (n - 1)
    expected = far / n**2 + ((n - 1) ** 2 - 1) / (12 * (n - 1))
    assert_allclose(gb_pcamg.pseudo_inverse_diagonal(A)[1:], expected, 1e-9)


@pytest.mark.parametrize("spoilt", ["edges", "diagonal"])
def test_a_wrong_selected_inversion_is_reported(monkeypatch, spoilt):
    read = factor.read_resistances

    def spoiling(*arguments):
        across, to_ground, foster = read(*arguments)
        wrong = 1 + 1e-6
        return (
            across,
            to_ground * wrong ** (spoilt != "edges"),
            foster * wrong ** (spoilt == "edges"),
        )

    monkeypatch.setattr(factor, "read_resistances", spoiling)
    with pytest.warns(ConvergenceWarning, match="fail their check"):
        gb_pcamg.current_flow_closeness(MESH)


def test_long_work_is_announced_where_it_was_asked_for(monkeypatch):
    monkeypatch.setattr(tuning, "LONG_WAIT", 0)
    for call, cure in [
        (gb_pcamg.current_flow_closeness, "resistance_sketch"),
        (gb_pcamg.kemeny_constant, "resistance_sketch"),
        (gb_pcamg.current_flow_betweenness, "sampled_current_flow_betweenness"),
    ]:
        with pytest.warns(UserWarning, match=cure) as caught:
            call(MESH)
        assert [warning.filename for warning in caught] == [__file__]


def test_spanning_trees():
    n = 60
    line = 4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2
    expected = np.log(np.add.outer(line, line).ravel()[1:]).sum() - np.log(n * n)
    assert gb_pcamg.log_spanning_trees(gallery.grid(n, n)) == pytest.approx(expected, 1e-13)
    complete = 3 * np.ones((500, 500))
    assert gb_pcamg.log_spanning_trees(complete) == pytest.approx(
        498 * np.log(500) + 499 * np.log(3)
    )
    assert gb_pcamg.log_spanning_trees([[5]]) == 0
    assert gb_pcamg.log_spanning_trees(np.eye(2)) == -np.inf
    with pytest.raises(ValueError, match="at least one vertex"):
        gb_pcamg.log_spanning_trees(np.empty((0, 0)))


def test_spanning_trees_through_networkx():
    def count(G, **options):
        return nx.number_of_spanning_trees(G, backend="pcamg", **options)

    assert count(nx.petersen_graph()) == 2000
    G = nx.MultiGraph([(0, 1, {"w": 2}), (0, 1, {"w": 0.5}), (1, 2), (2, 2, {"w": 7})])
    assert (count(G), count(G, weight="w")) == (2, pytest.approx(2.5))
    assert count(nx.empty_graph(2)) == 0
    with pytest.warns(RuntimeWarning, match="log_spanning_trees"):
        assert count(nx.grid_2d_graph(30, 30)) == math.inf
    assert [count(nx.DiGraph([(0, 1)]), root=root) for root in (0, 1)] == [1, 0]


def spider(legs, length):
    i = np.arange(1, legs * length + 1)
    return from_edges(len(i) + 1, i, np.where((i - 1) % length, i - 1, 0))


@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize(
    ("A", "k"),
    [
        (gallery.grid(45, 45), 16),
        (gallery.grid(45, 45), 70),
        (spider(21, 90), 25),  # twenty copies of its first eigenvalue
        (gallery.star(2000), 20),
        (sp.block_diag([gallery.path(170)] * 12, "csr"), 27),
        (gallery.power_law(2000), 16),
        (gallery.reweighted(gallery.delaunay(2000), 6), 12),
    ],
)
def test_eigenpairs_by_shift_and_invert(A, k, normalized, monkeypatch):
    monkeypatch.setattr(tuning, "DENSE_EIGEN_VERTICES", 0)
    L = oracles.laplacian(A).toarray()
    if normalized:
        L /= np.sqrt(np.outer(L.diagonal(), L.diagonal()))
    pairs = gb_pcamg.lowest_eigenpairs(A, k, normalized=normalized)
    assert pairs.converged
    assert pairs.iterations <= 80
    assert_allclose(pairs.values, np.linalg.eigvalsh(L)[:k], 1e-8, 1e-13 * L.max())
    assert_allclose(L @ pairs.vectors, pairs.vectors * pairs.values, atol=1e-8 * L.max())
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), atol=1e-10)


@pytest.mark.parametrize("name", ["road-NY", "email-Enron", "case_ACTIVSg70k", "t60k"])
def test_real_graphs_against_iterative_solves(data, name):
    A = sp.csr_array(sp.load_npz(data / "graphs" / f"{name}.npz"))
    R, n = gb_pcamg.edge_resistances(A), A.shape[0]
    assert (A * R).sum() / 2 == pytest.approx(n - connected_components(A)[0], 1e-12)
    pairs = np.transpose(R.nonzero())[:: R.nnz // 4]
    assert_allclose(gb_pcamg.effective_resistance(A, pairs), R[*pairs.T], 1e-6)
    vertex = pairs[1, 0]
    x = gb_pcamg.solve(oracles.laplacian(A), np.arange(n) == vertex, inconsistent="project").x
    assert gb_pcamg.pseudo_inverse_diagonal(A)[vertex] == pytest.approx(x[vertex], 1e-6)
