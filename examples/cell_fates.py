"""Find where each cell ends up, and how long it takes, from a matrix of transitions.

The cells are made up: a stem that splits twice. With real ones, take the transition matrix of a
CellRank kernel, and label the cells of each terminal state.
"""

import argparse

import numpy as np
import scipy.sparse as sp
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import gb_pcamg

FATES = {"alpha": "tab:blue", "beta": "tab:orange", "delta": "tab:green"}
SEGMENTS = np.array([  # each runs from one point of the plane to another; the last three are tips
    [[0, 0], [2, 0]], [[2, 0], [3.5, -0.8]],
    [[2, 0], [5, 1.8]], [[3.5, -0.8], [5.5, -0.1]], [[3.5, -0.8], [5, -2.2]],
])  # fmt: skip


def made_up_cells(n, neighbours=20, drift=0.5):
    """Return positions, transitions to near neighbours that favour the way ahead, and labels."""
    rng = np.random.default_rng(0)
    way = SEGMENTS[:, 1] - SEGMENTS[:, 0]
    length = np.linalg.norm(way, axis=1)
    segment = rng.choice(len(way), n, p=length / length.sum())
    points = SEGMENTS[segment, 0] + rng.random((n, 1)) * way[segment] + rng.normal(0, 0.16, (n, 2))
    distance, near = KDTree(points).query(points, range(2, neighbours + 2))
    velocity = (way / length[:, None])[segment]
    cosine = np.einsum("ijk,ik->ij", points[near] - points[:, None], velocity) / distance
    weights = np.exp(drift * cosine)
    weights /= weights.sum(axis=1, keepdims=True)
    T = sp.csr_array((weights.ravel(), (np.repeat(np.arange(n), neighbours), near.ravel())), (n, n))
    labels = np.full(n, -1)
    for fate, tip in enumerate(SEGMENTS[-len(FATES) :, 1]):
        labels[np.argsort(np.linalg.norm(points - tip, axis=1))[:30]] = fate
    return points, T, labels


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=10_000)
parser.add_argument("--plot", default="cell_fates.png")
arguments = parser.parse_args()
points, T, labels = made_up_cells(arguments.cells)

chain = gb_pcamg.MarkovChain(T)
fates = chain.absorption_probabilities(labels)
steps = chain.hitting_times(labels >= 0)
first = points[:, 0].argmin()
shares = ", ".join(f"{name} {share:.1%}" for name, share in zip(FATES, fates[first], strict=True))
print(f"the earliest cell becomes {shares}, after {steps[first]:.0f} steps on average")

figure = Figure((11, 4.2), layout="constrained")
left, right = figure.subplots(1, 2)
dots = {"s": 4, "linewidths": 0, "rasterized": True}
left.scatter(*points.T, c=(fates @ to_rgba_array(list(FATES.values()))[:, :3]).clip(0, 1), **dots)
for fate, (name, colour) in enumerate(FATES.items()):
    left.scatter(*points[labels == fate].T, s=14, c=colour, edgecolors="black", label=name)
left.legend(title="terminal cells", loc="upper left")
left.set_title("Fate probabilities, as a mix of colours")
figure.colorbar(right.scatter(*points.T, c=steps, **dots), label="expected steps")
right.set_title("Time to a terminal cell")
for ax in left, right:
    ax.set(aspect="equal", xticks=[], yticks=[])
figure.savefig(arguments.plot)
