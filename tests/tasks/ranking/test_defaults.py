"""Rankings under their defaults: the prior, the errors from little data, and ties."""

import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit

import gb_pcamg
from gb_pcamg import bradley_terry, hodge_rank, plackett_luce, spring_rank
from gb_pcamg._tasks.inverse.solves import BySolves
from gb_pcamg._tools.cli.main import main
from sklearn_pcamg import (
    BradleyTerry,
    HodgeRank,
    PlackettLuce,
    SpringRank,
)

METHODS = [hodge_rank, spring_rank, bradley_terry, plackett_luce]


def ladder(n=30):
    """Each team is 15 to 5 over the next, so it leads by log 3."""
    rungs = np.c_[: n - 1, 1:n]
    return np.r_[rungs.repeat(15, axis=0), rungs[:, ::-1].repeat(5, axis=0)]


def schedule(n, rivals, games):
    first, second = np.triu_indices(n, 1)
    return np.c_[first, second][second - first <= rivals].repeat(games, axis=0)


@pytest.fixture
def rank(tmp_path, capsys):
    def run(wins, *flags):
        file = tmp_path / "games.csv"
        file.write_text("winner,loser\n" + "".join(f"t{a},t{b}\n" for a, b in wins))
        assert main(["rank", str(file), *flags]) == 0
        out, said = capsys.readouterr()
        assert "warning" not in said
        return pd.read_csv(io.StringIO(out), index_col="item")

    return run


def test_the_leader_of_a_ladder_has_its_likeliest_score(rank):
    wins, board = ladder(), rank(ladder(), "--intervals")
    leaders = [
        bradley_terry(wins).scores[0],
        bradley_terry(wins, times=np.arange(580) % 5, drift=0.01).scores[0],
        plackett_luce(wins).scores[0],
        BradleyTerry().fit(wins).scores_[0],
        PlackettLuce().fit(wins).scores_[0],
        board.score["t0"],
    ]
    assert_allclose(leaders, 14.5 * np.log(3), atol=1e-3)
    assert board.lower["t0"] < 13 < 19 < board.upper["t0"]
    assert bradley_terry(wins, alpha=0.1).scores[0] == pytest.approx(6.52, abs=0.01)


def test_a_home_advantage_on_a_ladder_is_the_likeliest():
    rng, pairs = np.random.default_rng(0), schedule(30, 2, 20)
    home = rng.choice([-1, 1], len(pairs))
    won = rng.random(len(pairs)) < expit(pairs @ [-0.5, 0.5] + 0.4 * home)
    ours, likeliest = (bradley_terry(pairs, won, covariates=home, alpha=own) for own in (None, 0))
    assert_allclose(ours.scores, likeliest.scores, atol=1e-6)
    assert_allclose(ours.coefficients, likeliest.coefficients, atol=1e-6)


@pytest.mark.parametrize("method", [bradley_terry, plackett_luce])
@pytest.mark.parametrize("n", [30, 400])
def test_newcomers_leave_a_ladder_as_it_is(method, n):
    unbeaten = [(n + k, rival) for k in range(50) for rival in (0, n - 1)]
    winless = [(rival, n + 50) for rival in (3, n - 4)]
    apart = [(n + 51, n + 52)] * 5
    scores = method(np.r_[ladder(n), unbeaten, winless, apart]).scores
    assert_allclose(np.diff(scores[:n]), -np.log(3), atol=1e-6)
    assert (scores[n : n + 50] > scores[0]).all()
    assert scores[n + 50] < scores[n - 4]
    assert_allclose(scores[-2:], np.log(10) / 2 * np.array([1, -1]), atol=1e-6)  # 5 to a half


def test_a_newcomer_leaves_drifting_scores_as_they_are():
    wins, times = np.r_[[(5, 0), (5, 4), (5, 0)], ladder(5)], np.arange(83) % 7
    ranking, alone = (bradley_terry(wins[k:], times=times[k:], drift=0.3) for k in (0, 3))
    assert_allclose(np.diff(ranking.scores[:5]), np.diff(alone.scores), atol=1e-6)
    assert ranking.scores.argmax() == 5


def test_a_newcomer_who_wins_a_race_leads_its_field():
    field = np.array([[0, 1, 2, 3]] * 6 + [[3, 2, 1, 0], [1, 0, 3, 2]])
    scores = plackett_luce([*field, [4, 3, 0, 1], [2, 1, 5]]).scores
    assert_allclose(np.diff(scores[:4]), np.diff(plackett_luce([*field, [3, 0, 1], [2, 1]]).scores))
    assert scores[4] > scores[:4].max()
    assert scores[5] < scores[1:3].min()
    assert (np.diff(plackett_luce([np.arange(2000)]).scores) < -0.5).all()


@pytest.mark.parametrize("between", [[(0, 30), (30, 29)], [(29, 30), (30, 0)]])
def test_an_item_with_only_lopsided_games_does_not_blur_the_others(between):
    ranking, alone = bradley_terry(np.r_[ladder(), between]), bradley_terry(ladder())
    assert ranking.converged
    assert (ranking.score_errors()[:30] < 1.3 * alone.score_errors()).all()
    assert ranking.score_errors()[30] > 10


def test_a_light_league_beside_a_heavy_one():
    scores = bradley_terry([(0, 1), (1, 0), (2, 3), (3, 2)], weights=[1, 1, 9e-7, 1e-7]).scores
    assert scores[2] - scores[3] == pytest.approx(np.log(9))


def test_weights_that_fade_over_many_orders():
    rng = np.random.default_rng(0)
    born = np.arange(2000) // 20
    pairs = born[:, None] + rng.integers(8, size=(2000, 2))
    results, weights = rng.choice([0, 0.5, 0.5, 1], 2000), 0.5 ** (99.0 - born)
    pairs, results = np.r_[pairs, np.c_[:106, 1:107]], np.r_[results, np.full(106, 0.5)]
    weights = np.r_[weights, 0.5 ** np.maximum(99.0 - np.arange(106), 0)]
    ranking = bradley_terry(pairs, results, weights=weights)
    assert ranking.converged
    pull = weights * (results - ranking.probabilities(pairs))
    assert_allclose(*(np.bincount(side, pull, 107) for side in pairs.T), atol=1e-7)


@pytest.mark.parametrize(
    ("pairs", "truth", "least", "most"),
    [
        (schedule(20, 20, 2), np.linspace(-1.5, 1.5, 20), 0.93, 0.97),
        (schedule(60, 3, 8), np.linspace(-7.5, 7.5, 60), 0.9, 0.99),
        (schedule(30, 1, 10), np.linspace(-7.5, 7.5, 30), 0.9, 1),
    ],
    ids=["round robin", "ladder", "ladder with sweeps"],
)
def test_intervals_cover_by_default(pairs, truth, least, most):
    rng, inside = np.random.default_rng(1), []
    for _ in range(80):
        ranking = bradley_terry(pairs, rng.random(len(pairs)) < expit(truth[pairs] @ [1, -1]))
        errors = np.array([ranking.score_errors(robust=robust) for robust in (False, True)])
        inside.append(np.mean(abs(ranking.scores - truth) < 1.96 * errors, axis=1))
    assert least <= min(np.mean(inside, axis=0)) <= max(np.mean(inside, axis=0)) <= most


@pytest.mark.parametrize("method", ["bradley-terry", "springrank", "hodgerank"])
@pytest.mark.parametrize("wins", [1, 2, 5])
@pytest.mark.parametrize("flags", [[], ["--robust"], ["--elo"]])
def test_a_few_wins_to_nil_prove_nothing(rank, method, wins, flags):
    board = rank([(0, 1)] * wins, "--method", method, "--intervals", *flags)
    assert board[["best_rank", "worst_rank"]].to_numpy().tolist() == [[1, 2], [1, 2]]


def test_a_level_score_has_an_error_on_the_elo_scale(rank):
    board = rank([(0, 1), (1, 0)] * 20, "--method", "springrank", "--elo", "--errors")
    assert_allclose(board.standard_error, 400 / np.log(10) / 40**0.5, 0.05)


def test_few_residuals_give_students_interval():
    margins = np.array([3.1, 4.7, 2.2, 5.9])
    low, high = stats.t.interval(0.95, 3, margins.mean(), stats.sem(margins))
    error = hodge_rank([(0, 1)] * 4, margins).standard_errors([(0, 1)])
    assert_allclose(1.959964 * error, (high - low) / 2, 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("link", [[(0, 2)], [(0, 2), (0, 2)]])
def test_a_thin_link_between_two_leagues_has_no_small_robust_error(method, link):
    ranking = method([(0, 1), (1, 0), (2, 3), (3, 2)] * 100 + link)
    assert_allclose(*(ranking.standard_errors([(1, 3)], robust=own) for own in (True, False)))


@pytest.mark.parametrize("method", METHODS)
def test_clusters_that_agree_or_are_alone(method):
    ballot = [(0, 1), (0, 1), (1, 0), (1, 2), (1, 2), (2, 1)]
    ranking = method(ballot * 3 + [(3, 0), (0, 3)] * 20)
    errors = ranking.score_errors(clusters=np.r_[np.arange(18) // 6, [3] * 40])
    assert (errors[:3] > 0.89 * ranking.score_errors()[:3]).all()
    assert np.isinf(errors).tolist() == [False, False, False, True]


@pytest.mark.parametrize("voters", [2, 5])
def test_intervals_from_few_clusters_cover(voters):
    rng, inside = np.random.default_rng(0), []
    pairs, voter = np.tile(schedule(6, 6, 3), (voters, 1)), np.arange(voters).repeat(45)
    for _ in range(60):
        margins = rng.normal(size=(voters, 6))[voter[:, None], pairs] @ [1, -1]
        ranking = hodge_rank(pairs, margins + rng.normal(size=len(pairs)))
        inside.append(abs(ranking.scores) < 1.96 * ranking.score_errors(clusters=voter))
    assert 0.91 <= np.mean(inside) <= 0.99


def leagues(sizes, rng):
    starts = np.cumsum(sizes) - sizes
    league = np.arange(len(sizes)).repeat(40 * np.asarray(sizes))
    first = rng.integers(np.take(sizes, league))
    second = (first + rng.integers(1, np.take(sizes, league))) % np.take(sizes, league)
    return starts[league, None] + np.c_[first, second]


@pytest.mark.parametrize("clustered", [False, True])
def test_robust_errors_of_leagues_that_share_a_covariate_match_dense_algebra(clustered):
    rng, sizes = np.random.default_rng(0), [2, 3, 3, 5, 9, 9, 70]
    pairs, n = leagues(sizes, rng), sum(sizes)
    home, voter = rng.integers(2, size=len(pairs)), np.arange(len(pairs)) % 60
    margins = home + rng.normal(size=len(pairs)) * (1 + 3 * (pairs[:, 0] < 31))
    ranking = hodge_rank(pairs, margins, covariates=home)
    X = np.c_[np.eye(n)[pairs[:, 0]] - np.eye(n)[pairs[:, 1]], home]
    inverse = np.linalg.pinv(X.T @ X, 1e-10)
    G = X * (margins - X @ inverse @ X.T @ margins)[:, None]
    G = (voter == np.arange(60)[:, None]) @ G if clustered else G
    expected = np.linalg.norm(G @ inverse, axis=0)[:n]
    errors = ranking.score_errors(robust=True, clusters=voter if clustered else None)
    is_plain = np.isclose(errors, expected, 1e-6)
    assert is_plain[:31].mean() > 0.8  # in the noisy leagues
    assert (errors > expected)[~is_plain].all()


def test_robust_errors_are_found_inside_each_component(monkeypatch):
    rng, work, solve = np.random.default_rng(0), [], BySolves.solve
    pairs = leagues([5] * 600 + [200], rng)
    ranking = bradley_terry(pairs, rng.random(len(pairs)) < 0.5)
    monkeypatch.setattr(BySolves, "solve", lambda self, b: work.append(b.size) or solve(self, b))
    tracemalloc.start()
    try:
        assert ranking.score_errors(robust=True).max() < 1
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    assert sum(work) <= 2 * (600 * 5**2 + 200**2)


def symmetric_league(seed):
    """Items 0 to 6 are interchangeable, and so are 7 to 13; the games come in a random order."""
    ring = np.array([(k, (k + step) % 7) for k in range(7) for step in (1, 1, 2, 6)])
    across = np.c_[:7, 7:14]
    wins = np.r_[ring, ring + 7, across, across, across, across[:, ::-1]]
    return np.random.default_rng(seed).permutation(wins)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_items_that_tie_have_equal_scores(method, seed, route):
    wins = symmetric_league(seed)
    ranking = method(wins, weights=np.full(len(wins), 0.1 + seed))
    assert np.argsort(-ranking.scores, kind="stable").tolist() == list(range(14))
    assert len(set(ranking.scores)) == 2
    shown = gb_pcamg.plot.ranking(ranking, top=3).axes[0].get_yticklabels()
    assert [label.get_text() for label in shown] == ["0", "1", "2"]


def test_ties_keep_the_order_of_the_file_and_have_no_favourite(rank):
    wins, pairs = symmetric_league(0), schedule(7, 7, 1)
    names = gb_pcamg.read_comparisons(
        io.StringIO("winner,loser\n" + "".join(f"t{a},t{b}\n" for a, b in wins))
    ).items
    leaders = [name for name in names if int(name[1:]) < 7]
    assert rank(wins, "--top", "4").index.tolist() == leaders[:4]
    for kind in HodgeRank, SpringRank, BradleyTerry:
        ranker = kind().fit(wins, sample_weight=np.full(len(wins), 0.1))
        assert not ranker.predict(np.r_[pairs, pairs[:, ::-1]]).any()
    assert PlackettLuce().fit(wins).predict([[9, 4, 8, 1]]).tolist() == [[3, 1, 4, 2]]


@pytest.mark.parametrize(("n", "alpha"), [(2, 1e-30), (12, 1e-20), (15, 1e-23)])
def test_a_tiny_penalty_still_has_its_optimum(n, alpha):
    ranking = gb_pcamg.bradley_terry(np.c_[: n - 1, 1:n], alpha=alpha)

    def total(first):  # each game's surprise balances the penalties of all the items above it
        scores = [first]
        for _ in range(n - 1):
            scores.append(scores[-1] + np.log(alpha * max(sum(scores), 1e-9)))
        return sum(scores)

    assert ranking.scores[0] == pytest.approx(brentq(total, 1, 1000), rel=1e-7)
    assert expit(ranking.scores[1] - ranking.scores[0]) == pytest.approx(
        alpha * ranking.scores[0], 1e-4
    )
