"""Adapting."""

from contextlib import ExitStack, closing
from typing import NamedTuple

import graphblas as gb
import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import LaplacianSolver, gallery
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.iteration.iterate import Record
from gb_pcamg._solver.multigrid.cycles import K_CYCLE
from gb_pcamg._solver.operator.system import System
from gb_pcamg._solver.path_cover.adaptive import Resetups, composite, cycles_on, pcg

from . import families
from .compare import Race
from .families import in_own_units, laplacian, normalised
from .measuring import best_of, print_tables, timed
from .problems import real_graphs, zero_sum
from .report import lead, summary, table
from .solvers import SOLVERS
from .timing import Stopwatch, worst_residual


class Posed(NamedTuple):
    """A matrix and its right-hand side, as a `Race` takes them."""

    M: sp.csr_array
    b: np.ndarray
    hard: bool = False

    def laplacian(self):
        return self.M

    def right_hand_sides(self, L, columns):
        return self.b


def _scaled_systems():
    """Yield a name, a matrix, and the Laplacian and the scale that one would use by hand."""
    graphs = {
        "mesh": gallery.reweighted(gallery.delaunay(200_000), 1),
        "neighbours": gallery.reweighted(families.nearest_neighbours(100_000), 1),
        "contrast": gallery.reweighted(gallery.grid(400, 400), 4),
    }
    if road := real_graphs().get("road-NY"):
        graphs = {"road-NY": road.make()} | graphs
    for name, A in graphs.items():
        degree = A.sum(axis=1)
        for kind, shift in {"normalised + 1e-6 I": 1e-6, "normalised, singular": 0}.items():
            yield f"{name}, {kind}", *normalised(A, shift), laplacian(A, shift * degree)
        L = laplacian(A, degree * (np.arange(len(degree)) < 400))
        yield f"{name}, own units", *in_own_units(L), L
    for turn in 8, 4:
        yield (
            f"rotated anisotropy, π/{turn}",
            families.rotated_anisotropy(400, np.pi / turn),
            0,
            None,
        )


def scaled_systems():
    """Matrices whose smooth error is not flat.

    These have 100,000 to 264,000 unknowns. The generated graphs have random weights over one order
    of magnitude, or four for the contrast. "By hand" is our own time for the Laplacian that someone
    who knows the scale would solve with.
    """
    rows, ratios = [], []
    with ExitStack() as stack:
        stopwatches = {name: stack.enter_context(closing(Stopwatch())) for name in SOLVERS}
        for name, M, e, L in _scaled_systems():
            b = np.random.default_rng(0).standard_normal(M.shape[0])
            if name.endswith("singular"):
                b -= e * (e @ b) / (e @ e)
            runs = [
                (timed(gb_pcamg.solve, M, b), L is not None and timed(gb_pcamg.solve, L, e * b)[0])
                for _ in range(5)
            ]
            seconds, solution = min((run for run, _ in runs), key=lambda run: run[0])
            assert worst_residual(M, b, solution.x) <= 1e-8
            ratio = ""
            if L is not None:
                ratios.append(seconds / min(by_hand for _, by_hand in runs))
                ratio = f"{ratios[-1]:.2f}"
            ahead, peer = lead(Race(Posed(M, b), stopwatches).run(1))
            counts = map(str, (solution.iterations, solution.resetups))
            rows.append([name, f"{seconds:.2f}", *counts, ratio, f"{ahead:.1f}", peer])
    header = ["Matrix", "Seconds", "Iterations", "Re-setups", "Time / by hand", "Lead", "Best peer"]
    return f"Time / by hand: {summary(ratios)}.\n\n{table(header, rows)}"


def _newton_weights(A, steps=7):
    """Yield the curvatures of a Bradley-Terry fit after each of its first steps."""
    rng = np.random.default_rng(0)
    i, j, _ = families.edges_of(A)
    skill, scores, n = rng.standard_normal(A.shape[0]), np.zeros(A.shape[0]), A.shape[0]
    share = rng.binomial(10, 1 / (1 + np.exp(skill[j] - skill[i]))) / 10
    for _ in range(steps):
        p = 1 / (1 + np.exp(scores[j] - scores[i]))
        yield (W := families.from_edges(n, i, j, 10 * p * (1 - p))), 0.01
        pull = 10 * (np.bincount(i, share - p, n) - np.bincount(j, share - p, n)) - 0.01 * scores
        scores = scores + gb_pcamg.solve(laplacian(W, 0.01), pull).x


def _barrier_weights(A, steps=12):
    """Yield weights that move geometrically towards those of a late interior-point step."""
    for power in np.linspace(0.05, 0.7, steps):
        yield families.interior_point(A).power(power), 0.0


def _step(make, A, ground, b):
    solver = make(A, ground)
    return solver, solver.solve(b).x


def reweighting():
    """`reweighted` against a new solver.

    The times are summed over a sequence of weights, with one solve each.
    """
    graphs = {"Delaunay 150k": gallery.delaunay(150_000), "grid 50³": gallery.grid(50, 50, 50)}
    if road := real_graphs().get("road-NY"):
        graphs = {"road-NY": road.make()} | graphs
    rows = []
    for name, graph in graphs.items():
        for kind, weights in {
            "Newton": _newton_weights,
            "interior point": _barrier_weights,
        }.items():
            solver, seconds = None, np.zeros(2)
            for A, ground in weights(graph):
                L = laplacian(A, ground)
                b = L @ np.random.default_rng(0).standard_normal(L.shape[0])
                new, (first, _) = best_of(2, _step, LaplacianSolver.from_adjacency, A, ground, b)
                if solver:
                    kept, (first, x) = best_of(2, _step, solver.reweighted, A, ground, b)
                    assert worst_residual(L, b, x) <= 1e-8
                    seconds += kept, new
                solver = first
            cells = *seconds, seconds[0] / seconds[1]
            rows.append([f"{name}, {kind}", *(f"{cell:.2f}" for cell in cells)])
    return table(["Sequence", "Reweighted, seconds", "New", "Ratio"], rows)


def _cg(L, b, cycle):
    """Give the iterations and the seconds of one solve."""
    M, steps = sp.linalg.LinearOperator(L.shape, cycle, dtype=float), []
    seconds, _ = timed(sp.linalg.cg, L, b, rtol=1e-8, maxiter=200, M=M, callback=steps.append)
    return len(steps), seconds


def path_covers():
    """What a path cover would add to the default, for many solves.

    These solids have no cheap factor. The cover is used as a line smoother, or for aggregates along
    the level sets of an error. Each iteration applies two K-cycles, and two of whatever the cover
    adds. Setups are left out, which favours the cover.
    """
    side = 60
    line, eye = gallery.path(side), sp.eye_array(side)
    graphs = {
        "anisotropic 60³": sp.kron(1e-3 * gallery.grid(side, side), eye)
        + sp.kron(sp.eye_array(side**2), line),
        "contrast 60³": gallery.reweighted(gallery.grid(side, side, side), 6),
        "neighbours with contrast": gallery.reweighted(families.nearest_neighbours(100_000), 6),
    }
    rows = []
    for name, A in graphs.items():
        M = laplacian(A := sp.csr_array(A), 1e-9)
        b = zero_sum(M, np.random.default_rng(0).standard_normal(M.shape[0]))
        system, record = System.from_laplacian(M), Record()
        L = system.laplacian
        cycle = cycles_on(Engine(system).hierarchy(Route.MULTIGRID), record)(K_CYCLE)
        paths = sp.diags_array(1.01 * M.diagonal()) - gb.io.to_scipy_sparse(gb_pcamg.path_cover(A))
        lines = LaplacianSolver(paths, "direct").aspreconditioner().matvec
        along = Resetups(L, record).for_error(pcg(system, b, cycle, 7))(K_CYCLE)
        runs = [_cg(M, b, composite(L, [*more, cycle])) for more in ([], [], [lines], [along])][1:]
        cells = [cell for count, seconds in runs for cell in (str(count), f"{seconds:.2f}")]
        rows.append([name, *cells, f"{runs[0][1] / min(own[1] for own in runs[1:]):.2f}"])
    header = ["Graph", "Iterations", "Seconds", "With lines", "Seconds", "With level sets"]
    return table([*header, "Seconds", "Best gain"], rows)


if __name__ == "__main__":
    print_tables(__doc__, scaled_systems, reweighting, path_covers)
