import itertools

import choix
import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import expit

import gb_pcamg
from gb_pcamg import (
    ConvergenceError,
    ConvergenceWarning,
    bradley_terry,
    gallery,
    hodge_rank,
    spring_rank,
)
from gb_pcamg._solver.multigrid import setup
from gb_pcamg._tasks.ranking import curl, newton


def season(n=40, games=600, seed=0):
    rng = np.random.default_rng(seed)
    pairs, strength = rng.integers(n, size=(games, 2)), rng.standard_normal(n)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    Z = np.c_[rng.integers(2, size=len(pairs)), rng.standard_normal(len(pairs))]
    margins = strength[pairs] @ [1, -1] + Z @ [0.5, -0.2] + rng.logistic(size=len(pairs))
    design = np.c_[np.eye(n)[pairs[:, 0]] - np.eye(n)[pairs[:, 1]], Z]
    return pairs, margins, rng.integers(1, 4, len(pairs)), Z, design


PAIRS, MARGINS, WEIGHTS, Z, DESIGN = season()
RESULTS = np.where(abs(MARGINS) < 0.3, 0.5, MARGINS > 0)
ON_SCORES = np.diag(np.arange(42) < 40)


def assert_errors(ranking, covariance):
    contrasts = np.eye(42)[[0, 5, 9]] - np.eye(42)[[1, 7, 9]]
    expected = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
    np.testing.assert_allclose(ranking.standard_errors([(0, 1), (5, 7), (9, 9)]), expected, 1e-5)
    centred = np.c_[np.eye(40) - 1 / 40, np.zeros((40, 2))]
    expected = np.sqrt(np.diag(centred @ covariance @ centred.T))
    np.testing.assert_allclose(ranking.score_errors(), expected, 1e-5)


@pytest.mark.parametrize("alpha", [0, 2])
@pytest.mark.parametrize(
    ("rank", "y", "target"),
    [(hodge_rank, MARGINS, MARGINS), (spring_rank, RESULTS, 2 * RESULTS - 1)],
)
def test_least_squares(rank, y, target, alpha, route):
    ranking = rank(PAIRS, y, weights=WEIGHTS, covariates=Z, alpha=alpha)
    inverse = np.linalg.pinv(DESIGN.T * WEIGHTS @ DESIGN + alpha * ON_SCORES, 1e-12)
    expected = inverse @ DESIGN.T @ (WEIGHTS * target)
    np.testing.assert_allclose(np.r_[ranking.scores, ranking.coefficients], expected, atol=1e-7)
    np.testing.assert_allclose(ranking.advantages(PAIRS, Z), DESIGN @ expected, atol=1e-7)
    noise = WEIGHTS @ (target - DESIGN @ expected) ** 2 / (WEIGHTS.sum() - 41)
    assert_errors(ranking, noise * inverse)


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_bradley_terry_is_logistic_regression(alpha, route):
    def loss(s):
        lead = DESIGN @ s
        value = WEIGHTS @ (np.logaddexp(0, lead) - RESULTS * lead) + alpha / 2 * s @ ON_SCORES @ s
        return value, DESIGN.T @ (WEIGHTS * (expit(lead) - RESULTS)) + alpha * ON_SCORES @ s

    expected = minimize(loss, np.zeros(42), jac=True, tol=1e-12).x
    ranking = bradley_terry(PAIRS, RESULTS, weights=WEIGHTS, covariates=Z, alpha=alpha)
    assert ranking.converged
    assert ranking.iterations < 10
    np.testing.assert_allclose(np.r_[ranking.scores, ranking.coefficients], expected, atol=1e-6)
    p = ranking.probabilities(PAIRS, Z)
    hessian = DESIGN.T * (WEIGHTS * p * (1 - p)) @ DESIGN + alpha * ON_SCORES
    assert_errors(ranking, np.linalg.pinv(hessian, 1e-12))


def test_bradley_terry_matches_choix():
    wins = np.where(MARGINS[:, None] > 0, PAIRS, PAIRS[:, ::-1])
    expected = choix.opt_pairwise(40, wins.tolist(), alpha=0.05, tol=1e-10)
    np.testing.assert_allclose(bradley_terry(wins, alpha=0.1).scores, expected, atol=1e-5)
    expected = choix.ilsr_pairwise(40, wins.tolist(), tol=1e-12)
    for alpha in 0, None:
        np.testing.assert_allclose(bradley_terry(wins, alpha=alpha).scores, expected, atol=1e-5)


def test_newton_steps_keep_their_aggregates(monkeypatch):
    sizes, aggregate = [], setup.heavy_path_aggregates
    monkeypatch.setattr(setup, "heavy_path_aggregates", lambda L: sizes.append(L.n) or aggregate(L))
    rng = np.random.default_rng(0)
    pairs = np.transpose(gallery.delaunay(20_000).nonzero())
    results = rng.random(len(pairs)) < expit(rng.standard_normal(20_000)[pairs] @ [1, -1])
    ranking = bradley_terry(pairs, results, alpha=1e-3)
    assert ranking.iterations > 4
    # The first steps change the weights too much, and the later ones keep the last setup.
    assert 1 <= sizes.count(20_000) <= 3 < ranking.iterations / 3
    pull = results - ranking.probabilities(pairs)
    gradient = np.bincount(pairs[:, 0], pull) - np.bincount(pairs[:, 1], pull)
    np.testing.assert_allclose(gradient, 1e-3 * ranking.scores, atol=1e-8)


def test_the_authors_faculty_ranking(data):
    first, second, hires = np.loadtxt(data / "ranking/US_CS_adjacency.dat", dtype=int).T
    item, expected = np.loadtxt(data / "ranking/US_CS_SpringRank_a0.0_l0_1.0_l1_1.0.dat").T
    scores = spring_rank(sp.coo_array((hires, (first - 1, second - 1)), (205, 205))).scores
    np.testing.assert_allclose((scores - scores.min())[item.astype(int) - 1], expected, atol=5e-3)


@pytest.mark.parametrize("rank", [hodge_rank, spring_rank, bradley_terry])
def test_a_matrix_of_wins(rank):
    wins = gb.Matrix.from_coo([0, 1, 1, 2], [1, 0, 2, 2], [3, 1, 2, 9])
    expected = rank([(0, 1)] * 3 + [(1, 0)] + [(1, 2)] * 2)
    np.testing.assert_allclose(rank(wins).scores, expected.scores, atol=1e-9)
    assert rank(wins).scale == pytest.approx(expected.scale)


@pytest.mark.parametrize("rank", [hodge_rank, spring_rank, bradley_terry])
def test_an_unbeaten_item_and_a_split_schedule(rank):
    ranking = rank([(0, 1), (0, 1), (0, 2), (1, 2), (2, 1), (3, 4), (5, 5)], n=7)
    assert ranking.component.tolist() == [0, 0, 0, 1, 1, 2, 3]
    assert ranking.scores[:3].argmax() == 0
    np.testing.assert_allclose(np.bincount(ranking.component, ranking.scores), 0, atol=1e-12)
    assert 0.6 < ranking.probabilities([(0, 1)])[0] < 0.99
    assert np.isinf(ranking.standard_errors([(0, 1), (0, 3)])).tolist() == [False, True]
    assert np.isinf(ranking.score_errors()).tolist() == [False] * 5 + [True] * 2


@pytest.mark.parametrize("rank", [hodge_rank, spring_rank, bradley_terry])
def test_nothing_but_ties_with_oneself(rank):
    ranking = rank([(1, 1)], covariates=[1])
    assert ranking.scores.tolist() == [0, 0]
    assert ranking.probabilities([(0, 1)]).tolist() == [0.5]


def test_probabilities_are_calibrated():
    pairs, margins, _, Z, _ = season(games=20_000)
    p = spring_rank(pairs, margins > 0, covariates=Z).probabilities(pairs, Z)
    for low in 0.2, 0.4, 0.6:
        chosen = (low < p) & (p < low + 0.2)
        assert np.mean(margins[chosen] > 0) == pytest.approx(p[chosen].mean(), abs=0.03)
    assert 0.5 < spring_rank([(0, 1), (1, 2)]).probabilities([(0, 1)])[0] < 0.9


def test_a_covariate_that_the_items_explain():
    redundant = np.arange(40.0)[PAIRS] @ [1, -1]
    ranking = hodge_rank(PAIRS, MARGINS, covariates=np.c_[redundant, 0 * redundant])
    np.testing.assert_allclose(ranking.coefficients, 0, atol=1e-9)
    np.testing.assert_allclose(ranking.scores, hodge_rank(PAIRS, MARGINS).scores, atol=1e-8)


@pytest.mark.parametrize("alpha", [0, 0.1])
@pytest.mark.parametrize("share", [1, 0.02])
def test_a_covariate_that_tells_the_winner(alpha, share):
    tells = np.sign(MARGINS) * (np.arange(len(PAIRS)) < share * len(PAIRS))
    with pytest.raises(ConvergenceError, match=r"infinite.*covariate"):
        bradley_terry(PAIRS, MARGINS > 0, covariates=tells, alpha=alpha)
    ranking = bradley_terry(PAIRS, MARGINS > 0, covariates=tells)
    assert ranking.converged
    assert 2 < ranking.coefficients[0] < 10


def test_only_the_callers_own_limit_excuses_a_miss(monkeypatch):
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        assert not bradley_terry(PAIRS, RESULTS, covariates=Z, maxiter=2).converged
    with pytest.warns(ConvergenceWarning, match="double precision"):
        assert not bradley_terry(PAIRS, RESULTS, tol=0).converged
    monkeypatch.setattr(newton, "MAXITER", 2)
    with pytest.raises(ConvergenceError, match="Raise maxiter"):
        bradley_terry(PAIRS, RESULTS, maxiter=2)


def test_the_hodge_decomposition():
    pairs, margins, weights, *_ = season(30, 90)
    parts = gb_pcamg.hodge_decomposition(pairs, margins, weights=weights)
    edge = {tuple(pair): k for k, pair in enumerate(parts.pairs.tolist())}
    unit = np.eye(len(edge))
    C = np.array(
        [
            unit[edge[i, j]] + unit[edge[j, k]] - unit[edge[i, k]]
            for i, j, k in itertools.combinations(range(30), 3)
            if {(i, j), (j, k), (i, k)} <= edge.keys()
        ]
    )
    flow = np.zeros(len(edge))
    for (i, j), margin, weight in zip(pairs.tolist(), margins, weights, strict=True):
        flow[edge[min(i, j), max(i, j)]] += np.sign(j - i) * margin * weight
    flow /= parts.weights
    expected = (C / parts.weights).T @ np.linalg.pinv(C / parts.weights @ C.T, 1e-10) @ C @ flow
    np.testing.assert_allclose(parts.curl, expected, atol=1e-7)
    np.testing.assert_allclose(parts.gradient + parts.curl + parts.harmonic, flow, atol=1e-12)
    assert min(parts.shares.values()) > 0.05
    assert sum(parts.shares.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"comparisons": []}, "no comparisons"),
        ({"comparisons": [(0, 1, 2)]}, "shape"),
        ({"comparisons": [(0, 10**12)]}, "limit"),
        ({"outcomes": [1, 3]}, "margins"),
        ({"outcomes": [1, np.nan]}, "finite"),
        ({"weights": [1, -1]}, "non-negative"),
        ({"covariates": [1]}, "2 comparisons"),
        ({"n": 2}, "holds 2"),
        ({"alpha": 0}, "infinite"),
    ],
)
def test_bad_comparisons(arguments, message):
    with pytest.raises(ValueError, match=message):
        bradley_terry(**{"comparisons": [(0, 1), (1, 2)]} | arguments)


def test_a_triangulation_needs_no_iteration_for_its_curl_unless_it_has_a_hole(monkeypatch):
    passes, circulation = [], curl._circulation
    monkeypatch.setattr(curl, "_circulation", lambda *a: passes.append(1) or circulation(*a))
    pairs = np.transpose(sp.triu(gb_pcamg.gallery.delaunay(3000)).nonzero())
    margins = np.random.default_rng(0).standard_normal(len(pairs))
    assert not gb_pcamg.hodge_decomposition(pairs, margins).harmonic.any()
    assert not passes
    square = [(0, 3000), (3000, 3001), (3001, 3002), (3002, 0)]
    parts = gb_pcamg.hodge_decomposition(np.r_[pairs, square], np.r_[margins, 1, 1, 1, 1])
    np.testing.assert_allclose(abs(parts.harmonic), parts.pairs.max(axis=1) >= 3000, atol=1e-4)
