"""The backend on stored, changed and odd graphs, beside NetworkX's own answers."""

import base64
import copy
import io
import pickle
import zlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_pcamg

OURS = {"backend": "pcamg"}
# Pickled by version 0.1.0: the path a, b, c of resistances 2 with the backend's cache in it, a
# wrapped path of three nodes, a wrapped matrix, and the first path's edge betweenness.
STORED = """
eNptU0tv00AQjp2kD0AKBZSC4IrUFskHThwQVEQoEpYsHoIDUlmt10vHreNYu+s2OUSCQwOR9oIYfhT/hn8As3ZNjehKHs/ON89v
dz/1fvzsdqq1Y4e5NKdTdTwLRMa1ljo4VLwAtP1x9f+Ou59xgTu2X9sXaHs5n0i03WmWoLZ9lk8TWbl43MH9jMcyQ+vNCPViZ/IE
ydL2GE+OnCdcXSAMHKBwvF+30tHamQiDIWwRvn2BlJVhAHd0aW8w1rTMBBcgGXMlNmIujmWe6KqFQvDJYVVpO/SW+A1XS7SDfMYq
IGD1LOD9nW6tMXXtOptwo9IZRqRWs2hSN1mSKimMTHBVxlrT4G5ujfbefwwqWUyVOUnlKcEbEbm9I72hkmrVkXBFx2UM9+sWYAf8
c61Pw26SEnYWGHr0+cQe3GxZtBO0gycV5kTowT4RdZe2MexGsBfBg1U7fQS7dkuLtJgHuuBKy4AJrdBukmRcKT7HFh0aeCGpcugT
cxsTPitUmhsMH9r1NE9S4SYf5uWEsjExVTKYlJlJ6zT2GiOqprk2qhSGshJXzhPtep40lcLOGY7oenzB1zSJF/pnCK9sPzFzqksh
fvoIV19rtGu9xxhF0YvftCoRdgzGq9F1r/PvQjLbNeqwMArhJbxxZeBtU6RLm4PV6Hbj3oT77fBewg2/JNh1+N76H1t9wYdLuzrP
1tzffZeWjmLvwD2Skq79CcrqdOytizspZG4Uz1LjeGLP5s+TQ1mfiHsTgyWOn/6q89FL2GptS4PBH86vZAo=
"""


def with_priority(function, *args, **options):
    with nx.config.backend_priority(algos=["pcamg"]):
        return function(*args, **options)


class WithNetworkXAlone(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.partition(".")[0] in ("builtins", "networkx", "copy_reg", "__builtin__")
        return super().find_class(module, name)


def ported(value, protocol=None):
    return WithNetworkXAlone(io.BytesIO(pickle.dumps(value, protocol))).load()


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("copied", [ported, lambda G: ported(G, 0), copy.deepcopy])
def test_a_served_graph_stays_portable(kind, copied):
    nx.set_edge_attributes(G := nx.path_graph(5, kind), 2.0, "r")
    for weight in "r", None:
        G.graph["flows"] = nx.edge_current_flow_betweenness_centrality(G, weight=weight, **OURS)
    H = copied(G)
    assert nx.utils.graphs_equal(G, H)
    assert nx.resistance_distance(H, 0, 4, "r", **OURS) == pytest.approx(8)
    H.add_edge(0, 4)
    assert nx.resistance_distance(H, 0, 4, **OURS) == pytest.approx(0.8)
    assert nx.resistance_distance(G, 0, 4, **OURS) == pytest.approx(4)
    assert list(ported(G.subgraph([0, 1]))) == [0, 1]


@pytest.mark.filterwarnings("ignore:Note. conversions")  # once, for the cache that was stored
def test_what_the_first_release_pickled_still_opens():
    G, wrapped, matrix, flows = pickle.loads(zlib.decompress(base64.b64decode(STORED)))
    assert (G.name, G.nodes["a"], list(ported(G))) == ("old", {"label": "x"}, ["a", "b", "c"])
    assert nx.resistance_distance(G, "a", "c", "r", **OURS) == pytest.approx(4)
    G.add_edge("a", "c", r=4)
    assert nx.resistance_distance(G, "a", "c", "r", **OURS) == pytest.approx(2)
    assert nx.resistance_distance(pickle.loads(pickle.dumps(wrapped)), 0, 2) == pytest.approx(2)
    assert nx.resistance_distance(matrix, "u", "v", "weight", False) == pytest.approx(0.5)
    assert flows["b", "a"] == pytest.approx(1)


def test_a_wrapped_graph_follows_its_changes():
    wrapped = nx_pcamg.Graph(Q := nx.path_graph(4))
    assert nx.resistance_distance(wrapped, 0, 3) == pytest.approx(3)
    Q.add_edges_from([(0, 3), (3, "new")])
    assert "new" in wrapped
    assert nx.resistance_distance(wrapped, 0) == pytest.approx(nx.resistance_distance(Q, 0))


def test_a_data_frame_is_read_by_its_labels():
    G = nx.gn_graph(6, seed=0)
    frame = nx.to_pandas_adjacency(G, [3, 1, 5, 0, 2, 4])
    expected = pytest.approx(nx.pagerank(G, tol=1e-12))
    for table in frame, frame.iloc[:, ::-1], frame.iloc[::-1].rename(columns=str):
        assert nx.pagerank(nx_pcamg.Graph(table, directed=True)) == expected
        assert nx.pagerank(nx_pcamg.Graph(table, nodes=G, directed=True)) == expected
    unlabelled = pd.DataFrame(frame.to_numpy())
    assert nx.pagerank(nx_pcamg.Graph(unlabelled, frame.index, directed=True)) == expected
    with pytest.raises(ValueError, match="to_numpy"):
        nx_pcamg.Graph(frame.rename(columns={3: 9}), directed=True)


@pytest.mark.parametrize(
    "G",
    [
        nx.karate_club_graph(),
        nx.les_miserables_graph().subgraph(
            nx.les_miserables_graph()["Valjean"].keys() | {"Valjean"}
        ),
        nx.MultiGraph([*nx.grid_2d_graph(3, 4).edges, ((0, 0), (0, 1)), ((1, 1), (1, 1))]),
    ],
)
def test_edges_have_the_keys_of_networkx(G):
    for function, subsets in (
        (nx.edge_current_flow_betweenness_centrality, ()),
        (nx.edge_current_flow_betweenness_centrality_subset, (list(G)[:2], list(G)[-2:])),
    ):
        assert list(function(G, *subsets, **OURS)) == list(function(G, *subsets))


def labelled_path(n):
    G = nx.path_graph(n)
    G.nodes[0]["label"], G.nodes[1]["label"], G.nodes[n - 1]["label"] = "aab"
    return G


@pytest.mark.parametrize("n", [5, 29, 49, 50])
def test_the_size_of_a_graph_chooses_no_convention(n):
    G = labelled_path(n)
    found = with_priority(nx.current_flow_betweenness_centrality_subset, G, [0], [n - 1], False)
    assert list(found.values()) == pytest.approx([0, *[0.5] * (n - 2), 0], abs=1e-9)
    spread = nx.node_classification.local_and_global_consistency
    assert with_priority(spread, G) == spread(G, max_iter=3000)
    expected = nx.betweenness_centrality(G)
    G.add_edge(1, 1)
    assert with_priority(nx.current_flow_betweenness_centrality, G) == pytest.approx(expected)
    G[2][3]["c"] = 0
    assert with_priority(nx.resistance_distance, G, 0, 4, "c", False) == np.inf


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_view_that_leaves_out_parallel_edges(kind):
    G = nx.cycle_graph(8, kind)
    G.add_weighted_edges_from([(0, 1, 3.0), (2, 3, 5.0), (2, 3, 7.0)])
    for hidden in [(0, 1, 0)], [(4, 5, 0), (2, 3, 1)]:
        kept = [edge for edge in G.edges if edge not in hidden]
        for view in G.edge_subgraph(kept), nx.restricted_view(G, [], hidden):
            expected = nx.pagerank(view, tol=1e-12, max_iter=1000)
            assert nx.pagerank(view, **OURS) == pytest.approx(expected)


def test_an_undirected_view_of_unequal_weights_is_declined():
    D = nx.cycle_graph(120).to_directed()
    D[0][1]["weight"], D[1][0]["weight"] = 1, 9
    with pytest.raises(NotImplementedError) as caught:
        nx.pagerank(view := nx.to_undirected(D), **OURS)
    assert "make a copy" in str(caught.value.__cause__)
    arguments = view, 0, 1, "weight", False
    assert with_priority(nx.resistance_distance, *arguments) == nx.resistance_distance(*arguments)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_katz_that_never_reaches_the_divergent_part(kind):
    G = kind(nx.disjoint_union(nx.path_graph(100), nx.complete_graph(15)))
    beta = {node: node < 100 for node in G}
    assert with_priority(nx.katz_centrality, G, beta=beta) == nx.katz_centrality(G, beta=beta)
    with pytest.raises(nx.PowerIterationFailedConvergence, match="only below"):
        with_priority(nx.katz_centrality, G)


def test_a_priority_hides_no_bad_setting():
    with nx.config.backends.pcamg(n_jobs=0), pytest.raises(ValueError, match="n_jobs"):
        with_priority(nx.kemeny_constant, nx.path_graph(400))


@pytest.mark.parametrize(("n", "others", "one"), [(5000, 1e-160, 1e-160), (12, 1, 1e160)])
def test_pagerank_with_extreme_weights(n, others, one):
    nx.set_edge_attributes(G := nx.barabasi_albert_graph(n, 3, seed=0), others, "weight")
    G[0][1]["weight"] = one
    expected = nx.pagerank(G, tol=1e-14, max_iter=1000)
    assert nx.pagerank(G, **OURS) == pytest.approx(expected)


@pytest.mark.parametrize("weight", [1e-320, 1e308])
def test_weights_at_the_ends_of_the_range_are_declined(weight):
    nx.set_edge_attributes(G := nx.path_graph(4), weight, "weight")
    with pytest.raises(NotImplementedError):
        nx.kemeny_constant(G, weight="weight", **OURS)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("normalized", [False, True])
def test_equal_entries_of_a_fiedler_vector_keep_the_order_of_the_graph(normalized):
    options = {"normalized": normalized, "seed": 0, **OURS}
    G = nx.barbell_graph(6, 5)
    order = nx.spectral_ordering(G, **options)
    assert [node for node in order if node < 5 or node > 11] == [*range(5), *range(12, 17)]
    assert nx.spectral_bisection(G, **options) == (set(range(8)), set(range(8, 17)))
    G = nx.cartesian_product(nx.path_graph(15), nx.cycle_graph(4))
    order = nx.spectral_ordering(G, **options)
    assert [node[1] for node in order] == [0, 1, 2, 3] * 15
    assert nx.spectral_bisection(G, **options)[0] == set(list(G)[:28])


def test_the_ends_of_a_long_path_are_no_ties():
    G = nx.empty_graph(np.random.default_rng(0).permutation(n := 30_000).tolist())
    nx.add_path(G, range(n))
    assert nx.spectral_ordering(G, seed=0, **OURS) in (sorted(G), sorted(G, reverse=True))
