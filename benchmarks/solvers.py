"""gb_pcamg and its peers. Each takes a SciPy Laplacian and gives a function of the columns b."""

import mmap
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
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
ROW_COST = 4  # in entries

HAS_CHOLMOD = find_spec("sksparse") is not None
NO_CHOLMOD = (
    "CHOLMOD, the strongest direct peer, is missing, so any lead shown here is overstated. "
    "`make cholmod` installs it, given micromamba or conda."
)
HYPRE = Path(sys.prefix, "hypre", "bin")
HAS_HYPRE = (HYPRE / "mpiexec").exists()
NO_HYPRE = (
    "hypre, the strongest multigrid peer, is missing, so any lead shown here may be overstated. "
    "`make hypre` installs it, given micromamba or conda."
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


def _row_ranges(L):
    """Give the bounds of a range of rows for each core, with about equal work in a product."""
    work = L.indptr + ROW_COST * np.arange(len(L.indptr))
    return np.searchsorted(work, np.linspace(0, work[-1], os.cpu_count() + 1))


def jacobi_cg(L):
    from .jacobi import prepared  # its import starts threads, after which a fork is unsafe

    return each_column(prepared(L, _row_ranges(L), PEER_RTOL, PEER_MAXITER))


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


@cache
def _ranks():
    """Start an MPI rank on each core, and give a pipe to each. They end when the pipes close."""
    here, there = zip(*(multiprocessing.Pipe() for _ in range(os.cpu_count())), strict=True)
    ends, script = [end.fileno() for end in there], Path(__file__).with_name("hypre_rank.py")
    command = [HYPRE / "mpiexec", "-n", len(ends), "-bind-to", "hwthread"]
    command += [HYPRE / "python", "-I", script, *ends]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.Popen(map(str, command), stdin=subprocess.DEVNULL, pass_fds=ends, env=environment)
    return here


def _ask_ranks(method, *arguments):
    """Call a method of `hypre_rank.Rank` on every rank. Each argument lists a value for each."""
    for pipe, *own in zip(_ranks(), *arguments, strict=True):
        pipe.send((method, own))
    return [pipe.recv() for pipe in _ranks()]


class Hypre(NamedTuple):
    """BoomerAMG. A program in MPI holds its rows on their ranks, so they move off the clock."""

    aggressive_levels: int = 0

    def staged(self, L, b):
        """Hand out the rows. Give the work to be timed, and a function that then gathers x."""
        columns, M, diagonal = b.reshape(len(b), -1), grounded(L), L.diagonal()
        settings = PEER_RTOL, PEER_MAXITER, self.aggressive_levels
        shares = [
            ((rows := M[i:j]).indptr, rows.indices, rows.data, diagonal[i:j], columns[i:j].T)
            for i, j in pairwise(_row_ranges(L))
        ]
        _ask_ranks("take", shares, [settings] * len(shares))

        def run():
            _ask_ranks("set_up")
            numbers = np.arange(columns.shape[1])[None]  # the ranks hold the columns themselves
            each_column(lambda k: _ask_ranks("solve", [k.item()] * len(shares)))(numbers)

        return run, lambda: np.hstack(_ask_ranks("answers")).T.reshape(b.shape)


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
    "hypre": Solver((Hypre(aggressive_levels=1), Hypre()), "threaded"),
    "Jacobi CG": Solver((jacobi_cg,), "threaded"),
    "CHOLMOD": Solver((cholmod, partial(cholmod, mode="simplicial")), "direct"),
    "SuperLU": Solver((superlu,), "direct"),
}
if not HAS_CHOLMOD:
    del SOLVERS["CHOLMOD"]
if not HAS_HYPRE:
    del SOLVERS["hypre"]
