"""Scaling, memory and small problems."""

import pickle
import time
from pathlib import Path

import numpy as np

import gb_pcamg
from gb_pcamg import gallery

from . import families, solvers
from .measuring import growth, in_fresh_process, print_tables
from .problems import Problem, real_graphs, zero_sum
from .report import table
from .timing import stored, worst_residual


def system(A, hard=False):
    L = families.laplacian(A)
    return L, Problem(None, hard).right_hand_sides(L, 1)


def seconds(setup, L, b, repeats=3):
    """Give the least time of setup plus solve, after a run that warms up, checking each answer."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        x = setup(L)(b)
        times.append(time.perf_counter() - start)
        if not worst_residual(L, b, x) <= solvers.RTOL:
            return np.inf
    return min(times[1:])


def scaling():
    """Scaling."""
    makers = {
        "grid": lambda n: gallery.grid(round(n**0.5), round(n**0.5)),
        "Delaunay": gallery.delaunay,
        "power law": gallery.power_law,
    }
    rows = []
    for name, make in makers.items():
        cells, costs = [name], []
        for n in (20_000, 200_000, 2_000_000):
            L, b = system(make(n))
            costs.append(1e9 * seconds(solvers.ours, L, b) / L.nnz)
            cells.append(f"{costs[-1]:.0f}")
        rows.append([*cells, f"{costs[1] / costs[0]:.2f}", f"{costs[2] / costs[1]:.2f}"])
    return table(["ns per nonzero", "20k vertices", "200k", "2M", "200k / 20k", "2M / 200k"], rows)


def _peak_bytes(file):
    for A in gallery.grid(70, 70), gallery.power_law(1000):
        gb_pcamg.solve(*system(A))
    with file.open("rb") as stream:
        L, b = pickle.load(stream)
    peak, solution = growth(gb_pcamg.solve, L, b)
    return peak if worst_residual(L, b, solution.x) <= solvers.RTOL else np.inf


def memory():
    """Memory.

    The growth of the resident set during `solve`, in a fresh process.
    """
    if not Path("/proc/self/clear_refs").exists():
        return "Peak memory is measured on Linux only."
    problems = {name: problem for name, problem in real_graphs().items() if name == "road-NE"}
    for side in (66, 142):
        problems[f"grid {side}³"] = Problem(lambda side=side: gallery.grid(side, side, side))
    problems["cycle 10⁵"] = Problem(lambda: gallery.ring(10**5, 2))
    rows = []
    for name, problem in problems.items():
        L = problem.laplacian()
        with stored(L, problem.right_hand_sides(L, 1)) as file:
            peak = in_fresh_process(_peak_bytes, file)
        rows.append([name, f"{L.nnz:,}", f"{peak / 1e6:.0f}", f"{peak / L.nnz:.0f}"])
    return table(["Graph", "Nonzeros", "Peak MB above the input", "Bytes per nonzero"], rows)


def _against(name, ours, reference, theirs):
    return [name, f"{1e3 * ours:.4g}", reference, f"{1e3 * theirs:.4g}", f"{ours / theirs:.2f}"]


def special_cases():
    """Small problems, and the paper's method."""

    def pinv(L):
        return np.linalg.pinv(L.toarray(), 1e-12).dot

    rows = []
    for name, A in {
        "grid 10²": gallery.grid(10, 10),
        "power law 100": gallery.power_law(100),
    }.items():
        times = [seconds(setup, *system(A), repeats=50) for setup in (solvers.ours, pinv)]
        rows.append(_against(name, times[0], "NumPy's `pinv`", times[1]))

    A = families.small_components(10**5)
    side = round(A.shape[0] ** 0.5)
    times = [seconds(solvers.ours, *system(graph)) for graph in (A, gallery.grid(side, side))]
    rows.append(_against("10⁵ small components", times[0], f"our time on grid {side}²", times[1]))

    L, random = system(gallery.grid(512, 512))
    low = zero_sum(L, np.arange(len(random)) == len(random) - 1.0)
    for name, b in {"random": random, "low-frequency": low}.items():
        ours = seconds(lambda L: solvers.ours(L, "path_cover"), L, b)
        theirs = seconds(solvers.approx_chol, L, b)
        rows.append(_against(f"`path_cover`, grid 512², {name} b", ours, "approx-chol", theirs))
    return table(["Problem", "Our ms", "Reference", "Its ms", "Ours / reference"], rows)


if __name__ == "__main__":
    print_tables(__doc__, scaling, memory, special_cases)
