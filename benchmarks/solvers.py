"""gb_pcamg and its peers. Each takes a SciPy Laplacian and gives a function of the columns b."""

import mmap
import multiprocessing
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg, splu
from threadpoolctl import ThreadpoolController

RTOL = 1e-8
# Peers stop on a recurrence, which drifts a little from the true residual.
PEER_RTOL = 0.9 * RTOL
PEER_MAXITER = 20_000

HAS_CHOLMOD = find_spec("sksparse") is not None
NO_CHOLMOD = (
    "CHOLMOD, the strongest direct peer, is missing, so any lead shown here is overstated. "
    "`make cholmod` installs it, given micromamba or conda."
)

deadline = ContextVar("deadline", default=np.inf)  # on the clock of time.perf_counter


def each_column(solve):
    """Solve column by column, giving up as soon as the pace would clearly miss the deadline."""

    def solve_all(b):
        if b.ndim == 1:
            return solve(b)
        columns, paces = [], []
        for column in b.T.copy():
            start = time.perf_counter()
            columns.append(solve(column))
            paces.append(time.perf_counter() - start)
            if len(paces) >= 2 and start + min(paces) * (b.shape[1] - len(paces)) > deadline.get():
                raise TimeoutError
        return np.array(columns).T

    return solve_all


def with_cg(L, M):
    return each_column(lambda b: cg(L, b, rtol=PEER_RTOL, maxiter=PEER_MAXITER, M=M)[0])


def ours(L, method="auto"):
    import gb_pcamg

    return lambda b: gb_pcamg.solve(L, b, rtol=RTOL, method=method).x


def apxchol(L):
    import apxchol

    factor = apxchol.factorize(L, keep_factor=False)
    return each_column(lambda b: factor.solve(b, rtol=PEER_RTOL, maxiter=PEER_MAXITER).x)


def approx_chol(L, split=None):
    import approx_chol

    return with_cg(L, approx_chol.factorize(L, approx_chol.Config(split=split)))


def pyamg(L, setup):
    import pyamg

    return with_cg(L, getattr(pyamg, setup)(L).aspreconditioner())


def jacobi_cg(L):
    inverse = 1 / np.where(L.diagonal() > 0, L.diagonal(), 1)
    return with_cg(L, sp.linalg.LinearOperator(L.shape, lambda r: inverse * r, dtype=float))


def grounded(L):
    """Tie one vertex of each singular component to ground, which changes no difference in x."""
    count, label = connected_components(L, connection="strong")  # spares a transpose
    diagonal = L.diagonal()
    singular = np.bincount(label, L.sum(axis=1) > 1e-12 * diagonal, count) == 0
    vertex = np.empty(count, int)
    vertex[label] = np.arange(len(label))
    ground = np.zeros(len(label))
    ground[vertex[singular]] = np.where(diagonal > 0, diagonal, 1)[vertex[singular]]
    return sp.csr_array(L + sp.diags_array(ground))


def superlu(L):
    options = {"SymmetricMode": True}
    return splu(grounded(L).T, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve


def cholmod_factor(M, mode="auto"):
    """Factor a symmetric positive definite CSR matrix by SuiteSparse's CHOLMOD.

    AMD alone is the fastest ordering here: the default also tries METIS on graphs that fill in.
    """
    from sksparse.cholmod import cholesky

    transposed = sp.csc_matrix((M.data, M.indices, M.indptr), M.shape)
    return cholesky(transposed, mode=mode, ordering_method="amd")


def cholmod(L, mode="auto"):
    return cholmod_factor(grounded(L), mode)


def refined(setup, L):
    """Add a step of iterative refinement, where a direct solve on a connected graph falls short."""
    solve = setup(L)

    def solve_and_refine(b):
        columns = b.reshape(len(b), -1)
        x = solve(columns)
        x -= x.mean(axis=0)  # the offset from grounding would multiply the rounding in L's row sums
        r = columns - L @ x
        short = np.einsum("ij,ij->j", r, r) > PEER_RTOL**2 * np.einsum("ij,ij->j", columns, columns)
        if short.any():
            x[:, short] += solve(r[:, short] - r[:, short].mean(axis=0))
        return x.reshape(b.shape)

    return solve_and_refine


@cache
def _libraries(solver):
    """Find the thread pools that are loaded once a solver has run."""
    return ThreadpoolController()


def on_processes(setup, processes, L):
    """Share the columns among forked processes, so that a serial peer uses every core."""
    solve, libraries = setup(L), _libraries(getattr(setup, "func", setup))

    def spread(b):
        x = np.frombuffer(mmap.mmap(-1, b.nbytes)).reshape(b.shape)
        bounds = np.linspace(0, b.shape[1], processes + 1).astype(int)

        def share(k):
            x[:, bounds[k] : bounds[k + 1]] = solve(b[:, bounds[k] : bounds[k + 1]])

        context = multiprocessing.get_context("fork")
        children = [context.Process(target=share, args=(k,)) for k in range(1, processes)]
        for library in libraries.select(user_api="openmp").lib_controllers:
            # A child would wait for the parent's threads. The old runtime of GraphBLAS has none.
            getattr(library.dynlib, "omp_pause_resource_all", int)(1)
        with libraries.limit(limits=1):
            for child in children:
                child.start()
            share(0)
        for child in children:
            child.join()
        if any(child.exitcode for child in children):
            raise TimeoutError  # its columns are like ours, so only its pace can have failed
        return x

    return spread


class Solver(NamedTuple):
    settings: tuple[Callable, ...]  # the fastest one counts
    kind: str  # "threaded", "iterative" or "direct"

    def spreads(self, setup, columns, cores):
        """List the ways to give one setting the cores. Forking can cost a direct solver time."""
        if self.kind == "threaded" or columns == 1:
            return [setup]
        return [partial(on_processes, setup, cores)] + [setup] * (self.kind == "direct")


OURS = "gb_pcamg"
SOLVERS = {
    OURS: Solver((ours,), "threaded"),
    "approx-chol": Solver((approx_chol, partial(approx_chol, split=2)), "iterative"),
    "apxchol": Solver((apxchol,), "threaded"),
    "PyAMG": Solver(
        (
            partial(pyamg, setup="ruge_stuben_solver"),
            partial(pyamg, setup="smoothed_aggregation_solver"),
        ),
        "iterative",
    ),
    "Jacobi CG": Solver((jacobi_cg,), "iterative"),
    "CHOLMOD": Solver((cholmod, partial(cholmod, mode="simplicial")), "direct"),
    "SuperLU": Solver((superlu,), "direct"),
}
if not HAS_CHOLMOD:
    del SOLVERS["CHOLMOD"]
