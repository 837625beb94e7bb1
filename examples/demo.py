"""Solve a system on a graph of a million edges, and print the levels, residual and time."""

import time

import numpy as np

import gb_pcamg


def solve_on_grid(side):
    A = gb_pcamg.gallery.grid(side, side)
    b = np.random.default_rng(0).standard_normal(side * side)
    b -= b.mean()
    start = time.perf_counter()
    solver = gb_pcamg.LaplacianSolver.from_adjacency(A)
    ready = time.perf_counter()
    return solver, solver.solve(b), ready - start, time.perf_counter() - ready


print("Loading the compiled kernels (the first run compiles them) ...", flush=True)
solve_on_grid(60)
solver, solution, setup_time, solve_time = solve_on_grid(708)
print(solver)
print(f"relative residual {solution.residual:.1e} after {solution.iterations} iterations")
print(f"time {setup_time + solve_time:.2f} s: setup {setup_time:.2f} s, solve {solve_time:.2f} s")
