"""What the backend keeps between calls, on views and on unchanged graphs."""

import networkx as nx
import pytest

import gb_pcamg


def resistance(G, **options):
    return nx.resistance_distance(G, 0, 59, backend="pcamg", **options)


@pytest.mark.parametrize(
    "view",
    [
        lambda G: G.subgraph(range(60)),
        lambda G: G.copy(as_view=True).subgraph(range(70)),
        lambda G: nx.restricted_view(G, [79], []),
        lambda G: nx.subgraph_view(G, filter_edge=lambda u, v: True),
        lambda G: G.to_directed(as_view=True).reverse(copy=False).to_undirected(as_view=True),
    ],
)
def test_a_view_and_its_graph_follow_each_other(view):
    nx.set_edge_attributes(G := nx.path_graph(80), 1.0, "r")
    H = view(G)
    assert [resistance(H), resistance(H, weight="r")] == pytest.approx([59] * 2)
    G.add_edge(0, 59, r=1.0)
    assert [resistance(H), resistance(G, weight="r")] == pytest.approx([59 / 60] * 2)
    nx.set_edge_attributes(G.subgraph([0, 59]), 59.0, "r")
    assert resistance(G, weight="r") == pytest.approx(29.5)
    assert resistance(H, weight="r") == pytest.approx(29.5)


def test_an_unchanged_graph_keeps_its_setup(monkeypatch):
    made, make = [], gb_pcamg.LaplacianSolver.from_adjacency
    monkeypatch.setattr(
        gb_pcamg.LaplacianSolver,
        "from_adjacency",
        lambda A, **more: made.append(1) or make(A, **more),
    )
    nx.set_edge_attributes(G := nx.path_graph(80), 2.0, "r")
    for graph in [G, G.subgraph(range(60))] * 2:
        assert resistance(graph, weight="r") == pytest.approx(118)
    assert len(made) == 2


@pytest.mark.parametrize("n", [1, 2])
def test_the_smallest_graphs(n):
    G, zeros = nx.path_graph(n), dict.fromkeys(range(n), 0)
    assert nx.current_flow_betweenness_centrality(G, backend="pcamg") == zeros
    assert nx.current_flow_betweenness_centrality_subset(G, [0], [n - 1], backend="pcamg") == zeros
    assert len(nx.edge_current_flow_betweenness_centrality(G, backend="pcamg")) == n - 1
    assert nx.current_flow_closeness_centrality(nx.Graph(), backend="pcamg") == {}


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
def test_a_weight_that_is_set_directly_is_seen_at_every_call(kind):
    nx.set_edge_attributes(G := nx.path_graph(80, kind), 1.0, "r")
    data = G[7][8][0] if G.is_multigraph() else G[7][8]
    for value in 1, 1, 5, 5, 2, 1:
        data["r"] = value
        assert resistance(G, weight="r") == pytest.approx(58 + value)
