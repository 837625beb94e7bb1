"""Solving in other processes, after a fork, and after the main thread has ended."""

import multiprocessing
import pickle
import sys

import numpy as np
import pytest

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import laplacian, random_b
from tests.programs import output_of


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_graphblas_input_works_in_a_forked_process():
    program = """
        import multiprocessing, numpy as np, graphblas as gb, gb_pcamg, nx_pcamg, sklearn_pcamg

        gb.ss.config["chunk"] = 16  # so that any call would start OpenMP
        n = 3600
        A = gb.io.from_scipy_sparse(gb_pcamg.gallery.grid(60, 60).astype(np.float32))
        B = gb.Matrix.from_coo(np.arange(n), np.arange(n) % 2, 1, nrows=n, ncols=2)
        D = A.reduce_rowwise().new().diag()

        def everything():
            L = gb_pcamg.laplacian(A)
            for method in "auto", "direct", "path_cover", "matching":
                gb_pcamg.solve(L.T, B, method=method, inconsistent="project")
            gb_pcamg.solve(D, B[:, 0])
            gb_pcamg.galerkin(L, gb_pcamg.aggregate(A, gb_pcamg.path_cover(A)))
            gb_pcamg.matching(A), gb_pcamg.edge_resistances(A), gb_pcamg.bradley_terry(A.T)
            gb_pcamg.LaplacianSolver.from_adjacency(A).reweighted(A.T)
            nx_pcamg.Graph(A), sklearn_pcamg.ResistanceEmbedding(2).fit(A)

        everything()
        child = multiprocessing.get_context("fork").Process(target=everything, daemon=True)
        child.start()
        child.join(120)
        print(child.exitcode)
        child.kill()
    """
    assert output_of(program, OMP_NUM_THREADS="2") == "0"


@pytest.mark.parametrize("before", ["pass", "work()"])
def test_a_thread_may_outlive_the_main_one(before):
    program = f"""
        import threading, gb_pcamg

        def work():
            return gb_pcamg.effective_resistance(gb_pcamg.gallery.path(400_001), (0, 400_000))

        {before}
        main = threading.main_thread()
        threading.Thread(target=lambda: (main.join(), print(round(work())))).start()
    """
    assert output_of(program, OMP_NUM_THREADS="2") == "400000"


MESH = laplacian(gallery.delaunay(30_000))


@pytest.mark.parametrize("start", multiprocessing.get_all_start_methods())
def test_a_solver_in_another_process(start):
    solver, b = LaplacianSolver(MESH, solves=1), random_b(MESH)
    expected = solver.solve(b).x
    with multiprocessing.get_context(start).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(solver.solve, (b,)).get(300).x, expected)


def test_results_survive_pickling():
    ranking = pickle.loads(pickle.dumps(gb_pcamg.bradley_terry([(0, 1), (1, 0)], alpha=0)))
    assert ranking.standard_errors([(0, 1)]) == pytest.approx(2**0.5)
