"""The elimination of low degrees, against a dense Schur complement."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gb_pcamg
from benchmarks import families
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.elimination.low_degree import eliminate
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.operator.system import System
from tests.oracles import assert_solved, laplacian, random_b

GRAPHS = {
    "grid": gallery.grid(30, 31),
    "ring with shortcuts": families.with_shortcuts(gallery.ring(900), 0.05),
    "hubs that share leaves": families.bipartite(12, 900, 3),
    "hubs that become leaves": families.bridged(families.bipartite(30, 900, 1), gallery.grid(9, 9)),
    "wheel": families.with_hub(gallery.ring(800, 2), 0.1),
    "chimera": families.chimera(900, 0)[0],
}


def eliminated(A, ground):
    system = System.from_adjacency(A, ground)
    return eliminate(system.laplacian, system.edges)


@pytest.mark.parametrize("A", GRAPHS.values(), ids=GRAPHS)
@pytest.mark.parametrize("size", [100, tuning.ELIMINATION_RANGE])
def test_the_factor_and_the_core_make_up_the_matrix(A, size, monkeypatch):
    monkeypatch.setattr(tuning, "ELIMINATION_RANGE", size)
    A, n = gallery.reweighted(A, 3), A.shape[0]
    L, factor = eliminated(A, ground := np.random.default_rng(0).random(n))
    W = sp.csr_array((L.values, L.indices.astype(int), L.indptr), (L.n, L.n)).toarray()
    assert_array_equal(W, W.T)
    rows = np.arange(L.n).repeat(np.diff(L.indptr))
    assert len(np.unique(rows * n + L.indices)) == len(rows)
    assert_allclose(L.diagonal, W.sum(axis=1) + L.ground, 1e-13)
    middle = np.diag(1 / factor.inverse_pivot)
    middle[np.ix_(factor.core, factor.core)] = np.diag(L.diagonal) - W
    lower = np.eye(n)
    lower[factor.head, factor.tail] = -factor.weight * factor.inverse_pivot[factor.tail]
    expected = laplacian(A, ground).toarray()
    assert_allclose(lower @ middle @ lower.T, expected, atol=1e-12 * expected.max())
    assert (L.n < 0.7 * n, factor.graph_edges) == (True, A.nnz // 2)


@pytest.mark.parametrize("A", [gallery.ring(100_000), gallery.path(100_000), gallery.star(99_999)])
def test_thin_graphs_leave_next_to_nothing_in_any_numbering(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    assert eliminated(A, 0).laplacian.n < 50
    assert eliminated(A[order][:, order], 0).laplacian.n < 0.7 * A.shape[0]


def test_a_scattered_numbering_is_cured_so_that_threads_can_work(monkeypatch):
    monkeypatch.setattr(tuning, "ELIMINATION_RANGE", 1000)
    A = families.with_shortcuts(gallery.grid(2000, 5), 0.0005)
    order = np.random.default_rng(0).permutation(A.shape[0])
    first = eliminated(A := gallery.reweighted(A[order][:, order], 2), 0).eliminated
    assert first.edge_bounds[-2] > 0.8 * len(first.head)
    lists = np.split(np.c_[first.head, first.tail], first.edge_bounds[1:-1])[:-1]
    touched = np.concatenate([np.unique(edges) for edges in lists])
    assert len(touched) == len(np.unique(touched))
    L = laplacian(A, np.arange(A.shape[0]) % 7 / 100)
    for route in Route.FACTOR, Route.MULTIGRID:
        with forcing(route):
            assert_solved(L, b := random_b(L), gb_pcamg.solve(L, b))


def test_neither_threads_nor_weights_change_what_goes(monkeypatch):
    monkeypatch.setattr(tuning, "ELIMINATION_RANGE", 500)
    A = families.with_shortcuts(gallery.grid(70, 70), 0.01)
    with gb_pcamg.limit_threads(1):
        alone = eliminated(A, 0).eliminated
    with gb_pcamg.limit_threads(4):
        assert_array_equal(eliminated(A, 0).eliminated.weight, alone.weight)
        assert_array_equal(eliminated(gallery.reweighted(A, 6), 1).eliminated.tail, alone.tail)
