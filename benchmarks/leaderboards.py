"""Leaderboards."""

import os
from pathlib import Path

import evalica
import numpy as np
import pandas as pd
from scipy.special import expit

import gb_pcamg
from sklearn_pcamg import BradleyTerry

from .measuring import best_of, print_tables
from .report import table


def _pairs(rng, items, count):
    first = rng.integers(items, size=count)
    return np.c_[first, (first + rng.integers(1, items, count)) % items]


def many_votes():
    """Many votes.

    `BradleyTerry` from names, with 30% ties, against evalica from lists of names. The scores are
    compared.
    """
    rng = np.random.default_rng(0)
    pairs, names = _pairs(rng, 200, 2 * 10**6), np.array([f"model-{k}" for k in range(200)], object)
    won = rng.random(len(pairs)) < expit(rng.standard_normal(200)[pairs] @ [1, -1])
    y = np.where(rng.random(len(pairs)) < 0.3, 0.5, won)
    sides = [names[pairs[:, k]].tolist() for k in (0, 1)]
    kinds = np.array([evalica.Winner.Y, evalica.Winner.Draw, evalica.Winner.X], object)
    theirs, peer = best_of(5, evalica.bradley_terry, *sides, kinds[(2 * y).astype(int)].tolist())
    forms, rows = {
        "pandas table": pd.DataFrame(names[pairs], columns=["a", "b"]),
        "array of objects": names[pairs],
        "array of text": names[pairs].astype(str),
        "list of tuples": list(zip(*sides, strict=True)),
    }, []  # fmt: skip
    for form, X in forms.items():
        ours, ranker = best_of(5, BradleyTerry(alpha=0).fit, X, y)
        expected = np.log(peer.scores[ranker.items_].to_numpy())
        np.testing.assert_allclose(ranker.scores_, expected - expected.mean(), atol=1e-3)
        rows.append([form, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"])
    return table(["200 items, 2 million votes, as a", "Our seconds", "evalica", "Lead"], rows)


def drifting():
    """What drift costs.

    The pairs are random.
    """
    rng, rows = np.random.default_rng(0), []
    pairs, times = _pairs(rng, 10**5, 10**6), rng.integers(100, size=10**6)
    skill = rng.standard_normal((10**5, 1)) + rng.normal(0, 0.1, (10**5, 100)).cumsum(axis=1)
    y = rng.random(len(pairs)) < expit(skill[pairs, times[:, None]] @ [1, -1])
    for method in gb_pcamg.bradley_terry, gb_pcamg.spring_rank:
        fixed = best_of(3, method, pairs, y)[0]
        for drift in 0.03, 0.3:
            seconds, ranking = best_of(1, method, pairs, y, times=times, drift=drift)
            assert ranking.converged
            cells = f"{fixed:.2f}", f"{seconds:.2f}", f"{seconds / fixed:.1f}"
            rows.append([f"`{method.__name__}`, drift {drift}", *cells])
    return table(
        ["10⁶ comparisons, 10⁵ items, 100 times", "Fixed, seconds", "Drifting", "Ratio"], rows
    )


def _log_loss(results, odds):
    return float(np.mean(np.logaddexp(0, odds) - results * odds))


def _elo_odds(games, period, step, home):
    """Give the log-odds by Elo ratings that are updated after each game, as each period began."""
    ratings, odds = np.zeros(len(games.items)), np.empty(len(period))
    for k, ((i, j), result) in enumerate(zip(games.pairs.tolist(), games.results, strict=True)):
        if k == 0 or period[k] != period[k - 1]:
            known = ratings.copy()
        odds[k] = known[i] - known[j] + home * games.home[k]
        change = step * (result - expit(ratings[i] - ratings[j] + home * games.home[k]))
        ratings[i], ratings[j] = ratings[i] + change, ratings[j] - change
    return odds


def _forecast_odds(games, period, tested, years=np.inf, drift=None):
    odds = []
    for now in np.unique(period[tested]):
        age = (now - period).astype(int) / 12
        past = (age > 0) & (age <= years)
        ranking = gb_pcamg.bradley_terry(
            games.pairs[past], games.results[past], covariates=games.home[past], alpha=0.1,
            n=len(games.items), times=games.times[past] if drift else None, drift=drift,
        )  # fmt: skip
        odds.append(ranking.advantages(games.pairs[period == now], games.home[period == now]))
    return np.concatenate(odds)


def football():
    """International football.

    The games are from Mart Jürisoo's table of results. Each half-year from 2010 on is forecast from
    the games before it, with a home advantage and the settings that did best from 2004 to 2009.
    Bradley-Terry has `alpha=0.1`.
    """
    if not os.environ.get("GB_PCAMG_DATA"):
        return "The football forecasts need GB_PCAMG_DATA."
    file = Path(os.environ["GB_PCAMG_DATA"], "ranking/international_football_results.csv")
    games = gb_pcamg.read_comparisons(file, time="date")
    period = (games.times.astype("M8[M]").astype(int) // 6 * 6).astype("M8[M]")
    assert (period[1:] >= period[:-1]).all()
    tested = period >= np.datetime64("2010")
    tuning = ~tested & (period >= np.datetime64("2004"))
    models = {
        "Elo, with K and a home advantage in points": (
            lambda rows, K, home: _elo_odds(games, period, K / 173.7, home / 173.7)[rows],
            [{"K": K, "home": home} for K in (20, 30, 40, 50, 60) for home in (60, 80, 100, 120)],
        ),
        "Bradley-Terry, fixed, on the last years": (
            lambda rows, years: _forecast_odds(games, period, rows, years),
            [{"years": years} for years in (4, 8, 12, 20, np.inf)],
        ),
        "Bradley-Terry, drifting": (
            lambda rows, drift: _forecast_odds(games, period, rows, drift=drift),
            [{"drift": drift} for drift in (0.1, 0.15, 0.2, 0.3)],
        ),
    }
    rows = []
    for name, (odds, grid) in models.items():
        best = min(grid, key=lambda own: _log_loss(games.results[tuning], odds(tuning, **own)))
        loss = _log_loss(games.results[tested], odds(tested, **best))
        rows.append(
            [name, ", ".join(f"{key} {value}" for key, value in best.items()), f"{loss:.4f}"]
        )
    return table([f"{tested.sum():,} games", "Settings", "Log loss"], rows)


def races():
    """Races.

    The peer is choix's I-LSR, which is stopped as soon as its scores are within 1e-5 of ours.
    """
    import choix

    rng, rows = np.random.default_rng(0), []
    truth = rng.normal(size=1000)
    for count, length in (20_000, 3), (5000, 10), (1000, 30):
        entrants = np.array([rng.choice(1000, length, replace=False) for _ in range(count)])
        places = np.argsort(-truth[entrants] - rng.gumbel(size=entrants.shape))
        rankings = np.take_along_axis(entrants, places, 1).tolist()
        ours, ranking = best_of(5, gb_pcamg.plackett_luce, rankings, 0)
        scores, seconds = None, []
        while scores is None or abs(scores - ranking.scores).max() > 1e-5:
            assert len(seconds) < 100
            step, scores = best_of(1, choix.lsr_rankings, 1000, rankings, initial_params=scores)
            seconds.append(step)
        theirs = len(seconds) * min(seconds)
        cells = f"{ours:.3f}", f"{theirs:.2f}", f"{theirs / ours:.0f}"
        rows.append([f"{count:,} races of {length}", *cells])
    return table(["`plackett_luce`, 1,000 items", "Our seconds", "choix", "Lead"], rows)


if __name__ == "__main__":
    print_tables(__doc__, races, many_votes, drifting, football)
