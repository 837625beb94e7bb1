import pickle

import graphblas as gb
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from sklearn.base import clone
from sklearn.cluster import SpectralClustering
from sklearn.datasets import make_moons, make_swiss_roll
from sklearn.manifold import SpectralEmbedding
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.semi_supervised import LabelPropagation
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_pcamg
from gb_pcamg import gallery
from sklearn_pcamg import (
    BradleyTerry,
    DiffusionStateDistance,
    HarmonicClassifier,
    HodgeRank,
    LaplacianEigenmaps,
    ResistanceEmbedding,
    SpringRank,
)
from tests.oracles import diffusion_distances, resistances

TRANSFORMERS = [DiffusionStateDistance, ResistanceEmbedding, LaplacianEigenmaps]
RANKERS = [HodgeRank, SpringRank, BradleyTerry]
# The checks of scikit-learn 1.6 give a binary classifier the classes 1 and 2, which are no results.
CHECKED_RANKERS = RANKERS[:1] if sklearn.__version__.startswith("1.6") else RANKERS
MOONS, SIDES = make_moons(300, noise=0.13, random_state=0)
BLOCKS = nx.to_scipy_sparse_array(nx.planted_partition_graph(2, 60, 0.3, 0.02, seed=0))
BLOCK = np.arange(120) // 60
MESH = gallery.reweighted(gallery.delaunay(80), 1)


def expected_failures(estimator):
    if isinstance(estimator, HarmonicClassifier):
        return {"check_classifiers_classes": "-1 marks an unlabelled node, and is not a class"}
    if not isinstance(estimator, tuple(RANKERS)):
        return {}
    failures = {"check_dtype_object": "a dict is refused as an unhashable label, in other words"}
    if not isinstance(estimator, HodgeRank):
        other_classes = [
            "check_classifier_data_not_an_array",
            "check_classifier_not_supporting_multiclass",
            "check_classifiers_classes",
            "check_classifiers_regression_target",
            "check_estimators_dtypes",
            "check_sample_weights_not_an_array",
            "check_sample_weights_not_overwritten",
            "check_sample_weights_pandas_series",
            "check_sample_weights_shape",
        ]
        failures |= dict.fromkeys(other_classes, "y is a result from 0 to 1, not any class")
        failures["check_classifiers_one_label"] = "unseen items are a toss-up, whatever y was"
    return failures


@pytest.mark.filterwarnings("ignore:n_components is ignored", "ignore:the graph is not connected")
@pytest.mark.filterwarnings("ignore::gb_pcamg.ConvergenceWarning")  # the checks' data are separable
@parametrize_with_checks(
    [
        *(
            kind(affinity=affinity)
            for kind in (*TRANSFORMERS, HarmonicClassifier)
            for affinity in ("precomputed", "nearest_neighbors")
        ),
        DiffusionStateDistance(norm="l2", n_components=4),
        HarmonicClassifier("precomputed", directed=True),
        LaplacianEigenmaps(affinity="rbf"),
        sklearn_pcamg.SpectralClustering(3),
        *(kind(covariates=True) for kind in CHECKED_RANKERS),
    ],
    expected_failed_checks=expected_failures,
)
def test_conventions(estimator, check):
    check(estimator)


def assert_searchable(pipeline, grid, X, y, least, **options):
    search = GridSearchCV(clone(pipeline), grid, cv=3, n_jobs=2, error_score="raise", **options)
    assert search.fit(X, y).best_score_ > least
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@pytest.mark.parametrize("kind", [*TRANSFORMERS, HarmonicClassifier])
@pytest.mark.parametrize("affinity", ["precomputed", "nearest_neighbors"])
def test_graph_estimators_in_a_search(kind, affinity):
    steps = [kind(affinity=affinity)]
    if kind is not HarmonicClassifier:
        steps.append(KNeighborsClassifier(p=1))
    X, y = (BLOCKS, BLOCK) if affinity == "precomputed" else (MOONS, SIDES)
    pipeline = make_pipeline(*[StandardScaler()] * (X is MOONS), *steps)
    assert_searchable(pipeline, {f"{kind.__name__.lower()}__n_neighbors": [12, 16]}, X, y, 0.9)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_named_output(kind):
    frame = pd.DataFrame(MOONS, columns=["x", "y"], index=np.arange(300) + 7)
    estimator = kind(affinity="nearest_neighbors").set_output(transform="pandas")
    for output in estimator.fit_transform(frame), estimator.transform(frame):
        assert output.columns[1] == f"{kind.__name__.lower()}1"
        assert output.index.equals(frame.index)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_every_kind_of_graph(kind):
    estimator = kind(affinity="precomputed")
    expected = estimator.fit_transform(MESH)
    containers = gb.io.from_scipy_sparse, nx.from_scipy_sparse_array, sp.coo_matrix
    for X in MESH.toarray(), *(container(MESH) for container in containers):
        np.testing.assert_allclose(estimator.fit_transform(X), expected, atol=1e-9)


@pytest.mark.parametrize("kind", TRANSFORMERS)
def test_new_nodes(kind):
    estimator = kind(affinity="precomputed").fit(MESH)
    E, links = estimator.transform(MESH), np.zeros((3, 80))
    links[0, [3, 9]], links[1] = (1, 3), MESH[[5]].toarray()
    stretch = 1 / (1 - getattr(estimator, "eigenvalues_", 0))
    expected = [(E[3] + 3 * E[9]) / 4 * stretch, E[5], 0 * E[0]]
    np.testing.assert_allclose(estimator.transform(links), expected, atol=1e-9)


def test_a_fit_does_not_depend_on_later_changes_to_the_input():
    A = MESH.copy()
    dsd = DiffusionStateDistance().fit(A)
    A.data[:] = 1
    np.testing.assert_allclose(dsd.distances(), diffusion_distances(MESH), 1e-6)


def test_distances_feed_clustering():
    dsd = DiffusionStateDistance().fit(BLOCKS)
    clusters = SpectralClustering(2, affinity="precomputed", random_state=0)
    assert adjusted_rand_score(BLOCK, clusters.fit_predict(np.exp(-dsd.distances()))) == 1
    assert np.mean(BLOCK[dsd.kneighbors(n_neighbors=5)[1]] == BLOCK[:, None]) > 0.95


def test_no_sketch_keeps_l1():
    with pytest.warns(UserWarning, match="ignored"):
        assert DiffusionStateDistance(n_components=3).fit_transform(MESH).shape == (80, 80)


def test_resistance_embedding():
    E = ResistanceEmbedding(2000, random_state=1).fit_transform(MESH)
    np.testing.assert_allclose(((E - E[0]) ** 2).sum(axis=1), resistances(MESH)[0], 0.15, 1e-12)


@pytest.mark.parametrize("n", [300, 3000])  # on each side of the dense eigensolver's limit
def test_eigenmaps_match_scikit_learn(n):
    X = make_swiss_roll(n, random_state=0)[0]
    expected = SpectralEmbedding(3, n_neighbors=10, random_state=0).fit_transform(X)
    np.testing.assert_allclose(LaplacianEigenmaps(3).fit_transform(X), expected, atol=1e-6)


@pytest.mark.parametrize("n", [560, 570])
def test_eigenmaps_take_the_low_end_of_the_spectrum(n):
    values = LaplacianEigenmaps(affinity="precomputed").fit(gallery.path(n)).eigenvalues_
    np.testing.assert_allclose(values, 1 - np.cos(np.pi * np.array([1, 2]) / (n - 1)), 1e-7)


def test_eigenmaps_warn_of_components():
    with pytest.warns(UserWarning, match="not connected"):
        estimator = LaplacianEigenmaps(affinity="precomputed").fit(sp.block_diag([MESH, [[0]]]))
    assert np.isfinite(estimator.embedding_).all()


@pytest.mark.parametrize("kind", [ResistanceEmbedding, LaplacianEigenmaps])
@pytest.mark.parametrize("seed", [None, 3])
def test_fits_repeat_and_leave_the_global_generator_alone(kind, seed):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    estimator, A = kind(affinity="precomputed", random_state=seed), gallery.grid(30, 30)
    np.testing.assert_array_equal(estimator.fit_transform(A), estimator.fit_transform(A))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_labels_cross_a_long_path():
    y = np.r_[0, np.full(198, -1), 1]
    classifier = HarmonicClassifier("precomputed").fit(gallery.path(200), y)
    assert classifier.label_distributions_[50, 0] == pytest.approx(149 / 199)


def test_the_limit_of_label_propagation():
    y = np.where(np.arange(80) < 12, np.arange(80) % 3, -1)
    theirs = LabelPropagation(lambda *_: MESH.toarray(), tol=1e-12, max_iter=10**5).fit(MESH, y)
    ours = HarmonicClassifier("precomputed").fit(MESH, y)
    np.testing.assert_allclose(ours.label_distributions_, theirs.label_distributions_, atol=1e-7)
    assert ours.score(MESH, y) == 1


@pytest.mark.parametrize(
    "y", [[0, 1, -1, -1, -1, -1], np.array(["a", "b", *[-1] * 4], object), ["a", "b", *["-1"] * 4]]
)
def test_nodes_that_no_label_reaches(y):
    triangles = sp.block_diag([gallery.ring(3, 2)] * 2, format="csr")
    classifier = HarmonicClassifier("precomputed").fit(triangles, y)
    assert classifier.transduction_.tolist() == [y[0], y[1], y[0], *y[3:]]
    assert classifier.unreached_.tolist() == [False] * 3 + [True] * 3
    new = [[0, 1, 0, 9, 0, 0], [0, 0, 0, 2, 0, 0], [0] * 6]
    assert classifier.predict(new).tolist() == [y[1], y[3], y[3]]
    assert classifier.predict_proba(new).tolist() == [[0, 1], [0.5, 0.5], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("estimator", "X", "message"),
    [
        (DiffusionStateDistance(), MOONS**2, "nearest_neighbors"),
        (DiffusionStateDistance(), sp.triu(MESH), "not symmetric"),
        (DiffusionStateDistance("cosine"), MESH, "affinity must be"),
        (LaplacianEigenmaps(), nx.path_graph(5), "precomputed"),
        (SpringRank(), [("a", "b", 3)], "covariates=True"),
        (SpringRank(), [("a", "b"), ("a", None)], "row 1"),
        (SpringRank(), ["ab", "bc"], "rows"),
    ],
)
def test_bad_input(estimator, X, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X)


@pytest.mark.parametrize("kind", RANKERS)
@pytest.mark.parametrize("items", ["cba", [30, 2, 1], [1, "1", (1, 2)], [(1, 2), (0, 5), (0, 1)]])
def test_any_hashable_labels(kind, items):
    best, middle, worst = items
    ranker = kind().fit([(best, middle), (middle, worst), (best, worst), (best, middle)])
    assert list(ranker.items_[np.argsort(-ranker.scores_)]) == list(items)
    chances = ranker.predict_proba([(best, worst), (best, "unseen"), ("new", "unseen")])[:, 1]
    assert chances[0] > chances[1] > chances[2] == 0.5
    assert np.isinf(ranker.standard_errors([(best, worst), (best, "new")])).tolist() == [0, 1]
    assert ranker.score([(best, worst), (worst, middle), ("x", "y"), (best, middle)]) == 2.5 / 4


@pytest.mark.parametrize("kind", RANKERS)
def test_rankers_in_a_search(kind):
    rng = np.random.default_rng(0)
    pairs, home = rng.integers(20, size=(900, 2)), rng.integers(2, size=900)
    margins = pairs @ [0.2, -0.2] + home + rng.logistic(size=900)
    X = pd.DataFrame({"a": pairs[:, 0].astype(str), "b": pairs[:, 1].astype(str), "home": home})
    y = margins if kind is HodgeRank else (margins > 0).astype(int)
    pipeline = make_pipeline(FunctionTransformer(), kind(covariates=True))
    grid = {f"{kind.__name__.lower()}__alpha": [0.1, 5]}
    assert_searchable(pipeline, grid, X, y, 0.7)
    if kind is not HodgeRank:
        assert_searchable(pipeline, grid, X, y, -0.55, scoring="neg_log_loss")


@pytest.mark.parametrize("kind", RANKERS)
def test_home_advantage_predicts_football(data, kind):
    games = pd.read_csv(data / "ranking/international_football_results.csv")
    games["at_home"] = ~games["neutral"]
    margins = games["home_score"] - games["away_score"]
    y = margins if kind is HodgeRank else (np.sign(margins) + 1) / 2
    train, test = games["date"].between("2000", "2018"), games["date"] > "2018"
    losses = []
    for columns in ["home_team", "away_team", "at_home"], ["home_team", "away_team"]:
        ranker = kind(covariates=True).fit(games.loc[train, columns], y[train])
        losses.append(ranker.log_loss(games.loc[test, columns], y[test]))
    assert losses[0] < losses[1] - 0.005 < np.log(2)
