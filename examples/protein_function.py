"""Predict the functions of proteins by a vote of their nearest neighbours in DSD.

Give a network and its labels, such as BioGRID's yeast network with the MIPS categories. With no
files, a small random network stands in.
"""

import argparse

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

import gb_pcamg
from sklearn_pcamg import DiffusionNeighbors

VOTERS = [1, 2, 3, 5, 10, 20, 40]


def random_network(n=600, functions=6):
    rng = np.random.default_rng(0)
    function = rng.integers(functions, size=n)
    chance = np.where(function[:, None] == function, 0.04, 0.004)
    upper = sp.csr_array(np.triu(rng.random((n, n)) < chance, 1).astype(float))
    return upper + upper.T, np.eye(functions)[function]


def accuracy(votes, truth):
    """Count a hit where the winner of a vote is among the protein's functions."""
    winner = np.isclose(votes, votes.max(axis=1, keepdims=True), 1e-7, 0).argmax(axis=1)  # of ties
    return np.mean(votes.any(axis=1) & (truth[np.arange(len(truth)), winner] > 0))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="*", metavar="NETWORK LABELS")
parser.add_argument("--plot", default="protein_function.png")
arguments = parser.parse_args()
if arguments.files:
    graph = gb_pcamg.read_graph(arguments.files[0])
    A = graph.adjacency
    known = gb_pcamg.read_labels(arguments.files[-1], graph.nodes, unknown="drop")
    labels = known.values.toarray()
else:
    A, labels = random_network()

# Half of the labelled proteins are hidden. The samples are nodes, so the graph stays whole.
labelled = np.flatnonzero(labels.any(axis=1))
hidden, known = labelled[::2], labelled[1::2]
by_dsd = []
for count in VOTERS:
    # A regressor averages the voters' rows of 0 and 1, so a protein may have several functions.
    vote = KNeighborsRegressor(count, metric="precomputed", weights="distance")
    model = make_pipeline(DiffusionNeighbors(A, count), vote).fit(known, labels[known])
    by_dsd.append(accuracy(model.predict(hidden), labels[hidden]))
by_edges = accuracy(A[hidden][:, known] @ labels[known], labels[hidden])
print(f"10 nearest in DSD: {by_dsd[VOTERS.index(10)]:.1%}; direct neighbours: {by_edges:.1%}")

ax = Figure((6, 4), layout="constrained").subplots()
ax.plot(VOTERS, by_dsd, "o-", label="nearest in diffusion state distance")
ax.axhline(by_edges, color="tab:orange", label="direct neighbours")
ax.set(xlabel="voters", ylabel="accuracy", title=f"{len(hidden):,} hidden proteins")
ax.legend()
ax.figure.savefig(arguments.plot)
