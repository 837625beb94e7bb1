"""The Plackett-Luce model, against choix, dense algebra and simulation."""

import tracemalloc

import choix
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax
from scipy.stats import rankdata

from gb_pcamg import bradley_terry, plackett_luce
from gb_pcamg._tasks.ranking.ties import untied
from gb_pcamg._tools.cli.main import main
from sklearn_pcamg import PlackettLuce


def simulated(truth, count, rng, longest=9):
    races = []
    for length in rng.integers(2, longest + 1, count):
        entrants = rng.choice(len(truth), length, replace=False)
        races.append(entrants[np.argsort(-truth[entrants] - rng.gumbel(size=length))].tolist())
    return races


RNG = np.random.default_rng(0)
RACES = simulated(RNG.normal(size=20), 150, RNG)


def test_scores_match_choix(route):
    for alpha in 0, None:
        assert_allclose(
            plackett_luce(RACES, alpha).scores, choix.ilsr_rankings(20, RACES), atol=1e-6
        )
    expected = choix.opt_rankings(20, RACES, alpha=0.05, tol=1e-9)
    assert_allclose(plackett_luce(RACES, 0.1).scores, expected, atol=1e-5)


def test_races_of_two_are_bradley_terrys_games():
    pairs, weights = np.array([race[:2] for race in RACES]), np.arange(150) % 3
    ours, theirs = (fit(pairs, weights=weights) for fit in (plackett_luce, bradley_terry))
    assert_allclose(ours.elo(), theirs.elo(), 1e-8)
    assert_allclose(ours.score_errors(), theirs.score_errors(), 1e-5)


def derivatives(races, weights, scores, alpha):
    """Return the Hessian, and the gradient of each race, by a plain loop over the choices."""
    H, G = alpha * np.eye(len(scores)), np.zeros((len(races), len(scores)))
    for race, weight, gradient in zip(races, weights, G, strict=True):
        chances = np.zeros((len(race), len(scores)))
        for place, p in enumerate(chances):
            p[race[place:]] = softmax(scores[race[place:]])
        H += weight * (np.diag(chances.sum(axis=0)) - chances.T @ chances)
        gradient[race] += 1 - chances.sum(axis=0)[race]
    return H, G


@pytest.mark.parametrize("alpha", [0, 1e-10, 0.5])
def test_every_kind_of_error_matches_a_plain_loop(alpha):
    races, weights, heat = [*RACES, [3]], np.arange(151) % 4, np.arange(151) // 5
    ranking = plackett_luce(races, alpha, weights=weights)
    H, G = derivatives(races, weights, ranking.scores, alpha)
    assert_allclose(weights @ G, alpha * ranking.scores, atol=1e-7)
    C = (np.eye(20) - 1 / 20) @ np.linalg.inv(H + 1) @ (np.eye(20) - 1 / 20)
    by_heat = (heat == np.unique(heat)[:, None]) * weights @ G
    seen = np.zeros((31, 20))
    for race, weight, own in zip(RACES, weights, heat, strict=False):
        seen[own, race] += weight
    heats = seen.sum(axis=0) ** 2 / (seen**2).sum(axis=0)
    few = heats / (heats - 1) * (stats.t.ppf(0.975, heats - 1) / 1.959964) ** 2
    for kind, expected in [
        ({}, np.diag(C)),
        ({"robust": True}, np.diag(C @ (G.T * weights) @ G @ C)),
        ({"clusters": heat}, np.diag(C @ by_heat.T @ by_heat @ C) * few),
    ]:
        expected = np.where(expected < 0.8 * np.diag(C), np.diag(C), expected)
        assert_allclose(ranking.score_errors(**kind) ** 2, expected, 1e-5)


def marathons(n, count, spread, seed=0):
    rng = np.random.default_rng(seed)
    return np.argsort(-rng.normal(0, spread, n) - rng.gumbel(size=(count, n)))


@pytest.mark.parametrize(("spread", "alpha"), [(0.5, 0), (0.5, 0.3), (3, 1e-4), (30, 0.01)])
def test_long_races_beside_short_ones_match_a_plain_loop(spread, alpha):
    races, weights = [*marathons(600, 3, spread), *RACES[:20]], 1 + np.arange(23) % 3 / 2
    ranking = plackett_luce(races, alpha, weights=weights)
    H, G = derivatives(races, weights, ranking.scores, alpha)
    assert_allclose(weights @ G, alpha * ranking.scores, atol=1e-7)
    C = (np.eye(600) - 1 / 600) @ np.linalg.inv(H + 1) @ (np.eye(600) - 1 / 600)
    assert_allclose(ranking.score_errors() ** 2, np.diag(C), 1e-3)
    u, v = races[0][:-1:50], races[0][1::50]
    errors = ranking.standard_errors(np.c_[u, v])
    assert_allclose(errors**2, C[u, u] + C[v, v] - 2 * C[u, v], 1e-3)
    own = np.diag(C @ (G.T * weights) @ G @ C)
    is_believed = own > 0.81 * np.diag(C)
    assert_allclose(ranking.score_errors(robust=True)[is_believed] ** 2, own[is_believed], 2e-2)


@pytest.mark.parametrize("caller", ["function", "estimator", "command"])
def test_three_races_of_5000_runners_and_their_errors_take_little_memory(caller, tmp_path):
    def run(n):
        races = marathons(n, 3, 1)
        if caller != "command":
            fit = plackett_luce if caller == "function" else PlackettLuce().fit
            return fit(races).score_errors().min() > 0.5
        rows = (f"{k},r{own},{at + 1}\n" for k in range(3) for at, own in enumerate(races[k]))
        (file := tmp_path / "races.csv").write_text("race,runner,place\n" + "".join(rows))
        return main(["rank", str(file), "--intervals", "-o", str(tmp_path / "out.csv")]) == 0

    assert run(300)  # imports and compiles
    tracemalloc.start()
    try:
        assert run(5000)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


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
        ([[0, 1, 2], [0, 2, 1]], {"alpha": 0}, "infinite.*Leave out alpha"),
    ],
)
def test_bad_input(rankings, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plackett_luce(rankings, **options)


def test_the_ties_of_a_long_race_take_two_rankings():
    place = np.random.default_rng(0).integers(1000, size=2000)
    rankings, _, shares = untied(np.zeros(2000, int), place, np.arange(2000))
    assert shares.tolist() == [0.5, 0.5]
    mean_place = np.mean([np.argsort(ranking) for ranking in rankings], axis=0)
    assert_allclose(mean_place + 1, rankdata(place))
