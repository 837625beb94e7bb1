import itertools
import os
import pickle
import subprocess
import sys

import graphblas as gb
import networkx as nx
import numpy as np
import pytest

import nx_pcamg
from gb_pcamg import gallery
from tests import oracles

OURS = {"backend": "pcamg"}
every_route = pytest.mark.usefixtures("route")


def approx(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-7)


def weighted(G):
    rng = np.random.default_rng(0)
    for *_, data in G.edges(data=True):
        data["weight"] = rng.uniform(0.2, 5)
    return G


def simple_graph():
    return weighted(nx.connected_watts_strogatz_graph(24, 4, 0.4, seed=1))


def multigraph():
    G = nx.MultiGraph(simple_graph())
    G.add_edges_from([*list(G.edges())[::3], (2, 2)])
    return weighted(G)


@pytest.fixture(params=["simple", "multigraph", "tuples", "mixed", "view"])
def G(request):
    return {
        "simple": simple_graph,
        "multigraph": multigraph,
        "tuples": lambda: weighted(nx.grid_2d_graph(4, 6)),
        "mixed": lambda: nx.relabel_nodes(simple_graph(), {0: "a", 3: (1, "b"), 7: 2.5}),
        "view": lambda: weighted(nx.complete_graph(60)).subgraph([50, 3, 41, 7, 20, 9, 33, 12]),
    }[request.param]()


def by_node(G, values):
    return approx(dict(zip(G, values, strict=True)))


@every_route
def test_resistances(G):
    A, (u, v, *_) = nx.to_scipy_sparse_array(G), G
    R, conductances = oracles.resistances(A), {"weight": "weight", "invert_weight": False}
    assert nx.resistance_distance(G, u, v, **conductances, **OURS) == approx(R[0, 1])
    assert nx.resistance_distance(G, nodeB=v, **conductances, **OURS) == by_node(G, R[1])
    assert nx.resistance_distance(G, **conductances, **OURS)[u] == by_node(G, R[0])
    assert nx.effective_graph_resistance(G, **conductances, **OURS) == approx(R.sum() / 2)
    assert nx.kemeny_constant(G, weight="weight", **OURS) == approx(oracles.kemeny(A))
    assert nx.information_centrality(G, "weight", **OURS) == by_node(G, 1 / R.sum(axis=1))
    for weight in None, "weight":
        expected = nx.resistance_distance(G, u, v, weight)
        assert nx.resistance_distance(G, u, v, weight, **OURS) == approx(expected)


@every_route
def test_betweenness(G):
    A, nodes, n = nx.to_scipy_sparse_array(G), list(G), len(G)
    options, pairs = {"weight": "weight", **OURS}, (n - 1) * (n - 2)

    def assert_edges(result, expected):
        assert len(result) == nx.Graph(G).number_of_edges()
        assert result == approx(
            {(u, v): expected[nodes.index(u), nodes.index(v)] for u, v in result}
        )

    on_edges, through = oracles.currents(A, itertools.combinations(range(n), 2))
    assert nx.current_flow_betweenness_centrality(G, **options) == by_node(G, 2 * through / pairs)
    assert_edges(nx.edge_current_flow_betweenness_centrality(G, **options), on_edges / pairs)
    on_edges, through = oracles.currents(A, itertools.product(range(3), range(2, 6)))
    subsets = G, nodes[:3], nodes[2:6], False
    assert nx.current_flow_betweenness_centrality_subset(*subsets, **options) == by_node(
        G, through / 2
    )
    assert_edges(
        nx.edge_current_flow_betweenness_centrality_subset(*subsets, **options), on_edges / 4
    )


@every_route
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (nx.current_flow_closeness_centrality, {}),
        (nx.current_flow_betweenness_centrality, {"normalized": False}),
        (nx.edge_current_flow_betweenness_centrality, {}),
        (nx.edge_current_flow_betweenness_centrality_subset, {"sources": [1, 2], "targets": [5]}),
        (nx.second_order_centrality, {}),
    ],
)
def test_keys_and_values_are_networkxs(function, options):
    G = nx.relabel_nodes(simple_graph(), {0: "a", 3: (1, "b")})
    ours, theirs = (function(G, weight="weight", **options, **more) for more in (OURS, {}))
    assert list(ours) == list(theirs)
    assert ours == approx(theirs)


@every_route
@pytest.mark.parametrize("normalized", [False, True])
def test_fiedler(G, normalized):
    L = oracles.laplacian(nx.to_scipy_sparse_array(G)).toarray()
    values, vectors = np.linalg.eigh(L / np.sqrt(np.outer(*[L.diagonal()] * 2)) ** normalized)
    fiedler, nodes = -vectors[:, 1] * np.sign(vectors[0, 1]), list(G)
    options = {"normalized": normalized, "seed": 0, **OURS}
    assert nx.algebraic_connectivity(G, **options) == approx(values[1])
    np.testing.assert_allclose(nx.fiedler_vector(G, **options), fiedler, atol=1e-6)
    assert nx.spectral_ordering(G, **options) == [nodes[i] for i in np.argsort(fiedler)]
    assert nx.spectral_bisection(G, **options)[0] == set(itertools.compress(G, fiedler < 0))


@every_route
@pytest.mark.parametrize("name", ["harmonic_function", "local_and_global_consistency"])
def test_labels_are_the_limit_of_networkxs_iteration(G, name):
    for node, label in zip(list(G)[::3], "abcab", strict=False):
        G.nodes[node]["label"] = label
    function = getattr(nx.node_classification, name)
    assert function(G, **OURS) == function(G, max_iter=5000)


def labelled_path(n):
    G = nx.path_graph(n)
    G.nodes[0]["label"], G.nodes[n - 1]["label"] = "A", "B"
    return G


@every_route
def test_known_failures():
    """networkx/networkx: issues 2381, 3418, 2292 and 4005, and pull 7475."""
    G = nx.Graph([(1, 2), (2, 3), (3, 4), (2, 6), (3, 5)])
    assert nx.algebraic_connectivity(G, seed=0, **OURS) == approx((5 - 17**0.5) / 2)
    G = nx.random_regular_graph(5, 100, seed=2)
    assert nx.algebraic_connectivity(G, seed=2, **OURS) == approx(1.24800102)
    G = nx.Graph([(0, 1), (1, 2), (2, 3), (1, 1)])
    assert nx.current_flow_betweenness_centrality(G, **OURS) == by_node(G, [0, 2 / 3, 2 / 3, 0])
    assert nx.information_centrality(nx.empty_graph(1), **OURS) == {0: 1.0}
    G = labelled_path(3)
    G[1][2]["weight"] = 9
    assert nx.node_classification.harmonic_function(G, **OURS) == ["A", "B", "B"]
    assert nx.node_classification.harmonic_function(labelled_path(100), **OURS).count("A") == 50
    assert nx.resistance_distance(nx.complete_graph(56), 0, 1, **OURS) == approx(2 / 56)


def test_betweenness_on_a_large_tree():
    """networkx/networkx/issues/726: on a tree it equals shortest-path betweenness."""
    G, n = nx.random_labeled_tree(3000, seed=0), 3000
    size, squares = np.ones(n), np.zeros(n)
    for parent, child in reversed(list(nx.bfs_edges(G, 0))):
        size[parent] += size[child]
        squares[parent] += size[child] ** 2
    paths = ((n - 1) ** 2 - squares - (n - size) ** 2) / (n - 1) / (n - 2)
    assert nx.current_flow_betweenness_centrality(G, **OURS) == approx(dict(enumerate(paths)))


def test_a_pair_resistance_on_a_long_cycle():
    """networkx/networkx/pull/6925: a dense inverse for one resistance."""
    assert nx.resistance_distance(nx.cycle_graph(10**5), 0, 10**4, **OURS) == approx(9000)


def test_a_zero_conductance_bridge_has_infinite_resistance():
    G = nx.Graph([(0, 1, {"w": 0}), (1, 2, {"w": 1})])
    assert nx.resistance_distance(G, 0, 2, "w", False, **OURS) == np.inf


def test_what_we_cannot_serve_is_declined():
    G = nx.cycle_graph(120)
    nx.set_edge_attributes(G, 1, "w")
    G[0][1]["w"] = -4
    with pytest.raises(NotImplementedError):
        nx.resistance_distance(G, 0, 5, "w", **OURS)
    expected = nx.resistance_distance(G, 0, 5, "w")
    with nx.config.backend_priority(algos=["pcamg"]):
        assert nx.resistance_distance(G, 0, 5, "w") == expected


@pytest.mark.parametrize(("n", "served"), [(10, False), (2500, True)])
def test_priority_serves_large_graphs_and_keeps_the_setup(n, served):
    G = nx.cycle_graph(n)
    with nx.config.backend_priority(algos=["pcamg"]):
        assert nx.resistance_distance(G, 0, 1) == approx((n - 1) / n)
        with gb.Recorder() as recorder:
            assert nx.resistance_distance(G, 0, 2) == approx(2 * (n - 2) / n)
    assert not recorder.data
    assert ("pcamg" in G.__networkx_cache__) == served
    G.remove_edge(0, n - 1)
    assert nx.resistance_distance(G, 0, 2, **OURS) == approx(2)
    assert nx.resistance_distance(pickle.loads(pickle.dumps(G)), 0, 3, **OURS) == approx(3)


def test_configuration(no_factor):
    G = nx.grid_2d_graph(40, 40)
    exact = nx.resistance_distance(G, (0, 0), (39, 39), **OURS)
    with nx.config.backends.pcamg(rtol=0.1, threads=1):
        assert 1e-6 < abs(nx.resistance_distance(G, (0, 0), (39, 39), **OURS) - exact) < 1
    with nx.config.backends.pcamg(threads=0), pytest.raises(ValueError, match="threads"):
        nx.resistance_distance(G, (0, 0), (1, 1), **OURS)


NOTEBOOK = """
import sys, networkx as nx
nx.config.backend_priority = ["pcamg"]
nx.katz_centrality(G := nx.cycle_graph(500))
nx.fiedler_vector(nx.karate_club_graph())
assert "numba" not in sys.modules
nx.resistance_distance(nx.cycle_graph(20_000), 0, 1)
"""


def test_on_a_new_machine_small_calls_stay_in_networkx_and_a_wait_is_announced(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", NOTEBOOK]
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as notebook:
        said = notebook.stderr.readline()
        notebook.terminate()
    assert said.startswith("nx_pcamg: compiling")


@pytest.mark.parametrize("wrap", [lambda A: A, gb.io.from_scipy_sparse])
def test_a_graph_straight_from_a_matrix(wrap):
    A = gallery.reweighted(gallery.delaunay(30), 1)
    G = nx_pcamg.Graph(wrap(A))
    assert nx.resistance_distance(G, 0, 9, "weight", False) == approx(oracles.resistances(A)[0, 9])
    assert nx.resistance_distance(G, 0, 9) == approx(oracles.resistances(A.sign())[0, 9])
    assert len(nx.edge_current_flow_betweenness_centrality(G)) == A.nnz // 2
    with pytest.raises(ValueError, match="distinct label"):
        nx_pcamg.Graph(wrap(A), nodes="ab")


def test_networkx_stays_light():
    """python-graphblas/python-graphblas/issues/130: a slow import."""
    script = (
        "import sys, networkx as nx\n"
        "nx.config.backend_priority = ['pcamg']\n"
        "nx.kemeny_constant(nx.path_graph(3))\n"
        "print(sorted({'graphblas', 'numba', 'gb_pcamg'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-W", "error", "-c", script]).strip() == b"[]"
