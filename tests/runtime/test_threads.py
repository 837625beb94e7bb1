import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery, limit_threads
from gb_pcamg._runtime import threads, tuning
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from tests.oracles import assert_solved, laplacian, random_b

MESH = laplacian(gallery.delaunay(60_000))
NETWORK = laplacian(gallery.power_law(30_000))


@pytest.mark.parametrize("L", [MESH, NETWORK])
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_any_number_of_threads(L, threads):
    b = random_b(L)
    with limit_threads(threads):
        first, second = gb_pcamg.solve(L, b), gb_pcamg.solve(L, b)
    assert_solved(L, b, first)
    np.testing.assert_array_equal(first.x, second.x)


def leaves_before_their_ring(leaves=200_000, ring=1000):
    feet = sp.coo_array((np.ones(leaves), (np.arange(leaves), np.arange(leaves) % ring)))
    return sp.bmat([[None, feet], [feet.T, gallery.ring(ring)]], format="csr")


@pytest.mark.parametrize("A", [leaves_before_their_ring(), sp.csr_array((400_000, 400_000))])
@pytest.mark.parametrize("threads", [2, 5])
def test_a_range_may_lose_all_its_vertices_to_elimination(A, threads):
    rng = np.random.default_rng(0)
    L = sp.csr_array(laplacian(A) + sp.diags(rng.uniform(0.01, 1, A.shape[0])))
    b = rng.standard_normal(A.shape[0])
    with limit_threads(threads):
        assert_solved(L, b, gb_pcamg.solve(L, b))


@pytest.mark.parametrize("count", [7, 24])
def test_many_separators_are_swept_at_once(count, monkeypatch):
    monkeypatch.setattr(tuning, "ENTRIES_PER_THREAD", 500)
    L = laplacian(gallery.reweighted(gallery.grid(900, 60), 1))
    b = random_b(L)
    with limit_threads(count), forcing(Route.MULTIGRID):
        solver = LaplacianSolver(L)
        together = solver.solve(b)
        with threads._pool().lock:  # which leaves this thread to do every part, in order
            np.testing.assert_array_equal(solver.solve(b).x, together.x)
    assert_solved(L, b, together)
    assert together.iterations <= 25
    level = solver._engine.hierarchy(Route.MULTIGRID).levels[1]
    assert (level.ranges, level.parts) == (count, 2 * count - 1)


def test_a_small_team_shares_out_the_other_threads():
    def outer(rank, team):
        return threads.run_team(lambda rank, team: (team, threading.get_ident()), 100)

    with limit_threads(7):
        teams = threads.run_team(outer, 2)
    assert [[size for size, _ in team] for team in teams] == [[3] * 3] * 2
    assert all(len({thread for _, thread in team}) > 1 for team in teams)


def test_one_thread_means_no_helpers(monkeypatch):
    monkeypatch.setattr(threads._pool(), "executor", None)
    B = random_b(MESH, 17)
    with limit_threads(1):
        assert_solved(MESH, B, gb_pcamg.solve(MESH, B))


def test_a_bad_limit():
    with pytest.raises(ValueError, match="at least 1"), limit_threads(0):
        pass


@pytest.mark.parametrize("L", [MESH, NETWORK])
@pytest.mark.parametrize("solves", [1, 1000])
def test_a_shared_solver_gives_the_same_answers_as_alone(L, solves):
    solver, columns = LaplacianSolver(L, solves=solves), random_b(L, 8).T
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solver.solve, columns))
    for b, solution in zip(columns, together, strict=True):
        np.testing.assert_array_equal(solution.x, solver.solve(b).x)


def mesh_residual():
    return gb_pcamg.solve(MESH, random_b(MESH)).residual


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_process_can_solve():
    expected = mesh_residual()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(mesh_residual).get(timeout=120) == expected


def test_a_failing_member_releases_its_team():
    released = threading.Event()

    def task(rank, team):
        if rank == 1:
            raise KeyError
        assert released.wait(60)

    with limit_threads(2), pytest.raises(KeyError):
        threads.run_team(task, 2, released.set)
