"""The limit on threads follows the host's, and reaches every worker."""

import sys

import graphblas as gb
import joblib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime.jobs import Jobs, cut
from gb_pcamg._runtime.thread_limit import limited_blas, serial_graphblas
from gb_pcamg._runtime.threads import map_parts
from tests.programs import output_of


def test_a_limit_on_threads_never_raises_those_of_blas():
    def counts():
        return [own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"]

    with limited_blas(1):  # which loads the libraries
        assert set(counts()) == {1}
    before = counts()
    with gb_pcamg.limit_threads(4096), limited_blas():
        assert counts() == before


linux = pytest.mark.skipif(sys.platform != "linux", reason="needs control groups")


@linux
@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("1:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": 50, "cpu/cpu.cfs_period_us": 100}, 1),
        ("1:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_threads_keep_to_a_quota_unless_told(
    membership, files, threads, control_group, monkeypatch
):
    control_group(membership, files)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setitem(gb.ss.config, "nthreads", 64)
    assert gb_pcamg.thread_count() == threads
    with gb_pcamg.limit_threads(5):
        assert gb_pcamg.thread_count() == 5
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    assert gb_pcamg.thread_count() == 64


LIMITS = {
    "ours": lambda: gb_pcamg.limit_threads(1),
    "graphblas": lambda: gb.ss.Context(engage=False, nthreads=1),
    "threadpoolctl": lambda: threadpool_limits(1),
    "openmp": lambda: threadpool_limits(1, "openmp"),
}
several_threads = pytest.mark.skipif(gb_pcamg.thread_count() < 2, reason="needs two cores")


@several_threads
@pytest.mark.parametrize("limit", LIMITS)
def test_a_limit_is_followed_here_and_on_joblibs_threads(limit):
    usual = gb_pcamg.thread_count()
    gb_pcamg.matching(gallery.path(2))  # which loads GraphBLAS's OpenMP

    def on_workers():
        with joblib.parallel_config("threading"):
            return Jobs(2).map(lambda block: gb_pcamg.thread_count(), cut(2, 1))

    with LIMITS[limit]():
        assert (gb_pcamg.thread_count(), on_workers()) == (1, [1, 1])
    assert on_workers() == [usual, usual]


@several_threads
def test_our_own_holds_are_not_taken_for_the_hosts():
    usual = gb_pcamg.thread_count()
    with serial_graphblas(), limited_blas(1):
        assert map_parts(lambda part: gb_pcamg.thread_count(), 4) == [usual] * 4
    with limited_blas(1):
        assert gb_pcamg.thread_count() == usual


@linux
@several_threads
def test_threadpoolctl_is_followed_before_graphblas_starts_but_a_setting_of_blas_is_not():
    program = """
        import numpy, threadpoolctl, gb_pcamg
        with threadpoolctl.threadpool_limits(1):
            limited = gb_pcamg.thread_count()
        print(limited, gb_pcamg.thread_count())
    """
    assert output_of(program, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2") == "1 2"
    assert output_of(program, OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="1").endswith(" 2")
