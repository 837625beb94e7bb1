"""Inputs on which other Laplacian software has failed. Reports are addresses on GitHub."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import gb_pcamg
from benchmarks.families import from_edges
from gb_pcamg import LaplacianSolver, gallery
from tests.oracles import dipole, direct_solve, laplacian, random_b, true_residual


def resistance(A, u, v, method="auto"):
    x = LaplacianSolver.from_adjacency(A, method=method).solve(dipole(A.shape[0], u, v)).x
    return x[u] - x[v]


def test_singular_path(method):
    """pyamg/pyamg/issues/223: an offset answer."""
    x = gb_pcamg.solve(laplacian(gallery.path(200)), dipole(200, 0, 199), method=method).x
    np.testing.assert_allclose(x, 99.5 - np.arange(200), atol=1e-5)


def test_long_cycle():
    """networkx/networkx/pull/6925: a dense inverse for one resistance."""
    n, k = 10**5, 12_345
    assert resistance(gallery.ring(n, 2), 0, k) == pytest.approx(k * (n - k) / n, rel=1e-8)


@pytest.mark.parametrize("side", [30, 250])
def test_results_repeat_and_leave_the_global_generator_alone(side):
    """pyamg/pyamg/issues/139: a setup that draws from NumPy's global generator."""
    L = laplacian(gallery.grid(side, side))
    before = np.random.get_state(legacy=False)  # noqa: NPY002
    for method in ("auto", "path_cover"):
        first, second = LaplacianSolver(L, method), LaplacianSolver(L, method)
        np.testing.assert_array_equal(first.solve(random_b(L)).x, second.solve(random_b(L)).x)
        np.testing.assert_array_equal(first.adapt().x, second.adapt().x)
    np.testing.assert_equal(np.random.get_state(legacy=False), before)  # noqa: NPY002


@pytest.mark.parametrize("dtype", [np.int32, np.int64])
def test_index_types(dtype):
    """pyamg/pyamg/issues/277: a TypeError with 64-bit indices."""
    L = laplacian(gallery.path(50))
    L.indices, L.indptr = L.indices.astype(dtype), L.indptr.astype(dtype)
    np.testing.assert_allclose(gb_pcamg.solve(L, dipole(50, 0, 49)).x, 24.5 - np.arange(50))


@pytest.mark.parametrize("scale", [1e-150, 1e-14, 1e14, 1e150])
def test_scale(scale, method):
    """PMEAL/OpenPNM/issues/991: absolute tolerances."""
    L = laplacian(gallery.grid(30, 30))
    b = random_b(L)
    x = gb_pcamg.solve(scale * L, scale * b, rtol=1e-10, method=method).x
    np.testing.assert_allclose(x, direct_solve(L, b), atol=1e-7)


def test_drifted_residual():
    """scipy/scipy/pull/8407: convergence claimed from a recurrence."""
    A = gallery.reweighted(gallery.path(5000), 6)
    b = random_b(A)
    with pytest.warns(gb_pcamg.ConvergenceWarning, match="Rounding"):
        solution = LaplacianSolver.from_adjacency(A).solve(b, rtol=1e-15)
    assert not solution.converged
    flow = A.diagonal(1) * np.diff(solution.x)
    exact = np.linalg.norm(b + np.diff(np.r_[0, flow, 0])) / np.linalg.norm(b)
    assert solution.residual == pytest.approx(exact, rel=1e-3)


def test_self_loops(method):
    """danspielman/Laplacians.jl/issues/10: a hang."""
    triangle = np.array([[5.0, 1, 1], [1, 0, 1], [1, 1, 0]])
    assert resistance(triangle, 0, 1, method) == pytest.approx(2 / 3)
    A = gallery.grid(30, 30)
    looped = A + 1e20 * sp.eye_array(900)
    assert resistance(looped, 0, 899, method) == pytest.approx(resistance(A, 0, 899))


def test_stars(method):
    """networkit/networkit/issues/763: a star collapsed to one node, and the answer was zero."""
    A = gallery.star(10**4)
    assert resistance(A, 1, 2, method) == pytest.approx(2)
    assert resistance(A, 1, 0, method) == pytest.approx(1)
    A = A + from_edges(A.shape[0], [1, 2, 50], [2, 3, 60])
    x = direct_solve(laplacian(A), dipole(A.shape[0], 1, 50))
    assert resistance(A, 1, 50, method) == pytest.approx(x[1] - x[50])


def test_disconnected(method):
    """networkit/networkit/issues/1460: NaN."""
    L = laplacian(sp.block_diag([gallery.path(3), gallery.path(3), [[0]]], "csr"))
    b = np.array([1.0, 0, -1, 2, 0, -2, 0])
    x = gb_pcamg.solve(L, b, method=method).x
    assert true_residual(L, b, x) < 1e-12
    np.testing.assert_allclose(x, b, atol=1e-12)


def test_no_compiler_is_needed():
    """GraphBLAS/python-suitesparse-graphblas/issues/129: a run-time compiler."""
    script = (
        "import sys, graphblas as gb, gb_pcamg; gb.ss.config['jit_c_control'] = 'off'\n"
        "solver = gb_pcamg.LaplacianSolver.from_adjacency(gb_pcamg.gallery.grid(50, 50))\n"
        "x = solver.solve([1] + [0] * 2498 + [-1]).x\n"
        "assert not {'networkx', 'sklearn'} & set(sys.modules)\n"
        "print(x[0] - x[-1])"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PATH": ""})
    assert float(output) == pytest.approx(resistance(gallery.grid(50, 50), 0, 2499))
