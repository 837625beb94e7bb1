"""Eigenpairs by products alone, against LAPACK and closed forms."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gb_pcamg
from benchmarks import families
from gb_pcamg import gallery
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._tasks.spectra.low_end import low_ends
from tests.oracles import laplacian, random_graph
from tests.routes import routes_taken


def neighbours(n, dimension, seed=0):
    return families.nearest_neighbours(n, 10, dimension, seed)


def by_products(A, k, **options):
    with forcing(Route.PRODUCTS), routes_taken() as taken:
        pairs = gb_pcamg.lowest_eigenpairs(A, k, **options)
    assert pairs.converged
    assert_allclose(pairs.vectors.T @ pairs.vectors, np.eye(k), atol=1e-10)
    return pairs, taken


GRAPHS = {
    "neighbours": neighbours(900, 8),
    "weights and loops": gallery.reweighted(neighbours(900, 4), 2) + sp.eye_array(900),
    "hubs": gallery.power_law(900),
    "bipartite": gallery.grid(9, 10, 11),
    "pieces": sp.block_diag([neighbours(500, 6), [[0]], neighbours(400, 3), gallery.path(2)]),
}


@pytest.mark.parametrize("A", GRAPHS.values(), ids=GRAPHS)
@pytest.mark.parametrize(("k", "normalized"), [(6, False), (20, True)])
def test_products_alone_match_a_dense_eigensolver(A, k, normalized):
    pairs, taken = by_products(A, k, normalized=normalized)
    L = laplacian(sp.csr_array(A - sp.diags_array(A.diagonal()))).toarray()
    root = np.sqrt(np.where(L.diagonal() > 0, L.diagonal(), 1)) if normalized else np.ones(len(L))
    M = L / root / root[:, None]
    assert taken == ["products"]
    assert_allclose(pairs.values, np.linalg.eigvalsh(M)[:k], atol=1e-11)
    residuals = np.linalg.norm(M @ pairs.vectors - pairs.vectors * pairs.values, axis=0)
    assert (residuals <= 1.01e-8 * pairs.values + 1e-12).all()


def test_more_copies_than_a_block_holds_are_all_found():
    cube = reduce(sp.kronsum, [gallery.path(2)] * 11)
    assert_allclose(by_products(cube, 14)[0].values, [0] + [2] * 11 + [4] * 2)
    A = neighbours(120, 5)
    expected = np.repeat(np.linalg.eigvalsh(laplacian(A).toarray())[:3], 10)
    pairs, taken = by_products(sp.block_diag([A] * 10), 25)
    assert taken == ["products"]
    assert_allclose(pairs.values, expected[:25], atol=1e-11)


@pytest.mark.parametrize("link", [1e-4, 1e-9, 1e-14])
def test_a_tiny_eigenvalue_keeps_its_digits(link):
    A = sp.block_diag([random_graph(500, 12, seed) for seed in range(2)], "lil")
    A[0, 500] = A[500, 0] = link
    assert_allclose(by_products(A, 3)[0].values[1], link * 2 / 500, max(link, 1e-7))


@pytest.mark.parametrize("A", [1 - np.eye(600), gallery.star(900)], ids=["clique", "star"])
def test_a_spectrum_of_a_few_values_gives_way_or_is_met(A):
    expected = np.linalg.eigvalsh(laplacian(sp.csr_array(A)).toarray())[:5]
    assert_allclose(by_products(A, 5)[0].values, expected, atol=1e-9)


def test_the_default_takes_products_only_where_the_low_end_is_separated():
    for A, route in (neighbours(6000, 10), "products"), (gallery.grid(300, 40), "factor"):
        with routes_taken() as taken:
            pairs = gb_pcamg.lowest_eigenpairs(A, 15, normalized=True)
        assert taken == [route]
        assert pairs.iterations < 40


def test_the_low_end_brackets_the_counts_of_a_known_spectrum():
    values = np.linspace(0.01, 2, 20_000) ** 0.5
    start = np.random.default_rng(0).standard_normal(len(values))
    ends = low_ends(lambda x: values * x, lambda x: x, start, len(values))
    end = [next(ends) for _ in range(3)][-1]
    assert values[100] < end.above(100) < values[500]
    assert values[30] < end.estimate(100) < values[300]
