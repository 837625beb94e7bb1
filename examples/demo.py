"""Solve a system on a million edges, then find the exact closeness of a million vertices."""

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
gb_pcamg.current_flow_closeness(gb_pcamg.gallery.grid(60, 60))
solver, solution, setup_time, solve_time = solve_on_grid(708)
print(solver)
print(f"relative residual {solution.residual:.1e} after {solution.iterations} iterations")
print(f"time {setup_time + solve_time:.2f} s: setup {setup_time:.2f} s, solve {solve_time:.2f} s")

A = gb_pcamg.gallery.grid(1000, 1000)
start = time.perf_counter()
closeness = gb_pcamg.current_flow_closeness(A)
print(f"\nexact closeness of {len(closeness):,} vertices in {time.perf_counter() - start:.2f} s")
print(f"from {closeness.min():.4e} at a corner to {closeness.max():.4e} in the middle")
