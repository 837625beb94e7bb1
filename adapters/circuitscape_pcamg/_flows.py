"""The voltages and currents that injections cause, for blocks of them on one kept solver."""

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np
import psutil
import scipy.sparse as sp

import gb_pcamg

from ._circuit import Circuit
from ._files import Array, warn

_LANES = 8  # the columns that one thread solves together
_BLOCK_ENTRIES = 2**26  # 0.5 GB
_REPAYS_A_FACTOR = 8  # solves, on a raster
_NONE = np.zeros(0, int)


class Flow(NamedTuple):
    """The currents that enter a circuit, and what is known of its voltages."""

    nodes: Array = _NONE
    injections: Array = _NONE
    anchors: Array = _NONE  # nodes that fix the level of their components
    levels: Array = _NONE
    regions: tuple[tuple[Array, float], ...] = ()  # each carries 1 A, at one voltage
    voltages: Array | None = None  # of all nodes, if they took a solve of their own


def block_width(n: int) -> int:
    """Return the columns of one solve: enough for all threads, as far as they fit."""
    return _LANES * max(min(gb_pcamg.thread_count(), _BLOCK_ENTRIES // (_LANES * n)), 2)


def potentials_fit(n: int, count: int) -> bool:
    """Tell whether the memory holds the potentials of some points, and say so if it does not."""
    if not (fits := 8 * n * count < psutil.virtual_memory().available / 3):
        warn("the potentials of all points do not fit in memory; going on in blocks")
    return fits


def solver_for(
    circuit: Circuit, solves: int, adjacency: sp.csr_array, ground: Array | None = None
) -> gb_pcamg.LaplacianSolver:
    """Set up for a part of a circuit, with a factor if that is asked for or repaid, and fits."""
    is_repaid = circuit.is_raster and solves >= _REPAYS_A_FACTOR
    if is_repaid or "amg" not in circuit.settings.solver:
        try:
            return gb_pcamg.LaplacianSolver.from_adjacency(adjacency, ground, method="direct")
        except MemoryError:
            warn("a factor does not fit in memory; going on by multigrid, which is slower")
    return gb_pcamg.LaplacianSolver.from_adjacency(adjacency, ground)


def reduced(adjacency: sp.csr_array, keep: Array) -> sp.csr_array | None:
    """Return the Kron reduction onto some nodes, or None if it does not fit."""
    try:
        return gb_pcamg.kron_reduction(adjacency, keep)
    except MemoryError:
        warn("a factor for all focal points does not fit in memory; going on by separate solves")
        return None


def grounded_voltages(circuit: Circuit, A: sp.csr_array, sources: Array, grounds: Array) -> Array:
    """Solve with conductances to ground, of which the infinite ones fix their nodes at 0 V."""
    free, voltages = np.flatnonzero(np.isfinite(grounds)), np.zeros(len(sources))
    if sources[free].any():
        rows = A[free]
        solver = solver_for(circuit, 1, rows[:, free], grounds[free] + rows @ np.isinf(grounds))
        voltages[free] = solver.solve(sources[free]).x
    return voltages


@numba.njit(nogil=True)
def _add_half_currents(indptr: Array, indices: Array, weights: Array, x: Array, out: Array,
                       start: int, stop: int) -> None:  # fmt: skip
    for node in range(start, stop):
        own, total = x[node], out[node]
        for entry in range(indptr[node], indptr[node + 1]):
            other, half = x[indices[entry]], weights[entry] / 2
            for column in range(len(own)):
                total[column] += half * abs(own[column] - other[column])


def node_currents(circuit: Circuit, flows: list[Flow], x: Array) -> Array:
    """Return the current through each node: half of all that enters or leaves it."""
    A, currents, threads = circuit.adjacency, np.zeros(x.shape), gb_pcamg.thread_count()
    cuts = np.linspace(0, circuit.n, threads + 1).astype(int)

    def add(start: int, stop: int) -> None:
        _add_half_currents(A.indptr, A.indices, A.data, x, currents, start, stop)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(add, cuts[:-1], cuts[1:]))
    settings = circuit.settings
    shows_focus = settings.scenario == "advanced" or not settings.set_focal_node_currents_to_zero
    for flow, column in zip(flows, currents.T, strict=True):
        np.add.at(column, flow.nodes, abs(flow.injections) / 2)
        if not (shows_focus or flow.regions):
            column[flow.nodes] = 0
        for members, _ in flow.regions:
            column[members] = shows_focus
    return currents


def levelled(circuit: Circuit, flow: Flow, potential: Array) -> Array:
    """Turn a potential, which is known up to a constant on each component, into voltages."""
    shift = np.zeros(circuit.n)
    shift[circuit.component[flow.anchors]] = flow.levels - potential[flow.anchors]
    voltages = potential + shift[circuit.component]
    voltages[flow.anchors] = flow.levels
    for members, level in flow.regions:
        voltages[members] = level
    return voltages


class Potentials:
    """Potentials for ``count`` flows that all enter at some ``terminals``.

    With fewer terminals than flows, each terminal takes a solve and the flows combine those.
    """

    def __init__(self, circuit: Circuit, terminals: Array, count: int, workers: int) -> None:
        self.circuit, self.terminals, self.count = circuit, terminals, count
        self.workers = workers

    @cached_property
    def is_combined(self) -> bool:
        """Whether the potentials of the terminals save solves, and fit."""
        solves = len(self.terminals)
        return solves < self.count and potentials_fit(self.circuit.n, solves * self.workers)

    @cached_property
    def _solver(self) -> gb_pcamg.LaplacianSolver:
        solves = len(self.terminals) if self.is_combined else self.count
        return solver_for(self.circuit, solves, self.circuit.adjacency)

    def _solve(self, flows: list[Flow]) -> Array:
        b = np.zeros((self.circuit.n, len(flows)))
        for flow, column in zip(flows, b.T, strict=True):
            np.add.at(column, flow.nodes, flow.injections)
        return self._solver.solve(b, inconsistent="project").x

    @cached_property
    def _of_terminals(self) -> Array:
        rows = np.empty((len(self.terminals), self.circuit.n))
        units = [Flow(node, np.ones(1)) for node in self.terminals[:, None]]
        width = block_width(self.circuit.n)
        for start in range(0, len(units), width):
            rows[start : start + width] = self._solve(units[start : start + width]).T
        return rows

    def _combine(self, flows: list[Flow]) -> Array:
        weights = np.zeros((len(self.terminals), len(flows)))
        for flow, column in zip(flows, weights.T, strict=True):
            np.add.at(column, np.searchsorted(self.terminals, flow.nodes), flow.injections)
        used = weights.any(axis=1)
        if used.mean() > 0.25:  # a copy of the rows in use would cost more than it saves
            return self._of_terminals.T @ weights
        return self._of_terminals[used].T @ weights[used]

    def __call__(self, flows: list[Flow]) -> Array:
        """Return a column for each flow."""
        if any(flow.voltages is None and len(flow.nodes) for flow in flows):
            return np.ascontiguousarray((self._combine if self.is_combined else self._solve)(flows))
        zero = np.zeros(self.circuit.n)
        return np.column_stack([zero if f.voltages is None else f.voltages for f in flows])
