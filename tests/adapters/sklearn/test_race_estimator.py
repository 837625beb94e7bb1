"""The estimator for races, and what all rankers share with scikit-learn."""

import pickle

import choix
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_pcamg import BradleyTerry, HodgeRank, PlackettLuce, SpringRank
from tests.tasks.ranking.test_races import RACES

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
        ([("a", "b"), ("b", "c")], [1, 0], "one value for each race"),
        ([("a", "b", "c"), ("b", "c", "a")], ["c", "b"], "one value for each race"),
        ([["a", "b"]], [[1, 1]], "has a tie"),
        ([["a", "b", "c"]], [[1, 2]], "a place for each"),
    ],
)
def test_bad_races(X, y, message):
    with pytest.raises(ValueError, match=message):
        PlackettLuce().fit(X, y)


@pytest.mark.parametrize("kind", [HodgeRank, SpringRank, BradleyTerry])
def test_x_is_no_metadata(kind):
    assert set(kind().get_metadata_routing().fit.requests) == {"sample_weight", "times"}
    with pytest.raises(ValueError, match="row 0 of X has a missing"):
        kind().fit(X=[("a", None)])


GAMES = pd.DataFrame([race[:2] for race in NAMED], 7 * np.arange(150), ["first", "second"])


@pytest.mark.parametrize("kind", [HodgeRank, SpringRank, BradleyTerry])
def test_pandas_data_is_matched_by_label(kind):
    count = pd.Series(np.arange(150), GAMES.index)
    given = {"y": count % 3 / 2, "sample_weight": 1 + count % 4}
    shuffled = {name: own.sample(frac=1, random_state=0) for name, own in given.items()}
    right = kind(drift=0.1).fit(GAMES, **given, times=count // 50)
    ranker = kind(drift=0.1).fit(GAMES, **shuffled, times=(count // 50)[::-1])
    assert_allclose(ranker.scores_, right.scores_)
    assert_allclose(ranker.score(GAMES, **shuffled), right.score(GAMES, **given))
    assert_allclose(ranker.log_loss(GAMES, **shuffled), right.log_loss(GAMES, **given))
    voters = count**2 // 500
    assert_allclose(ranker.score_errors(clusters=voters[::-1]), right.score_errors(clusters=voters))
    errors = pd.Series(np.linspace(0, 0.3, 20), ranker.items_)
    assert_allclose(ranker.rank_intervals(errors=errors[::-1]), right.rank_intervals(errors=errors))
    unlabelled = given["y"].reset_index(drop=True)
    assert_allclose(kind().fit(GAMES, unlabelled).scores_, kind().fit(GAMES, given["y"]).scores_)
    with pytest.raises(ValueError, match=r"index of y.*y\.to_numpy"):
        kind().fit(GAMES, given["y"].rename(lambda label: label + 7))


def test_places_are_matched_by_row_and_by_column():
    places = pd.DataFrame({"first": 1 + (np.arange(150) % 3 == 0), "second": 1.5}, GAMES.index)
    expected = BradleyTerry().fit(GAMES, places["first"] == 1).scores_
    assert_allclose(PlackettLuce().fit(GAMES, places.iloc[::-1, ::-1]).scores_, expected, atol=1e-6)


@pytest.mark.parametrize("kind", [HodgeRank, SpringRank, BradleyTerry, PlackettLuce])
def test_a_rows_answer_does_not_depend_on_the_other_rows(kind):
    big = 2**62
    ranker = kind().fit([(big + 1, big), (big + 1, big), (big, big + 2), (big + 2, big)])
    alone = ranker.predict_proba([(big + 1, big)])[0]
    assert abs(alone[0] - 0.5) > 0.1
    for other in (0.5, 1.5), ("x", "y"), (2**63 + 5, -1), np.array([0.5, 1.5]):
        assert_allclose(ranker.predict_proba([(big + 1, big), other])[0], alone)


@pytest.mark.parametrize("kind", [HodgeRank, SpringRank, BradleyTerry, PlackettLuce])
def test_a_refused_fit_changes_nothing(kind):
    ranker = kind().fit(GAMES)
    before = vars(ranker).copy()
    with pytest.raises(ValueError, match="non-negative"):
        ranker.fit(GAMES.add_prefix("new "), sample_weight=-np.ones(150))
    assert vars(ranker).keys() == before.keys()
    assert all(own is before[name] for name, own in vars(ranker).items())


@pytest.mark.parametrize("results", [(0.5, 1), (0, 0.5), (0, 0.5, 1), (1,)])
@pytest.mark.parametrize("method", ["predict_proba", "decision_function"])
def test_cross_validation_cannot_renumber_the_results(results, method):
    y = np.resize(results, 150)
    for ranker in BradleyTerry(), make_pipeline(SpringRank()):
        with pytest.raises(ValueError, match="renumbers"):
            cross_val_predict(ranker, GAMES, y, method=method)


def test_cross_validation_of_wins_and_losses():
    y, folds = np.arange(150) % 5 > 0, list(KFold(3).split(GAMES))
    expected = [
        BradleyTerry().fit(GAMES.iloc[train], y[train]).predict_proba(GAMES.iloc[test])
        for train, test in folds
    ]
    chances = cross_val_predict(BradleyTerry(), GAMES, y, cv=folds, method="predict_proba")
    assert_allclose(chances, np.concatenate(expected))
