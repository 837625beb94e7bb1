"""Katz centrality, arborescences and labels on directed graphs, against dense and exact answers."""

import itertools
import math
import re

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import gallery
from tests import chain_oracles
from tests.routes import fine_grained, routes_taken


def random_arcs(n, degree=3, seed=0):
    rng = np.random.default_rng(seed)
    ends = rng.integers(n, size=(2, degree * n))
    return sp.csr_array((rng.uniform(0.2, 3, degree * n), tuple(ends)), (n, n))


def cycle(weights):
    n = len(weights)
    return sp.csr_array((weights, (np.arange(n), (np.arange(n) + 1) % n)), (n, n))


def skewed(A):
    A = sp.csr_array(A, copy=True)
    A.data *= np.random.default_rng(0).lognormal(0, 0.5, A.nnz)
    return A


def katz(A, alpha, beta=1.0):
    return gb_pcamg.katz_centrality(A, alpha, beta, normalized=False, rtol=1e-10, directed=True)


def limit_in(error):
    return float(re.search(r"only below (\S+), which is", str(error.value))[1])


GRAPHS = {
    "random": random_arcs(300),
    "periodic": cycle(np.random.default_rng(0).lognormal(0, 0.5, 60)),
    "bipartite": skewed(gallery.grid(18, 17)),
    "reducible": sp.block_array(
        [[cycle([1.0, 2, 3]), np.ones((3, 40))], [None, sp.triu(random_arcs(40))]], format="csr"
    ),
}


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("name", GRAPHS)
def test_katz_on_both_sides_of_the_limit(name):
    A = GRAPHS[name]
    n, limit = A.shape[0], 1 / abs(np.linalg.eigvals(A.toarray())).max()
    for share, beta in itertools.product([0, 0.2, 0.7, 0.999], [np.ones(n), np.eye(n)[5]]):
        expected = np.linalg.solve(np.eye(n) - share * limit * A.T.toarray(), beta)
        np.testing.assert_allclose(katz(A, share * limit, beta), expected, 1e-5, 1e-6)
    for share in 1, 1.001, 50:
        with pytest.raises(ValueError, match="smaller alpha") as error:
            katz(A, share * limit, np.eye(n)[-1])
        assert limit_in(error) == pytest.approx(limit, 1e-5)


def test_katz_where_only_the_weights_out_are_small():
    star = sp.csr_array((np.ones(999), (np.arange(1, 1000), np.zeros(999, int))), (1000, 1000))
    np.testing.assert_allclose(katz(gb.io.from_scipy_sparse(star), 0.5), [500.5, *[1] * 999])


def test_katz_without_cycles_has_no_limit_and_keeps_small_counts():
    A, x = sp.csr_array(sp.triu(random_arcs(3000, 8), 1)), np.ones(3000)
    for _ in range(200):
        x = 1 + 1000 * (A.T @ x)
    order = np.random.default_rng(0).permutation(3000)
    assert x.max() > 1e50
    np.testing.assert_allclose(katz(A[order][:, order], 1000), x[order], 1e-6)
    path = sp.eye_array(900, k=1)
    assert gb_pcamg.katz_centrality(path, 2, directed=True)[-1] == pytest.approx(0.75**0.5)
    with pytest.raises(ValueError, match="more than double precision"):
        katz(path, 3)


def test_katz_far_from_a_normal_matrix():
    A = chain_oracles.birth_and_death(np.ones(999), np.full(999, 0.5))
    x, into = np.ones(1000), A.T
    for _ in range(10_000):
        x = 1 + 0.68 * (into @ x)
    np.testing.assert_allclose(katz(A, 0.68), x, 1e-6)


def test_katz_past_the_limit_needs_no_solve_on_an_expander():
    A = random_arcs(20_000, 8)
    with routes_taken() as taken, pytest.raises(ValueError, match="smaller alpha") as error:
        katz(A, 0.1)
    x = np.ones(20_000)
    for _ in range(60):
        x = A @ (x / x.sum())
    assert not taken
    assert limit_in(error) == pytest.approx(1 / x.sum(), 1e-5)


def test_arborescences_are_those_that_enumeration_finds():
    for seed in range(6):
        A = random_arcs(6, 3, seed).toarray() ** 12
        total = 0
        for parents in itertools.product(*map(np.flatnonzero, A[1:])):
            if not np.linalg.matrix_power(np.eye(6)[[0, *parents]], 6)[:, 1:].any():
                total += A[range(1, 6), parents].prod()
        found = gb_pcamg.log_spanning_trees(A, directed=True, root=0)
        assert math.exp(found) == pytest.approx(total, rel=1e-12, abs=0)


@pytest.mark.parametrize("sizes", ["default", "factor"])
def test_arborescences_of_a_mesh(sizes):
    A = skewed(gallery.delaunay(400))
    L = np.delete(np.delete(np.diag(A.sum(axis=1)) - A.toarray(), 7, 0), 7, 1)
    with fine_grained(sizes):
        found = gb_pcamg.log_spanning_trees(A, directed=True, root=7)
    assert found == pytest.approx(np.linalg.slogdet(L)[1], rel=1e-12)


def test_arborescences_at_the_edges():
    def count(A, root):
        return gb_pcamg.log_spanning_trees(A, directed=True, root=root)

    assert count([[3]], 0) == 0
    assert count([[0, 1], [0, 0]], 0) == -np.inf
    drift = chain_oracles.birth_and_death(np.full(199, 10.0), np.full(199, 0.5))
    assert count(drift, 0) == pytest.approx(199 * math.log(0.5), rel=1e-12)
    with pytest.raises(ValueError, match="range of double precision"):
        count([[0, 0, 0], [1e-200, 0, 1e200], [0, 1, 0]], 0)
    for root, message in (None, "give it as root"), ([0], "give it as root"), (200, "0 to 199"):
        with pytest.raises(ValueError, match=message):
            count(drift, root)
    with pytest.raises(ValueError, match="negative self-loop"):
        count([[-1, 1], [1, -1]], 0)


@pytest.mark.usefixtures("route")
def test_labels_keep_their_digits_where_walks_rarely_meet_one():
    rng, n = np.random.default_rng(0), 600
    A = sp.diags_array([rng.random(n - k) for k in (1, 2, 3)], offsets=[-1, -2, -3]).tolil()
    A[:, -1] = 0.3  # a dead end that takes a share of every step
    A[-1], labels, expected = 0, np.r_[0, 1, 0, np.full(n - 3, -1)], np.zeros((n, 2))
    expected[:3], P = np.eye(2)[labels[:3]], A.toarray()
    for i in range(3, n - 1):
        expected[i] = P[i] @ expected / P[i].sum()
    assert 0 < expected[-2].sum() < 1e-20
    found = gb_pcamg.harmonic_probabilities(A, labels, directed=True)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
