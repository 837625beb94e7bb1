"""The error of x across light links and ground, which leave no trace in a residual."""

import math
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import ConvergenceError, ConvergenceWarning, LaplacianSolver, gallery
from tests.oracles import dipole, direct_solve, laplacian
from tests.routes import on_route

MAKERS = [
    lambda n, seed: gallery.power_law(n, 5, seed=seed),
    lambda n, seed: gallery.delaunay(n, seed=seed),
    lambda n, seed: gallery.reweighted(gallery.power_law(n, 6, seed=seed), 2, seed=seed),
]


class Clusters:
    """A tree of clusters. The current of each link follows from b, so each is solved alone."""

    def __init__(self, parts, links, rng):
        self.parts, self.links, sizes = parts, links, [part.shape[0] for part in parts]
        self.starts, self.n = np.cumsum([0, *sizes]), sum(sizes)
        self.parents = [rng.integers(k) for k in range(1, len(parts))]
        self.ends = [
            (self.starts[p] + rng.integers(sizes[p]), self.starts[k] + rng.integers(sizes[k]))
            for k, p in enumerate(self.parents, 1)
        ]
        self.A = sp.block_diag(parts, "csr") + from_edges(self.n, *np.transpose(self.ends), links)

    def own(self, k):
        return slice(self.starts[k], self.starts[k + 1])

    def exact(self, b):
        mean, inner, currents = math.fsum(b) / self.n, b.copy(), {}
        terms = [[*b[self.own(k)], -mean * len(b[self.own(k)])] for k in range(len(self.parts))]
        for k in range(len(self.parts) - 1, 0, -1):
            terms[self.parents[k - 1]] += terms[k]
            currents[k] = math.fsum(terms[k])
            inner[list(self.ends[k - 1])] += currents[k], -currents[k]
        x = np.concatenate(
            [
                direct_solve(laplacian(A), inner[self.own(k)] - mean)
                for k, A in enumerate(self.parts)
            ]
        )
        for k, (u, v) in enumerate(self.ends, 1):
            x[self.own(k)] += currents[k] / self.links[k - 1] + x[u] - x[v]
        return x - x.mean()


def random_case(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 5)
    parts = [MAKERS[rng.integers(3)](int(rng.integers(300, 900)), seed + k) for k in range(count)]
    links = 10.0 ** np.r_[-1 - seed % 10, rng.uniform(-10, 0, count - 2)]
    graph = Clusters(parts, links, rng)
    offsets = np.repeat(rng.normal(0, 5, count), np.diff(graph.starts))
    smooth = laplacian(graph.A) @ (offsets + rng.standard_normal(graph.n))
    return graph, np.c_[smooth, dipole(graph.n, 0, 7), dipole(graph.n, 1, graph.n - 1)]


def error_of(x, truth):
    return max(np.linalg.norm(x - truth, p) / np.linalg.norm(truth, p) for p in (2, np.inf))


@pytest.mark.parametrize(
    "name", ["default", "jacobi", "multigrid", "kept", "factor", "paper", "pivoted", "tridiagonal"]
)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.filterwarnings("ignore::gb_pcamg.ConvergenceWarning")
def test_x_is_right_or_not_converged(seed, name):
    graph, B = random_case(seed)
    with on_route(name):
        solver = LaplacianSolver.from_adjacency(graph.A.sign() if name == "kept" else graph.A)
        if name == "kept":  # its aggregates may straddle the links
            solver.solve(B[:, 1])
            solver = solver.reweighted(graph.A)
        solutions, block = [solver.solve(b) for b in B.T], solver.solve(B)
    for b, solution, x in zip(B.T, solutions, block.x.T, strict=True):
        truth = graph.exact(b)
        assert error_of(solution.x, truth) < (1e-4 if solution.converged else 1e-3)
        assert error_of(x, truth) < (1e-4 if block.converged else 1e-3)
        assert solution.converged or graph.links.min() < 1e-4


def two_networks(link):
    part = gallery.power_law(1500, 5)
    x = np.repeat([5.0, -5.0], 1500) + np.random.default_rng(0).standard_normal(3000)
    return sp.block_diag([part, part], "csr") + from_edges(3000, [3], [1507], link), x - x.mean()


@pytest.mark.parametrize("ground", [0, 1e-7])
def test_a_weak_link_or_ground(ground):
    A, x = two_networks(1 if ground else 1e-6)
    L = laplacian(A, ground * np.eye(3000)[2000])
    solution = gb_pcamg.solve(L, L @ x)
    assert solution.converged
    assert error_of(solution.x, x) < 1e-4
    assert solution.error < 1e-4
    assert len(solution.history) == solution.iterations + 1


def test_a_guess_with_a_small_residual_is_judged_too(method):
    A, x = two_networks(1e-7)
    wrong = x - np.repeat([5.0, -5.0], 1500)
    solution = gb_pcamg.solve(laplacian(A), laplacian(A) @ x, method=method, x0=wrong)
    assert solution.history[0] < 1e-8
    assert error_of(solution.x, x) < 1e-4


def test_normalised_and_directed_systems():
    A, x = two_networks(1e-6)
    root = sp.diags_array(A.sum(axis=1) ** -0.5)
    M, y = root @ laplacian(A) @ root, x / root.diagonal()
    y -= (y @ (1 / root.diagonal())) / A.sum() / root.diagonal()
    assert error_of(gb_pcamg.solve(M, M @ y).x, y) < 1e-4
    A.data *= np.random.default_rng(0).uniform(0.5, 1, A.nnz)
    for L in laplacian(A, np.eye(3000)[0]), laplacian(A, np.eye(3000)[0]).T:
        assert error_of(gb_pcamg.solve(L, L @ x, directed=True).x, x) < 1e-4


def test_an_answer_that_the_rounding_of_b_decides_has_not_converged():
    A, x = two_networks(1e-11)
    with pytest.warns(ConvergenceWarning, match="rounding of b"):
        solution = gb_pcamg.solve(laplacian(A), laplacian(A) @ x)
    assert not solution.converged
    assert error_of(solution.x, x) < solution.error


def test_a_doubtful_answer_is_refused_unless_the_caller_cut_it_short():
    A, _ = two_networks(1e-40)
    solver, b = LaplacianSolver.from_adjacency(A, method="path_cover"), dipole(3000, 0, 2999)
    with pytest.raises(ConvergenceError, match="may be wrong"):
        solver.solve(b)
    with pytest.warns(ConvergenceWarning, match="Raise maxiter"):
        assert not solver.solve(b, maxiter=1).converged


@pytest.mark.parametrize("weight", [1, 1.3, 0.7])
@pytest.mark.parametrize("directed", [False, True])
def test_slight_ground_in_single_precision(weight, directed):
    L = (weight * laplacian(gallery.path(3), [5e-7, 0, 0])).astype(np.float32)
    with warnings.catch_warnings(action="ignore"):
        x = gb_pcamg.solve(L, [1, 0, -1], directed=directed).x
    assert_allclose(weight * x, [0, -1, -2], atol=1e-5)


def test_slight_ground_at_a_hub():
    L = laplacian(gallery.star(1999), 2.0**-33 * np.eye(2000)[0])
    assert_allclose(gb_pcamg.solve(L, dipole(2000, 0, 1)).x[:3], [0, -1, 0], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_rounding_in_single_precision_is_no_ground(seed):
    L = laplacian(gallery.reweighted(gallery.delaunay(4 + seed), 1, seed=seed))
    b = dipole(4 + seed, 0, 1)
    assert_allclose(gb_pcamg.solve(L.astype(np.float32), b).x, direct_solve(L, b), atol=1e-5)


@pytest.mark.parametrize("form", ["{:.3f}", "{:.6f}", "{:.4g}", "{:.6e}", "single"])
@pytest.mark.parametrize(("n", "scale"), [(3, 1), (50, 1), (2000, 1), (50, 1e9)])
def test_the_printed_digits_of_b_are_rounding(n, scale, form):
    L, b = laplacian(gallery.path(n)), scale * np.random.default_rng(0).standard_normal(n)

    def saved(b):
        return np.array([np.float32(v) if form == "single" else form.format(v) for v in b], float)

    truth = direct_solve(L, b - b.mean())
    assert error_of(gb_pcamg.solve(L, saved(b - b.mean())).x, truth) < 1e-2
    with pytest.raises(ValueError, match="no solution"):
        gb_pcamg.solve(L, saved(b))


@pytest.mark.parametrize(
    "b", [[1, 0, 0], [1, 0, -0.9], [1000, 0, -999], [1.25, 0, -1.2], [1, 0, -0.999]]
)
def test_a_b_that_is_meant_exactly_must_balance(b):
    with pytest.raises(ValueError, match="inconsistent='project'"):
        gb_pcamg.solve(laplacian(gallery.path(500)), np.r_[b, np.zeros(497)])
