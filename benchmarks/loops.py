"""Loops: many solves in a row, new weights, and small graphs.

The lead is the best peer's time over ours. Every residual is checked between the calls, off the
clock, and a direct peer that misses 1e-8 gets a step of refinement. Our times include our own
checks of the input and of each answer. CHOLMOD is given its matrices ready, with a vertex of each
component grounded, keeps its analysis, and takes the best of its simplicial and supernodal modes,
by AMD and by METIS.
"""

import multiprocessing
import os
import sys
import warnings
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime.memory import reuse_freed_pages

from . import families, solvers
from .measuring import best_of, print_tables, timed
from .problems import real_graphs, zero_sum
from .report import summary, table
from .solvers import HAS_CHOLMOD, NO_CHOLMOD, RTOL, grounded
from .timing import worst_residual

GENERATED = {
    "grid 350²": lambda: gallery.grid(350, 350),
    "grid 40³": lambda: gallery.grid(40, 40, 40),
    "Delaunay 100k": lambda: gallery.delaunay(100_000),
    "neighbours 50k": lambda: families.nearest_neighbours(50_000),
    "power law 50k": lambda: gallery.power_law(50_000),
}
MOST_VERTICES = 500_000
BEHIND = 1.15  # a peer is stopped once it is this far behind the best one, or 4 times behind us
SETTINGS = list(product(["supernodal", "simplicial"], ["amd", "metis"]))


def graphs():
    """Yield the graphs, or those that $GRAPHS names."""
    every = {name: problem.make for name, problem in real_graphs().items()} | GENERATED
    for name, make in every.items():
        is_wanted = any(part in name for part in os.environ.get("GRAPHS", "").split(","))
        if is_wanted and (A := make()).shape[0] <= MOST_VERTICES:
            yield name, sp.csr_array(A, dtype=float)


class Sequence:
    """Some weights on one graph, and the right-hand sides for each."""

    def __init__(self, A, weightings, solves):
        changes = (gallery.reweighted(A.sign(), 1, seed=k) for k in range(1, weightings))
        self.adjacencies = [A, *(sp.csr_array(A * change) for change in changes)]
        self.laplacians = [families.laplacian(own) for own in self.adjacencies]
        self.grounded = [_by_columns(grounded(L)) for L in self.laplacians]
        normal = np.random.default_rng(0).standard_normal((A.shape[0], solves))
        self.columns = zero_sum(self.laplacians[0], normal).T.copy()

    def systems(self):
        return list(product(self.laplacians, self.columns))


def _by_columns(M):
    return sp.csc_matrix((M.data, M.indices.astype(np.int32), M.indptr.astype(np.int32)), M.shape)


def ours(job):
    solver = None
    for A in job.adjacencies:
        solver = solver.reweighted(A) if solver else gb_pcamg.LaplacianSolver.from_adjacency(A)
        yield from (solver.solve(b).x for b in job.columns)


def cholmod(mode, ordering, job, refines=False):
    from sksparse.cholmod import analyze

    factor = analyze(job.grounded[0], mode=mode, ordering_method=ordering)
    for L, M in zip(job.laplacians, job.grounded, strict=True):
        factor.cholesky_inplace(M)
        yield from map(solvers.refined(lambda L: factor, L) if refines else factor, job.columns)


def iterative(setup, job):
    for L in job.laplacians:
        yield from map(setup(L), job.columns)


PEERS = {
    **{f"CHOLMOD {m}, {o.upper()}": partial(cholmod, m, o) for m, o in SETTINGS if HAS_CHOLMOD},
    "apxchol": partial(iterative, solvers.apxchol),
    "approx-chol": partial(iterative, solvers.approx_chol),
    "PyAMG": partial(iterative, partial(solvers.pyamg, setup="ruge_stuben_solver")),
    "Jacobi CG": partial(iterative, solvers.jacobi_cg),
}


def _serve(run, job, connection):
    """Report the time of each answer, which is checked off the clock, or None if it is wrong."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some peers print from C
    warnings.simplefilter("ignore")
    reuse_freed_pages()
    for A in gallery.grid(70, 70), gallery.power_law(5000) if run is ours else gallery.path(9):
        list(run(Sequence(A, 3, 9) if run is ours else Sequence(A, 1, 1)))
    while connection.recv():
        answers = run(job)
        for L, b in job.systems():
            connection.send("started")
            seconds, x = timed(next, answers)
            connection.send(seconds if worst_residual(L, b, x.ravel()) <= RTOL else None)


def _one_run(connection, count, limit):
    """Add up the times of some answers, until their pace shows that they will pass a limit."""
    connection.send("start")
    paces = []
    while len(paces) < count:
        if not (connection.recv() and connection.poll(min(max(limit - sum(paces), 0) + 0.1, 600))):
            return np.inf
        if (seconds := connection.recv()) is None:
            return None
        paces.append(seconds)
        if len(paces) >= 3 and sum(paces) + min(paces) * (count - len(paces)) > limit:
            return np.inf
    return sum(paces)


def seconds_of(run, job, limit):
    """Time a solver in a process of its own: the least of a few runs, or infinity."""
    here, there = (context := multiprocessing.get_context("fork")).Pipe()
    (process := context.Process(target=_serve, args=(run, job, there))).start()
    there.close()
    runs = []
    with suppress(EOFError):  # a peer may refuse a graph
        while None not in runs and len(runs) < 3 and sum(runs) < 2:
            runs.append(_one_run(here, len(job.systems()), limit))
    process.kill()
    process.join()
    if None not in runs:
        return min(runs, default=np.inf)
    may_refine = getattr(run, "func", None) is cholmod and not run.keywords
    return seconds_of(partial(run, refines=True), job, limit) if may_refine else np.inf


def race(weightings, solves):
    rows, leads = [], []
    for name, A in graphs():
        job = Sequence(A, weightings, solves)
        own = seconds_of(ours, job, np.inf)
        best, winner = 4 * own, "none finished"
        for peer, run in PEERS.items():
            if (seconds := seconds_of(run, job, BEHIND * best)) < best:
                best, winner = seconds, peer
        leads.append(best / own)
        print(f"{name}: {leads[-1]:.2f}, against {winner}", file=sys.stderr)
        bound = "> " if winner not in PEERS else ""
        rows.append([name, f"{own:.2f}", f"{bound}{best:.2f}", winner, f"{bound}{leads[-1]:.2f}"])
    mean = f"Lead: {summary(leads)}."
    header = ["Graph", "Our seconds", "Best peer", "Which", "Lead"]
    return f"{table(header, rows)}\n\n{mean if HAS_CHOLMOD else NO_CHOLMOD}"


def solves():
    """200 solves, a call each.

    No option is given, and the setup is included.
    """
    return race(1, 200)


def weights():
    """20 sets of weights, a solve each.

    Each set multiplies every weight by a new random factor, spread over one order of magnitude.
    """
    return race(20, 1)


def _microseconds(call):
    return 1e6 * best_of(int(np.clip(0.15 / timed(call)[0], 1, 2000)), call)[0]


def _small_row(A):
    from sksparse.cholmod import cholesky

    job = Sequence(A, 1, 1)
    (L,), (M,), (b,) = job.laplacians, job.grounded, job.columns
    solver = gb_pcamg.LaplacianSolver(L)
    setups = [partial(cholesky, M, mode=mode, ordering_method=order) for mode, order in SETTINGS]
    pairs = [
        (lambda: solver.solve(b).x, [partial(setup(), b) for setup in setups]),
        (lambda: gb_pcamg.solve(L, b).x, [lambda setup=setup: setup()(b) for setup in setups]),
    ]
    cells = []
    for call, peers in pairs:
        assert all(worst_residual(L, b, own().ravel()) <= RTOL for own in (call, *peers))
        own, best = _microseconds(call), min(map(_microseconds, peers))
        cells += [f"{own:,.0f}", f"{best:,.0f}", f"{best / own:.2f}"]
    return cells


def small_graphs():
    """Small graphs.

    The least time of one call, in microseconds: on a solver that is kept, and with its setup.
    """
    if not HAS_CHOLMOD:
        return NO_CHOLMOD
    makers = {
        "Delaunay": gallery.delaunay,
        "Grid": lambda n: gallery.grid(side := round(n**0.5), n // side),
        "Power law": gallery.power_law,
    }
    rows = [
        [f"{name}, {n:,}", *_small_row(make(n))]
        for (name, make), n in product(makers.items(), (120, 350, 1100, 3300, 9000))
    ]
    header = ["Graph, vertices", "Kept", "CHOLMOD", "Lead", "With setup", "CHOLMOD", "Lead"]
    return table(header, rows)


if __name__ == "__main__":
    print_tables(__doc__, solves, weights, small_graphs)
