"""Eigenpairs of neighbour graphs and social graphs, and local PageRank.

Times are in seconds, from a SciPy adjacency matrix.
"""

import os
import sys

import graphblas as gb
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import gb_pcamg
from gb_pcamg import gallery

from . import families
from .estimators import eigen_residual
from .measuring import best_of, in_time, print_tables
from .problems import real_graphs
from .report import summary, table
from .whole_graph import largest_component

PAIRS, RTOL, ALPHA, SEEDS, LIMIT = 15, 1e-8, 0.85, 100, 10


def _normal(n, dimension, neighbours):
    points = np.random.default_rng(0).standard_normal((n, dimension))
    return families.neighbour_graph(points, neighbours)


def _cells(n, dimension, neighbours):
    return families.neighbour_graph(families.branching_cells(n, dimension)[0], neighbours)


GENERATED = {
    "50,000 cells in 20 dimensions": lambda: _cells(50_000, 20, 30),
    "20,000 cells in 50 dimensions": lambda: _cells(20_000, 50, 15),
    "30,000 normal points in 10 dimensions": lambda: _normal(30_000, 10, 15),
    "50,000 normal points in 4 dimensions": lambda: _normal(50_000, 4, 15),
    "power law 100k": lambda: gallery.power_law(100_000),
}
SOCIAL = "as-caida", "ca-AstroPh", "email-Enron", "soc-douban"


def _graphs(generated, real):
    makers = {name: own.make for name, own in real_graphs().items() if name in real}
    for name, make in (generated | makers).items():
        if any(part in name for part in os.environ.get("GRAPHS", "").split(",")):
            yield name, largest_component(sp.csr_array(make(), dtype=float))


def _summary(header, rows, leads):
    return f"Lead: {summary(leads)}.\n\n{table(header, rows)}"


def plain_eigsh(A, tol):
    scale = sp.diags_array(A.sum(axis=1) ** -0.5)
    start = np.random.default_rng(0).standard_normal(A.shape[0])
    values, vectors = eigsh(scale @ A @ scale, PAIRS, which="LA", tol=tol, v0=start)
    return 1 - values[::-1], vectors[:, ::-1]


def normalised():
    """15 normalised eigenpairs.

    The peer is `eigsh` on D^-1/2 A D^-1/2 with no shift, as scanpy and UMAP call it. Its tolerance
    gives the last pair our residual, which is 1e-8 of the eigenvalue.
    """
    rows, leads = [], []
    for name, A in _graphs(GENERATED, SOCIAL):
        ours, pairs = best_of(4, gb_pcamg.lowest_eigenpairs, A, PAIRS, normalized=True)
        root = np.sqrt(A.sum(axis=1))[:, None]
        assert eigen_residual(A, pairs.vectors[:, 1:] / root) < 2 * RTOL
        theirs, (values, _) = best_of(2, plain_eigsh, A, RTOL * pairs.values[-1])
        assert (pairs.values[1:] < values[1:] * (1 + RTOL)).all()
        remark = "" if np.allclose(pairs.values[1:], values[1:]) else ", missed a pair"
        leads.append(theirs / ours)
        rows.append([name, f"{ours:.3f}", f"{theirs:.3f}{remark}", f"{leads[-1]:.2f}"])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    return _summary(["Graph", "gb_pcamg", "`eigsh`", "Lead"], rows, leads)


def embedding():
    """`LaplacianEigenmaps` on a given neighbour graph.

    The graph joins 100,000 cells in 20 dimensions to 15 neighbours each. The check is the residual
    relative to the eigenvalue. A solver of `SpectralEmbedding` is stopped after 10 s.
    """
    from sklearn.manifold import SpectralEmbedding

    from sklearn_pcamg import LaplacianEigenmaps

    A, rows = sp.csr_matrix(_cells(100_000, 20, 15)), []
    for count in 2, PAIRS - 1:
        estimator = LaplacianEigenmaps(count, affinity="precomputed")
        ours, Y = best_of(3, estimator.fit_transform, A)
        rows.append([str(count), "gb_pcamg", f"{ours:.2f}", "", f"{eigen_residual(A, Y):.0e}"])
        for solver in "arpack", "lobpcg", "amg":
            peer = SpectralEmbedding(count, affinity="precomputed", eigen_solver=solver)
            theirs, Z = in_time(LIMIT, peer.fit_transform, A)
            bound, check = ("> ", "") if Z is None else ("", f"{eigen_residual(A, Z):.0e}")
            cells = f"{bound}{theirs:.2f}", f"{bound}{theirs / ours:.1f}", check
            rows.append([str(count), f"`{solver}`", *cells])
    return table(["Components", "Solver", "Seconds", "Lead", "Residual"], rows)


def plain_push(A, seeds, threshold):
    """Push all residuals above a share of the degree, on all the threads of GraphBLAS."""
    A, residual = gb.io.from_scipy_sparse(A), gb.io.from_scipy_sparse(seeds.T.tocsr())
    inverse, rank = (1 / A.reduce_rowwise()).new().diag(), gb.Matrix(float, *residual.shape)
    while (shares := (residual @ inverse).new().select(">", threshold).new()).nvals:
        rank(gb.binary.plus, mask=shares.S) << (1 - ALPHA) * residual
        residual(~shares.S, replace=True) << residual
        residual(gb.binary.plus) << (ALPHA * shares).new() @ A
    return gb.io.to_scipy_sparse(rank).T


def power_iteration(A, seeds, rtol):
    walk = sp.csr_array(ALPHA * A @ sp.diags_array(1 / A.sum(axis=1)))
    x = seeds.toarray(order="C")
    for _ in range(int(np.log(rtol) / np.log(ALPHA))):
        x = walk @ x
        x[seeds.coords] += 1 - ALPHA
    return x


def local_pagerank():
    """PageRank from 100 single seeds.

    Each column is within 1e-4 in the 1-norm. The plain push gets the largest threshold, in steps of
    10, that achieves that. A peer is stopped once it is five times behind.
    """
    rows, leads, rtol = [], [], 1e-4
    for name, A in _graphs({}, ("road-NY", "road-NE", *SOCIAL)):
        chosen = np.random.default_rng(0).choice(n := A.shape[0], SEEDS, replace=False)
        seeds = sp.coo_array((np.ones(SEEDS), (chosen, np.arange(SEEDS))), (n, SEEDS))
        ours, rank = best_of(3, gb_pcamg.personalized_pagerank, A, seeds, rtol=rtol, sparse=True)
        exact = gb_pcamg.personalized_pagerank(A, seeds.tocsc()[:, :8].toarray(), rtol=1e-11)

        def is_right(found, exact=exact):
            return abs(found[:, :8] - exact).sum(axis=0).max() <= rtol

        assert is_right(rank)
        few, threshold = seeds.tocsc()[:, :8], rtol / 100
        while not is_right(sp.csc_array(plain_push(A, few, threshold))):
            threshold /= 10
        calls = (plain_push, A, seeds, threshold), (power_iteration, A, seeds, rtol)
        runs = [in_time(5 * ours + 2, *call)[0] for call in calls]
        leads.append(min(runs) / ours)
        cells = [f"{'> ' * (own >= 5 * ours + 2)}{own:.2f}" for own in runs]
        rows.append([name, f"{rank.nnz // SEEDS:,}", f"{ours:.2f}", *cells, f"{leads[-1]:.2f}"])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    header = ["Graph", "Entries a column", "gb_pcamg", "Plain push", "Power iteration", "Lead"]
    return _summary(header, rows, leads)


if __name__ == "__main__":
    print_tables(__doc__, normalised, embedding, local_pagerank)
