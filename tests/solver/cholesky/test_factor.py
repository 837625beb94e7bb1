"""The complete factor: solving with it, choosing it, and sharing it among threads."""

import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_info

import gb_pcamg
from benchmarks import families
from gb_pcamg import ConvergenceWarning, LaplacianSolver, gallery
from gb_pcamg._runtime import memory, tuning
from gb_pcamg._solver.cholesky import plan
from gb_pcamg._solver.cholesky.blas import multiply
from gb_pcamg._solver.cholesky.factor import Factor
from gb_pcamg._solver.cholesky.programs import Pass
from gb_pcamg._solver.elimination.low_degree import Core
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.operator.search import breadth_first
from gb_pcamg._solver.operator.system import System
from tests.oracles import assert_solved, laplacian, random_b, random_graph, true_residual

GRAPHS = {
    "mesh": gallery.reweighted(gallery.delaunay(1500), 3),
    "solid": gallery.grid(11, 12, 13),
    "hubs": gallery.power_law(1500),
    "dense": random_graph(450, 200, seed=0),
    "strip": gallery.grid(150, 9),
    "bands": sp.block_diag(
        [gallery.reweighted(gallery.ring(700, 6), 3), gallery.ring(500, 8)], "csr"
    ),
    "wheel": sp.csr_array(sp.block_diag([[[0]], gallery.ring(999, 6)]) + gallery.star(999)),
    "pieces": sp.block_diag([gallery.grid(25, 25), [[0]], gallery.ring(600, 8), [[0]]], "csr"),
}
each_graph = pytest.mark.parametrize("A", GRAPHS.values(), ids=GRAPHS)


@each_graph
@pytest.mark.parametrize("ground", [0, 1e-3])
@pytest.mark.parametrize("columns", [(), (11,)])
def test_one_step_solves(A, ground, columns):
    L = laplacian(A, ground * (np.arange(A.shape[0]) % 700 == 3))
    b = random_b(L, *columns)
    solution = gb_pcamg.solve(L, b, 1e-10, "direct")
    assert_solved(L, b, solution, 1e-10)
    assert solution.iterations == solution.cycles == 1


@pytest.mark.parametrize("name", ["solid", "hubs", "dense"])
@pytest.mark.parametrize("columns", [(), (8,)])
def test_threads_share_large_supernodes_and_change_no_digit(name, columns, monkeypatch):
    for constant, value in ("PANEL_SHARE", 50), ("SUPERNODE_WIDTH", 30), ("ENTRIES_PER_SOLVER", 9):
        monkeypatch.setattr(tuning, constant, value)
    L = laplacian(GRAPHS[name], 1e-3)
    b, factor = random_b(L, *columns), Engine(System.from_laplacian(L)).factor()
    assert Pass.COLUMNS_BACKWARD in factor.structure.programs.plain["does"]
    with gb_pcamg.limit_threads(1):
        alone = factor.solve(b)
    with gb_pcamg.limit_threads(3):
        assert_array_equal(factor.solve(b), alone)
    assert_allclose(alone, np.linalg.solve(L.toarray(), b), atol=1e-9 * abs(alone).max())


@each_graph
@pytest.mark.parametrize("width", [5, 30, tuning.SUPERNODE_WIDTH])
def test_selected_inversion_matches_a_dense_inverse(A, width, monkeypatch):
    monkeypatch.setattr(tuning, "SUPERNODE_WIDTH", width)
    monkeypatch.setattr(tuning, "SHORTEST_RUN", 1e-6)
    if width == 30:  # many ranges to eliminate and to order, and many parts to substitute
        for name in "ELIMINATION_RANGE", "ORDER_RANGE", "ENTRIES_PER_THREAD":
            monkeypatch.setattr(tuning, name, 100)
        monkeypatch.setattr(tuning, "ORDER_LEVELS", 2)
    ground = np.random.default_rng(0).random(A.shape[0]) * 1e-2
    Z, entries = np.linalg.inv(laplacian(A, ground).toarray()), sp.coo_array(A)
    found = Engine(System.from_adjacency(A, ground)).factor().resistances(lambda share: None)
    i, j = entries.row, entries.col
    assert_allclose(found.across, Z[i, i] + Z[j, j] - 2 * Z[i, j], 1e-8)
    assert_allclose(found.to_ground, Z.diagonal(), 1e-9)
    assert_allclose(found.row_sums, Z.sum(axis=1), 1e-9)
    assert found.error < 1e-12


def stiffness(side):
    line = sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(side, side))
    plate = sp.kronsum(line, line)
    return sp.csr_array(plate @ plate)


def test_a_definite_matrix_that_is_far_from_dominant():
    M = stiffness(40)
    b = np.random.default_rng(0).standard_normal((1600, 20))
    assert_solved(M, b, solution := gb_pcamg.solve(M, b, method="direct"))
    assert solution.iterations <= 2


def test_an_indefinite_matrix_is_not_called_solved():
    M = sp.csr_array(stiffness(40) - 0.01 * sp.eye_array(1600))
    b = np.random.default_rng(0).standard_normal(1600)
    with pytest.raises(gb_pcamg.ConvergenceError, match="indefinite=True"):
        gb_pcamg.solve(M, b, method="direct")


def test_the_direct_solver_is_a_whole_solver():
    L = laplacian(GRAPHS["mesh"])
    b, seen, solver = random_b(L), [], LaplacianSolver(L, "direct")
    assert "panels" in str(solver)
    assert true_residual(L, b, solver.aspreconditioner() @ b) < 1e-10
    x = solver.solve(b, callback=seen.append).x
    assert_allclose(seen, [x], atol=1e-14)
    assert_array_equal(pickle.loads(pickle.dumps(solver)).solve(b).x, x)
    gb_pcamg.edge_resistances(solver)  # which must leave the factor as it was
    assert_array_equal(solver.solve(b).x, x)
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        assert not solver.solve(b, maxiter=0).converged


@pytest.mark.parametrize("A", [gallery.grid(120, 120), gallery.delaunay(15_000)])
def test_the_order_fills_in_no_more_than_superlus(A):
    options = {"SymmetricMode": True}
    lu = splu(sp.csc_array(laplacian(A, 1.0)), "MMD_AT_PLUS_A", 0, options=options)
    factor = Engine(System.from_adjacency(A, 1.0)).factor()
    first = factor.plan.eliminated
    stored = factor.compute().size + len(first.weight) + A.shape[0] - len(first.core)
    assert stored == factor.forecast.entries
    rows = np.diff(lu.L.indptr)
    width, height = factor.plan.tree.width, factor.plan.tree.height
    assert np.sum(width * (height + width / 2) ** 2) < 1.3 * np.sum(rows**2.0)


def test_ordering_in_ranges_adds_little_fill_and_threads_change_no_bit(monkeypatch):
    A = gallery.reweighted(gallery.delaunay(70_000), 2)
    b, answers = random_b(laplacian(A)), []
    for threads in 1, 5:
        with gb_pcamg.limit_threads(threads):
            factor = Engine(System.from_adjacency(A)).factor()
            answers.append(factor.solve(b))
    assert_array_equal(*answers)
    assert true_residual(laplacian(A), b, answers[0]) < 1e-10
    assert len(factor.structure[1].bounds) > 5
    monkeypatch.setattr(tuning, "ORDER_RANGE", A.shape[0])
    serial = Engine(System.from_adjacency(A)).factor().forecast.entries
    assert serial != factor.forecast.entries < 1.1 * serial


def test_many_columns_take_the_factor_and_one_does_not():
    L = laplacian(gallery.grid(150, 150))
    solver, few, many = LaplacianSolver(L, solves=1), random_b(L), random_b(L, 64)
    before = solver.solve(few)
    assert_solved(L, many, solution := solver.solve(many))
    assert (solution.iterations, before.iterations > 5) == (1, True)
    assert_array_equal(solver.solve(few).x, before.x)
    assert_array_equal(gb_pcamg.solve(L, many).x, solution.x)


def test_an_expander_is_not_ordered_for_64_columns(orderings):
    L = laplacian(families.random_regular(20_000, 4))
    b = random_b(L, 64)
    assert_solved(L, b, gb_pcamg.solve(L, b))
    assert not orderings


@pytest.mark.parametrize("A", [families.random_regular(60_000, 6), gallery.grid(45, 45, 45)])
def test_an_ordering_that_cannot_pay_stops_early(A, orderings):
    L = System.from_adjacency(A).laplacian
    assert isinstance(plan.plan_factor(Core(L), breadth_first(L), budget=0.3), plan.Forecast)
    assert orderings[0].progress.left > L.n / 3


def test_a_narrow_band_needs_no_ordering_unless_it_has_a_hub(orderings):
    order = np.random.default_rng(0).permutation(18_000)
    strip = gallery.reweighted(gallery.grid(3000, 6), 2)
    for A, count in (
        (strip, 0),
        (gallery.ring(18_000, 6)[order][:, order], 0),
        (families.with_hub(strip, 1), 1),
    ):
        assert Engine(System.from_adjacency(A)).factor().forecast.entries < 25 * A.shape[0]
        assert len(orderings) == count


def test_no_factor_is_started_that_does_not_fit(monkeypatch):
    A = families.random_regular(30_000, 6)
    monkeypatch.setattr(memory, "free_bytes", lambda: 1e8)
    monkeypatch.setattr(Factor, "_eliminate", lambda *_: pytest.fail("it was started"))
    with pytest.raises(MemoryError, match=r"fills in.*method='auto'"):
        LaplacianSolver.from_adjacency(A, method="direct")
    with pytest.raises(MemoryError, match="fills in"):
        gb_pcamg.log_spanning_trees(A)
    monkeypatch.setattr(tuning, "LONG_WAIT", 1)
    with pytest.raises(UserWarning, match=r"30,000 solves.*resistance_sketch"):
        gb_pcamg.edge_resistances(A)


def test_threads_change_no_bit_and_leave_blas_as_it_was():
    A, before = gallery.reweighted(gallery.grid(26, 26, 26), 2), threadpool_info()
    with gb_pcamg.limit_threads(1):
        alone = gb_pcamg.edge_resistances(A).data
    with gb_pcamg.limit_threads(4):
        assert_array_equal(gb_pcamg.edge_resistances(A).data, alone)
    solver = LaplacianSolver.from_adjacency(A)
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(gb_pcamg.edge_resistances, [solver] * 6):
            assert_array_equal(found.data, alone)
    assert [library for library in threadpool_info() if library in before] == before


def test_dgemm_can_read_its_sizes_in_either_width():
    seen = []

    @ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
    def dgemm(*cells):
        for kind in ctypes.c_int32, ctypes.c_int64:
            seen.append([kind.from_address(cells[k]).value for k in (2, 3, 4, 7, 9, 12)])

    @numba.njit
    def call(address, x):
        multiply(address, (2, 3, 4), (x, 5, False), (x, 6, False), (x, 2**32 + 7, False))

    call(ctypes.cast(dgemm, ctypes.c_void_p).value, np.zeros(1))
    assert seen == [[3, 2, 4, 6, 5, 7], [3, 2, 4, 6, 5, 2**32 + 7]]
