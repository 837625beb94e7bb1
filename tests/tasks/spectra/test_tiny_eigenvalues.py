"""Eigenvalues far below the largest degree are right for their size, or come with a warning."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gb_pcamg import ConvergenceError, gallery, lowest_eigenpairs
from gb_pcamg._runtime import tuning
from tests.oracles import laplacian
from tests.routes import routes_taken

CLIQUE = sp.csr_array(1 - np.eye(100))


def chained(A, weights):
    n, count = A.shape[0], len(weights)
    first, shape = n * np.arange(count), (n * (count + 1),) * 2
    links = sp.csr_array((weights, (first, first + n)), shape)
    return sp.csr_array(sp.block_diag([A] * (count + 1)) + links + links.T)


@pytest.mark.parametrize("normalized", [False, True])
@pytest.mark.parametrize(
    ("A", "weight", "k"),
    [(gallery.power_law(5000), 1e-8, k) for k in (2, 3)]
    + [(CLIQUE, 1e-11, k) for k in (2, 3, 5)]
    + [(CLIQUE[:9, :9], 1e-16, k) for k in (2, 3, 5)]
    + [(gallery.grid(30, 30), 1e-13, k) for k in (2, 3, 5)],
)
def test_three_clusters_in_a_chain(A, weight, k, normalized):
    pairs = lowest_eigenpairs(chained(A, [weight] * 2), k, normalized=normalized)
    mass = A.sum() if normalized else A.shape[0]
    assert pairs.converged
    assert_allclose(pairs.values[1:3], np.array([1, 3])[: k - 1] * weight / mass, 1e-6)
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), atol=1e-10)


def test_one_heavy_edge_is_a_short_circuit():
    A = sp.lil_array(gallery.grid(30, 35), dtype=float)
    merge = np.eye(1049)[np.r_[:501, 500:1049]]
    merge /= np.linalg.norm(merge, axis=0)
    expected = np.linalg.eigvalsh(merge.T @ (laplacian(sp.csr_array(A)) @ merge))[1:4]
    A[500, 501] = A[501, 500] = 1e12
    pairs = lowest_eigenpairs(A, 4)
    assert pairs.converged
    assert_allclose(pairs.values[1:], expected, 1e-7)


def test_an_eigenvalue_that_nothing_resolves_is_named():
    with pytest.raises(ConvergenceError, match=r"wrong in every digit.*orders of magnitude"):
        lowest_eigenpairs(chained(CLIQUE, [1e-60, 1e-30]), 3)


def test_a_factor_that_is_too_slow_is_offered(monkeypatch):
    monkeypatch.setattr(tuning, "SETTLING_SECONDS", 1e-4)
    with pytest.raises(ConvergenceError, match="using_solver"):
        lowest_eigenpairs(chained(gallery.power_law(5000), [1e-12] * 2), 2)


def test_a_few_more_pairs_do_not_turn_to_a_dense_matrix():
    with routes_taken() as taken:
        values = lowest_eigenpairs(gallery.grid(70, 70), 160).values
    line = 2 - 2 * np.cos(np.pi * np.arange(70) / 70)
    assert_allclose(values, np.sort((line + line[:, None]).ravel())[:160], 1e-8)
    assert taken in (["factor"], ["products"])
