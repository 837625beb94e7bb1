"""The paper's methods against the paper's tables."""

import numpy as np
import pytest

import gb_pcamg
from examples.paper_tables import PAPER, adaptive_runs, run
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import assert_solved, laplacian, random_b

ROWS = [(*table, log_n) for table, rows in PAPER.items() for log_n in rows if log_n <= 14]


@pytest.mark.parametrize(("family", "rhs", "log_n"), ROWS)
def test_adaptive_methods_match_the_tables(family, rhs, log_n):
    published = PAPER[family, rhs][log_n][1:]
    for paper, ours in zip(published, adaptive_runs(family, rhs, log_n), strict=True):
        assert ours.converged
        assert ours.operator_complexity <= 1.15 * paper[2]
        if rhs == "zero":
            assert ours.iterations <= paper[0] + 2
            assert 1 <= ours.resetups <= 5
        else:
            assert ours.iterations <= paper[0]
            assert ours.cycles > ours.iterations


@pytest.mark.parametrize("family", ["grid", "ring"])
def test_the_baseline_is_slow(family):
    small, large = (run(family, "low-frequency", log_n, method="matching") for log_n in (12, 14))
    assert large.converged
    assert large.resetups == 0
    assert large.cycles == large.iterations > 1.5 * small.iterations
    assert large.iterations > 10 * run(family, "low-frequency", 14, method="path_cover").iterations


def test_the_baseline_on_a_ring_is_the_papers():
    assert run("ring", "low-frequency", 12, method="matching").iterations == pytest.approx(
        593, 0.02
    )


def test_adapt_reduces_the_true_residual():
    L = laplacian(gallery.grid(50, 50))
    solver = LaplacianSolver(L)
    with pytest.warns(gb_pcamg.ConvergenceWarning):
        start = solver.adapt(maxiter=0).x
    solution = solver.adapt()
    assert np.linalg.norm(L @ solution.x) <= 1e-8 * np.linalg.norm(L @ start)
    assert not np.array_equal(solver.adapt(seed=1).x, solution.x)


@pytest.mark.parametrize(
    "A",
    [
        gallery.power_law(3000, 1),
        gallery.delaunay(3000),
        gallery.reweighted(gallery.grid(50, 50), 4),
    ],
)
def test_path_cover_on_irregular_graphs(A):
    L = laplacian(A)
    solution = gb_pcamg.solve(L, random_b(L), method="path_cover")
    assert_solved(L, random_b(L), solution)
    assert solution.iterations <= 25
