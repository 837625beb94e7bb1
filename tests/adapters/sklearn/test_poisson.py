"""Poisson labels."""

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import make_blobs

import gb_pcamg
from gb_pcamg import gallery
from sklearn_pcamg import HarmonicClassifier


def test_poisson_labels_are_those_of_the_definition():
    A, labels = gallery.reweighted(gallery.delaunay(200), 1), np.full(200, -1)
    labels[[3, 50, 70, 120]] = 4, 9, 4, 6
    b = np.zeros((200, 3))
    b[labels >= 0] = (Y := labels[labels >= 0, None] == [4, 6, 9]) - Y.mean(axis=0)
    degree = A.sum(axis=1)
    u = np.linalg.pinv(np.diag(degree) - A.toarray(), 1e-11) @ b
    expected = np.array([4, 6, 9])[(u - degree @ u / degree.sum()).argmax(axis=1)]
    apart = sp.block_diag([A, gallery.path(3), gallery.path(2), sp.csr_array((1, 1))])
    model = HarmonicClassifier("precomputed", model="poisson").fit(
        apart, [*labels, -1, 9, -1, -1, -1, 6]
    )
    assert model.transduction_.tolist() == [*expected, 9, 9, 9, -1, -1, 6]
    np.testing.assert_allclose(model.label_distributions_.sum(axis=1), 1)
    assert not gb_pcamg.poisson_probabilities(apart, [*labels, *[-1] * 6])[200:].any()
    with pytest.raises(ValueError, match="'harmonic' or 'poisson'"):
        HarmonicClassifier(model="laplace").fit([[0], [1]], [0, 1])


def test_one_label_a_class_is_enough_for_poisson():
    scores = {"poisson": [], "harmonic": []}
    for seed in range(4):  # harmonic labels depend on where the few given ones fall
        X, truth = make_blobs(8000, 6, centers=4 * np.eye(6)[:5], random_state=seed)
        y = np.full(7000, -1)
        y[np.unique(truth, return_index=True)[1]] = range(5)
        for model, found in scores.items():
            fitted = HarmonicClassifier(model=model).fit(X[:7000], y)
            found.append(np.mean(fitted.transduction_ == truth[:7000]))
            found.append(fitted.score(X[7000:], truth[7000:]))
    assert min(scores["poisson"]) > 0.9 > np.mean(scores["harmonic"])
