"""scikit-learn estimators."""

import os
import warnings
from pathlib import Path

import choix
import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import pdist, squareform
from scipy.special import expit
from sklearn import cluster
from sklearn.datasets import make_blobs, make_moons, make_swiss_roll
from sklearn.manifold import SpectralEmbedding
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import gb_pcamg
from sklearn_pcamg import (
    BradleyTerry,
    DiffusionNeighbors,
    DiffusionStateDistance,
    HarmonicClassifier,
    LaplacianEigenmaps,
    SpectralClustering,
)

from .families import laplacian
from .measuring import best_of, in_fresh_process, in_time, print_tables, resident_bytes, timed
from .report import table

HEADER = ["Task", "Our seconds", "Peer", "Its seconds", "Lead", "Check"]


def row(task, ours, peer=None, theirs=None, check=""):
    against = [peer, f"{theirs:.2f}", f"{theirs / ours:.1f}"] if peer else [""] * 3
    return [task, f"{ours:.2f}", *against, check]


def _dense_dsd(A):
    degree = A.sum(axis=1)
    walk = A.toarray() / degree[:, None]
    return pdist(np.linalg.inv(np.eye(len(degree)) - walk + degree / degree.sum()), "cityblock")


def _neighbours(file):
    dsd = DiffusionStateDistance().fit(sp.load_npz(file))
    return timed(dsd.kneighbors)[0], resident_bytes("VmHWM")


def diffusion():
    """Diffusion state distance.

    BioGRID's yeast network has 5,143 proteins, and ca-AstroPh has 17,903 nodes. The peak is that of
    the whole process.
    """
    if not os.environ.get("GB_PCAMG_DATA"):
        return "Diffusion state distance needs GB_PCAMG_DATA."
    data = Path(os.environ["GB_PCAMG_DATA"])
    A = gb_pcamg.read_graph(data / "ppi/biogrid35170.scerevisiae.PPI").adjacency
    ours, distances = best_of(2, lambda: DiffusionStateDistance().fit(A).distances())
    near, (nearest, _) = best_of(3, lambda: DiffusionStateDistance().fit(A).kneighbors())
    theirs, expected = timed(_dense_dsd, A)
    gap = abs(nearest / np.sort(squareform(expected))[:, 1:11] - 1).max()
    check = f"differ by {abs(squareform(distances) / expected - 1).max():.0e}"
    seconds, peak = in_fresh_process(_neighbours, data / "graphs/ca-AstroPh.npz")
    rows = [
        row("All pairs, yeast", ours, "`inv`, then `pdist`", theirs, check),
        row("Ten neighbours of each, yeast", near, "the same", theirs, f"differ by {gap:.0e}"),
        row("Ten neighbours of each, ca-AstroPh", seconds, check=f"peak {peak / 1e9:.2f} GB"),
    ]
    return table(HEADER, rows)


def _wins(items, count):
    rng = np.random.default_rng(0)
    first = rng.integers(items, size=count)
    pairs = np.c_[first, (first + rng.integers(1, items, count)) % items]
    won = rng.random(count) < expit(rng.standard_normal(items)[pairs] @ [1, -1])
    return np.where(won[:, None], pairs, pairs[:, ::-1])


def _gradient(wins, scores, alpha):
    pull, n = expit(scores[wins] @ [-1, 1]), len(scores)
    net = np.bincount(wins[:, 0], pull, n) - np.bincount(wins[:, 1], pull, n)
    return abs(net - alpha * scores).max()


def ranking():
    """Bradley-Terry, against choix.

    The pairs are random. The check is the largest gradient, ours first.
    """
    wins, rows = _wins(3000, 10**5), []
    # choix's penalty is twice ours, and its faster method fits the same model only without one.
    for peer, alpha in (choix.opt_pairwise, 0.02), (choix.ilsr_pairwise, 0.0):
        ours, ranker = best_of(4, BradleyTerry(alpha).fit, wins)
        theirs, scores = timed(peer, 3000, wins.tolist(), alpha=alpha / 2)
        check = "gradients " + ", ".join(
            f"{_gradient(wins, fitted, alpha):.0e}" for fitted in (ranker.scores_, scores)
        )
        rows.append(row("3,000 items, 10⁵ comparisons", ours, f"`{peer.__name__}`", theirs, check))
    wins = _wins(10**6, 10**7)
    seconds, ranker = timed(BradleyTerry(0.1).fit, wins)
    check = f"gradient {_gradient(wins, ranker.scores_, ranker.alpha):.0e}"
    return table(HEADER, [*rows, row("10⁶ items, 10⁷ comparisons", seconds, check=check)])


def eigen_residual(A, Y):
    """Give the worst |L y - value D y| / |value D y|, in the norm of the inverse degrees."""
    L = laplacian(sp.csr_array(A - sp.diags_array(A.diagonal())))
    root = np.sqrt(L.diagonal())[:, None]
    V = root * Y / np.linalg.norm(root * Y, axis=0)
    image = L @ (V / root) / root
    values = np.sum(V * image, axis=0)
    return np.max(np.linalg.norm(image - values * V, axis=0) / values)


def eigenmaps():
    """`LaplacianEigenmaps`, against the solvers of `SpectralEmbedding`.

    The search for neighbours runs on all cores. The check is the residual relative to the
    eigenvalue, ours first.
    """
    clouds = {
        "Swiss roll": make_swiss_roll(10**5, random_state=0)[0],
        "Solid box": np.random.default_rng(0).random((10**5, 3)) * [1, 0.8, 0.6],
    }
    rows, estimator = [], LaplacianEigenmaps()
    for name, X in clouds.items():
        ours, Y = best_of(3, estimator.fit_transform, X)
        A = estimator.affinity_matrix_
        # The tolerance of "amg" is absolute, and ours is relative to the eigenvalue.
        accurate = float(estimator.rtol * estimator.eigenvalues_[0])
        for solver, tolerance in ("arpack", estimator.rtol), ("amg", accurate), ("amg", "auto"):
            peer = SpectralEmbedding(
                n_neighbors=10, eigen_solver=solver, eigen_tol=tolerance, random_state=0, n_jobs=-1
            )
            with warnings.catch_warnings(action="ignore"):
                theirs, Z = best_of(
                    1 if solver == "arpack" and "box" in name else 2, peer.fit_transform, X
                )
            check = f"residuals {eigen_residual(A, Y):.0e}, {eigen_residual(A, Z):.0e}"
            label = f"`{solver}`" + ", default tolerance" * (tolerance == "auto")
            rows.append(row(f"{name}, 10⁵ points", ours, label, theirs, check))
    return table(HEADER, rows)


def clustering():
    """`SpectralClustering`, against scikit-learn's.

    Both join 100,000 points to ten neighbours on all cores. The check is the adjusted Rand index of
    the two clusterings.
    """
    clouds = {
        "Two moons": (make_moons(10**5, noise=0.1, random_state=0)[0], 2),
        "Four solid blobs": (make_blobs(10**5, centers=5 * np.eye(4, 3), random_state=0)[0], 4),
    }
    rows = []
    for name, (X, count) in clouds.items():
        ours, labels = best_of(2, SpectralClustering(count).fit_predict, X)
        for solver in "arpack", "amg":
            options = {"affinity": "nearest_neighbors", "eigen_solver": solver, "n_jobs": -1}
            peer = cluster.SpectralClustering(count, random_state=0, **options)
            theirs, expected = in_time(20, peer.fit_predict, X)
            check = (
                "stopped" if expected is None else f"{adjusted_rand_score(labels, expected):.3f}"
            )
            rows.append(row(name, ours, f"`{solver}`", theirs, check))
    return table(HEADER, rows)


def search():
    """A search of 20 fits on yeast.

    A vote of the nearest proteins in DSD, for ten counts of voters and two folds. Each protein has
    its first function. The check is the best score, ours first.
    """
    if not os.environ.get("GB_PCAMG_DATA"):
        return "The search needs GB_PCAMG_DATA."
    folder = Path(os.environ["GB_PCAMG_DATA"], "ppi")
    graph = gb_pcamg.read_graph(folder / "biogrid35170.scerevisiae.PPI")
    labels = gb_pcamg.read_labels(
        folder / "MIPSFirstLevel.list", graph.nodes, unknown="drop"
    ).values
    known = np.flatnonzero(labels.sum(axis=1))
    y, counts, folds = labels.toarray()[known].argmax(axis=1), range(1, 11), KFold(2)
    vote = KNeighborsClassifier(metric="precomputed", weights="distance")

    def precomputed():
        distances = DiffusionStateDistance().fit(graph.adjacency).distances(known, known)
        return GridSearchCV(vote, {"n_neighbors": counts}, cv=folds).fit(distances.clip(0, 1e30), y)

    pipeline = make_pipeline(DiffusionNeighbors(graph.adjacency), vote)
    piped = GridSearchCV(pipeline, {"kneighborsclassifier__n_neighbors": counts}, cv=folds)
    (theirs, plain), (ours, _) = best_of(2, precomputed), timed(piped.fit, known, y)
    check = f"{piped.best_score_:.4f}, {plain.best_score_:.4f}"
    return table(HEADER, [row("`DiffusionNeighbors`", ours, "Precomputed", theirs, check)])


def few_labels():
    """One label a class.

    The share of right labels among 70,000 points in ten normal clusters.
    """
    rows = []
    for gap in 4, 5, 7:
        X, truth = make_blobs(70_000, 10, centers=gap * np.eye(10), random_state=0)
        y = np.full(len(X), -1)
        y[np.unique(truth, return_index=True)[1]] = range(10)
        A = HarmonicClassifier().fit(X, y).affinity_matrix_
        cells = [f"{gap * 2**0.5:.1f}"]
        for model in "harmonic", "poisson":
            seconds, fitted = timed(HarmonicClassifier("precomputed", model=model).fit, A, y)
            cells += [f"{np.mean(fitted.transduction_ == truth):.1%}", f"{seconds:.1f}"]
        rows.append(cells)
    return table(
        ["Centres apart, in deviations", "Harmonic", "Seconds", "Poisson", "Seconds"], rows
    )


if __name__ == "__main__":
    print_tables(__doc__, diffusion, ranking, eigenmaps, clustering, search, few_labels)
