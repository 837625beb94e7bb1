"""The graph estimators match by label, answer row by row, and survive a refused fit."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

from gb_pcamg import gallery
from sklearn_pcamg import (
    DiffusionStateDistance,
    HarmonicClassifier,
    LaplacianEigenmaps,
    ResistanceEmbedding,
)

ESTIMATORS = [DiffusionStateDistance, LaplacianEigenmaps, ResistanceEmbedding, HarmonicClassifier]
MESH = gallery.reweighted(gallery.delaunay(30), 1)
SOME_LABELS = np.r_[0, 1, 2, np.full(27, -1)]


def answers(model, X):
    return model.predict_proba(X) if hasattr(model, "predict_proba") else model.transform(X)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_refused_fit_changes_nothing(kind):
    model, lopsided = kind(affinity="precomputed"), sp.triu(gallery.path(12))
    with pytest.raises(ValueError, match="not symmetric"):
        model.fit(lopsided, SOME_LABELS[:12])
    with pytest.raises(NotFittedError):
        answers(model, lopsided)
    expected = answers(model.fit(MESH, SOME_LABELS), MESH)
    with pytest.raises(ValueError, match="not symmetric"):
        model.fit(lopsided, SOME_LABELS[:12])
    np.testing.assert_array_equal(answers(model, MESH), expected)
    assert model.affinity_matrix_.shape == MESH.shape


def reordered(G, seed=0):
    H = nx.Graph()
    H.add_nodes_from(list(G)[i] for i in np.random.default_rng(seed).permutation(len(G)))
    H.add_edges_from(G.edges(data=True))
    return H


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("name", [int, str, lambda v: (v, "v")])
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_named_nodes_are_matched_in_any_order(kind, name):
    G = nx.from_scipy_sparse_array(MESH)
    G.add_edges_from([(0, 30), (0, 31)])  # twins
    G, y = nx.relabel_nodes(G, name), np.r_[SOME_LABELS, 1, 2]
    model, H = kind(affinity="precomputed").fit(G, y), reordered(G)
    own = model.label_distributions_ if kind is HarmonicClassifier else model.fit_transform(G)
    expected = own[[list(G).index(node) for node in H]]
    frame = nx.to_pandas_adjacency(H)
    for X in H, frame, frame.iloc[:, ::-1]:
        np.testing.assert_allclose(answers(model, X), expected, atol=1e-7)
    np.testing.assert_allclose(answers(model, frame[3:9]), expected[3:9], atol=1e-7)
    model.fit(nx.to_pandas_adjacency(G).iloc[:, ::-1], y)
    np.testing.assert_allclose(answers(model, H), expected, atol=1e-7)
    with pytest.raises(ValueError, match="must name each node once"):
        answers(model, nx.relabel_nodes(G, {name(3): "stranger"}))


@pytest.mark.parametrize("nodes", ["abcdef", [5, 3, 1, 0, 2, 4], [(k, 0) for k in range(6)]])
def test_a_pandas_y_is_matched_by_its_index(nodes):
    G, model = nx.path_graph(nodes), HarmonicClassifier("precomputed")
    y = pd.Series(dict(zip(nodes, [7, -1, -1, -1, -1, 3], strict=True)))
    shuffled = y.iloc[[3, 5, 1, 2, 0, 4]]
    as_text = shuffled.set_axis(list(map(str, shuffled.index)))
    for labels in shuffled, as_text, y.to_numpy(), y.set_axis(range(100, 106)):
        assert model.fit(G, labels).transduction_.tolist() == [7, 7, 7, 3, 3, 3]
    truth, weights = y.replace(-1, 7).iloc[::-1], (shuffled == 3) + 1.0
    assert model.score(G, truth, weights) == pytest.approx(5 / 7)
    with pytest.raises(ValueError, match="index of y must name each node"):
        model.fit(G, y.iloc[[0, 0, 1, 2, 3, 5]])


def test_a_default_index_that_may_name_the_nodes_is_a_question():
    y, model = pd.Series([7, -1, -1, 3]), HarmonicClassifier("precomputed")
    for nodes in "dcba", range(4), range(1, 5):
        assert model.fit(nx.path_graph(nodes), y).transduction_.tolist() == [7, 7, 3, 3]
    with pytest.raises(ValueError, match=r"to_numpy\(\).*loc"):
        model.fit(G := nx.path_graph([3, 2, 1, 0]), y)
    assert model.fit(G, y.loc[list(G)]).transduction_.tolist() == [3, 3, 7, 7]


def test_a_header_that_names_no_node_goes_by_position():
    frame = pd.DataFrame(gallery.path(4).toarray(), list("abcd"), ["x0", "x1", "x2", "x3"])
    model = HarmonicClassifier("precomputed").fit(frame, [7, -1, -1, 3])
    assert model.predict(frame[::-1]).tolist() == [3, 3, 7, 7]


def test_features_and_labels_are_matched_by_their_indexes():
    X, y = pd.DataFrame({"x": [0, 1, 8, 9]}, list("abcd")), pd.Series([1, -1, -1, 0], list("dbca"))
    assert HarmonicClassifier(n_neighbors=2).fit(X, y).transduction_.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_row_of_a_graph_is_answered_alone(kind):
    S = nx.to_numpy_array(nx.Graph([(0, 1), (0, 2), (0, 3), (0, 4), (4, 5)]))
    model = kind(affinity="precomputed").fit(S, [-1, 0, 1, 1, -1, 0])
    for rows in [0, 1, 2, 3], [2], [5, 1, 1]:
        np.testing.assert_allclose(answers(model, S[rows]), answers(model, S)[rows], atol=1e-12)


@pytest.mark.parametrize("container", [np.array, sp.csr_array])
def test_equally_near_rows_of_features_go_by_their_order(container):
    rng = np.random.default_rng(0)
    X, queries = rng.integers(3, size=(2, 600, 20))
    model = HarmonicClassifier().fit(container(X / 10), y := rng.integers(3, size=600))
    nearest = ((queries[:, None] - X) ** 2).sum(axis=2).argsort(kind="stable")[:, :10]
    expected = np.eye(3)[y[nearest]].mean(axis=1)
    for rows in slice(None), slice(3):
        np.testing.assert_allclose(
            model.predict_proba(container(queries[rows] / 10)), expected[rows]
        )


def test_neighbours_by_name():
    dsd = DiffusionStateDistance().fit(nx.path_graph("abcde"))
    distances, names = dsd.kneighbors(2, rows=["c"], among=set("abd"))
    assert names.tolist() == [["b", "d"]]
    np.testing.assert_allclose(dsd.distances(["c"], ["b", "d"]), distances)
    assert dsd.kneighbors(2, rows=[2])[1].tolist() == [[1, 3]]
    assert dsd.distances(names, "c").shape == dsd.distances(np.array([[1, 3]]), 2).shape == (2, 1)
    with pytest.raises(ValueError, match="'z' is not the name"):
        dsd.distances(["z"])
    dsd.fit(nx.grid_2d_graph(3, 3))
    assert dsd.kneighbors(1, rows=[(0, 0)], among=[(0, 1), (2, 2)])[1].tolist() == [[(0, 1)]]


def test_integers_that_may_be_names_or_positions():
    dsd = DiffusionStateDistance().fit(nx.path_graph([4, 9, 2, 1, 0]))
    with pytest.raises(ValueError, match="by_name"):
        dsd.kneighbors(1, rows=[4])
    assert dsd.kneighbors(1, rows=[4], by_name=True)[1].tolist() == [[9]]
    assert dsd.kneighbors(1, rows=[4], by_name=False)[1].tolist() == [[3]]
    assert dsd.kneighbors(1, by_name=True)[1][0, 0] == 9


def test_an_isolated_node_stays_apart():
    A = sp.block_diag([gallery.path(4), gallery.path(3), [[0]]], "csr")
    points = (model := ResistanceEmbedding(2000)).fit_transform(A)
    np.testing.assert_allclose(model.transform(A)[7], points[7])
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    np.testing.assert_allclose([squares[0, 3], squares[4, 6]], [3, 2], 0.15)
    assert min(squares[:4, 4:].min(), squares[:7, 7].min()) > squares[0, 3]


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("n", [9, 24, 61])
def test_symmetry_leaves_no_sign_or_class_to_rounding(n):
    points = LaplacianEigenmaps(3, affinity="precomputed").fit_transform(gallery.path(n))
    assert (points[0] > 0).all()
    A, y = gallery.grid(2 * n + 1, 3), np.full((2 * n + 1, 3), -1)
    y[0], y[-1] = 1, 0
    found = HarmonicClassifier("precomputed").fit(A, y.ravel()).transduction_
    assert found.tolist() == [1] * 3 * n + [0] * 3 * (n + 1)
