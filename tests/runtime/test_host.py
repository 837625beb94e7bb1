"""What the host process feels, and what its own settings change."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime.host import Effect
from gb_pcamg._runtime.warn import filtering
from sklearn_pcamg import HarmonicClassifier, LaplacianEigenmaps
from tests.programs import output_of


def test_help_needs_no_matplotlib():
    program = "import sys; sys.modules['matplotlib'] = None; import gb_pcamg; help(gb_pcamg)"
    assert "class LaplacianSolver" in output_of(program)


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


def test_importing_starts_nothing_and_changes_nothing():
    program = """
        import concurrent.futures.thread, gc, os, signal, threading, warnings
        import graphblas as gb, networkx, numba, numpy as np, pandas, sklearn.neighbors, tqdm.auto
        import scipy.sparse.linalg, threadpoolctl

        def state():
            pools = {own["filepath"]: own["num_threads"] for own in threadpoolctl.threadpool_info()}
            handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
            settings = dict(os.environ), np.geterr(), gc.isenabled(), list(warnings.filters)
            return pools, handlers, settings, threading.active_count()

        before, hooks = state(), []
        os.register_at_fork = lambda **own: hooks.extend(own.values())
        from gb_pcamg import *
        import circuitscape_pcamg, nx_pcamg._interface, sklearn_pcamg
        assert state() == before
        assert not [hook for hook in hooks if "pcamg" in (getattr(hook, "__module__", "") or "")]
        thread_count()
        gb.init("suitesparse", blocking=True)
        print(round(effective_resistance(gallery.grid(90, 90), (0, 1)), 3))
    """
    assert output_of(program) == "0.698"


def test_graphblas_without_its_extensions_is_named_as_the_cause():
    program = """
        import graphblas, gb_pcamg
        graphblas.init("suitesparse-vanilla")
        try:
            gb_pcamg.matching(gb_pcamg.gallery.path(3))
        except RuntimeError as error:
            print(error)
    """
    assert "started as 'suitesparse-vanilla'" in output_of(program)


def test_threads_may_start_graphblas_at_once():
    program = """
        from concurrent.futures import ThreadPoolExecutor
        from gb_pcamg import gallery, matching
        print({mates.nvals for mates in ThreadPoolExecutor(8).map(matching, [gallery.path(4)] * 8)})
    """
    assert output_of(program) == "{4}"


FELT = """
    import gc, subprocess, threading, numpy as np, gb_pcamg
    from numba.core import event
    from gb_pcamg._runtime import memory, native_pools
    from gb_pcamg._runtime.compiling import compilers
    from gb_pcamg._runtime.thread_limit import limited_blas
    from gb_pcamg._runtime.threads import map_parts
    from gb_pcamg._solver.operator.system import _label_components as count

    felt = set()

    class Collector(event.Listener):
        on_start = on_end = lambda *_: gc.isenabled() or felt.add("gc")

    compilers._ask_children = lambda count: felt.add("children")
    a = np.zeros(10**6, np.uint32)
    with event.install_listener("numba:run_pass", Collector()):
        count(np.zeros(10**6 + 1, int), a, a, 1.0, 0.0, a)
    map_parts(abs, 2)
    with limited_blas(1):
        felt |= {"blas"} if native_pools._blas_holds().original else set()
    np.empty = lambda *_: felt.add("malloc")
    memory.reuse_freed_pages()
    felt |= {"threads"} if threading.active_count() > 1 else set()
    print(sorted(felt | ({"cache"} if count.stats.cache_path else set())))
"""


@pytest.mark.parametrize(
    ("disabled", "felt"),
    [
        ("", ["blas", "cache", "children", "gc", "malloc", "threads"]),
        ("children, gc,MALLOC", ["blas", "cache", "threads"]),
        ("all", []),
    ],
)
def test_what_the_host_feels_can_be_turned_off(disabled, felt, tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "OMP_NUM_THREADS": "2"}
    assert output_of(FELT, GB_PCAMG_DISABLE=disabled, **settings) == str(felt)


def test_the_manual_lists_every_effect_and_no_other_name_is_taken(monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/scale.md").read_text("utf-8")
    assert all(f"| `{effect.value}` |" in manual for effect in Effect)
    monkeypatch.setenv("GB_PCAMG_DISABLE", "thread")
    with pytest.raises(ValueError, match="names 'thread'; choose from threads"):
        gb_pcamg.thread_count()


def test_our_filter_of_warnings_leaves_those_that_others_add_meanwhile():
    before = list(warnings.filters)
    with filtering("ignore", UserWarning, __name__):
        warnings.warn("hidden", stacklevel=1)
        warnings.filterwarnings("ignore", "the host's")
    assert warnings.filters[1:] == before
    assert warnings.filters[0][1].pattern == "the host's"
