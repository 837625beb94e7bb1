"""The choice of a route.

The default's time over that of the best route that can be forced, on graphs that are made to
mislead it. The jobs are solves for some columns, and some eigenpairs of the Laplacian and of the
normalised Laplacian. `python -m benchmarks.routes road` runs other graphs of the benchmark.
"""

import argparse
import multiprocessing
import sys
import warnings
from functools import partial

import numpy as np

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route

from . import families
from .families import bridged, random_regular, with_hub, with_shortcuts
from .measuring import headed, timed
from .problems import Problem, all_problems
from .report import table
from .timing import worst_residual

ROUTES = Route.FACTOR, Route.MULTIGRID, Route.JACOBI
COLUMNS, PAIRS = (1, 4, 16, 64), (2, 4, 16)
# Graphs whose diameter, or whose fill, is not what a first look suggests.
TRAPS = {
    "grid with a hub": lambda: with_hub(gallery.grid(300, 300), 1e-4),
    "expander and grid": lambda: bridged(random_regular(20_000, 6), gallery.grid(100, 100)),
    "expander and path": lambda: bridged(random_regular(20_000, 6), gallery.path(20_000)),
    "bipartite": lambda: families.bipartite(800, 40_000, 6),
    "grid with shortcuts": lambda: with_shortcuts(gallery.grid(300, 300), 0.01),
    "solid with a tail": lambda: bridged(gallery.grid(4000, 10), gallery.grid(30, 30, 30)),
    "strip": lambda: gallery.grid(20_000, 8),
    "slab": lambda: gallery.grid(150, 150, 4),
    "wide ring": lambda: gallery.ring(30_000, 40),
    "small grid": lambda: gallery.grid(60, 60),
    "small solid": lambda: gallery.grid(16, 16, 16),
    "expander": lambda: random_regular(30_000, 6),
}


def _forced(route, call):
    with forcing(route), warnings.catch_warnings(action="ignore"):
        return timed(call)


def _is_in_the_race(route, call, check, limit):
    """Try a route in a process of its own, which is killed if it takes far too long."""
    process = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(not check(_forced(route, call)[1]))
    )
    process.start()
    process.join(limit)
    process.kill()
    process.join()
    return process.exitcode == 0


def race(call, check):
    """Return the best times of the default and of each contender, which take turns."""
    seconds, result = _forced(None, call)
    assert check(result)
    contenders = [
        route for route in ROUTES if _is_in_the_race(route, call, check, 1.5 * seconds + 0.1)
    ]
    best = dict.fromkeys([*contenders, None], np.inf) | {None: seconds}
    for _ in range(int(np.clip(0.4 / seconds, 2, 10))):
        for route in best:
            best[route] = min(best[route], _forced(route, call)[0])
    return best


def jobs(problem, columns, pairs):
    """Yield the name of each job on a graph, the call, and the check of its result."""
    L = problem.laplacian()
    for count in columns:
        b = problem.right_hand_sides(L, count)
        yield f"{count} col.", partial(gb_pcamg.solve, L, b), partial(_is_solved, L, b)
    A = -L.minimum(0)
    for count in pairs:
        for normalized in False, True:
            call = partial(gb_pcamg.lowest_eigenpairs, A, count, normalized=normalized)
            yield (
                f"{count} {'norm.' if normalized else 'pairs'}",
                call,
                lambda found: found.converged,
            )


def _is_solved(L, b, solution):
    return worst_residual(L, b, solution.x) <= 1e-8


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", help="run only graphs whose names hold one of these")
    parser.add_argument("--columns", type=int, nargs="*", default=COLUMNS)
    parser.add_argument("--pairs", type=int, nargs="*", default=PAIRS)
    arguments = parser.parse_args()
    for route in ROUTES:  # so that no timed run compiles
        for _, call, _ in jobs(
            Problem(lambda: gallery.reweighted(gallery.grid(70, 70), 1)), (1, 16), (2,)
        ):
            with forcing(route):
                call()
    problems, rows = {name: Problem(make) for name, make in TRAPS.items()}, []
    if parts := arguments.graphs:
        every = problems | all_problems()
        problems = {name: every[name] for name in every if any(part in name for part in parts)}
    for name, problem in problems.items():
        header, row = ["Graph"], [name]
        for job, call, check in jobs(problem, arguments.columns, arguments.pairs):
            best = race(call, check)
            ratio = best[None] / min(best.values())
            times = ", ".join(
                f"{route.value if route else 'default'} {best[route]:.3f}" for route in best
            )
            print(f"{name}, {job}: {ratio:.2f} ({times})", file=sys.stderr)
            header.append(job)
            row.append(f"{ratio:.2f}")
        rows.append(row)
    print(headed(__doc__), table(header, rows), sep="\n\n")


if __name__ == "__main__":
    main()
