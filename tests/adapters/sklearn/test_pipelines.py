"""Clusters, affinities and diffusion neighbours, against scikit-learn's own estimators."""

import graphblas as gb
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import cluster, datasets
from sklearn.manifold import SpectralEmbedding
from sklearn.metrics import adjusted_rand_score, pairwise_distances
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.neighbors import KNeighborsClassifier, KNeighborsTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from sklearn_pcamg import (
    DiffusionNeighbors,
    HarmonicClassifier,
    LaplacianEigenmaps,
    SpectralClustering,
)
from tests.oracles import diffusion_distances

BLOBS = datasets.make_blobs(500, random_state=170)[0]
CLOUDS = {
    "circles": (datasets.make_circles(500, factor=0.5, noise=0.05, random_state=30)[0], 2),
    "moons": (datasets.make_moons(500, noise=0.05, random_state=30)[0], 2),
    "varied": (datasets.make_blobs(500, cluster_std=[1, 2.5, 0.5], random_state=170)[0], 3),
    "sheared": (BLOBS @ [[0.6, -0.6], [-0.4, 0.8]], 3),
    "blobs": (datasets.make_blobs(500, random_state=30)[0], 3),
    "uniform": (np.random.RandomState(30).rand(500, 2), 3),
}
POINTS = np.random.default_rng(0).random((120, 3)) * [1, 0.7, 0.4]
MESH = gallery.reweighted(gallery.delaunay(90), 1)


@pytest.mark.filterwarnings("ignore:Graph is not fully connected")
@pytest.mark.parametrize(("X", "count"), CLOUDS.values(), ids=CLOUDS)
@pytest.mark.parametrize(
    "options",
    [{}, {"assign_labels": "cluster_qr"}, {"affinity": "rbf"}],
    ids=["kmeans", "qr", "rbf"],
)
def test_clusters_match_those_of_scikit_learn(X, count, options):
    X, options = scale(X), {"affinity": "nearest_neighbors", "random_state": 0} | options
    expected = cluster.SpectralClustering(count, **options).fit_predict(X)
    clusters = SpectralClustering(count, **options).fit(X)
    assert adjusted_rand_score(clusters.labels_, expected) > 0.97
    assert_array_equal(clusters.predict(X), clusters.labels_)
    assert np.mean(clusters.predict(X + 1e-3) == clusters.labels_) > 0.9


def test_a_node_without_neighbours_has_no_cluster():
    clusters = SpectralClustering(2, affinity="precomputed").fit(gallery.path(6))
    assert clusters.predict([[0] * 6, [0, 0, 1, 3, 0, 0]]).tolist() == [-1, 1]


def test_each_affinity_gives_the_points_of_spectral_embedding():
    near = KNeighborsTransformer(n_neighbors=12, metric="cosine").fit(POINTS)
    listed = {"affinity": "precomputed_nearest_neighbors", "n_neighbors": 8}
    by_list = SpectralEmbedding(**listed, random_state=0).fit_transform(near.transform(POINTS))
    by_kernel = SpectralEmbedding(affinity="rbf", gamma=9, random_state=0).fit_transform(POINTS)
    direct = LaplacianEigenmaps(n_neighbors=8, metric="cosine")
    piped = make_pipeline(near, LaplacianEigenmaps(**listed))
    kernel = LaplacianEigenmaps(affinity="rbf", gamma=9)
    for estimator, expected in (direct, by_list), (piped, by_list), (kernel, by_kernel):
        assert_allclose(estimator.fit_transform(POINTS), expected, atol=1e-6)
    assert_allclose(piped.transform(POINTS + 0.01), direct.transform(POINTS + 0.01), atol=1e-6)
    SpectralEmbedding(affinity="precomputed").fit(direct.affinity_matrix_)  # it takes the indices
    with pytest.raises(ValueError, match="lists 13 neighbours"):
        LaplacianEigenmaps(**listed | {"n_neighbors": 20}).fit(near.transform(POINTS))


@pytest.mark.parametrize("affinity", ["nearest_neighbors", "rbf"])
def test_a_precomputed_metric_is_split_like_the_features(affinity):
    X, options = CLOUDS["moons"][0][:100], {"affinity": affinity, "gamma": 9}
    y = (X[:, 0] > 0.5).astype(int)
    by_features, by_distances = (
        cross_val_predict(
            HarmonicClassifier(**options, metric=metric), own, y, method="predict_proba"
        )
        for metric, own in [("euclidean", X), ("precomputed", pairwise_distances(X))]
    )
    assert_allclose(by_distances, by_features, atol=1e-6)


def test_a_precomputed_metric_may_be_sparse_for_neighbours_only():
    near = KNeighborsTransformer(n_neighbors=12).fit_transform(POINTS)
    found = LaplacianEigenmaps(metric="precomputed").fit(near).affinity_matrix_
    assert not (found != LaplacianEigenmaps().fit(POINTS).affinity_matrix_).nnz
    with pytest.raises(ValueError, match="needs every distance"):
        LaplacianEigenmaps(affinity="rbf", metric="precomputed").fit(near)


def test_estimators_take_transposes_and_expressions():
    A, estimator = gb.io.from_scipy_sparse(MESH), LaplacianEigenmaps(affinity="precomputed")
    for given in A.T, gb.binary.max(A | A.T):
        assert_allclose(estimator.fit_transform(given), estimator.fit_transform(MESH))


@pytest.mark.parametrize("stored", [0, tuning.STORED_ENTRIES], ids=["searched", "kept"])
@pytest.mark.parametrize("train", [np.arange(89, 0, -3), np.array([4, 9, 4, 30, 7, 8])])
def test_diffusion_neighbours_are_those_of_the_whole_graph(stored, train, monkeypatch):
    monkeypatch.setattr(tuning, "STORED_ENTRIES", stored)
    distances, test = diffusion_distances(MESH), np.arange(40)
    found = (
        DiffusionNeighbors(MESH, 5, rtol=1e-9 + stored * 1e-19).fit(train).transform(test[:, None])
    )
    theirs = KNeighborsTransformer(n_neighbors=5, metric="precomputed").fit(
        distances[train][:, train]
    )
    expected = theirs.transform(distances[test][:, train])
    assert_allclose(found.data, expected.data, atol=1e-6)
    assert_array_equal(train[found.indices], train[expected.indices])


def test_a_search_computes_the_distances_once_and_sees_a_change(monkeypatch):
    calls, distances = [], gb_pcamg.DiffusionStates.distances
    monkeypatch.setattr(
        gb_pcamg.DiffusionStates, "distances", lambda self: calls.append(1) or distances(self)
    )
    G = nx.relabel_nodes(nx.from_scipy_sparse_array(MESH), lambda node: ("node", node))
    y, vote = (
        np.random.default_rng(0).integers(3, size=90),
        KNeighborsClassifier(metric="precomputed"),
    )
    search = GridSearchCV(
        make_pipeline(DiffusionNeighbors(G), vote), {"kneighborsclassifier__n_neighbors": [1, 4]}
    )
    plain = GridSearchCV(vote, {"n_neighbors": [1, 4]}).fit(diffusion_distances(MESH), y)
    assert_allclose(
        search.fit(list(G), y).cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"]
    )
    assert len(calls) == 1
    G.add_edge(("node", 0), ("node", 50), weight=1e3)
    assert DiffusionNeighbors(G, 1).fit(list(G)).transform([("node", 0)]).indices.tolist() == [
        0,
        50,
    ]


def test_nodes_go_by_name_and_other_components_are_far_but_finite():
    A = sp.block_diag([gallery.path(3), gallery.path(2)]).toarray()
    neighbours = DiffusionNeighbors(pd.DataFrame(A, list("abcde"), list("abcde")), 1)
    found = neighbours.fit(pd.DataFrame({"node": list("dac")})).transform(np.array(["e"]))
    assert found.indices.tolist() == [0, 1]
    assert found.data[0] < 1e6 < found.data[1] < np.inf
    with pytest.raises(ValueError, match="'z' is not the name"):
        neighbours.transform(["z"])
    with pytest.raises(ValueError, match="one column"):
        neighbours.fit(A)
