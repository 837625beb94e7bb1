"""The voltages and currents that injections cause, for blocks of them on one kept solver."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg._runtime.jobs import affordable_width
from gb_pcamg._runtime.memory import free_bytes

from ._circuit import Circuit
from ._files import Array, warn
from ._solves import Grounded, Solver, edge_currents

_LANES = 8  # the columns that one thread solves together
_BLOCK_ENTRIES = 2**26  # 0.5 GB
_NONE = np.zeros(0, int)


class Flow(NamedTuple):
    """The currents that enter a circuit, and what is known of its voltages."""

    nodes: Array = _NONE
    injections: Array = _NONE
    anchors: Array = _NONE  # nodes that fix the level of their components
    levels: Array = _NONE
    regions: tuple[tuple[Array, float], ...] = ()  # each carries 1 A, at one voltage
    voltages: Array | None = None  # in parts, for all nodes, if they took a solve of their own


def block_width(n: int) -> int:
    """Return the columns of one solve: enough for all threads, as far as they fit."""
    blocks = max(min(gb_pcamg.thread_count(), _BLOCK_ENTRIES // (_LANES * n)), 2)
    return affordable_width(n, _LANES * blocks)


def potentials_fit(n: int, count: int) -> bool:
    """Tell whether the memory holds the potentials of some points, and say so if it does not."""
    if not (fits := 8 * n * count < free_bytes() / 3):
        warn("the potentials of all points do not fit in memory; going on in blocks")
    return fits


def reduced(adjacency: sp.csr_array, keep: Array) -> sp.csr_array | None:
    """Return the Kron reduction onto some nodes, or None if it does not fit."""
    try:
        return gb_pcamg.kron_reduction(adjacency, keep)
    except MemoryError:
        warn("a factor for all focal points does not fit in memory; going on by separate solves")
        return None


@numba.njit(nogil=True)
def _add_half_currents(indptr: Array, indices: Array, weights: Array, x: Array, out: Array,
                       start: int, stop: int) -> None:  # fmt: skip
    for node in range(start, stop):
        own, total = x[node], out[node]
        for entry in range(indptr[node], indptr[node + 1]):
            other, half = x[indices[entry]], weights[entry] / 2
            for column in range(len(own)):
                total[column] += half * abs(own[column] - other[column])


def _half_currents(A: sp.csr_array, parts: Array) -> Array:
    if len(parts) > 1:
        edges, columns = A.tocoo(), np.moveaxis(parts, 2, 0)
        sums = [np.bincount(edges.row, abs(edge_currents(edges, x)), A.shape[0]) for x in columns]
        return np.column_stack(sums) / 2
    x, currents, threads = parts[0], np.zeros(parts[0].shape), gb_pcamg.thread_count()
    cuts = np.linspace(0, len(x), threads + 1).astype(int)

    def add(start: int, stop: int) -> None:
        _add_half_currents(A.indptr, A.indices, A.data, x, currents, start, stop)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(add, cuts[:-1], cuts[1:]))
    return currents


def node_currents(circuit: Circuit, flows: list[Flow], parts: Array) -> Array:
    """Return the current through each node: half of all that enters or leaves it."""
    currents = _half_currents(circuit.adjacency, parts)
    settings = circuit.settings
    shows_focus = settings.scenario == "advanced" or not settings.set_focal_node_currents_to_zero
    for flow, column in zip(flows, currents.T, strict=True):
        np.add.at(column, flow.nodes, abs(flow.injections) / 2)
        if not (shows_focus or flow.regions):
            column[flow.nodes] = 0
        for members, _ in flow.regions:
            column[members] = shows_focus
    return currents


def levelled(circuit: Circuit, flow: Flow, parts: Array) -> Array:
    """Turn a potential, which is known up to a constant on each component, into voltages."""
    if flow.voltages is not None:
        return parts.sum(axis=0)
    label, level, origin = circuit.component, np.zeros(circuit.n), np.zeros(parts.shape)
    level[label[flow.anchors]], origin[:, label[flow.anchors]] = flow.levels, parts[:, flow.anchors]
    voltages = (parts - origin[:, label]).sum(axis=0) + level[label]
    voltages[flow.anchors] = flow.levels
    for members, own in flow.regions:
        voltages[members] = own
    return voltages


class Potentials:
    """Potentials for ``count`` flows that all enter at some ``terminals``.

    With fewer terminals than flows, each terminal takes a solve and the flows combine those.
    """

    def __init__(self, circuit: Circuit, terminals: Array, count: int, workers: int) -> None:
        self.circuit, self.terminals, self.count = circuit, terminals, count
        self.workers = workers

    @cached_property
    def _saves_solves(self) -> bool:
        solves = len(self.terminals)
        return solves < self.count and potentials_fit(self.circuit.n, solves * self.workers)

    @cached_property
    def _solver(self) -> Solver:
        solves = len(self.terminals) if self._saves_solves else self.count
        return Solver(self.circuit, solves, self.circuit.adjacency)

    def _solve(self, flows: list[Flow]) -> Array:
        b = np.zeros((self.circuit.n, len(flows)))
        for flow, column in zip(flows, b.T, strict=True):
            np.add.at(column, flow.nodes, flow.injections)
        return self._solver.parts(b)

    @cached_property
    def _of_terminals(self) -> Array | None:
        """Send 1 A from each terminal to one of its component, unless one part cannot hold that."""
        label = self.circuit.component[self.terminals]
        _, first, own = np.unique(label, return_index=True, return_inverse=True)
        pairs = np.c_[self.terminals, self.terminals[first][own]]
        units = [Flow(ends, np.array([1.0, -1.0])) for ends in pairs]
        rows, width = np.empty((len(units), self.circuit.n)), block_width(self.circuit.n)
        for start in range(0, len(units), width):
            if len(parts := self._solve(units[start : start + width])) > 1:
                return None
            rows[start : start + width] = parts[0].T
        return rows

    def _combine(self, flows: list[Flow], rows: Array) -> Array:
        weights = np.zeros((len(self.terminals), len(flows)))
        for flow, column in zip(flows, weights.T, strict=True):
            np.add.at(column, np.searchsorted(self.terminals, flow.nodes), flow.injections)
        used = weights.any(axis=1)
        if used.mean() > 0.25:  # a copy of the rows in use would cost more than it saves
            return rows.T @ weights
        return rows[used].T @ weights[used]

    def _grounded(self, flow: Flow) -> Flow:
        """Give a flow a solve of its own, with its anchors held at 0 V."""
        if flow.voltages is not None:
            return flow
        circuit, (sources, grounds) = self.circuit, np.zeros((2, self.circuit.n))
        sources[flow.nodes], grounds[flow.anchors] = flow.injections, np.inf
        parts = Grounded.of(circuit.adjacency, grounds).voltages(circuit, sources)
        return flow._replace(voltages=parts)

    def __call__(self, flows: list[Flow]) -> Array:
        """Return the parts of the potentials, with a column for each flow."""
        if self.circuit.needs_true_grounds:
            flows = list(map(self._grounded, flows))
        if any(flow.voltages is None and len(flow.nodes) for flow in flows):
            rows = self._of_terminals if self._saves_solves else None
            parts = self._solve(flows) if rows is None else self._combine(flows, rows)[None]
            return np.ascontiguousarray(parts)
        given = {k: flow.voltages for k, flow in enumerate(flows) if flow.voltages is not None}
        parts = np.zeros((max(map(len, given.values()), default=1), self.circuit.n, len(flows)))
        for column, own in given.items():
            parts[: len(own), :, column] = own
        return parts
