"""From a table of votes to a leaderboard with intervals.

Give a table with two sides, a winner and a column of voters. With no file, votes are simulated.
"""

import argparse
import io

import numpy as np
import pandas as pd

import gb_pcamg


def simulated_votes(models=12, voters=300, count=20_000):
    rng = np.random.default_rng(0)
    first, voter = rng.integers(models, size=count), rng.integers(voters, size=count)
    pairs = np.c_[first, (first + rng.integers(1, models, count)) % models]
    tastes = rng.normal(0, 0.6, models) + rng.normal(0, 0.8, (voters, models))
    lead = tastes[voter[:, None], pairs] @ [1, -1] + rng.logistic(size=count)
    table = pd.DataFrame(np.char.add("model-", pairs.astype(str)), columns=["model_a", "model_b"])
    table["winner"] = np.select([lead > 0.5, lead < -0.5], ["model_a", "model_b"], "tie")
    return io.StringIO(table.assign(voter=voter).to_csv(index=False))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?")
parser.add_argument("--voter", default="voter", help="the heading of the voters")
parser.add_argument("--plot", default="leaderboard.png")
arguments = parser.parse_args()

votes = gb_pcamg.read_comparisons(arguments.file or simulated_votes(), cluster=arguments.voter)
ranking = gb_pcamg.bradley_terry(votes.pairs, votes.results, weights=votes.weights)
errors = ranking.score_errors(clusters=votes.clusters)  # one voter's votes are not independent

board = pd.DataFrame({"elo": ranking.elo()}, votes.items)
board["lower"], board["upper"] = (ranking.elo(ranking.scores + z * errors) for z in (-1.96, 1.96))
board[["best rank", "worst rank"]] = ranking.rank_intervals(clusters=votes.clusters)
print(board.sort_values("elo", ascending=False).round().astype(int).to_string())
gb_pcamg.plot.ranking(ranking, votes.items, clusters=votes.clusters, elo=True).savefig(
    arguments.plot
)
