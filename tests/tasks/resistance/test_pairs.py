"""Resistances along the paths of a factor, and Kron reduction, against exact arithmetic."""

import pickle
from fractions import Fraction

import graphblas as gb
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import splu

import gb_pcamg
from benchmarks import families
from benchmarks.families import from_edges
from gb_pcamg import LaplacianSolver, effective_resistance, gallery, kron_reduction
from gb_pcamg._solver.cholesky.paths import Paths
from tests.oracles import dipole, laplacian
from tests.routes import fine_grained, on_route, routes_taken

GRAPHS = {
    "mesh": lambda: gallery.reweighted(gallery.delaunay(900), 3),
    "grid": lambda: gallery.grid(30, 30),
    "solid": lambda: gallery.grid(9, 9, 9),
    "hub": lambda: families.with_hub(gallery.ring(600, 4), 0.1) + sp.eye_array(601),
    "pieces": lambda: sp.block_diag(
        [gallery.path(300), [[0]], gallery.power_law(400), gallery.star(50), gallery.grid(9, 9)]
    ),
}


def exactly_reduced(A, keep):
    """Eliminate the other vertices one by one, in fractions."""
    W = np.vectorize(Fraction, [object])(A.toarray())
    for v in np.setdiff1d(np.arange(len(W)), keep):
        W[v, v] = 0
        if degree := W[v].sum():
            W = W + np.outer(W[v], W[v]) / degree
        W[v] = W[:, v] = 0
    return W[np.ix_(keep, keep)].astype(float) * (1 - np.eye(len(keep)))


@st.composite
def widely_spread(draw):
    n, rng = draw(st.integers(2, 14)), np.random.default_rng(draw(st.integers(0, 2**32)))
    spread, levels = draw(st.sampled_from([0, 10, 40, 120])), draw(st.sampled_from([2, 3, 100]))
    weights = 10 ** (spread * (rng.integers(levels, size=(n, n)) / (levels - 1) - 0.5))
    upper = np.triu(weights * (1 + rng.random((n, n))) * (rng.random((n, n)) < 0.4), 1)
    return sp.csr_array(upper + upper.T), rng


@pytest.mark.parametrize("name", ["default", "factor"])
@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
def test_pairs_match_the_pseudo_inverse_with_no_solve(make, name, columns):
    A = sp.csr_array(make())
    u, v = np.random.default_rng(0).integers(A.shape[0], size=(2, 203))
    Z, label = (
        np.linalg.pinv(families.laplacian(A).toarray(), 1e-12),
        sp.csgraph.connected_components(A)[1],
    )
    expected = np.where(label[u] == label[v], Z[u, u] + Z[v, v] - 2 * Z[u, v], np.inf)
    with on_route(name):
        solver = LaplacianSolver.from_adjacency(A, method="direct")
        assert_allclose(effective_resistance(solver, np.c_[u, v]), expected, 1e-8, 1e-12)
        for kept in solver, pickle.loads(pickle.dumps(solver)):
            singly = [effective_resistance(kept, pair) for pair in np.c_[u, v][:20]]
            assert_allclose(singly, expected[:20], 1e-8, 1e-12)
    assert not columns


@given(widely_spread())
def test_widely_spread_weights_lose_no_digit_of_a_pair(case):
    A, rng = case
    pairs = np.array([rng.choice(A.shape[0], 2, replace=False) for _ in range(7)])
    with np.errstate(divide="ignore"):
        expected = [1 / exactly_reduced(A, pair)[0, 1] for pair in pairs]
    with on_route("factor"):
        solver = LaplacianSolver.from_adjacency(A)
        assert_allclose(effective_resistance(solver, pairs), expected, 1e-11)
        assert_allclose(effective_resistance(solver, pairs[0]), expected[0], 1e-11)


def test_a_cluster_behind_a_very_light_edge_keeps_its_resistances():
    mesh = gallery.reweighted(gallery.delaunay(2000), 1)
    A = sp.block_diag([mesh, mesh], "lil")
    A[5, 2700] = A[2700, 5] = 1e-60
    pairs = np.random.default_rng(0).integers(2000, size=(50, 2))
    expected = [effective_resistance(mesh, pair, rtol=1e-12) for pair in pairs[:5]]
    with gb_pcamg.using_solver("direct"):
        found = effective_resistance(A, np.r_[pairs, pairs + 2000, [(0, 2000)]])
    assert_allclose(found[:5], expected, 1e-10)
    assert_allclose(found[50:], [*found[:50], 1e60], 1e-11)


def test_many_pairs_take_the_factor_by_themselves(columns):
    A, pairs = gallery.grid(150, 150), np.random.default_rng(0).integers(22_500, size=(3000, 2))
    answers = []
    for threads in 1, 3:
        with gb_pcamg.limit_threads(threads):
            answers.append(effective_resistance(A, pairs))
    assert not columns
    assert (answers[0] == answers[1]).all()
    assert_allclose(answers[0][-1], effective_resistance(A, pairs[-1]), 1e-7)


def test_single_questions_in_a_loop_come_to_a_factor_and_keep_it(columns, orderings):
    solver = LaplacianSolver.from_adjacency(gallery.delaunay(20_000))
    with routes_taken() as taken:
        found = [effective_resistance(solver, (0, v)) for v in [*range(1, 40), 1]]
    assert (taken[0], taken[-1]) == ("multigrid", "factor")
    assert len(columns) <= 3
    assert len(orderings) == 1
    assert_allclose(found[0], found[-1], 1e-7)


@pytest.mark.parametrize("share", [0.002, 0.05, 0.5, 1])
@pytest.mark.parametrize("make", GRAPHS.values(), ids=GRAPHS)
def test_kron_reduction_is_the_schur_complement(make, share):
    A = sp.csr_array(make())
    keep = np.random.default_rng(0).permutation(A.shape[0])[: int(share * A.shape[0]) + 1]
    L, others = families.laplacian(A).toarray(), np.setdiff1d(np.arange(A.shape[0]), keep)
    label = sp.csgraph.connected_components(A)[1]
    others = others[np.isin(label[others], label[keep])]
    border = L[np.ix_(others, keep)]
    expected = L[np.ix_(keep, keep)] - border.T @ np.linalg.solve(L[np.ix_(others, others)], border)
    with fine_grained("factor" if share == 0.05 else "default"):  # with many narrow supernodes
        reduced = kron_reduction(A, keep)
    assert not reduced.diagonal().any()
    assert (reduced != reduced.T).nnz == 0
    assert_allclose(families.laplacian(reduced).toarray(), expected, 0, 1e-10 * A.max())


@given(widely_spread())
def test_kron_reduction_keeps_every_digit(case):
    A, rng = case
    keep = rng.permutation(A.shape[0])[: rng.integers(A.shape[0] + 1)]
    with fine_grained("factor"):
        assert_allclose(kron_reduction(A, keep).toarray(), exactly_reduced(A, keep), 1e-12)


def test_kron_reduction_of_a_road_map_keeps_its_resistances(data):
    A, rng = sp.load_npz(data / "graphs/road-NY.npz"), np.random.default_rng(0)
    keep, pairs = rng.choice(A.shape[0], 1500, replace=False), rng.integers(1500, size=(300, 2))
    reduced = effective_resistance(kron_reduction(A, keep), pairs, rtol=1e-11)
    assert_allclose(reduced, effective_resistance(A, keep[pairs]), 1e-9)


def test_half_of_a_large_graph_reduces_to_a_sparse_one():
    reduced = kron_reduction(gb.io.from_scipy_sparse(gallery.path(200_001)), range(0, 200_001, 2))
    assert reduced.isclose(gb.io.from_scipy_sparse(gallery.path(100_001) / 2))


def test_a_result_beyond_the_memory_is_refused_before_any_ordering(orderings):
    with pytest.raises(MemoryError, match=r"499,998,500,001 edges.*keep fewer"):
        kron_reduction(gallery.star(10**6), np.arange(1, 10**6))
    assert not orderings


@pytest.mark.parametrize(
    ("keep", "message"), [([1, 1], "twice"), ([5], "0 to 4"), ([[0, 1]], "list of vertices")]
)
def test_bad_vertices_to_keep_are_named(keep, message):
    with pytest.raises(ValueError, match=message):
        kron_reduction(gallery.path(5), keep)


def wheel(n):
    rim = np.arange(1, n)
    return from_edges(n, np.r_[0 * rim, rim], np.r_[rim, rim % (n - 1) + 1])


@pytest.mark.parametrize("make", [gallery.path, wheel, lambda n: gallery.grid(n // 5, 5)])
def test_pairs_on_a_long_chain_walk_short_paths(make, monkeypatch):
    walked, walk = [], Paths.resistances
    monkeypatch.setattr(
        Paths, "resistances", lambda p, *a: walked.append(p.mean_work) or walk(p, *a)
    )
    A = gallery.reweighted(make(30_000), 1)
    pairs = np.random.default_rng(0).integers(30_000, size=(3000, 2))
    found = gb_pcamg.effective_resistance(A, pairs)
    assert 0 < walked[0] < 5000
    lu = splu(laplacian(A, np.eye(1, 30_000)[0]).tocsc())
    for (u, v), resistance in zip(pairs[:5], found, strict=False):
        x = lu.solve(dipole(30_000, u, v))
        assert resistance == pytest.approx(x[u] - x[v], 1e-6)
