"""Rank teams, and test whether home advantage helps to predict the last fifth of the games.

Give a table of results in order of date. With no file, a simulated league stands in.
"""

import argparse

import numpy as np
import pandas as pd

import gb_pcamg
from sklearn_pcamg import BradleyTerry


def simulated_league(teams=20, games=3000):
    rng = np.random.default_rng(0)
    pairs, home = rng.integers(teams, size=(games, 2)), rng.random(games) < 0.8
    lead = rng.standard_normal(teams)[pairs] @ [1, -1] + 0.6 * home + rng.logistic(size=games)
    results = np.where(abs(lead) < 0.3, 0.5, lead > 0)
    return np.array([f"Team {k + 1}" for k in range(teams)]), pairs, results, home


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?")
parser.add_argument("--plot", default="sports_ranking.png")
arguments = parser.parse_args()
if arguments.file:
    games = gb_pcamg.read_comparisons(arguments.file)
    teams, pairs, results = games.items, games.pairs, games.results
    home = np.zeros(len(pairs)) if games.home is None else games.home
else:
    teams, pairs, results, home = simulated_league()

X = pd.DataFrame(teams[pairs], columns=["first", "second"]).assign(home=home)
past = np.arange(len(X)) < 0.8 * len(X)
for name, columns in {"with": X, "without": X[["first", "second"]]}.items():
    ranker = BradleyTerry(covariates=True).fit(columns[past], results[past])
    print(f"log loss {name} home advantage: {ranker.log_loss(columns[~past], results[~past]):.4f}")

ranking = gb_pcamg.bradley_terry(pairs, results, covariates=home)
gb_pcamg.plot.ranking(ranking, teams, top=20).savefig(arguments.plot)
