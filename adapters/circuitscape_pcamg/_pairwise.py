"""The pairwise mode: 1 A enters at the later of two focal points, and leaves at the earlier."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import gb_pcamg

from ._circuit import Circuit
from ._files import Array, warn
from ._flows import Flow, potentials_fit, reduced
from ._focus import Focus
from ._modes import Mode, Outcome
from ._solves import Grounded, Solver

_MANY_POINTS = 32  # whose resistances repay an elimination of their own
_FLOPS_PER_NODE = 10**5  # dense arithmetic that takes as long as a separate solve, for each node
_MOST_CONDITION = 1e9  # of a reduced graph whose inverse keeps seven digits


class _Pairs(Mode):
    def __init__(self, circuit: Circuit, focus: Focus) -> None:
        self.circuit, self.focus, self.pairs = circuit, focus, focus.pairs()

    def arranged(self, results: Array) -> Array:
        matrix, (a, b) = np.eye(len(self.focus.ids)) - 1, self.pairs.T
        matrix[a, b] = matrix[b, a] = results
        return matrix


def _summed_currents(
    circuit: Circuit, solver: Any, places: Array, counts: Array, sharing: dict[str, Any]
) -> tuple[Array, sp.coo_array]:
    """Sum the currents of all pairs of points: at the nodes, and for a network along the edges.

    Each of the ``places`` holds ``counts`` points. Betweenness counts every pair both ways.
    """
    listed = places.repeat(counts)
    ending = counts * (len(listed) - counts)  # the pairs whose 1 A enters at each place
    if circuit.is_raster:
        through = gb_pcamg.current_flow_betweenness(solver, listed, listed, **sharing) / 2
        edges = sp.coo_array(solver.shape)
    else:
        edges = gb_pcamg.edge_current_flow_betweenness(solver, listed, listed, **sharing) / 2
        through = edges.sum(axis=1) / 2
        through[places] = (through[places] - ending / 2).clip(0)
    if not circuit.settings.set_focal_node_currents_to_zero:
        through[places] += ending
    return through, edges.tocoo()


class Points(_Pairs):
    """Pairs of single nodes. Their resistances, and their summed currents, take a solve a point."""

    def __init__(
        self, circuit: Circuit, focus: Focus, summed: bool, n_jobs: int | None, verbose: bool
    ) -> None:
        super().__init__(circuit, focus)
        nodes = np.concatenate(focus.members)
        self.ends, self.terminals = nodes[self.pairs], np.unique(nodes)
        self.known = self.resistances = np.full(len(self.pairs), -1.0)
        summed &= len(self.pairs) == len(nodes) * (len(nodes) - 1) // 2
        through, branches = np.zeros(circuit.n), sp.csr_array(shape := (circuit.n, circuit.n))
        u, v = circuit.component[self.ends].T
        is_joined = (u == v) & circuit.alive[self.ends[:, 0]]
        for label in np.unique(u[is_joined]):
            part, own = np.flatnonzero(circuit.component == label), is_joined & (u == label)
            A = circuit.adjacency if len(part) == circuit.n else circuit.adjacency[part][:, part]
            points, pairs = np.unique(self.ends[own], return_inverse=True)
            pairs, places = pairs.reshape(-1, 2), np.searchsorted(part, points)
            if len(points) == 1:
                self.resistances[own] = 0
                continue
            small = reduced(A, places) if circuit.is_raster and len(points) > _MANY_POINTS else None
            solver = Solver(circuit, len(points), A).laplacian if summed or small is None else None
            if summed:
                potentials_fit(len(part), len(points))  # betweenness makes its own blocks
                counts = np.bincount(np.searchsorted(points, nodes[np.isin(nodes, points)]))
                sharing = {"n_jobs": n_jobs, "verbose": verbose}
                through[part], edges = _summed_currents(circuit, solver, places, counts, sharing)
                branches += sp.csr_array((edges.data, (part[edges.row], part[edges.col])), shape)
            graph, pairs = (solver, places[pairs]) if small is None else (small, pairs)
            self.resistances[own] = gb_pcamg.effective_resistance(
                graph, pairs, n_jobs=n_jobs, verbose=verbose and small is None
            )
        self.sums = (through, branches) if summed else None

    def outcome(self, task: int) -> Outcome:
        ends, resistance = self.ends[task], self.resistances[task]
        if resistance <= 0:
            return resistance, None if resistance < 0 else Flow(anchors=ends, levels=np.zeros(2))
        return resistance, Flow(ends, np.array([-1.0, 1.0]), ends[:1], np.zeros(1))


class Regions(_Pairs):
    """Pairs of regions, of which only the two in hand are merged.

    A merged region acts as injections at its contacts that bring them all to one voltage. With the
    Green's function among all contacts, those are a small dense problem for each pair, and the
    graph stays the same. Where that would cost more, each pair is merged and solved apart.
    """

    def __init__(self, circuit: Circuit, focus: Focus) -> None:
        super().__init__(circuit, focus)
        self.contacts = [circuit.contacts(members) for members in focus.members]
        self.terminals = np.unique(np.concatenate([nodes for nodes, _ in self.contacts]))
        sizes = np.array([len(nodes) for nodes, _ in self.contacts], float)[self.pairs].sum(axis=1)
        dense = len(self.terminals) ** 3 + (sizes**3).sum()
        separate = _FLOPS_PER_NODE * circuit.n * (len(self.pairs) - 2)  # beyond the two factors
        self.green = self._green() if 0 < dense < separate else None
        if self.green is None:
            self.terminals = self.terminals[:0]

    def _green(self) -> Array | None:
        """Invert the reduced Laplacian, with a node of each component tied to ground."""
        if (small := reduced(self.circuit.adjacency, self.terminals)) is None:
            return None
        degree, L = small.sum(axis=1), small.toarray(order="F")
        first = np.unique(self.circuit.component[self.terminals], return_index=True)[1]
        diagonal = degree.copy()
        diagonal[first] += np.where(degree[first] > 0, degree[first], degree.max() or 1)
        L *= -1
        np.fill_diagonal(L, diagonal)
        factor, failed = scipy.linalg.lapack.dpotrf(L, overwrite_a=True)
        if not (failed or self.circuit.needs_true_grounds):
            green = scipy.linalg.lapack.dpotri(factor, overwrite_c=True)[0]
            if (diagonal * green.diagonal()).max() < _MOST_CONDITION:
                green += np.triu(green, 1).T
                return green.T
        warn("the resistances spread too widely for regions to share a factor; solving pairs apart")
        return None

    def outcome(self, task: int) -> Outcome:
        circuit, (a, b) = self.circuit, self.pairs[task]
        low, high = self.focus.members[a], self.focus.members[b]
        if circuit.alive[low].any() and circuit.alive[high].any() and np.isin(low, high).any():
            return 0, Flow()
        nodes, series = map(np.concatenate, zip(self.contacts[a], self.contacts[b], strict=True))
        is_high = np.arange(len(nodes)) >= len(self.contacts[a][0])
        label = circuit.component[nodes]
        if not len(shared := np.intersect1d(label[is_high], label[~is_high])):
            return -1, None
        injections, voltages = np.zeros(len(nodes)), None
        if self.green is None:
            voltages = self._merged_voltages(low, high)
            resistance, fringe = voltages[:, high[0]].sum(), series > 0
            drops = voltages[:, np.where(is_high, high[0], low[0])] - voltages[:, nodes]
            injections[fringe] = drops.sum(axis=0)[fringe] / series[fringe]
        else:
            used = np.isin(label, shared)
            place = np.searchsorted(self.terminals, nodes[used])
            # The injections sum to zero on each component, whose level is unknown in return.
            border = label[used, None] == shared
            inner = self.green[np.ix_(place, place)] + np.diag(series[used])
            system = np.block([[inner, border], [border.T, np.zeros((len(shared),) * 2)]])
            at_one_volt = np.linalg.solve(system, np.r_[is_high[used], np.zeros(len(shared))])
            injections[used] = at_one_volt[: len(place)]
            resistance = 1 / injections[is_high].sum()
            injections *= resistance
        levels = np.where(is_high, resistance, 0) - series * injections
        regions = (low, 0.0), (high, resistance)
        return resistance, Flow(nodes, injections, nodes, levels, regions, voltages)

    def _merged_voltages(self, low: Array, high: Array) -> Array:
        merged, new = self.circuit.merged([low, high])
        sources, grounds = np.zeros((2, merged.n))
        sources[new[high[0]]], grounds[new[low[0]]] = 1, np.inf
        grounded = Grounded.of(merged.adjacency, grounds)
        del merged  # a third copy of the graph
        return grounded.voltages(self.circuit, sources)[:, new]
