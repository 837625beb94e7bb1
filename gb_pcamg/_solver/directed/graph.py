"""The graph of a Markov chain: what its states can reach, and the jump chain on some of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row
from gb_pcamg._runtime.threads import map_rows

from ..operator.directed import Arcs, directed_system, reachable
from ..operator.groups import renumbered
from ..operator.scan import read_only
from ..operator.system import System

_NAMED = 5  # states in a message


def named(states: Array) -> str:
    """List a few states for a message."""
    more = f" and {len(states) - _NAMED:,} more" if len(states) > _NAMED else ""
    return (
        f"{'states' if len(states) > 1 else 'state'} {', '.join(map(str, states[:_NAMED]))}{more}"
    )


class Jumps(NamedTuple):
    """The chances of the next move from some states. A move to any other state is ground."""

    states: Array
    arcs: Arcs
    inner: Array  # the chance of a move to one of them,
    ground: Array  # and to another, each summed by itself so that nothing cancels

    def system(self) -> System:
        """Make the system I - P."""
        return directed_system(self.arcs, 1.0, self.inner, self.ground)


@kernel
def _restrict(begin: int, end: int, W: Arcs, outflow: Array, number: Array, jumps: Jumps) -> None:
    """Copy the rows of the states with a number, or only count them if there is no room yet."""
    (indptr, indices, values), fills = jumps.arcs, len(jumps.inner) > 0
    for i in range(begin, end):
        own = number[i]
        if own >= 0:
            place, inner, ground = indptr[own] if fills else 0, 0.0, 0.0
            for k in row(W.indptr, i):
                j = number[W.indices[k]]
                if j < 0:
                    ground += W.values[k] / outflow[i]
                elif j != own:
                    if fills:
                        chance = values[np.uint64(place)] = W.values[k] / outflow[i]
                        indices[np.uint64(place)], inner = j, inner + chance
                    place += 1
            if fills:
                jumps.inner[own], jumps.ground[own] = inner, ground
            else:
                indptr[own + 1] = place


class StateGraph:
    """Checked rates, with each state's outflow: the sum of its rates to the others."""

    def __init__(self, arcs: Arcs, outflow: Array) -> None:
        self.arcs, self.outflow, self.n = arcs, outflow, len(outflow)

    @classmethod
    def of(cls, arcs: Arcs) -> "StateGraph":
        """Sum the outflows of some rates."""
        source = np.repeat(np.arange(n := len(arcs.indptr) - 1), np.diff(arcs.indptr))
        return cls(arcs, np.bincount(source, np.where(source == arcs.indices, 0, arcs.values), n))

    @cached_property
    def reversed(self) -> Arcs:
        """The rates into each state."""
        return self.arcs.reversed()

    def reaching(self, targets: Array, avoided: Array | None = None) -> Array:
        """Mark the states from which a path leads to a marked one, and not through ``avoided``."""
        return reachable(self.reversed, targets, avoided)

    def closed_classes(self) -> Array:
        """Number the classes that no rate leaves; -1 marks a transient state."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        count, label = connected_components(self.arcs.matrix(), connection="strong")
        if count == 1:
            return np.zeros(self.n, np.int64)
        source = np.repeat(label, np.diff(self.arcs.indptr))
        is_closed = np.ones(count, bool)
        is_closed[source[source != label[self.arcs.indices]]] = False
        return renumbered(np.where(is_closed[label], label, -1))

    def jumps(self, inside: Array) -> Jumps:
        """Return the jump chain, which leaves out self-loops, on some marked states."""
        states, none = np.flatnonzero(inside), np.empty(0)
        number, indptr = np.full(self.n, -1, np.int32), np.zeros(len(states) + 1, np.int64)
        number[states] = np.arange(len(states))
        counts = Jumps(states, Arcs(indptr, np.empty(0, np.uint32), none), none, none)
        map_rows(_restrict, self.arcs, self.outflow, number, counts)
        entries = np.cumsum(indptr, out=indptr)[-1]
        arcs = Arcs(indptr, np.empty(entries, np.uint32), np.empty(entries))
        jumps = Jumps(states, arcs, *np.empty((2, len(states))))
        map_rows(_restrict, self.arcs, self.outflow, number, jumps)
        return jumps._replace(arcs=Arcs(indptr, *map(read_only, arcs[1:])))
