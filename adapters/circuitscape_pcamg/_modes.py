"""What a mode is, and those of one-to-all, all-to-one and advanced."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from ._circuit import Circuit
from ._files import Array, warn
from ._flows import Flow, reduced
from ._focus import Focus
from ._solves import Grounded

Outcome = tuple[float, Flow | None]  # the result, and the flow if there is a map of it


class Mode(ABC):
    """Numbered tasks on one circuit, each with a result and a flow."""

    circuit: Circuit
    terminals: Array = np.zeros(0, int)  # the sorted nodes where flows without voltages enter
    known: Array | None = None  # all the results, if they come without the tasks
    sums: tuple[Array, sp.csr_array] | None = None  # likewise the currents of nodes and edges

    @abstractmethod
    def outcome(self, task: int) -> Outcome:
        """Carry out a task."""

    def arranged(self, results: Array) -> Array:
        """Lay out the results of all tasks."""
        return results


class _Focal(Mode):
    """A task for each focal point, on a circuit whose regions are merged."""

    def __init__(self, circuit: Circuit, focus: Focus, nodes: Array) -> None:
        self.circuit, self.focus, self.nodes = circuit, focus, nodes
        self.terminals = np.unique(nodes)

    def _reaches(self, task: int) -> Array:
        """Tell which points lie on other nodes of the same component."""
        label = self.circuit.component[self.nodes]
        return (label == label[task]) & (self.nodes != self.nodes[task])


class OneToAll(_Focal):
    """Current enters at one point, and its partners are grounded."""

    def __init__(self, circuit: Circuit, focus: Focus, nodes: Array) -> None:
        super().__init__(circuit, focus, nodes)
        reduces = circuit.is_raster and not circuit.needs_true_grounds
        self.small = reduced(circuit.adjacency, self.terminals) if reduces else None

    def outcome(self, task: int) -> Outcome:
        partners, strength = self.focus.included[task], self.focus.strengths[task]
        sinks = np.unique(self.nodes[partners & self._reaches(task)])
        if not len(sinks):
            return -1, Flow() if partners.any() else None
        nodes = np.r_[self.nodes[task], sinks]
        A, place = self.circuit.adjacency, nodes
        if self.small is not None:
            A, place = self.small, np.searchsorted(self.terminals, nodes)
        sources, grounds = np.zeros((2, A.shape[0]))
        sources[place[0]], grounds[place[1:]] = (sent := strength or 1), np.inf
        x = (parts := Grounded.of(A, grounds).voltages(self.circuit, sources)).sum(axis=0)
        flow = Flow(nodes, np.r_[sent, -(A[place[1:]] @ x)], sinks, np.zeros(len(sinks)))
        flow = flow._replace(voltages=parts if self.small is None else None)
        return x[place[0]] / sent, flow if strength else Flow()


class AllToOne(_Focal):
    """One point is grounded, and current enters at its partners."""

    def __init__(self, circuit: Circuit, focus: Focus, nodes: Array) -> None:
        super().__init__(circuit, focus, nodes)
        self.of_excluded = float("variable_source_file" in circuit.settings.inputs)
        if self.of_excluded and focus.included.sum() < len(nodes) * (len(nodes) - 1):
            warn("with variable strengths, excluded partners still inject 1 A, as in Circuitscape")

    def outcome(self, task: int) -> Outcome:
        partners, ground = self.focus.included[task], self.nodes[[task]]
        if not partners.any():
            return -1, None
        reached = self._reaches(task)
        currents = np.where(partners, self.focus.strengths, self.of_excluded)[reached]
        if not currents.any():
            return -1, Flow()
        nodes, place = np.unique(self.nodes[reached], return_inverse=True)
        injections = np.r_[np.bincount(place, currents), -currents.sum()]
        return 0, Flow(np.r_[nodes, ground], injections, ground, np.zeros(1))


class Advanced(Mode):
    """Any sources and grounds, at once."""

    def __init__(self, circuit: Circuit, sources: Array, grounds: Array) -> None:
        self.circuit, self.sources, self.grounds = circuit, sources, grounds

    def outcome(self, task: int) -> Outcome:
        circuit, sources, grounds = self.circuit, self.sources, self.grounds
        A, label, is_direct = circuit.adjacency, circuit.component, np.isinf(grounds)
        is_driven = np.bincount(label, sources != 0)[label] > 0
        parts = Grounded.of(A, np.where(is_driven, grounds, np.inf)).voltages(circuit, sources)
        x = parts.sum(axis=0)
        drained = np.where(is_direct, sources + A @ x, np.where(is_direct, 0, grounds) * x)
        passing = abs(sources) + abs(drained)
        return 0, Flow(nodes := np.flatnonzero(passing), passing[nodes], voltages=parts)
