"""Print the grid and ring tables of Hu, Lin and Zikatanov (2018) beside our results.

Each cell is "paper / ours". The paper does not count cycles, so that column is ours alone. Given
files of graphs, print the same columns for the largest component of each, at the paper's tolerance
for real graphs.
"""

import argparse
import math
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from gb_pcamg import gallery

# For each log2(n): the baseline's (iterations, operator complexity), then for each adaptive
# variant its (iterations, re-setups, operator complexity). None is more than 2500 iterations.
PAPER = {
    ("grid", "low-frequency"): {
        12: ((278, 2.07), (7, 6, 2.10), (13, 6, 2.10)),
        14: ((878, 2.08), (9, 8, 2.12), (15, 7, 2.11)),
        16: ((1960, 2.09), (10, 9, 2.12), (19, 9, 2.13)),
        18: ((None, 2.09), (11, 10, 2.14), (21, 10, 2.15)),
    },
    ("grid", "random"): {
        12: ((269, 2.07), (7, 6, 2.10), (14, 6, 2.10)),
        14: ((625, 2.08), (8, 7, 2.15), (16, 7, 2.14)),
        16: ((1383, 2.09), (10, 9, 2.16), (18, 8, 2.15)),
        18: ((None, 2.10), (11, 10, 2.17), (20, 10, 2.16)),
    },
    ("grid", "zero"): {
        12: ((129, 1.97), (16, 4, 2.12)),
        14: ((194, 1.99), (16, 4, 2.13)),
        16: ((258, 1.99), (16, 4, 2.15)),
        18: ((375, 2.00), (16, 4, 2.17)),
    },
    ("ring", "low-frequency"): {
        10: ((149, 1.59), (7, 6, 1.57), (14, 6, 1.57)),
        12: ((593, 1.59), (10, 9, 1.59), (19, 9, 1.59)),
        14: ((2292, 1.60), (12, 11, 1.60), (21, 11, 1.59)),
        16: ((None, 1.60), (18, 17, 1.60), (24, 15, 1.60)),
    },
    ("ring", "random"): {
        10: ((144, 1.56), (8, 7, 1.57), (14, 6, 1.58)),
        12: ((599, 1.59), (10, 9, 1.60), (18, 10, 1.60)),
        14: ((2250, 1.60), (14, 13, 1.60), (23, 12, 1.60)),
        16: ((None, 1.60), (21, 20, 1.60), (25, 18, 1.60)),
    },
    ("ring", "zero"): {
        10: ((67, 1.50), (15, 4, 1.61)),
        12: ((311, 1.50), (15, 4, 1.62)),
        14: ((858, 1.51), (15, 4, 1.63)),
        16: ((995, 1.51), (15, 4, 1.63)),
    },
}
# The baseline's convergence rate, for each size in order. The paper misprints one as 0.10.
RATES = {
    ("grid", "low-frequency"): (0.948, 0.979, 0.990, 0.996),
    ("grid", "random"): (0.949, 0.979, 0.991, 0.996),
    ("grid", "zero"): (0.945, 0.964, 0.983, 0.991),
    ("ring", "low-frequency"): (0.894, 0.974, 0.993, 0.998),
    ("ring", "random"): (None, 0.974, 0.993, 0.998),
    ("ring", "zero"): (0.881, 0.980, 0.996, 0.997),
}
VARIANTS = {"variant (1)": 1e-6, "variant (2)": 0.4}


def solved(A, rhs, rtol=1e-8, **options):
    """Solve for one of the paper's right-hand sides."""
    n, solver = A.shape[0], gb_pcamg.LaplacianSolver.from_adjacency(A, **options)
    b = (
        np.random.default_rng(0).standard_normal(n)
        if rhs == "random"
        else np.r_[np.ones(n - 1), 1 - n]
    )
    with warnings.catch_warnings(action="ignore", category=gb_pcamg.ConvergenceWarning):
        return (
            solver.adapt(rtol) if rhs == "zero" else solver.solve(b - b.mean(), rtol, maxiter=2500)
        )


def run(family, rhs, log_n, **options):
    """Solve one of the paper's problems."""
    n = 2**log_n
    A = gallery.ring(n) if family == "ring" else gallery.grid(math.isqrt(n), math.isqrt(n))
    return solved(A, rhs, **options)


def adaptive_runs(family, rhs, log_n):
    thresholds = [None] if rhs == "zero" else VARIANTS.values()
    return [run(family, rhs, log_n, method="path_cover", threshold=t) for t in thresholds]


def cells(solution, is_baseline):
    """Give the iterations, the mean rate of the last ten or the re-setups, and the complexity."""
    rate = np.mean((solution.history[1:] / solution.history[:-1])[-10:])
    second = f"{rate:.3f}" if is_baseline else str(solution.resetups)
    count = str(solution.iterations) if solution.converged else "--"
    return [count, second, f"{solution.operator_complexity:.2f}"]


def beside(paper, ours):
    return [f"{theirs or '--'} / {own}" for theirs, own in zip(paper, ours, strict=True)]


def print_rows(title, rows):
    rows.insert(1, ["--:"] * len(rows[0]))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{title}:\n")
    for row in rows:
        print("|", " | ".join(map(str.rjust, row, widths)), "|", flush=True)


def print_table(family, rhs, largest):
    rows = [["n", "matching", "ConvR", "OC"]]
    for name in ["adapt"] if rhs == "zero" else VARIANTS:
        rows[0] += [name, "re-setups", "OC", "cycles"]
    published = zip(PAPER[family, rhs].items(), RATES[family, rhs], strict=True)
    for (log_n, ((count, complexity), *adaptive)), rate in published:
        if log_n > largest:
            break
        ours = cells(run(family, rhs, log_n, method="matching"), is_baseline=True)
        row = [f"2^{log_n}", *beside([count, rate and f"{rate:.3f}", f"{complexity:.2f}"], ours)]
        for paper, own in zip(adaptive, adaptive_runs(family, rhs, log_n), strict=True):
            row += [*beside([*paper[:2], f"{paper[2]:.2f}"], cells(own, False)), str(own.cycles)]
        rows.append(row)
    print_rows(f"{family.capitalize()}s, {rhs} b", rows)


def print_graphs(graphs, rhs="low-frequency"):
    """Print the paper's columns for some named adjacency matrices, with the seconds of each run."""
    rows = [["graph", "n", "matching", "ConvR", "OC", "t"]]
    methods = [{"method": "matching"}]
    for name, threshold in VARIANTS.items():
        rows[0] += [name, "re-setups", "OC", "t"]
        methods += [{"method": "path_cover", "threshold": threshold}]
    solved(gallery.grid(110, 110), rhs, **methods[-1])  # so that no time includes compiling
    for name, A in graphs:
        label = connected_components(A)[1]
        inside = label == np.bincount(label).argmax()
        A, row = A[inside][:, inside], [name, f"{inside.sum():,}"]
        for options in methods:
            start, ours = time.perf_counter(), solved(A, rhs, 1e-6, **options)
            row += [*cells(ours, options is methods[0]), f"{time.perf_counter() - start:.2f}"]
        rows.append(row)
    print_rows(f"Real graphs, {rhs} b, to 1e-6; t is in seconds", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="graphs of your own")
    parser.add_argument("--largest", type=int, default=18, help="stop at n = 2^LARGEST")
    arguments = parser.parse_args()
    print(
        "-- is over 2500 iterations, ConvR the mean rate of the last ten, OC operator complexity."
    )
    if arguments.files:
        for rhs in "low-frequency", "random":
            print_graphs([(f.name, gb_pcamg.read_graph(f).adjacency) for f in arguments.files], rhs)
    else:
        print("Iterations are to 1e-8, as paper / ours.")
        for family, rhs in PAPER:
            print_table(family, rhs, arguments.largest)
