"""Where the time goes.

The phases of the solves with some of the least leads, in units of one SciPy product L @ x.
"""

import argparse
import time
from collections import Counter
from contextlib import ExitStack
from unittest.mock import patch

import gb_pcamg
from gb_pcamg._solver.cholesky.factor import Factor
from gb_pcamg._solver.engine import profile, setups
from gb_pcamg._solver.operator.system import System

from .measuring import best_of, headed, timed
from .problems import all_problems
from .report import table
from .timing import REPEATS, worst_residual

PHASES = {
    "Checking": [(System, "from_laplacian")],
    "Elimination": [(profile, "eliminate")],
    "Ordering": [(profile, "breadth_first"), (profile, "plan_factor"), (profile, "plan_small")],
    "Factoring": [(Factor, "_eliminate")],
    "Hierarchy": [(setups, "multigrid_setup")],
}
WORST = (
    "power law:1", "ca-AstroPh:1", "as-caida:1", "Sachdeva 100:1", "anisotropic 600:1", "t60k:1",
    "grid 70:1", "road-NE:1", "strip:1", "as-caida:64", "road-COL:64",
)  # fmt: skip


def phases(L, b):
    """Give the seconds of a solve, and those of each phase of its setup."""
    seconds = Counter()

    def clocked(phase, call):
        def run(*arguments):
            start, result = time.perf_counter(), call(*arguments)
            seconds[phase] += time.perf_counter() - start
            return result

        return run

    with ExitStack() as stack:
        for phase, places in PHASES.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, clocked(phase, getattr(owner, name))))
        whole, solution = timed(gb_pcamg.solve, L, b)
    assert worst_residual(L, b, solution.x) <= 1e-8
    return whole, [seconds[phase] for phase in PHASES], solution.iterations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=WORST, help="each as GRAPH:COLUMNS")
    rows = []
    for start, columns in (job.split(":") for job in parser.parse_args().jobs):
        for name, problem in all_problems().items():
            if name.startswith(start):
                b = problem.right_hand_sides(L := problem.laplacian(), int(columns))
                unit = best_of(20, L.dot, b.reshape(len(b), -1)[:, 0].copy())[0]
                whole, setup, iterations = min(phases(L, b) for _ in range(REPEATS))
                units = (f"{own / unit:.0f}" for own in (*setup, whole - sum(setup), whole))
                rows.append([name, columns, *units, str(iterations)])
    header = ["Graph", "Columns", *PHASES, "Solving", "In all", "Iterations"]
    print(headed(__doc__), table(header, rows), sep="\n\n")


if __name__ == "__main__":
    main()
