"""Time gb_pcamg beside its peers, and write a table and a plot."""

import argparse
import os
from contextlib import ExitStack, closing
from pathlib import Path

from . import report
from .problems import all_problems
from .solvers import OURS, SOLVERS
from .timing import Stopwatch, fastest, stored

# A peer is stopped once it cannot be the best, or is far behind with none ahead of it.
BEHIND_BEST_PEER = 1.5
BEHIND_US = 12
LONGEST_RUN = 300
GRACE = 0.2


def compare(problem, columns, stopwatches, order):
    """Time each solver on one problem."""
    L = problem.laplacian()
    with stored(L, problem.right_hand_sides(L, columns)) as file:
        timings = {OURS: stopwatches[OURS].best(SOLVERS[OURS].settings[0], file, LONGEST_RUN)}
        best = min(BEHIND_US * timings[OURS].seconds, LONGEST_RUN) / BEHIND_BEST_PEER
        for name in order:
            runs = []
            for setup in SOLVERS[name].variants(columns, os.cpu_count()):
                runs.append(
                    stopwatches[name].best(setup, file, BEHIND_BEST_PEER * best + GRACE, 1.4 * best)
                )
                if runs[-1].status == "ok":
                    best = min(best, runs[-1].seconds)
            timings[name] = fastest(runs)
    timings = {name: timings[name] for name in SOLVERS}
    return {"columns": columns, "hard": problem.hard, "nonzeros": L.nnz, "timings": timings}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", help="run only graphs whose names hold one of these")
    parser.add_argument("--columns", type=int, nargs="+", default=[1, 64])
    parser.add_argument("--output", type=Path, default=Path("build/benchmark"))
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)

    rows = []
    with ExitStack() as stack:
        stopwatches = {name: stack.enter_context(closing(Stopwatch())) for name in SOLVERS}
        for name, problem in all_problems().items():
            if arguments.graphs and not any(part in name for part in arguments.graphs):
                continue
            order = [solver for solver in SOLVERS if solver != OURS]
            for columns in arguments.columns:
                if columns == 1 or not problem.hard:
                    rows.append({"graph": name} | compare(problem, columns, stopwatches, order))
                    ratio, peer = report.lead(rows[-1])
                    print(f"{name}, {columns} column(s): {ratio:.2f} x {peer}", flush=True)
                    order.sort(key=lambda solver: solver != peer)  # it sets the others' limits
    if not rows:
        parser.error(f"no graph matches; choose from {', '.join(all_problems())}")
    (arguments.output / "results.md").write_text(report.markdown(rows), encoding="utf-8")
    report.plot(rows, arguments.output / "benchmark.png")
    print(f"\n{report.markdown(rows)}\nThe tables and the plot are in {arguments.output}")


if __name__ == "__main__":
    main()
