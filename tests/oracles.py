"""Plain references, which share no code with the solver."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

from benchmarks.families import laplacian
from benchmarks.problems import zero_sum

__all__ = ["laplacian", "zero_sum"]


def random_b(L, *columns, seed=0):
    return zero_sum(L, np.random.default_rng(seed).standard_normal((L.shape[0], *columns)))


def low_frequency_b(n):
    b = np.ones(n)
    b[-1] = 1 - n
    return b


def dipole(n, source, sink):
    b = np.zeros(n)
    b[source], b[sink] = 1, -1
    return b


def true_residual(L, b, x):
    assert np.isfinite(x).all()
    return np.max(np.linalg.norm(b - L @ x, axis=0) / np.linalg.norm(b, axis=0))


def assert_solved(L, b, solution, rtol=1e-8):
    assert solution.converged
    assert true_residual(L, b, solution.x) <= rtol


def direct_solve(L, b):
    """Solve on a connected graph with its last vertex grounded, and centre."""
    x = np.append(spsolve(sp.csc_array(L)[:-1, :-1], b[:-1]), 0)
    return x - x.mean()


def random_graph(n, degree, seed, levels=None):
    """Make a graph with uniform weights, or with only a few ``levels`` of weight and many ties."""
    rng = np.random.default_rng(seed)
    upper = sp.triu(
        sp.random_array((n, n), density=min(degree / n, 1), random_state=rng), 1, format="csr"
    )
    if levels:
        upper.data = np.ceil(levels * upper.data)
    return sp.csr_array(upper + upper.T)


def heaviest_first(A):
    upper = sp.triu(A, 1, format="coo")
    return sorted(
        zip(upper.data, upper.row.tolist(), upper.col.tolist(), strict=True), reverse=True
    )


def greedy_matching(A):
    mate = {}
    for _, i, j in heaviest_first(A):
        if i not in mate and j not in mate:
            mate[i], mate[j] = j, i
    return mate


def greedy_path_cover(A):
    path_of, degree, edges = {i: {i} for i in range(A.shape[0])}, [0] * A.shape[0], set()
    for _, i, j in heaviest_first(A):
        if degree[i] < 2 and degree[j] < 2 and path_of[i] is not path_of[j]:
            merged = path_of[i] | path_of[j]
            path_of.update(dict.fromkeys(merged, merged))
            degree[i] += 1
            degree[j] += 1
            edges.add((i, j))
    return edges


def heaviest_forest(edges, most_degree, degree, path):
    """Find the greatest weight of a matching (degree 1) or path cover (2) by trying all."""
    if not edges:
        return 0
    (weight, i, j), rest = edges[0], edges[1:]
    best = heaviest_forest(rest, most_degree, degree, path)
    if max(degree[i], degree[j]) < most_degree and path[i] != path[j]:
        degree = [d + (v in (i, j)) for v, d in enumerate(degree)]
        path = [path[i] if p == path[j] else p for p in path]
        best = max(best, weight + heaviest_forest(rest, most_degree, degree, path))
    return best


def pseudo_inverse(A):
    return np.linalg.pinv(laplacian(A).toarray(), 1e-11, hermitian=True)


def resistances(A):
    inverse = pseudo_inverse(A)
    return inverse.diagonal()[:, None] + inverse.diagonal() - 2 * inverse


def currents(A, pairs):
    """Sum the currents on the edges, and through the vertices, pair by pair."""
    inverse, W = pseudo_inverse(A), A.toarray()
    on_edges, through = np.zeros(A.shape), np.zeros(A.shape[0])
    for s, t in pairs:
        x = inverse[s] - inverse[t]
        flow = W * abs(x[:, None] - x)
        on_edges += flow
        through += np.where(np.isin(np.arange(len(x)), [s, t]), 0, flow.sum(axis=1) / 2)
    return on_edges, through


def kemeny(A):
    walk = A.toarray() / A.sum(axis=1)[:, None]
    return np.sum(1 / (1 - np.sort(np.linalg.eigvals(walk).real)[:-1]))


def diffusion_distances(A, norm="l1", steps=None):
    """Apply the definition to a connected graph."""
    degree = A.sum(axis=1)
    walk, stationary = A.toarray() / degree[:, None], degree / degree.sum()
    if steps is None:
        states = np.linalg.inv(np.eye(len(degree)) - walk + stationary)
    else:
        states = sum(np.linalg.matrix_power(walk, k) for k in range(steps + 1))
    if norm == "stationary":
        states = states / np.sqrt(stationary)
    return cdist(states, states, "cityblock" if norm == "l1" else "euclidean")
