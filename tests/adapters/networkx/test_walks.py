"""PageRank and Katz centrality through NetworkX."""

import networkx as nx
import numpy as np
import pytest

from gb_pcamg import gallery

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
OURS = {"backend": "pcamg"}


def graph(n=500):
    A = gallery.reweighted(gallery.power_law(n), 1)
    G = nx.relabel_nodes(nx.from_scipy_sparse_array(A), str)
    G.add_edges_from([("0", "0"), ("x", "y")], weight=2.0)
    G.add_node("alone")
    return G


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize(
    "options", [{}, {"alpha": 0.99, "weight": None}, {"personalization": {"3": 2, "alone": 1}}]
)
def test_pagerank(kind, options):
    G = kind(graph())
    G.add_edge("1", "0")
    expected = nx.pagerank(G, **options, tol=1e-14, max_iter=10_000)
    found = nx.pagerank(G, **options, **OURS)
    assert list(found) == list(G)
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("function", [nx.katz_centrality, nx.katz_centrality_numpy])
@pytest.mark.parametrize("share", [0, 0.5, 0.999])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_katz_below_the_limit(function, share, weight):
    G = graph()
    A = nx.to_numpy_array(G, weight=weight)
    alpha, beta = share / np.linalg.eigvalsh(A)[-1], np.sin(np.arange(len(G))) + 0.5
    x = np.linalg.solve(np.eye(len(G)) - alpha * A, np.c_[np.ones(len(G)), beta])
    found = function(G, alpha, weight=weight, **OURS)
    np.testing.assert_allclose(list(found.values()), x[:, 0] / np.linalg.norm(x[:, 0]), 1e-5)
    found = function(
        G, alpha, dict(zip(G, beta, strict=True)), normalized=False, weight=weight, **OURS
    )
    np.testing.assert_allclose(list(found.values()), x[:, 1], 1e-5, 1e-6)


@pytest.mark.parametrize("function", [nx.katz_centrality, nx.katz_centrality_numpy])
@pytest.mark.parametrize("share", [1.001, 1.3, 50])
@pytest.mark.parametrize("G", [graph(), nx.grid_2d_graph(30, 30), nx.path_graph(5)])
def test_katz_past_the_limit_gives_it(function, share, G):
    limit = 1 / np.linalg.eigvalsh(nx.to_numpy_array(G, weight=None))[-1]
    for beta in 1, {node: k == len(G) - 1 for k, node in enumerate(G)}:
        with pytest.raises(nx.PowerIterationFailedConvergence, match="only below") as caught:
            function(G, share * limit, beta, **OURS)
        assert float(str(caught.value).split("below ")[1].split(",")[0]) == pytest.approx(
            limit, 1e-4
        )


@pytest.mark.parametrize("function", [nx.pagerank, nx.katz_centrality, nx.katz_centrality_numpy])
@pytest.mark.parametrize("kind", [complex, np.complex128, np.float32, np.array])
def test_alpha_may_be_any_real_number(function, kind):
    G = nx.karate_club_graph()
    expected = function(G, 0.125, weight=None)
    assert function(G, kind(0.125), weight=None, **OURS) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("function", [nx.pagerank, nx.katz_centrality, nx.katz_centrality_numpy])
def test_the_rest_is_left_to_networkx(function):
    directed, signed = nx.cycle_graph(400, nx.DiGraph), nx.cycle_graph(5)
    directed[0][1]["weight"] = -0.1
    signed[0][1]["weight"] = -0.1
    for G, alpha in (
        (directed, 0.1),
        (signed, 0.1),
        (nx.cycle_graph(5), -0.1),
        (nx.cycle_graph(5), 0.1j),
    ):
        with pytest.raises(NotImplementedError):
            function(G, alpha, weight="weight", **OURS)
    with nx.config.backend_priority(algos=["pcamg"]):
        assert len(function(directed, 0.1, weight="weight")) == 400


def test_edges_are_found_either_way():
    G = nx.relabel_nodes(nx.wheel_graph(8), str)
    expected = nx.edge_current_flow_betweenness_centrality(G)
    found = nx.edge_current_flow_betweenness_centrality(G, **OURS)
    assert list(found) == list(expected)
    assert {edge: found[edge] for edge in expected} == pytest.approx(expected)
    assert found.get(("1", "0")) == found["0", "1"]
    assert ("1", "3") not in found
    sampled = nx.approximate_current_flow_betweenness_centrality(G, epsilon=0.03, seed=0, **OURS)
    assert sampled == pytest.approx(nx.current_flow_betweenness_centrality(G), abs=0.03)


@pytest.mark.parametrize(
    ("G", "alpha", "reason"),
    [(nx.path_graph(3), 1.5, "alpha must be"), (nx.Graph([(0, 1, {"weight": -1})]), 0.5, "negat")],
)
def test_a_declined_call_gives_its_reason(G, alpha, reason):
    with pytest.raises(NotImplementedError) as caught:
        nx.pagerank(G, alpha, backend="pcamg")
    assert reason in str(caught.value.__cause__)


def test_a_priority_leaves_katz_past_its_limit_to_networkx():
    G = nx.barabasi_albert_graph(600, 3, seed=0)
    expected = nx.katz_centrality_numpy(G)
    with nx.config.backend_priority(algos=["pcamg"]):
        assert nx.katz_centrality_numpy(G) == expected
