"""Many solves in a row, and sequences of weights."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import gb_pcamg
from benchmarks import families
from benchmarks.families import edges_of, from_edges
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._solver.engine import profile
from gb_pcamg._solver.engine.engine import Engine
from tests.oracles import assert_solved, laplacian, pseudo_inverse, random_b, random_graph
from tests.routes import on_route, routes_taken

MESH = gallery.reweighted(gallery.delaunay(30_000), 1)


def test_a_loop_takes_the_factor_once_and_keeps_it(orderings):
    L, iterations = laplacian(MESH), []
    solver = LaplacianSolver(L)
    for b in random_b(L, 12).T:
        assert_solved(L, b, solution := solver.solve(b))
        iterations.append(solution.iterations)
    assert iterations[0] > 5
    assert set(iterations[iterations.index(1) :]) == {1}
    assert len(orderings) == 1


def test_a_loop_on_an_expander_goes_on_iterating():
    L = laplacian(families.random_regular(20_000, 6))
    solver = LaplacianSolver(L)
    with routes_taken() as taken:
        for b in random_b(L, 40).T:
            assert_solved(L, b, solver.solve(b))
    assert "factor" not in taken


@pytest.mark.parametrize(
    "ask",
    [
        lambda solver, k: gb_pcamg.effective_resistance(solver, (k, k + 100)),
        lambda solver, k: gb_pcamg.current_flow_betweenness(solver, [k], [k + 100]),
    ],
)
def test_every_kind_of_question_counts(ask):
    solver, b = LaplacianSolver.from_adjacency(MESH), random_b(MESH)
    for k in range(12):
        ask(solver, k)
    assert solver.solve(b).iterations == 1


@pytest.mark.parametrize("solves", [1, 200])
def test_a_stated_demand_makes_answers_independent_of_earlier_calls(solves):
    solver, B = LaplacianSolver.from_adjacency(MESH, solves=solves), random_b(MESH, 40)
    first = solver.solve(B[:, 0])
    assert (first.iterations == 1) == (solves == 200)
    solver.solve(B)
    for b in B.T[:8]:
        solver.solve(b)
    assert_array_equal(solver.solve(B[:, 0]).x, first.x)
    assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(B[:, 0]).x, first.x)


@pytest.mark.parametrize("solves", [0, -3, 2.5, "many"])
def test_solves_is_a_count(solves):
    with pytest.raises((ValueError, TypeError), match="solves"):
        LaplacianSolver([[1.0]], solves=solves)


def test_threads_share_a_solver_while_it_learns():
    L = laplacian(MESH)
    solver, columns = LaplacianSolver(L), random_b(L, 24).T
    with ThreadPoolExecutor(4) as pool:
        solutions = list(pool.map(solver.solve, columns))
    for b, solution in zip(columns, solutions, strict=True):
        assert_solved(L, b, solution)
    assert solutions[-1].iterations == 1


@pytest.mark.parametrize("columns", [(), (3,), (8,), (17,)])
@pytest.mark.parametrize("order", "CF")
def test_a_kept_solve_takes_the_short_way_and_is_right(columns, order, monkeypatch):
    A = random_graph(300, 2, seed=1).sign()  # with many components
    solver, b = LaplacianSolver.from_adjacency(A), random_b(A, *columns)
    monkeypatch.setattr(Engine, "solve", lambda *_: pytest.fail("it went the long way"))
    solution = solver.solve(given := np.array(b, order=order))
    assert_allclose(solution.x, pseudo_inverse(A) @ b, atol=1e-10)
    assert_array_equal(given, b)
    assert not np.shares_memory(solution.x, solver.solve(given).x)


@pytest.mark.parametrize("columns", [(), (9,)])
def test_a_kept_solve_keeps_every_check(columns):
    A = gallery.delaunay(300)
    solver, b = LaplacianSolver.from_adjacency(A), random_b(A, *columns)
    x = solver.solve(b).x
    for bad, message in (np.nan, "finite"), (np.inf, "finite"), (5.0, "sum"):
        spoilt = b.copy()
        spoilt.flat[-1] = bad
        with pytest.raises(ValueError, match=message):
            solver.solve(spoilt)
    assert_allclose(solver.solve(b + 3, inconsistent="project").x, x, atol=1e-10)
    for scale in 1e-200, 1e200:
        assert_allclose(solver.solve(scale * b).x / scale, x, atol=1e-10)
    assert not solver.solve(0 * b).x.any()


@pytest.mark.parametrize("route", ["factor", "multigrid"])
@pytest.mark.parametrize("seed", range(3))
def test_replayed_weights_with_edges_off_and_on_agree_with_the_pseudo_inverse(route, seed):
    rng = np.random.default_rng(seed)
    i, j, _ = edges_of(random_graph(200, 3, seed))

    def weighted(share_off):
        weights = 10 ** rng.uniform(-1, 1, len(i)) * (rng.random(len(i)) >= share_off)
        return sp.csr_array((np.r_[weights, weights], (np.r_[i, j], np.r_[j, i])), (200, 200))

    with on_route(route):
        solver = LaplacianSolver.from_adjacency(weighted(0.1))
        for step, share_off in enumerate([0, 0.2, 0, 0.7, 0.05, 0]):
            A = weighted(share_off)
            if step % 2:
                A.eliminate_zeros()
            solver, b = solver.reweighted(A), random_b(A > 0)
            assert_allclose(solver.solve(b, 1e-11).x, pseudo_inverse(A) @ b, atol=1e-7)


def test_a_sequence_of_weights_is_eliminated_and_ordered_once(orderings, monkeypatch):
    i, j, weights = edges_of(gallery.grid(100, 100))
    eliminations, eliminate = [], profile.eliminate
    monkeypatch.setattr(profile, "eliminate", lambda *a: eliminations.append(1) or eliminate(*a))
    solver = LaplacianSolver.from_adjacency(from_edges(10_000, i, j, weights), method="direct")
    for line in 0, 77, 5000:
        A = from_edges(10_000, *(np.delete(own, line) for own in (i, j, weights)))
        assert_solved(laplacian(A), b := random_b(A), solver.reweighted(A).solve(b))
    assert (len(eliminations), len(orderings)) == (1, 1)
