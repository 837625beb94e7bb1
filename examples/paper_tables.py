"""Print the grid and ring tables of Hu, Lin and Zikatanov (2018) beside our results.

Each cell is "paper / ours". The paper does not count cycles, so that column is ours alone.
"""

import argparse
import math
import warnings

import numpy as np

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
VARIANTS = {"variant (1)": 1e-6, "variant (2)": 0.4}


def run(family, rhs, log_n, **options):
    """Solve one of the paper's problems."""
    n = 2**log_n
    A = gallery.ring(n) if family == "ring" else gallery.grid(math.isqrt(n), math.isqrt(n))
    solver = gb_pcamg.LaplacianSolver.from_adjacency(A, **options)
    if rhs == "zero":
        return solver.adapt()
    if rhs == "random":
        b = np.random.default_rng(0).standard_normal(n)
        return solver.solve(b - b.mean())
    return solver.solve(np.append(np.ones(n - 1), 1 - n))


def adaptive_runs(family, rhs, log_n):
    thresholds = [None] if rhs == "zero" else VARIANTS.values()
    return [run(family, rhs, log_n, method="path_cover", threshold=t) for t in thresholds]


def iterations(paper, ours):
    return f"{paper or '--'} / {ours.iterations if ours.converged else '--'}"


def print_table(family, rhs, largest):
    variants = ["adapt"] if rhs == "zero" else VARIANTS
    header = ["n", "matching", "OC"]
    for name in variants:
        header += [name, "re-setups", "OC", "cycles"]
    rows = [header, ["--:"] * len(header)]
    for log_n, (baseline, *adaptive) in PAPER[family, rhs].items():
        if log_n > largest:
            break
        with warnings.catch_warnings(action="ignore", category=gb_pcamg.ConvergenceWarning):
            ours = run(family, rhs, log_n, method="matching")
        row = [f"2^{log_n}", iterations(baseline[0], ours)]
        row += [f"{baseline[1]:.2f} / {ours.operator_complexity:.2f}"]
        for paper, ours in zip(adaptive, adaptive_runs(family, rhs, log_n), strict=True):
            row += [iterations(paper[0], ours), f"{paper[1]} / {ours.resetups}"]
            row += [f"{paper[2]:.2f} / {ours.operator_complexity:.2f}", str(ours.cycles)]
        rows.append(row)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{family.capitalize()}s, {rhs} b:\n")
    for row in rows:
        print("|", " | ".join(map(str.rjust, row, widths)), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--largest", type=int, default=18, help="stop at n = 2^LARGEST")
    largest = parser.parse_args().largest
    print("Iterations to 1e-8 as paper / ours; -- is over 2500; OC is the operator complexity.")
    for family, rhs in PAPER:
        print_table(family, rhs, largest)
