"""Solves, against the peers.

Times are in seconds, for setup and solve. The lead is the best peer's time over ours. A peer that
was stopped is shown with `>`.
"""

import argparse
import os
import sys
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from . import report
from .measuring import headed
from .problems import all_problems
from .solvers import OURS, SOLVERS, ours, refined
from .timing import Stopwatch, fastest, stored

# A peer is stopped once it cannot be the best, or is far behind with none ahead of it.
BEHIND_BEST_PEER = 1.25
BEHIND_US = 8
LONGEST_RUN = 300
GRACE = 0.2


class Race:
    """The solvers on one problem. Each race leaves the best peer and settings to start the next."""

    def __init__(self, problem, stopwatches):
        self.problem, self.L, self.stopwatches = problem, problem.laplacian(), stopwatches
        self.settings = {name: solver.settings for name, solver in SOLVERS.items() if name != OURS}

    def _time_setting(self, name, setting, columns, file):
        runs = []
        for setup in SOLVERS[name].spreads(setting, columns, os.cpu_count()):
            limit = BEHIND_BEST_PEER * self.best + GRACE
            runs.append(self.stopwatches[name].best(setup, file, limit, 1.2 * self.best))
            if runs[-1].status == "ok":
                self.best = min(self.best, runs[-1].seconds)
        return fastest(runs)

    def _time_peer(self, name, setting, columns, file):
        timing = self._time_setting(name, setting, columns, file)
        if timing.status == "missed" and SOLVERS[name].kind == "direct":
            return self._time_setting(name, partial(refined, setting), columns, file)
        return timing

    def run(self, columns):
        with stored(self.L, self.problem.right_hand_sides(self.L, columns)) as file:
            timings = {OURS: self.stopwatches[OURS].best(ours, file, LONGEST_RUN)}
            self.best = min(BEHIND_US * timings[OURS].seconds, LONGEST_RUN) / BEHIND_BEST_PEER
            for name, settings in self.settings.items():
                runs = [self._time_peer(name, setting, columns, file) for setting in settings]
                timings[name] = fastest(runs)
                self.settings[name] = [settings[runs.index(timings[name])]]
        row = {"columns": columns, "hard": self.problem.hard, "nonzeros": self.L.nnz}
        row["timings"] = {name: timings[name] for name in SOLVERS}
        winner = report.lead(row)[1]
        self.settings = dict(sorted(self.settings.items(), key=lambda item: item[0] != winner))
        return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", help="run only graphs whose names hold one of these")
    parser.add_argument("--columns", type=int, nargs="+", default=[1, 64])
    parser.add_argument("--plot", type=Path, help="draw the leads in this file")
    arguments = parser.parse_args()

    rows = []
    with ExitStack() as stack:
        stopwatches = {name: stack.enter_context(closing(Stopwatch())) for name in SOLVERS}
        for name, problem in all_problems().items():
            if arguments.graphs and not any(part in name for part in arguments.graphs):
                continue
            race = Race(problem, stopwatches)
            for columns in arguments.columns:
                if columns == 1 or not problem.hard:
                    rows.append({"graph": name} | race.run(columns))
                    ratio, peer = report.lead(rows[-1])
                    print(f"{name}, {columns} column(s): {ratio:.2f} x {peer}", file=sys.stderr)
    if not rows:
        parser.error(f"no graph matches; choose from {', '.join(all_problems())}")
    print(headed(__doc__), f"Versions: {report.versions()}.", sep="\n\n", end="\n\n")
    if arguments.plot:
        report.plot(rows, arguments.plot)
        print(f"![Our lead over the best peer on each graph]({arguments.plot.name})\n")
    print(report.markdown(rows))


if __name__ == "__main__":
    main()
