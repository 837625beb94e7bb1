"""The estimator for races, and what all rankers share with scikit-learn."""

import pickle

import choix
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_pcamg import BradleyTerry, HodgeRank, PlackettLuce, SpringRank

from .test_races import RACES

NAMED = [[f"horse {k:02}" for k in race] for race in RACES]


def padded(races):
    return pd.DataFrame([dict(enumerate(race)) for race in races])


def expected_failures(_):
    repeats = [
        "check_estimators_dtypes",
        "check_sample_weights_not_an_array",
        "check_sample_weights_not_overwritten",
        "check_sample_weights_pandas_series",
        "check_sample_weights_shape",
    ]
    failures = dict.fromkeys(repeats, "an item has only one place in a race")
    return failures | {"check_n_features_in_after_fitting": "a race has any number of entrants"}


@pytest.mark.filterwarnings("ignore:y is ignored")
@parametrize_with_checks([PlackettLuce()], expected_failed_checks=expected_failures)
def test_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("form", [list, padded, pd.Series, lambda X: padded(X).values])
def test_scores_and_chances_match_choix(form):
    ranker, right = PlackettLuce(alpha=0).fit(X := form(NAMED)), choix.ilsr_rankings(20, RACES)
    assert ranker.items_.tolist() == [f"horse {k:02}" for k in range(20)]
    assert_allclose(ranker.scores_, right, atol=1e-6)
    assert_allclose(ranker.log_loss(X), -choix.log_likelihood_rankings(RACES, right) / 150)
    chances = ranker.predict_proba(X)[0]
    assert_allclose(chances[: len(RACES[0])], choix.probabilities(RACES[0], right), atol=1e-6)
    assert chances.sum() == pytest.approx(1)


def test_places_may_be_given_as_y():
    entrants = list(map(sorted, NAMED))
    places = [np.argsort(race) + 1 for race in NAMED]
    ranker, plain = PlackettLuce().fit(entrants, places), PlackettLuce().fit(NAMED)
    assert_allclose(ranker.scores_, plain.scores_)
    assert ranker.score(entrants, places) == pytest.approx(plain.score(NAMED))
    assert ranker.score(entrants, ranker.predict(entrants)) == 1
    with pytest.warns(UserWarning, match="y is ignored"):
        PlackettLuce().fit([("a", "b"), ("b", "c")], [1, 0])


def test_races_of_two_are_games():
    pairs, weights = [race[:2] for race in NAMED], np.arange(150) % 3
    ours, theirs = (kind().fit(pairs, None, weights) for kind in (PlackettLuce, BradleyTerry))
    for measure in (
        lambda ranker: ranker.elo(anchor=("horse 03", 1500)),
        lambda ranker: ranker.score_errors(),
        lambda ranker: ranker.standard_errors(pairs[:3]),
        lambda ranker: ranker.score([*pairs, ["new", "newer"]]),
        lambda ranker: ranker.log_loss(pairs, sample_weight=weights),
    ):
        assert_allclose(measure(ours), measure(theirs), 1e-5)


def test_races_in_a_search():
    search = GridSearchCV(PlackettLuce(), {"alpha": [0.1, 10]}, cv=3, error_score="raise")
    assert search.fit(NAMED).best_score_ > 0.65
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(NAMED), search.predict(NAMED))
    chances = cross_val_predict(PlackettLuce(), padded(NAMED), method="predict_proba")
    assert_allclose(chances.sum(axis=1), np.ones(150))


@pytest.mark.parametrize(
    ("X", "y", "message"),
    [
        ([["a", "b"], ["b", "c", "b"]], None, "row 1 of X lists an item twice"),
        ([{"a", "b"}], None, "in order"),
        (["ab", "ba"], None, "a list of labels"),
        ([["a", "b"]], [[1, 1]], "has a tie"),
        ([["a", "b", "c"]], [[1, 2]], "a place for each"),
    ],
)
def test_bad_races(X, y, message):
    with pytest.raises(ValueError, match=message):
        PlackettLuce().fit(X, y)


@pytest.mark.parametrize("kind", [HodgeRank, SpringRank, BradleyTerry])
def test_x_is_no_metadata_and_may_still_be_called_pairs(kind):
    pairs = [("a", "b"), ("b", "c"), ("a", "c"), ("c", "a")]
    new, old = kind().fit(X=pairs), kind().fit(pairs=pairs)
    for name in "decision_function", "predict", "predict_proba", "score", "log_loss":
        assert_allclose(getattr(new, name)(X=pairs), getattr(old, name)(pairs=pairs))
    assert "pairs" not in str(new.get_metadata_routing())
    assert set(new.get_metadata_routing().fit.requests) == {"sample_weight", "times"}
