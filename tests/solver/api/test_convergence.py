"""Bounds on the iterations of the default method."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from benchmarks import families
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._runtime import tuning
from tests.oracles import assert_solved, dipole, laplacian, low_frequency_b, random_b, zero_sum
from tests.routes import routes_taken

REAL_GRAPHS = [
    "as-caida", "ca-AstroPh", "case_ACTIVSg70k", "copter2", "email-Enron", "landscape-1m",
    "road-COL", "road-NE", "road-NY", "soc-douban", "t60k",
]  # fmt: skip


@pytest.mark.parametrize("name", REAL_GRAPHS)
def test_real_graphs(data, name):
    L = laplacian(sp.csr_array(sp.load_npz(data / "graphs" / f"{name}.npz")))
    n, solver = L.shape[0], LaplacianSolver(L)
    label = connected_components(L, directed=False)[1]
    largest = np.flatnonzero(label == np.bincount(label).argmax())
    for b in random_b(L), zero_sum(L, low_frequency_b(n)), dipole(n, largest[0], largest[-1]):
        solution = solver.solve(b)
        assert_solved(L, b, solution)
        assert solution.iterations <= 130


def test_circuitscapes_published_resistance(data):
    A = sp.load_npz(data / "graphs" / "landscape-1m.npz")
    x = LaplacianSolver.from_adjacency(A).solve(dipole(A.shape[0], 163712, 537633)).x
    assert x[163712] - x[537633] == pytest.approx(399.38407, rel=1e-6)


FAMILIES = {
    "grid": (lambda: gallery.grid(300, 300), 24),
    "3D grid": (lambda: gallery.grid(40, 40, 40), 24),
    "ring": (lambda: gallery.ring(50_000), 24),
    "Delaunay": (lambda: gallery.delaunay(50_000), 24),
    "neighbours": (lambda: families.nearest_neighbours(30_000), 24),
    "power law": (lambda: gallery.power_law(50_000), 24),
    "tree": (lambda: gallery.power_law(50_000, 1), 2),
    "contrast": (lambda: gallery.reweighted(gallery.grid(200, 200), 12), 30),
    "anisotropic": (lambda: families.anisotropic_grid(200), 40),
    "checkerboard": (lambda: families.checkerboard(32, 8), 24),
    "Sachdeva star": (lambda: families.sachdeva_star(100), 10),
    "interior point": (lambda: families.interior_point(gallery.grid(30, 30, 30)), 40),
    "interior-point network": (lambda: families.interior_point(gallery.power_law(10_000)), 100),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_families(name):
    make, most = FAMILIES[name]
    L = laplacian(make())
    b = L @ random_b(L)
    solution = gb_pcamg.solve(L, b)
    assert_solved(L, b, solution)
    assert solution.iterations <= most


@pytest.mark.parametrize("seed", range(200))
def test_chimeras(seed):
    L = laplacian(*families.chimera(10_000, seed))
    b = L @ random_b(L, seed=seed)
    solution = gb_pcamg.solve(L, b)
    assert_solved(L, b, solution)
    assert solution.iterations <= 400


def test_an_expander_needs_no_coarse_level():
    solver = LaplacianSolver.from_adjacency(A := gallery.power_law(20_000))
    assert solver.solve(random_b(A)).converged
    assert "aggregation" not in str(solver)


def test_an_early_plateau_does_not_start_a_setup(data):
    L = laplacian(sp.csr_array(sp.load_npz(data / "graphs" / "email-Enron.npz")))
    B = random_b(L, 32)
    with routes_taken() as taken:
        assert_solved(L, B, gb_pcamg.solve(L, B))
    assert set(taken) == {"jacobi"}


def test_a_block_smooths_nearly_as_fast_as_one_column(data):
    L = laplacian(sp.csr_array(sp.load_npz(data / "graphs" / "ca-AstroPh.npz")))
    solver, B = LaplacianSolver(L), random_b(L, 8)
    block = solver.solve(B)
    assert_solved(L, B, block)
    assert block.iterations <= 1.15 * max(solver.solve(b).iterations for b in B.T)


def test_slow_smoothing_climbs_to_multigrid_and_the_next_solve_is_the_same():
    L = laplacian(families.interior_point(gallery.power_law(5000)))
    solver, b = LaplacianSolver(L), L @ random_b(L)
    first = solver.solve(b)
    assert_solved(L, b, first)
    assert "aggregation" in str(solver)
    np.testing.assert_array_equal(solver.solve(b).x, first.x)


@pytest.mark.parametrize("orders", [0, 6, 12])
def test_blocks_reach_double_precision_whatever_the_contrast(orders):
    L = laplacian(gallery.reweighted(gallery.grid(100, 100), orders))
    B = L @ random_b(L, 16)
    solution = gb_pcamg.solve(L, B, rtol=1e-12)
    assert_solved(L, B, solution, rtol=1e-12)
    assert solution.iterations <= 60


def test_single_precision_smoothing_of_one_column(monkeypatch):
    monkeypatch.setattr(tuning, "CACHED_VERTICES", 0)
    L = laplacian(gallery.power_law(5000))
    assert_solved(L, random_b(L), gb_pcamg.solve(L, random_b(L), rtol=1e-12), rtol=1e-12)
