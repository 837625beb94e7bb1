"""Features as estimators meet them: twins, kernels, outliers and other data frames."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_wine
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.semi_supervised import LabelPropagation

import gb_pcamg
from sklearn_pcamg import (
    BradleyTerry,
    DiffusionStateDistance,
    HarmonicClassifier,
    HodgeRank,
    LaplacianEigenmaps,
    ResistanceEmbedding,
)

EMBEDDINGS = [DiffusionStateDistance, LaplacianEigenmaps, ResistanceEmbedding]


def test_a_row_gets_the_vote_of_all_its_twins():
    X, y = [[2.0]] * 4 + [[7.0]], [1, 0, 0, 0, 1]
    model = HarmonicClassifier(n_neighbors=4).fit(X, y)
    np.testing.assert_allclose(model.predict_proba([[2.0], [2 + 1e-9]]), [[0.75, 0.25]] * 2)
    np.testing.assert_allclose(model.predict_proba(X)[0], [0.75, 0.25])
    K = rbf_kernel(X)
    model = HarmonicClassifier("precomputed").fit(K, y)
    np.testing.assert_allclose(model.predict_proba(K[:1]), [[0.75, 0.25]])


def test_discrete_features_with_noisy_labels():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(1200, 2))
    y = (X.sum(axis=1) > 3) ^ (rng.random(1200) < 0.2)
    ours, theirs = (
        model.fit(X[:800], y[:800] * 1).score(X[800:], y[800:] * 1)
        for model in (HarmonicClassifier(), LabelPropagation())
    )
    assert ours >= theirs - 0.01


@pytest.mark.parametrize("estimator", EMBEDDINGS)
@pytest.mark.parametrize("affinity", ["precomputed", "nearest_neighbors"])
def test_a_row_goes_to_the_mean_of_its_twins(estimator, affinity):
    X = np.r_[0, 0, 0, 1:20][:, None] / 3
    X = rbf_kernel(X) if affinity == "precomputed" else X
    points = (model := estimator(affinity=affinity, n_neighbors=4)).fit_transform(X)
    np.testing.assert_allclose(
        model.transform(X[[1, 5]]), [points[:3].mean(0), points[5]], atol=1e-7
    )


@pytest.mark.parametrize("estimator", [*EMBEDDINGS, HarmonicClassifier])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_kernels_that_are_symmetric_but_for_rounding(estimator, dtype):
    X, y = load_wine(return_X_y=True)
    K = rbf_kernel(X, gamma=1e-4).astype(dtype)
    K[0, 1] = np.nextafter(K[1, 0], dtype(2))
    K[2, 3] = K[3, 2] * (1 + 1e-10)
    fitted = estimator(affinity="precomputed").fit(K, y)
    np.testing.assert_array_equal(fitted.affinity_matrix_.toarray(), (K.astype(float) + K.T) / 2)
    K[0, 1] *= 1.01
    with pytest.raises(ValueError, match="not symmetric"):
        estimator(affinity="precomputed").fit(K, y)


def test_a_kernel_whose_weights_span_hundreds_of_orders():
    X, y = load_wine(return_X_y=True)
    K, y = rbf_kernel(X), np.where(np.arange(len(y)) % 3, -1, y)
    found, expected = (HarmonicClassifier("precomputed").fit(M, y) for M in (K, (K + K.T) / 2))
    assert not found.unreached_.any()
    np.testing.assert_allclose(found.label_distributions_, expected.label_distributions_, atol=1e-9)
    free, W = y < 0, found.affinity_matrix_.toarray() * (1 - np.eye(len(y)))
    means = (W[free] / W[free].sum(axis=1, keepdims=True)) @ found.label_distributions_
    np.testing.assert_allclose(found.label_distributions_[free], means, atol=1e-6)


@pytest.mark.parametrize("far", [[9], [12], [15, 21], [26]])
@pytest.mark.parametrize("n", [100, 700])
def test_an_outlier_sits_beside_its_neighbours(far, n):
    X = np.r_[np.random.default_rng(1).random((n, 2)) * [5, 2], [[x, 1] for x in far]]
    K = np.exp(-cdist(X, X, "sqeuclidean")) * (1 - np.eye(len(X)))
    model = LaplacianEigenmaps(1, affinity="precomputed").fit(K)
    y, value = model.embedding_[:, 0], model.eigenvalues_[0]
    means = (K / K.sum(axis=1, keepdims=True)) @ y
    np.testing.assert_allclose((1 - value) * y, means, atol=1e-4 * abs(y).max())


def test_labels_cross_edges_of_any_weight():
    A = np.zeros((5, 5))
    A[[0, 1, 2], [3, 4, 4]] = 1e-40, 1e-230, 1e-20
    assert gb_pcamg.harmonic_labels(A + A.T, [0, 1, -1, -1, -1]).tolist() == [0, 1, 1, 0, 1]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_every_data_frame_keeps_its_names_and_types(frame):
    big = 2**62
    columns = {"a": [big, big + 1, big], "b": [big + 1, big + 2, big + 2], "z": [0.5, 0.0, 1.0]}
    for ranker in BradleyTerry(covariates=True), HodgeRank(covariates=True):
        ranker.fit(frame(columns), [1, 0.5, 0.5])
        assert ranker.items_.tolist() == [big, big + 1, big + 2]
        assert ranker.feature_names_in_.tolist() == ["a", "b", "z"]
        with pytest.raises(ValueError, match="same order"):
            ranker.predict(frame({name: columns[name] for name in "baz"}))


def test_a_dense_matrix_of_wins_is_told_to_be_sparse():
    assert len(gb_pcamg.bradley_terry(np.array([[0, 5], [2, 0]])).scores) == 6  # two pairs
    for wins in np.ones((3, 3), int), np.ones((4, 4)), [[0, 1, 2]] * 3:
        with pytest.raises(ValueError, match="csr_array"):
            gb_pcamg.bradley_terry(wins)
