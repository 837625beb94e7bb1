"""Saved estimators: samples from the first version that stored them must open, whole.

``python -m tests.adapters.sklearn.test_saved`` writes any missing sample. Never replace one.
"""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sklearn_pcamg as ours
from gb_pcamg import gallery

FOLDER = Path(__file__).with_name("saved")
POINTS = np.c_[np.arange(14.0) ** 1.1, np.sin(np.arange(14))]
GRAPH = gallery.path(7).toarray() * np.add.outer(range(7), range(7))
NAMED = pd.DataFrame(GRAPH, list("abcdefg"), list("abcdefg"))
GAMES = pd.DataFrame(
    {"home": list("abcabcab"), "away": list("bcacabbc"), "at_home": [1, 0, 1, 1, 0, 1, 0, 0]},
    index=list("stuvwxyz"),
)
RESULTS, VOTERS = [1, 0, 1, 0.5, 1, 0, 0, 1], pd.Series([0, 1] * 4, GAMES.index[::-1])
RACES = [["a", "b", "c"], ["b", "a"], ["c", "a", "b"], ["a", "c", "b"]]


def _leaderboard(ranker):
    return [ranker.predict_proba(GAMES), ranker.score_errors(clusters=VOTERS), ranker.elo()]


# How each is fitted, and what it is then asked.
CASES = {
    "BradleyTerry": (
        lambda: ours.BradleyTerry(covariates=True, drift=0.3).fit(GAMES, RESULTS, times=range(8)),
        lambda own: [*_leaderboard(own), own.history()["score"], own.rank_intervals()],
    ),
    "HodgeRank": (
        lambda: ours.HodgeRank(covariates=True).fit(GAMES, RESULTS),
        lambda own: [*_leaderboard(own), own.decompose().curl],
    ),
    "SpringRank": (lambda: ours.SpringRank(covariates=True).fit(GAMES, RESULTS, 2), _leaderboard),
    "PlackettLuce": (
        lambda: ours.PlackettLuce().fit(RACES),
        lambda own: [own.predict_proba([["a", "c"]]), own.score_errors(robust=True)],
    ),
    "DiffusionStateDistance": (
        lambda: ours.DiffusionStateDistance().fit(NAMED),
        lambda own: [own.distances(["b"]), own.transform(NAMED)],
    ),
    "DiffusionNeighbors": (
        lambda: ours.DiffusionNeighbors(GRAPH, 2).fit([0, 2, 3, 6]),
        lambda own: [own.transform([1, 2]).toarray()],
    ),
    "ResistanceEmbedding": (
        lambda: ours.ResistanceEmbedding(3).fit(GRAPH), lambda own: [own.transform(GRAPH + 1)]
    ),
    "LaplacianEigenmaps": (
        lambda: ours.LaplacianEigenmaps(n_neighbors=4).fit(POINTS),
        lambda own: [own.transform(POINTS + 0.1)],
    ),
    "HarmonicClassifier": (
        lambda: ours.HarmonicClassifier("rbf").fit(POINTS, [0] + [-1] * 12 + [1]),
        lambda own: [own.predict_proba(POINTS + 0.1)],
    ),
    "SpectralClustering": (
        lambda: ours.SpectralClustering(2, n_neighbors=3, metric="manhattan").fit(POINTS),
        lambda own: [own.predict(POINTS + 0.1)],
    ),
}  # fmt: skip


class OnlyPublic(pickle.Unpickler):
    def find_class(self, module, name):
        package = module.partition(".")[0]
        assert module in ("gb_pcamg", "sklearn_pcamg") or package in ("builtins", "numpy", "scipy")
        return super().find_class(module, name)


def test_every_estimator_has_a_sample():
    assert sorted(path.stem for path in FOLDER.iterdir()) == sorted(CASES) == ours.__all__


@pytest.mark.parametrize("name", CASES)
def test_the_sample_answers_as_it_did(name):
    estimator, answers = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    for found, expected in zip(CASES[name][1](estimator), answers, strict=True):
        assert_allclose(found, expected, 1e-6, 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_a_used_estimator_holds_arrays_and_public_classes(name):
    fit, ask = CASES[name]
    answers = ask(estimator := fit())
    for _ in range(2):
        estimator = OnlyPublic(io.BytesIO(pickle.dumps(estimator))).load()
    for found, expected in zip(ask(estimator), answers, strict=True):
        assert_allclose(found, expected, 1e-6, 1e-9)


if __name__ == "__main__":
    for name, (fit, ask) in CASES.items():
        if not (path := FOLDER / f"{name}.pickle").exists():
            answers = [*map(np.asarray, ask(estimator := fit()))]
            path.write_bytes(pickle.dumps((estimator, answers), protocol=4))
