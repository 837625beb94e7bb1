"""Forks, threads that outlive the main one, damaged caches, and the caller's own settings."""

import os
import pickle
import subprocess
import sys
import textwrap

import graphblas as gb
import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._coarsening.storage import temporary
from sklearn_pcamg import HarmonicClassifier, LaplacianEigenmaps


def output_of(program, **environment):
    command = [sys.executable, "-c", textwrap.dedent(program)]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, timeout=600
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip() or run.stderr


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


def test_help_needs_no_matplotlib():
    program = "import sys; sys.modules['matplotlib'] = None; import gb_pcamg; help(gb_pcamg)"
    assert "class LaplacianSolver" in output_of(program)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 100)])
def test_a_damaged_cache_is_compiled_again(suffix, kept, tmp_path):
    program = "import numpy as np; from gb_pcamg._operator.system import _label_components as count"
    program += "; print(count(np.zeros(10**6 + 1, int), *np.zeros((2, 10**6), np.uint32)) == 10**6)"
    assert output_of(program, NUMBA_CACHE_DIR=str(tmp_path)) == "True"
    files = list(tmp_path.rglob(f"*.{suffix}"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:kept])
    assert output_of(program, NUMBA_CACHE_DIR=str(tmp_path)) == "True"


def test_graphblas_may_make_its_namespace_read_only():
    class Sealed(gb.Vector):
        __slots__ = ()
        ss = property(lambda self: type(gb.Vector(float, 1).ss)(self))

    vector = gb.Vector(float, 3)
    vector.__class__ = Sealed
    assert temporary(vector).size == 3


@pytest.mark.parametrize(
    "call", [gb_pcamg.edge_resistances, gb_pcamg.LaplacianSolver, gb_pcamg.hodge_rank]
)
def test_a_networkx_graph_is_told_how_to_convert(call):
    with pytest.raises(ValueError, match="to_scipy_sparse_array"):
        call(nx.grid_2d_graph(2, 2))


def test_the_callers_errstate_changes_nothing():
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 1, (30, 2)), rng.normal(13, 1, (30, 2))]
    K, y = np.exp(-cdist(X, X, "sqeuclidean") * 2), np.r_[0, np.full(58, -1), 1]
    calls = [
        lambda: gb_pcamg.harmonic_labels(K, y),
        lambda: gb_pcamg.spread_labels(K, y),
        lambda: gb_pcamg.personalized_pagerank(K),
        lambda: gb_pcamg.edge_resistances(K).data,
        lambda: gb_pcamg.lowest_eigenpairs(K, 3).values,
        lambda: gb_pcamg.bradley_terry(gallery.path(3)).scores,
        lambda: HarmonicClassifier("precomputed").fit(K, y).predict_proba(K[:40]),
        lambda: LaplacianEigenmaps(affinity="precomputed").fit(K[:30, :30]).transform(K[30:, :30]),
    ]
    for call in calls:
        expected = call()
        with np.errstate(all="raise"):
            np.testing.assert_array_equal(call(), expected)
    assert calls[0]().tolist() == [0] * 30 + [1] * 30
    np.testing.assert_allclose(calls[4]()[1], K[:30, 30:].sum() / 15, 1e-8)  # far below rounding
    assert pickle.loads(pickle.dumps(gb_pcamg.solve)) is gb_pcamg.solve
