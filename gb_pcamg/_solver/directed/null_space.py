"""The null spaces of a directed Laplacian, which has one dimension for each closed class.

On the left, the null vector of a class is its stationary vector. On the right, it is the chance of
ending in that class. With both, a solve gives the pseudo-inverse's answer, as it does without
direction.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import collected_misses

from ..engine.engine import Engine
from ..engine.methods import Method
from ..operator.directed import Arcs, directed_system
from ..operator.groups import renumbered
from ..operator.scan import read_only
from ..operator.system import Direction, System
from .graph import StateGraph
from .stationary import stationary

# A solve checks its residual on the true matrix, so any error in a null vector shows there.
_RTOL = 1e-11
# The right null vectors are dense, so they are found for at most so many classes in a component.
_MOST_CLASSES = 64


def _unit_columns(values: Array, column: Array, states: Array, n: int) -> sp.csr_array:
    """Make a matrix from its entries, and scale each column that has any to length 1."""
    largest = np.zeros(column.max() + 1)
    np.maximum.at(largest, column, abs(values))
    values = values / np.where(largest > 0, largest, 1)[column]
    lengths = np.sqrt(np.bincount(column, values**2))
    return sp.csr_array((values / lengths.clip(1)[column], (states, column)), (n, len(lengths)))


def _right_basis(graph: StateGraph, ground: Array, pins: Array, method: Method) -> sp.csr_array:
    """Find the chances of ending at each pinned state. A column serves one in every component."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    component = connected_components(graph.arcs.matrix(), directed=False)[1]
    anchors = np.flatnonzero(pins)[np.argsort(component[pins > 0], kind="stable")]
    turn = np.arange(len(anchors)) - np.searchsorted(component[anchors], component[anchors])
    basis = sp.csr_array((graph.n, 0))
    if turn.max() >= _MOST_CLASSES:
        return basis
    chances = np.ones((graph.n, 1))
    if turn.any() or ground.any():
        b = np.zeros((graph.n, turn.max() + 1))
        b[anchors, turn] = pins[anchors]
        loops = graph.arcs.matrix().diagonal()
        system = directed_system(graph.arcs, 1.0, graph.outflow, ground + pins, loops=loops)
        chances = Engine(system, method).multiply(b, _RTOL / 100)
    for k, h in enumerate(chances.T):  # Gram-Schmidt, in all components at once
        states = np.flatnonzero(np.isin(component, component[anchors[turn == k]]))
        for _ in range(2):
            h = h - basis @ (basis.T @ h)
        columns = _unit_columns(h[states], renumbered(component[states]), states, graph.n)
        basis = sp.hstack([basis, columns], "csr")
    return basis


def with_null_space(system: System, method: Method) -> System:
    """Find the closed classes without ground of a directed system, and any null vectors."""
    assert system.direction
    (is_transposed, ground, _), L = system.direction, system.laplacian
    if (ground > 0).all():
        return system
    given = Arcs(L.indptr, L.indices, read_only(L.adjacency().data))
    graph = StateGraph.of(given.reversed() if is_transposed else given)
    if is_transposed:
        graph.reversed = given
    if (drains := graph.reaching(ground > 0)).all():
        return system
    label = renumbered(np.where(drains, -1, graph.closed_classes()))
    jumps, outflow = graph.jumps(label >= 0), np.where(graph.outflow > 0, graph.outflow, 1)
    states, pins = jumps.states, np.zeros(L.n)
    with collected_misses():
        found = stationary(jumps, label[states], _RTOL, method)
        pins[states[found.anchors]] = outflow[states[found.anchors]]
        right = _right_basis(graph, ground, pins, method)
    left = _unit_columns(found.visits / outflow[states], label[states], states, L.n)
    bases = (right, left) if is_transposed else (left, right)
    return replace(system, direction=Direction(is_transposed, ground + pins, bases))
