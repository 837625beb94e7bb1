import graphblas as gb
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.spatial.distance import pdist, squareform

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._tasks.inverse.network import Network
from gb_pcamg._tasks.inverse.solves import BySolves
from gb_pcamg._tasks.resistance import sparsify as module


def kernel(n, dimensions, bandwidth):
    points = np.random.default_rng(0).standard_normal((n, dimensions))
    return np.exp(-squareform(pdist(points, "sqeuclidean")) / (2 * bandwidth**2))


def clique(n):
    return 1 - np.eye(n)


def barbell(n, bridge):
    A = scipy.linalg.block_diag(clique(n), clique(n))
    A[0, n] = A[n, 0] = bridge
    return A


def distortion(A, thin):
    """Find the largest |eigenvalue - 1| of the pencil, with a vertex of each component grounded."""
    A = sp.csr_array(A)
    label = connected_components(A)[1]
    ranked = np.argsort(-A.sum(axis=1))
    free = np.delete(ranked, np.unique(label[ranked], return_index=True)[1])
    M, L = (laplacian(W.toarray())[np.ix_(free, free)] for W in (thin, A))
    return abs(scipy.linalg.eigh(M, L, eigvals_only=True) - 1).max()


def test_a_gaussian_kernel_keeps_under_a_fifth_of_its_edges():
    A = kernel(1500, 3, 1.0)
    thin = gb_pcamg.sparsify(A, error=0.5, seed=0)
    assert thin.nnz < 1500 * 1499 / 5
    assert distortion(A, thin) <= 0.5
    assert not thin.diagonal().any()
    assert (thin != thin.T).nnz == 0


GRAPHS = {
    "clique": lambda: clique(400),
    "barbell": lambda: barbell(250, 1e-6),
    "narrow kernel": lambda: kernel(400, 2, 0.3),
    "spread weights": lambda: gallery.reweighted(sp.csr_array(clique(300)), 12),
    "components": lambda: sp.block_diag([clique(300), [[0]], 1e-5 * clique(99), gallery.path(9)]),
}


@pytest.mark.parametrize("error", [0.4, 0.9])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_quadratic_form_and_the_components_stay(name, error):
    A = sp.csr_array(GRAPHS[name]())
    thin = gb_pcamg.sparsify(A, error)
    assert thin.nnz < 0.8 * A.nnz
    assert (A[thin.nonzero()] > 0).all()
    assert distortion(A, thin) <= error
    assert np.array_equal(connected_components(thin)[1], connected_components(A)[1])


@pytest.mark.parametrize("bridge", [1e-200, 1e-9, 3.0, 1e9])
def test_a_bridge_keeps_its_weight(bridge):
    thin = gb_pcamg.sparsify(barbell(200, bridge), 0.9)
    assert thin[0, 200] == bridge
    assert thin.nnz < 0.7 * 2 * 200 * 199
    assert distortion(clique(200), thin[200:, 200:]) <= 0.9


def test_a_cut_too_light_to_measure_keeps_its_weight():
    A = np.kron([[1, 1e-40], [1e-40, 1]], np.ones((200, 200)))
    thin = gb_pcamg.sparsify(A, 0.5)
    assert 0.5 < thin[:200, 200:].sum() / A[:200, 200:].sum() < 1.5
    assert thin[:200, 200:].nnz < 400


def test_too_thin_a_sample_is_noticed_and_made_denser(monkeypatch):
    monkeypatch.setattr(module, "_FIRST_SHARE", 0.05)
    thin = gb_pcamg.sparsify(A := clique(300), 0.5)
    assert thin.nnz < 0.5 * A.sum()
    assert distortion(A, thin) <= 0.5


def test_lanczos_finds_the_extreme_eigenvalue():
    network, rng = Network(A := kernel(300, 2, 0.5)), np.random.default_rng(0)
    sampled = network.edges[2] * rng.uniform(0.2, 1.8, len(network.edges[2]))
    exact = distortion(A, network.on_edges(sampled))
    assert module._distortion(network, sampled, rng) == pytest.approx(exact, rel=1e-3)


def test_a_graph_without_a_factor_takes_few_solves(monkeypatch):
    columns, solve = [], BySolves.solve
    monkeypatch.setattr(
        BySolves, "solve", lambda self, b: columns.append(b.size // len(b)) or solve(self, b)
    )
    A = gallery.power_law(800, 60)
    thin = gb_pcamg.sparsify(gb_pcamg.LaplacianSolver.from_adjacency(A, method="matching"), 0.9)
    assert 64 < sum(columns) < 300
    assert thin.nnz < 0.5 * A.nnz
    assert distortion(A, thin) <= 0.9


@pytest.mark.parametrize(
    "A", [np.zeros((0, 0)), np.ones((1, 1)), np.eye(3), np.ones((2, 2)), gallery.grid(9, 9)]
)
def test_a_sparse_graph_comes_back_whole_without_its_loops(A):
    expected = sp.csr_array(A).toarray()
    np.fill_diagonal(expected, 0)
    assert np.array_equal(gb_pcamg.sparsify(A).toarray(), expected)


def test_the_seed_decides_and_the_container_is_kept():
    A = sp.csr_array(clique(200))
    thin = gb_pcamg.sparsify(A, seed=1)
    again = gb_pcamg.sparsify(gb.io.from_scipy_sparse(A), seed=1)
    assert np.array_equal(again.to_dense(fill_value=0), thin.toarray())
    assert (gb_pcamg.sparsify(A, seed=2) != thin).nnz
    assert np.array_equal(A.toarray(), clique(200))


@pytest.mark.parametrize("error", [0, -0.5, 1.5, np.nan, "0.5"])
def test_a_bad_error_is_refused(error):
    with pytest.raises((TypeError, ValueError), match="error must"):
        gb_pcamg.sparsify(clique(3), error)
