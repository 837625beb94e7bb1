"""More cores."""

import heapq
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import threads, tuning
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route
from gb_pcamg._solver.multigrid import hierarchy
from gb_pcamg._solver.multigrid.cycles import Op

from . import families
from .measuring import best_of, print_tables, timed
from .problems import GENERATED, Problem, real_graphs
from .report import summary, table
from .timing import worst_residual

# Assumed seconds for each thread: to be woken from Python, and to pass a barrier inside a cycle.
WAKE, BARRIER = 4e-5, 1e-7
ON_EDGES = Op.FORWARD, Op.BACKWARD, Op.RESTRICT, Op.PROLONG, Op.PRODUCT_BY_EDGES
REPEATS = 3


def longest_chain(works, team):
    """Return when the last of a team finishes, if each takes the next task once it is free."""
    ends = [0.0] * team
    for work in works:
        heapq.heapreplace(ends, ends[0] + work)
    return max(ends)


def works_of(instruction, levels):
    """Count the work of each part of an instruction, in edges. A vertex counts as half of one."""
    level, parts = levels[instruction["level"]], slice(*instruction[["first_part", "end_part"]])
    if instruction["op"] in ON_EDGES:
        return np.diff(level.edge_bounds)[parts]
    if instruction["op"] == Op.PRODUCT_BY_ROWS:
        return np.diff(level.row_starts[level.vertex_bounds]) / 2
    return np.diff(level.vertex_bounds) * tuning.ENTRIES_PER_VERTEX / 8


class Step(NamedTuple):
    """A part of a solve that lies between two barriers, or a run of cycles."""

    seconds: list  # of each task
    share: float = 1  # of a task's time that lies on the longest chain
    barriers: int = 0
    charge: float = 0


class Simulation(ExitStack):
    """Runs the tasks for a team one after another in this thread, and lists the steps."""

    def __init__(self, team):
        super().__init__()
        self.team, self.steps = team, []
        real_map, self._repeat = threads.map_parts, hierarchy.Workspace._repeat
        self.enter_context(gb_pcamg.limit_threads(team))
        self.enter_context(mock.patch.object(hierarchy, "run_team", lambda task, *_: [task(0, 1)]))
        self.enter_context(mock.patch.object(hierarchy.Workspace, "_repeat", self._cycles()))
        for name, module in list(sys.modules.items()):
            if name.startswith("gb_pcamg._") and vars(module).get("map_parts") is real_map:
                self.enter_context(mock.patch.object(module, "map_parts", self._map_parts))
        self.callback(self._end_serial_work)
        self._since = time.perf_counter()

    def _end_serial_work(self):
        self.steps.append(Step([time.perf_counter() - self._since]))

    @contextmanager
    def _after_serial_work(self):
        self._end_serial_work()
        yield
        self._since = time.perf_counter()

    def _map_parts(self, task, parts, threads=None):
        with self._after_serial_work():
            runs = [timed(task, part) for part in range(parts)]
            helpers = min(parts, self.team, threads or parts) - 1
            self.steps.append(Step([run[0] for run in runs], 1, helpers > 0, WAKE * helpers))
        return [run[1] for run in runs]

    def _cycles(self):
        def repeat(workspace, program, *arguments):
            with self._after_serial_work():
                seconds, runs = timed(self._repeat, workspace, program, *arguments)
                works = [works_of(own, workspace.hierarchy.levels) for own in program]
                chain = sum(longest_chain(own, self.team) for own in works)
                helpers = np.array([min(len(own), self.team) - 1 for own in works])
                charge = runs * BARRIER * helpers.sum() + WAKE * helpers.max()
                share = chain / max(sum(map(np.sum, works)), 1)
                self.steps.append(Step([seconds], share, runs * np.count_nonzero(helpers), charge))
            return runs

        return repeat


def modelled(team, solve):
    """Return the seconds on the longest chain and by the model, the barriers and the solution."""
    runs = []
    for _ in range(REPEATS):
        with Simulation(team) as simulation:
            solution = solve()
        runs.append(simulation.steps)
    chain = sum(
        same[0].share * longest_chain(np.min([step.seconds for step in same], axis=0), team)
        for same in zip(*runs, strict=True)
    )
    barriers, charge = np.sum([step[2:] for step in runs[0]], axis=0)
    return chain, chain + charge, int(barriers), solution


def measured(solve, check):
    """Return the least seconds on one thread and on two, which take turns."""
    best = {}
    for team in (1, 2) * REPEATS:
        with gb_pcamg.limit_threads(team):
            seconds, solution = timed(solve)
        check(solution)
        best[team] = min(best.get(team, np.inf), seconds)
    return best[1], best[2]


def job(problem):
    L = problem.laplacian()
    b = problem.right_hand_sides(L, 1)

    def check(solution):
        assert worst_residual(L, b, solution.x) <= 1e-8

    return L, b, check


def two_threads():
    """A second thread.

    Seconds for one right-hand side, with setup, on the graphs of over 10⁶ nonzeros.
    """
    rows, gains = [], []
    for name, problem in (real_graphs() | GENERATED).items():
        L, b, check = job(problem)
        if L.nnz > 10**6:
            one, two = measured(partial(gb_pcamg.solve, L, b), check)
            rows.append([name, f"{one:.3f}", f"{two:.3f}", f"{one / two:.2f}"])
            gains.append(one / two)
    return f"Gain: {summary(gains)}.\n\n{table(['Graph', 'One thread', 'Two', 'Gain'], rows)}"


@forcing(Route.MULTIGRID)  # for every team alike
def model():
    """A model of more threads.

    This table is **a model**, for multigrid on 10⁷ nonzeros. It runs the real partitions for each
    number of threads one part after another, and adds up the longest chain of every step.

    The waits are assumed: 40 µs to wake each thread, and 0.1 µs for each at a barrier. The model
    ignores memory bandwidth and Python's global lock, so expect less.
    """
    problems = {
        "grid 1414²": Problem(lambda: gallery.grid(1414, 1414)),
        "grid 113³": Problem(lambda: gallery.grid(113, 113, 113)),
    }
    if road := real_graphs().get("road-NE"):
        problems["road-NE, twice"] = Problem(lambda: families.bridged(road.make(), road.make()))
    rows = []
    for name, problem in problems.items():
        L, b, check = job(problem)
        whole = partial(gb_pcamg.solve, L, b)
        one, two = measured(whole, check)
        for team in 1, 2, 4, 16, 64:
            chain, seconds, barriers, solution = modelled(team, whole)
            check(solution)
            with gb_pcamg.limit_threads(team):
                again = partial(gb_pcamg.LaplacianSolver(L).solve, b)
                later = modelled(team, again)[1]
                if team == 1:  # the best time, so that a slow moment cannot flatter the others
                    alone = min(seconds, one), min(later, best_of(REPEATS, again)[0])
            rows.append([
                name * (team == 1), str(team), f"{chain:.2f}", f"{barriers:,}",
                str(solution.iterations), f"{seconds:.2f}",
                {1: f"{one:.2f}", 2: f"{two:.2f}"}.get(team, ""), f"{alone[0] / seconds:.1f}",
                f"{alone[1] / later:.1f}",
            ])  # fmt: skip
    header = ["Graph", "Threads", "Longest chain, seconds", "Barriers", "Iterations", "With waits"]
    return table([*header, "Measured", "Speed-up", "Without setup"], rows)


if __name__ == "__main__":
    print_tables(__doc__, two_threads, model)
