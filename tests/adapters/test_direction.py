"""Directed graphs through NetworkX and scikit-learn, against those libraries' own code."""

import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import make_moons
from sklearn.semi_supervised import LabelPropagation

import nx_pcamg
from sklearn_pcamg import HarmonicClassifier
from tests import chain_oracles

pytestmark = pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs")
OURS = {"backend": "pcamg"}


def web(kind=nx.DiGraph, n=150):
    """Make a graph with cycles, loops, dead ends and two sources, which reach every node."""
    rng, G = np.random.default_rng(0), kind()
    G.add_nodes_from(rng.permutation(n).tolist())
    edges = [(int(rng.integers(v)), v) for v in range(2, n)]
    edges += [*rng.integers(2, n, (n, 2)).tolist(), (5, 5), (0, 9), (0, 9)]
    G.add_weighted_edges_from((u, v, rng.uniform(0.2, 3)) for u, v in edges)
    return nx.relabel_nodes(G, {3: "three", 4: (4, "four")})


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, nx.Graph])
@pytest.mark.parametrize("personalization", [None, {"three": 2, 7: 1}])
@pytest.mark.parametrize("dangling", [None, {1: 1, 8: 3}])
def test_pagerank(kind, personalization, dangling):
    G, options = web(kind), {"personalization": personalization, "dangling": dangling}
    G.add_node("alone")
    expected = nx.pagerank(G, **options, tol=1e-14, max_iter=1000)
    assert nx.pagerank(G, **options, **OURS) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("function", [nx.katz_centrality, nx.katz_centrality_numpy])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_katz(function, weight):
    G = web()
    limit = 1 / abs(np.linalg.eigvals(nx.to_numpy_array(G, weight=weight))).max()
    beta = {node: k % 3 for k, node in enumerate(G)}
    expected = nx.katz_centrality_numpy(G, 0.9 * limit, beta, weight=weight)
    found = function(G, 0.9 * limit, beta, weight=weight, **OURS)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    with pytest.raises(nx.PowerIterationFailedConvergence, match="only below"):
        function(G, 1.01 * limit, weight=weight, **OURS)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("weight", [None, "weight"])
def test_trophic_levels(weight):
    G = web()
    G.add_edge(0, 20, weight=0)
    for function in nx.trophic_levels, nx.trophic_differences:
        expected, found = function(G, weight), function(G, weight, **OURS)
        assert list(found) == list(expected)
        assert found == pytest.approx(expected, abs=1e-6)
    for cannibalism in True, False:
        expected = nx.trophic_incoherence_parameter(G, weight, cannibalism)
        found = nx.trophic_incoherence_parameter(G, weight, cannibalism, **OURS)
        assert found == pytest.approx(expected)
    multi = web(nx.MultiDiGraph)
    levels = nx.trophic_levels(multi, weight)
    expected = {(u, v): levels[v] - levels[u] for u, v in multi.edges()}
    assert nx.trophic_differences(multi, weight, **OURS) == pytest.approx(expected, abs=1e-6)


def test_trophic_levels_that_are_not_defined():
    G = nx.DiGraph([("grass", "hare"), ("fox", "fox"), ("fox", "flea")])
    with pytest.raises(nx.NetworkXError, match=r"path from a basal node.*'fox'"):
        nx.trophic_levels(G, **OURS)
    assert nx.trophic_incoherence_parameter(G, **OURS) == 0  # without its loop, the fox is basal
    with pytest.raises(nx.NetworkXError, match="no basal nodes"):
        nx.trophic_levels(nx.DiGraph(), **OURS)
    with pytest.raises(nx.NetworkXNotImplemented):
        nx.trophic_levels(nx.path_graph(3), **OURS)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("weight", [None, "weight"])
def test_arborescences(kind, weight):
    G = web(kind)
    assert nx.number_of_spanning_trees(G, root=0, weight=weight, **OURS) == 0
    G.add_edge(0, 1)
    expected = nx.number_of_spanning_trees(G, root=0, weight=weight)
    assert expected > 1
    assert nx.number_of_spanning_trees(G, root=0, weight=weight, **OURS) == pytest.approx(expected)


def test_a_directed_graph_straight_from_a_matrix():
    G = web()
    wrapped = nx_pcamg.Graph(nx.to_scipy_sparse_array(G), G, directed=True)
    wrapped = pickle.loads(pickle.dumps(wrapped))
    assert nx.utils.graphs_equal(wrapped.to_networkx(), G)
    assert nx.trophic_levels(wrapped) == pytest.approx(nx.trophic_levels(G))
    assert nx.pagerank(wrapped) == pytest.approx(nx.pagerank(G, tol=1e-13, max_iter=1000))
    with pytest.raises(ValueError, match="to_directed"):
        nx_pcamg.Graph(nx.path_graph(3), directed=True)


def test_the_classifier_walks_along_the_rows():
    G = web(n=40)
    W, y = nx.to_numpy_array(G), np.r_[0, 1, 2, 0, 1, 2, np.full(34, -1)]
    chances = chain_oracles.absorption(W, y)
    met = chances.sum(axis=1)
    assert (met == 0).any()
    assert ((met > 0) & (met < 0.9)).any()
    model = HarmonicClassifier("precomputed", directed=True).fit(G, y)
    np.testing.assert_array_equal(model.unreached_, met == 0)
    np.testing.assert_array_equal(model.transduction_, np.where(met, chances.argmax(axis=1), -1))
    np.testing.assert_array_equal(model.predict(G), model.transduction_)
    expected = np.full((40, 3), 1 / 3)
    expected[met > 0] = chances[met > 0] / met[met > 0, None]
    np.testing.assert_allclose(model.label_distributions_, expected, atol=1e-8)
    links = np.arange(40.0)
    new = links @ chances / (links @ met)
    np.testing.assert_allclose(model.predict_proba([links])[0], new, atol=1e-8)


def test_directed_neighbours_give_the_limit_of_label_propagation():
    X, y = make_moons(200, noise=0.25, random_state=0)
    y[30:] = -1
    theirs = LabelPropagation("knn", n_neighbors=10, tol=1e-11, max_iter=10_000).fit(X, y)
    ours = HarmonicClassifier(directed=True).fit(X, y)
    np.testing.assert_allclose(ours.label_distributions_, theirs.label_distributions_, atol=1e-7)


def test_the_classifier_names_its_option():
    W, y = sp.eye_array(3, k=1), [-1, 0, 1]
    with pytest.raises(ValueError, match=r"not symmetric.*HarmonicClassifier\(directed=True\)"):
        HarmonicClassifier("precomputed").fit(W, y)
    with pytest.raises(ValueError, match="model='harmonic'"):
        HarmonicClassifier("precomputed", model="poisson", directed=True).fit(W, y)
