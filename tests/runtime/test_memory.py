"""Memory under a cap, in a control group, and on other systems."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import circuitscape_pcamg
import gb_pcamg
from benchmarks.landscapes import landscape, within_cap
from benchmarks.measuring import in_fresh_process
from gb_pcamg import LaplacianSolver
from gb_pcamg._runtime import memory
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.jobs import column_blocks
from gb_pcamg._solver.cholesky.factor import Factor
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from tests.oracles import assert_solved, laplacian, random_b
from tests.routes import routes_taken

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit or control groups")

CAPPED = """
import resource, sys, psutil
from gb_pcamg import current_flow_closeness, gallery
cap = psutil.Process().memory_info().vms + int(sys.argv[1]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    print(current_flow_closeness(gallery.grid(22, 22, 22)).sum())
except MemoryError:
    print("refused")
"""


@linux
@pytest.mark.parametrize(
    ("megabytes", "may_refuse"), [(60, True), (160, True), (175, True), (9000, False)]
)
def test_a_memory_cap_gives_an_answer_or_an_error(megabytes, may_refuse):
    expected = gb_pcamg.current_flow_closeness(gb_pcamg.gallery.grid(22, 22, 22)).sum()
    command = [sys.executable, "-c", CAPPED, str(megabytes)]
    said = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert (may_refuse and said == "refused\n") or float(said) == pytest.approx(expected)


@linux
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/7",
            {
                "jobs/memory.max": "max",
                "jobs/memory.high": 9000,
                "jobs/memory.current": 8000,
                "jobs/memory.stat": "anon 5000\ninactive_file 1000\nactive_file 2000",
            },
        ),
        (
            "4:memory:/jobs",
            {
                "memory/jobs/memory.limit_in_bytes": 9000,
                "memory/jobs/memory.usage_in_bytes": 8000,
                "memory/jobs/memory.stat": "inactive_file 1\ntotal_inactive_file 3000",
            },
        ),
    ],
)
def test_others_in_a_group_count_but_cached_files_do_not(membership, files, control_group):
    control_group(membership, files)
    assert memory.free_bytes() == 4000


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_free_memory_elsewhere(platform, control_group, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9, available=1e9))
    assert memory.fits(0.9e9)
    assert not memory.fits(1.1e9)
    with pytest.raises(MemoryError, match=r"can have 8\.0 GB"):
        memory.require_room((40_000, 40_000), "")


def _with_free_bytes(monkeypatch, free):
    monkeypatch.setattr(memory, "ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: free)


@pytest.mark.parametrize("route", ["multigrid", "factor"])
def test_columns_go_one_by_one_where_no_block_fits(route, monkeypatch):
    L = laplacian(gb_pcamg.gallery.grid(70, 70))
    b, widths, empty = random_b(L, 16), [], lanes.empty
    with forcing(Route(route)):
        solver = LaplacianSolver(L, solves=16)
    monkeypatch.setattr(lanes, "empty", lambda *given: widths.append(given[1]) or empty(*given))
    solver.solve(b)
    assert lanes.WIDTH in widths
    _with_free_bytes(monkeypatch, 200 * L.shape[0])
    monkeypatch.setattr(Factor, "borrow", recording(Factor.borrow, widths))
    widths.clear()
    assert_solved(L, b, solver.solve(b))
    assert set(widths) == {1}


@pytest.mark.parametrize("method", ["auto", "path_cover"])
def test_many_columns_of_an_empty_graph_need_no_room(method):
    solution = gb_pcamg.solve(np.zeros((0, 0)), np.zeros((0, 9)), method=method)
    assert (solution.x.shape, solution.converged) == ((0, 9), True)


def recording(method, widths):
    return lambda self, width: widths.append(width) or method(self, width)


def test_a_shortage_narrows_the_blocks_but_changes_no_answer(monkeypatch):
    A, ends = gb_pcamg.gallery.reweighted(gb_pcamg.gallery.grid(70, 70), 1), np.arange(0, 4900, 245)
    calls = [
        lambda: gb_pcamg.current_flow_betweenness(A, ends, ends),
        lambda: gb_pcamg.effective_resistance(A, np.c_[ends, ends[::-1]]),
        lambda: gb_pcamg.resistance_sketch(A, size=20, seed=1),
    ]
    expected = [call() for call in calls]
    _with_free_bytes(monkeypatch, 500 * 4900)
    assert [block.stop for block in column_blocks(4900, 7)] == [3, 6, 7]
    with routes_taken() as taken:
        for call, own in zip(calls, expected, strict=True):
            assert_allclose(call(), own, atol=1e-6 * abs(own).max())
    assert set(taken) == {"multigrid"}


@linux
def test_a_landscape_finishes_under_a_cap_that_leaves_no_room_for_blocks():
    expected = circuitscape_pcamg.compute_arrays(*landscape(1000, 5, 1)).resistances
    assert_allclose(in_fresh_process(within_cap, 1000, 5, 800)[-1], expected, 1e-6)


@pytest.mark.parametrize("copy", [True, False])
def test_a_solver_copies_its_matrix_unless_told_not_to(copy):
    L = laplacian(A := gb_pcamg.gallery.grid(30, 30))
    solvers = LaplacianSolver(L, copy=copy), LaplacianSolver.from_adjacency(A, copy=copy)
    for solver, matrix in zip(solvers, (L, A), strict=True):
        assert np.shares_memory(solver._system.laplacian.values, matrix.data) is not copy
        assert_solved(L, b := random_b(L), solver.solve(b))
