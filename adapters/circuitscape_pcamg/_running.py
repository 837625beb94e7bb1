"""Carrying out a mode's tasks in blocks, here or on joblib's workers."""

from dataclasses import dataclass, field
from typing import Any

import joblib
import numpy as np
from tqdm.auto import tqdm

from gb_pcamg._runtime.thread_limit import asked_limit, within
from gb_pcamg._runtime.warn import collected_misses

from ._files import Array
from ._flows import Flow, Potentials, block_width, levelled, node_currents
from ._modes import Mode
from ._outputs import Output
from ._solves import edge_currents


@dataclass
class Totals:
    """The currents of several tasks: summed and greatest for nodes, and summed for edges."""

    summed: Array
    greatest: Array
    branches: Array
    maps: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def empty(cls, output: Output) -> "Totals":
        """Start with no task."""
        n, edges = output.job.circuit.n, 0 if output.edges is None else output.edges.nnz
        return cls(np.zeros(n), np.zeros(n), np.zeros(edges))


def _map_block(output: Output, flows: dict[str, Flow], parts: Array, totals: Totals) -> None:
    """Add some flows to the totals, and write their own maps."""
    circuit, edges = output.job.circuit, output.edges
    if output.needs_sum:
        currents = node_currents(circuit, list(flows.values()), parts)
        totals.summed += np.einsum("ij->i", currents)
        if output.needs_max:
            np.maximum(totals.greatest, currents.max(axis=1), out=totals.greatest)
    for column, (name, flow) in enumerate(flows.items()):
        rows: slice | Array = slice(None)
        if edges is not None:
            branches = abs(edge_currents(edges, parts[..., column]))
            totals.branches += branches
            if output.settings.scenario == "pairwise":  # a pair lists only its own component
                rows = circuit.component == circuit.component[flow.anchors[0]]
        for kind in output.missing(name):
            if kind == "branch_currents":
                values = output.branches(branches)
            elif kind.startswith("volt"):
                values = output.spread(levelled(circuit, flow, parts[..., column]), True)[rows]
            else:
                values = output.spread(currents[:, column])[rows]
            output.save(kind + name, values)


def _run_share(
    mode: Mode, output: Output, tasks: Array, workers: int, bar: int | None
) -> tuple[list[float], Totals]:
    potentials = Potentials(mode.circuit, mode.terminals, len(tasks), workers)
    results, totals, width = [], Totals.empty(output), block_width(mode.circuit.n)
    is_summing = output.needs_sum and mode.sums is None
    with tqdm(
        total=len(tasks), desc="solving", disable=bar is None, position=bar, delay=1
    ) as shown:
        for start in range(0, len(tasks), width):
            flows = {}
            for task in (block := tasks[start : start + width]):
                result, flow = mode.outcome(task)
                results.append(result)
                if flow is not None and (is_summing or output.missing(output.tasks[task])):
                    flows[output.tasks[task]] = flow
            if flows:
                _map_block(output, flows, potentials(list(flows.values())), totals)
            shown.update(len(block))
    totals.maps = output.maps
    return results, totals


def _on_worker(limit: int | None, *share: Any) -> tuple[list[float], Totals]:
    # `Solver` mends or refuses the misses of single solves.
    with within(limit), collected_misses():
        return _run_share(*share)


def run(mode: Mode, output: Output, n_jobs: int | None, verbose: bool) -> tuple[Array, Totals]:
    """Return the result of each task and their totals, and write the maps of each."""
    tasks, totals = np.arange(len(output.tasks)), Totals.empty(output)
    results = np.empty(len(tasks)) if mode.known is None else mode.known
    if mode.known is not None and not (output.needs_sum and mode.sums is None):
        tasks = tasks[np.array([bool(output.missing(name)) for name in output.tasks], bool)]
    # Each worker sets up a solver, so it gets one long share.
    workers = max(min(joblib.effective_n_jobs(n_jobs), len(tasks)), 1)
    shares = [
        joblib.delayed(_on_worker)(
            asked_limit(), mode, output, share, workers, rank if verbose else None
        )
        for rank, share in enumerate(np.array_split(tasks, workers))
    ]
    if workers == 1:
        parts = [call(*arguments) for call, arguments, _ in shares]
    else:
        parts = joblib.Parallel(workers, mmap_mode="c")(shares)
    results[tasks] = np.concatenate([own for own, _ in parts])
    for _, part in parts:
        totals.summed += part.summed
        totals.branches += part.branches
        totals.greatest = np.maximum(totals.greatest, part.greatest)
        totals.maps |= part.maps
    if mode.sums is not None:
        totals.summed, branches = mode.sums
        if output.edges is not None and output.edges.nnz:
            totals.branches = branches[output.edges.row, output.edges.col]
    return results, totals
