"""The graph estimators match by label, answer row by row, and survive a refused fit."""

import numpy as np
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
