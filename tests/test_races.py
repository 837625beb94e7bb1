"""The Plackett-Luce model, against choix, dense algebra and simulation."""

import choix
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from gb_pcamg import bradley_terry, plackett_luce


def simulated(truth, count, rng, longest=9):
    races = []
    for length in rng.integers(2, longest + 1, count):
        entrants = rng.choice(len(truth), length, replace=False)
        races.append(entrants[np.argsort(-truth[entrants] - rng.gumbel(size=length))].tolist())
    return races


RNG = np.random.default_rng(0)
RACES = simulated(RNG.normal(size=20), 150, RNG)


def test_scores_match_choix(route):
    assert_allclose(plackett_luce(RACES, 0).scores, choix.ilsr_rankings(20, RACES), atol=1e-6)
    expected = choix.opt_rankings(20, RACES, alpha=0.05, tol=1e-9)
    assert_allclose(plackett_luce(RACES).scores, expected, atol=1e-5)


def test_races_of_two_are_bradley_terrys_games():
    pairs, weights = np.array([race[:2] for race in RACES]), np.arange(150) % 3
    ours, theirs = (fit(pairs, weights=weights) for fit in (plackett_luce, bradley_terry))
    assert_allclose(ours.elo(), theirs.elo(), 1e-8)
    assert_allclose(ours.score_errors(), theirs.score_errors(), 1e-5)


@pytest.mark.parametrize("alpha", [0, 1e-10, 0.5])
def test_every_kind_of_error_matches_a_plain_loop(alpha):
    races, weights, heat = [*RACES, [3]], np.arange(151) % 4, np.arange(151) // 5
    ranking = plackett_luce(races, alpha, weights=weights)
    H, G = alpha * np.eye(20), np.zeros((151, 20))
    for race, weight, gradient in zip(races, weights, G, strict=True):
        for place in range(len(race)):
            p = softmax(ranking.scores[left := race[place:]])
            H[np.ix_(left, left)] += weight * (np.diag(p) - np.outer(p, p))
            gradient[left] += np.eye(len(left))[0] - p
    assert_allclose(weights @ G, alpha * ranking.scores, atol=1e-7)
    C = (np.eye(20) - 1 / 20) @ np.linalg.inv(H + 1) @ (np.eye(20) - 1 / 20)
    by_heat = (heat == np.unique(heat)[:, None]) * weights @ G
    for kind, expected in [
        ({}, C),
        ({"robust": True}, C @ (G.T * weights) @ G @ C),
        ({"clusters": heat}, C @ by_heat.T @ by_heat @ C),
    ]:
        assert_allclose(ranking.score_errors(**kind) ** 2, expected.diagonal(), 1e-5)


def test_few_newton_steps_are_left_where_entrants_mix():
    rng = np.random.default_rng(2)
    assert plackett_luce(simulated(rng.normal(size=200), 2000, rng)).iterations <= 2


@pytest.mark.parametrize("alpha", [1e-6, 0.1])
def test_a_chain_of_seasons_and_a_league_apart(alpha):
    rng = np.random.default_rng(3)
    races = [(k // 10 + rng.permutation(5)).tolist() for k in range(400)] + [[50, 51, 52], [51, 50]]
    ranking, gradient = plackett_luce(races, alpha), np.zeros(53)
    for race in races:
        for place in range(len(race)):
            gradient[race[place:]] -= softmax(ranking.scores[race[place:]])
            gradient[race[place]] += 1
    assert_allclose(gradient, alpha * ranking.scores, atol=1e-7)


def test_intervals_cover():
    rng, inside = np.random.default_rng(1), []
    for _ in range(40):
        truth = rng.normal(0, 0.7, 30)
        ranking = plackett_luce(simulated(truth, 300, rng))
        inside.append(abs(ranking.scores - truth + truth.mean()) < 1.96 * ranking.score_errors())
    assert 0.93 <= np.mean(inside) <= 0.97


def test_a_long_race_that_always_ends_alike():
    ranking = plackett_luce(np.tile(np.arange(300), (50, 1)), 1e-4, n=302)
    assert ranking.converged
    assert (np.diff(ranking.scores[:300]) < 0).all()
    assert 800 < np.ptp(ranking.scores) < np.inf  # beyond the range of exp
    assert ranking.component[-3:].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("rankings", "options", "message"),
    [
        ([[0, 1], [2, 1, 2]], {}, "ranking 1 lists item 2 twice"),
        ([[0], [1]], {}, "no ranking compares two"),
        ([], {}, "no ranking compares two"),
        ([0, 1, 2], {}, "list of lists"),
        ([{0, 1, 2}], {}, "no order"),
        ([[0, (1, 2)]], {}, "ties and teams"),
        ([["a", "b"]], {}, "must hold vertex numbers"),
        ([[0, 5]], {"n": 3}, "holds 5"),
        ([[0, 1]], {"weights": [-1]}, "non-negative"),
        ([[0, 1, 2], [0, 2, 1]], {"alpha": 0}, "infinite.*positive alpha"),
    ],
)
def test_bad_input(rankings, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plackett_luce(rankings, **options)
