"""Solves whose currents, and not only whose voltages, are right.

Beyond a resistance of 1e15, the last bit of a voltage drives 0.1 A through a cell of 1 ohm. So
voltages come as a stack of parts, which add up to them: one, or two if Kirchhoff's law needs that.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import gb_pcamg

from ._circuit import Circuit
from ._files import Array, warn

_MOST_LEAK = 1e-6  # the share of the current that may go missing at the nodes
_CORRECTIONS = 4


def edge_currents(edges: sp.coo_array, parts: Array) -> Array:
    """Return the current along each edge, from its row to its column."""
    return edges.data * (parts[:, edges.row] - parts[:, edges.col]).sum(axis=0)


class Solver:
    """A part of a circuit, set up for its solves, or with a factor that is asked for and fits."""

    def __init__(
        self, circuit: Circuit, solves: int, adjacency: sp.csr_array, ground: Array | None = None
    ) -> None:
        self.adjacency, self.ground = adjacency, ground
        set_up = gb_pcamg.LaplacianSolver.from_adjacency
        if "amg" not in circuit.settings.solver:
            try:
                self.laplacian = set_up(adjacency, ground, method="direct", copy=False)
                return
            except MemoryError:
                warn("a factor does not fit in memory; going on by multigrid, which is slower")
        self.laplacian = set_up(adjacency, ground, solves=max(solves, 1), copy=False)

    def parts(self, b: Array) -> Array:
        """Return the parts of the voltages for a block of injections that have a solution."""
        solution = self.laplacian.solve(b, inconsistent="project")
        if solution.residual <= _MOST_LEAK:
            return solution.x[None]
        parts, edges = np.stack([solution.x, np.zeros(b.shape)]), self.adjacency.tocoo()
        for column, own in zip(b.T, np.moveaxis(parts, 2, 0), strict=True):
            for _ in range(_CORRECTIONS):
                leak = column - np.bincount(edges.row, edge_currents(edges, own), len(b))
                leak -= 0 if self.ground is None else self.ground * own.sum(axis=0)
                if np.linalg.norm(leak) <= _MOST_LEAK * np.linalg.norm(column):
                    break
                own[1] += self.laplacian.solve(leak, inconsistent="project").x
            else:
                raise gb_pcamg.ConvergenceError("the currents do not balance")
        return parts


class Grounded(NamedTuple):
    """The nodes of a graph that no infinite conductance to ground fixes at 0 V."""

    free: Array
    adjacency: sp.csr_array
    ground: Array  # with their edges to the fixed nodes

    @classmethod
    def of(cls, A: sp.csr_array, grounds: Array) -> "Grounded":
        """Take the fixed nodes out of a graph."""
        free = np.flatnonzero(np.isfinite(grounds))
        ground = (grounds + A @ np.isinf(grounds))[free]
        return cls(free, A if len(free) == len(grounds) else A[free][:, free], ground)

    def voltages(self, circuit: Circuit, sources: Array) -> Array:
        """Return the parts of all nodes' voltages."""
        if not (b := sources[self.free, None]).any():
            return np.zeros((1, len(sources)))
        found = Solver(circuit, 1, self.adjacency, self.ground).parts(b)[..., 0]
        parts = np.zeros((len(found), len(sources)))
        parts[:, self.free] = found
        return parts
