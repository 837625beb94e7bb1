"""Compiling the usual kernels ahead of any job, by running a small job of each kind."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._runtime.compiling.lanes import WIDTH
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.multigrid import interpreter


def _skewed(A: sp.csr_array) -> sp.csr_array:
    return sp.csr_array(sp.tril(A) + 2 * sp.triu(A))


def _solve(A: sp.csr_array, directed: bool) -> None:
    """Solve for a column and for blocks, for old and for new weights."""
    B = np.random.default_rng(0).standard_normal((A.shape[0], 2 * WIDTH + 4))
    for ground in [0.1] if directed else [None, 0.1]:
        solver = gb_pcamg.LaplacianSolver.from_adjacency(A, ground, directed=directed)
        for b in B[:, 0], B[:, :WIDTH].copy(), B, np.asfortranarray(B):
            solver.solve(b, inconsistent="project")
        solver.reweighted(2 * A, ground).solve(B[:, 0], inconsistent="project")
    L = sp.diags_array(A.sum(axis=1) + 0.1) - A
    gb_pcamg.solve(L, B[:, 0], directed=directed)


def _analyse(A: sp.csr_array) -> None:
    vertices = np.arange(40)
    gb_pcamg.current_flow_closeness(A)
    gb_pcamg.edge_current_flow_betweenness(A, vertices[:9], vertices[9:])
    gb_pcamg.effective_resistance(A, (0, 1))
    gb_pcamg.effective_resistance(A, vertices.reshape(-1, 2))
    gb_pcamg.kron_reduction(A, vertices)
    gb_pcamg.lowest_eigenpairs(A, 3)
    gb_pcamg.DiffusionStates(A[:1500, :1500]).neighbors(3)


def fill_cache() -> Path:
    """Compile what solves, analytics, chains and rankings need; return the cache's folder."""
    kernel: Any = interpreter.run
    if not (hasattr(kernel, "stats") and kernel.stats.cache_path):
        raise ValueError(
            "there is no cache to fill; set NUMBA_CACHE_DIR to a writable folder, and leave "
            "NUMBA_DISABLE_JIT and GB_PCAMG_DISABLE unset"
        )
    first_use.always_compile()
    mesh = gb_pcamg.gallery.delaunay(6000)  # beyond the sizes that have a way of their own
    labels = np.r_[np.arange(WIDTH), np.full(mesh.shape[0] - WIDTH, -1)]
    for route in Route.MULTIGRID, Route.FACTOR, Route.JACOBI:
        with forcing(route):
            for A in mesh, gb_pcamg.gallery.grid(90, 90), gb_pcamg.gallery.power_law(1000):
                _solve(A, directed=False)
                _solve(_skewed(A), directed=True)
            gb_pcamg.MarkovChain(_skewed(mesh)).absorption_probabilities(labels)
    with forcing(Route.FACTOR):
        _analyse(mesh)
    _analyse(gb_pcamg.gallery.delaunay(100))
    with forcing(Route.PRODUCTS):
        gb_pcamg.lowest_eigenpairs(gb_pcamg.gallery.power_law(1000), 3)
    gb_pcamg.MarkovChain(_skewed(gb_pcamg.gallery.power_law(1000))).stationary_distribution()
    with gb_pcamg.using_solver("path_cover"):
        gb_pcamg.effective_resistance(mesh, (0, 1))
    gb_pcamg.bradley_terry(np.transpose(mesh.nonzero()))
    gb_pcamg.plackett_luce([[0, 1, 2], [2, 0, 1]])
    folder = Path(kernel.stats.cache_path)
    return Path(gb_pcamg.__file__).parent if folder.name == "__pycache__" else folder.parent
