"""Pairs, Kron reduction and sparsifiers.

The unit "in solves" is our time for a whole `solve` with one column.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from scipy.spatial.distance import pdist, squareform

import gb_pcamg

from . import families
from .measuring import best_of, print_tables, timed
from .problems import GENERATED, real_graphs
from .report import table
from .solvers import HAS_CHOLMOD, NO_CHOLMOD, cholmod
from .whole_graph import largest_component, one_solve

PAIRS, SAMPLE, KEPT = 100_000, 64, 1500


def _graphs(*names):
    problems = real_graphs() | GENERATED
    for name in filter(problems.__contains__, names):
        A = largest_component(sp.csr_array(problems[name].make(), dtype=float))
        one_solve(gb_pcamg.gallery.delaunay(6000))  # compiles
        yield name, A, one_solve(A), np.random.default_rng(0)


def _by_solves(solve, pairs, n):
    b, column = np.zeros((n, len(pairs)), order="F"), np.arange(len(pairs))
    b[pairs[:, 0], column] += 1
    b[pairs[:, 1], column] -= 1
    return np.einsum("ij,ij->j", b, solve(b))


def pairs():
    """Resistances of random pairs.

    The first time is for 100,000 pairs, with setup. The second is for a single pair, from a solver
    that has its factor. CHOLMOD takes a solve for each pair. Its time is extrapolated from 64
    pairs, on which the answers are compared.
    """
    if not HAS_CHOLMOD:
        return NO_CHOLMOD
    rows = []
    for name, A, unit, rng in _graphs("road-NY", "road-NE", "landscape-1m", "Delaunay 400k"):
        chosen = rng.integers(A.shape[0], size=(PAIRS, 2))
        solver = gb_pcamg.LaplacianSolver.from_adjacency(A)
        for count in 1000, 1:  # so that the solver has its factor, and nothing is compiled later
            gb_pcamg.effective_resistance(solver, chosen[:count])
        seconds, found = timed(gb_pcamg.effective_resistance, A, chosen)
        one = np.mean([timed(gb_pcamg.effective_resistance, solver, p)[0] for p in chosen[:200]])
        setup, factor = timed(cholmod, families.laplacian(A))
        solves, sample = timed(_by_solves, factor, chosen[:SAMPLE], A.shape[0])
        np.testing.assert_allclose(found[:SAMPLE], sample, 1e-7)
        peer = setup + solves * PAIRS / SAMPLE
        rows.append([
            name, f"{seconds:.2f}", f"{seconds / unit:.1f}", f"{peer:,.0f}", f"{1e6 * one:,.0f}",
            f"{one / unit:.4f}",
        ])  # fmt: skip
    header = ["Graph", "10⁵ pairs, seconds", "In solves", "CHOLMOD, seconds"]
    return table([*header, "One more pair, µs", "In solves"], rows)


def kron():
    """Kron reduction."""
    rows = []
    for name, A, unit, rng in _graphs("road-NY", "road-NE", "Delaunay 400k"):
        keep = rng.choice(A.shape[0], KEPT, replace=False)
        seconds, reduced = best_of(2, gb_pcamg.kron_reduction, A, keep)
        chosen = np.c_[np.arange(KEPT), np.roll(np.arange(KEPT), 1)]
        resistances = partial(gb_pcamg.effective_resistance, rtol=1e-11)
        error = abs(resistances(reduced, chosen) / resistances(A, keep[chosen]) - 1).max()
        rows.append([name, f"{seconds:.2f}", f"{seconds / unit:.1f}", f"{error:.0e}"])
    return table(
        ["Reduced to 1,500 vertices", "Seconds", "In solves", "Error in resistances"], rows
    )


def sparsifiers():
    """Sparsifiers.

    The error is the largest relative one of x'Lx, from a dense eigensolver.
    """
    points = np.random.default_rng(0).standard_normal((1500, 3))
    kernel, clique = squareform(np.exp(-pdist(points, "sqeuclidean") / 2)), 1 - np.eye(900)
    rows = []
    for name, weights, error in [
        ("Gaussian kernel of 1,500 normal points in 3 dimensions", kernel, 0.5),
        ("Clique of 900", clique, 0.5),
        ("Clique of 900", clique, 0.3),
        ("Random graph of 3,000 vertices, degree 100", families.random_regular(3000, 100), 0.8),
        ("Plane mesh of 3,000 vertices", gb_pcamg.gallery.delaunay(3000), 0.9),
    ]:
        thin = gb_pcamg.sparsify(A := sp.csr_array(weights), error, seed=0)
        grounded = (families.laplacian(W).toarray()[1:, 1:] for W in (thin, A))
        found = abs(eigh(*grounded, eigvals_only=True) - 1).max()
        rows.append([name, str(error), f"{thin.nnz / A.nnz:.1%}", f"{found:.2f}"])
    return table(["Graph", "`error`", "Edges kept", "Error found"], rows)


if __name__ == "__main__":
    print_tables(__doc__, pairs, kron, sparsifiers)
