"""The compiled cycles against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp

from gb_pcamg import gallery, limit_threads
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.multigrid.cycles import K_CYCLE, V_CYCLE, W_CYCLE
from gb_pcamg._solver.multigrid.hierarchy import Workspace
from gb_pcamg._solver.operator.system import System
from gb_pcamg._solver.path_cover.level_sets import TwoStepGraph
from gb_pcamg._solver.path_cover.setup import matching_setup, path_cover_setup
from gb_pcamg._solver.semiring.storage import weights_of
from tests.oracles import laplacian

A = gallery.reweighted(gallery.delaunay(700), 2)
GROUND = np.linspace(0, 0.01, 700)
R = np.random.default_rng(0).standard_normal((700, 8))


def dense_cycle(L, levels, r, steps, conjugate=False, first_P=None):
    level, coarser = levels[0], levels[1:]
    P = np.eye(coarser[0].n)[level.aggregate] if first_P is None else first_P
    M = np.diag(np.diag(L))
    M[level.head, level.tail] = L[level.head, level.tail]
    np.testing.assert_allclose(M + M.T - np.diag(np.diag(L)), L, atol=1e-10)
    z = np.linalg.solve(M, r)
    coarse_L, coarse_r = P.T @ L @ P, P.T @ (r - L @ z)
    if len(coarser) == 1:
        x = np.linalg.solve(coarse_L, coarse_r)
    else:
        x, directions = 0 * coarse_r, []
        for _ in range(steps):
            directions.append(
                dense_cycle(coarse_L, coarser, coarse_r - coarse_L @ x, steps, conjugate)
            )
            V = np.transpose(directions)
            x = (
                V @ np.linalg.solve(V.T @ coarse_L @ V, V.T @ coarse_r)
                if conjugate
                else V.sum(axis=1)
            )
    z += P @ x
    return z + np.linalg.solve(M.T, r - L @ z)


STRIP = gallery.reweighted(gallery.grid(100, 7), 2)


# A random numbering leaves no room for a third range. A strip has a separator between each two.
@pytest.mark.parametrize(
    ("A", "threads", "parts"), [(A, 1, 1), (A, 3, 3), (STRIP, 3, 5), (STRIP, 6, 11)]
)
@pytest.mark.parametrize(
    "cycle", [V_CYCLE, W_CYCLE, K_CYCLE._replace(most_steps=2, bounds_work=False)]
)
def test_cycles_match_their_definition(cycle, A, threads, parts, monkeypatch):
    monkeypatch.setattr(tuning, "ENTRIES_PER_THREAD", 100)
    with limit_threads(threads):
        hierarchy = matching_setup(System.from_adjacency(A, GROUND).laplacian)
        single, block = Workspace(hierarchy, cycle, 1), Workspace(hierarchy, cycle, 8)
        z, Z = single.apply(R[:, 3]), block.apply(R)
    assert hierarchy.levels[0].parts == parts
    assert len(hierarchy.levels) > 3
    L = laplacian(A, GROUND).toarray()
    expected = dense_cycle(L, hierarchy.levels, R[:, 3], cycle.most_steps, cycle.length == 0)
    np.testing.assert_allclose(z, expected, atol=1e-9)
    np.testing.assert_allclose(Z[:, 3], expected, atol=1e-9)


def test_scaling_by_the_error_is_the_papers_prolongation():
    system = System.from_adjacency(A, GROUND).laplacian
    hierarchy, e = path_cover_setup(system, TwoStepGraph(weights_of(system)), R[:, 0])
    P = e[:, None] * np.eye(hierarchy.levels[1].n)[hierarchy.levels[0].aggregate]
    expected = dense_cycle(laplacian(A, GROUND).toarray(), hierarchy.levels, R[:, 1], 1, first_P=P)
    np.testing.assert_allclose(
        e * Workspace(hierarchy, V_CYCLE, 1).apply(e * R[:, 1]), expected, 1e-6
    )


def two_steps(A):
    e = np.random.default_rng(0).random(A.shape[0])
    return TwoStepGraph(weights_of(System.from_adjacency(A).laplacian)).pattern(e)


def test_the_reweighted_graph_has_the_pattern_of_the_square():
    A = gallery.grid(6, 7)
    graph = two_steps(A)
    pattern = sp.triu(A + A @ A, 1).toarray() > 0
    np.testing.assert_array_equal(np.triu(graph.to_dense(0), 1) != 0, pattern)


def test_the_cover_follows_the_level_sets():
    row = np.arange(200) // 20
    W = weights_of(System.from_adjacency(gallery.grid(10, 20)).laplacian)
    links = TwoStepGraph(W).cover(row + 1e-3 * np.random.default_rng(0).random(200))
    vertex, side = np.nonzero(links >= 0)
    assert len(vertex) > 300
    assert np.mean(row[vertex] == row[links[vertex, side]]) > 0.8


def test_the_reweighted_graph_stays_sparse_at_a_hub():
    assert two_steps(gallery.star(10**5)).nvals < 5 * 10**5
