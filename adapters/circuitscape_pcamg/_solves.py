"""Solves whose currents, and not only whose voltages, are right.

Beyond a resistance of 1e15, the last bit of a voltage drives 0.1 A through a cell of 1 ohm. So
voltages come as a stack of parts, which add up to them: one, or two if Kirchhoff's law needs that.
"""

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
                self.laplacian = set_up(adjacency, ground, method="direct")
                return
            except MemoryError:
                warn("a factor does not fit in memory; going on by multigrid, which is slower")
        self.laplacian = set_up(adjacency, ground, solves=max(solves, 1))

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


def grounded_voltages(circuit: Circuit, A: sp.csr_array, sources: Array, grounds: Array) -> Array:
    """Solve with conductances to ground, of which the infinite ones fix their nodes at 0 V."""
    if not sources[free := np.flatnonzero(np.isfinite(grounds))].any():
        return np.zeros((1, len(sources)))
    rows = A[free]
    solver = Solver(circuit, 1, rows[:, free], grounds[free] + rows @ np.isinf(grounds))
    found = solver.parts(sources[free, None])[..., 0]
    parts = np.zeros((len(found), len(sources)))
    parts[:, free] = found
    return parts
