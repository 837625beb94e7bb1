"""Parts of the pseudo-inverse by selected inversion, which finds the diagonal and every edge."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.progress import progress
from gb_pcamg._runtime.warn import report_error
from gb_pcamg._solver.cholesky.factor import Factor, Resistances
from gb_pcamg._solver.engine.choice import Reading, choose_reading, is_worth_inverting
from gb_pcamg._solver.operator.groups import largest_in_groups

from .solves import BySolves

# The relative error that rounding alone may leave in the checks of a selected inversion.
_ROUNDING = 1e-11
# An entry of the diagonal below this share of its terms is found again from a better anchor.
_CANCELLED = 1e-5
# An anchor is tied to ground by this many times its degree, which is as good as a short circuit.
_TIED = 2.0**120
# Each new anchor gains about twelve orders of magnitude, of the six hundred that there are.
_MOST_ANCHORS = 50


@dataclass
class ByFactor(BySolves):
    """Parts of L+, by selected inversion of a factor where that is cheaper than solves with it."""

    factor: Factor

    def _invert(self, anchors: Array | None = None) -> Resistances:
        """Invert the factor, or that of the same graph with some ``anchors`` tied to ground."""
        factor, system = self.factor, self.network.system
        if anchors is not None:
            L = system.laplacian
            ground, mean_weight = L.ground.copy(), system.mean_weight.copy()
            ground[anchors] = np.minimum(L.diagonal[anchors], 1e307 / _TIED) * _TIED
            mean_weight[system.component[anchors]] = 0
            L = L._replace(ground=ground, diagonal=L.diagonal + ground - L.ground)
            grounded = replace(system, laplacian=L, mean_weight=mean_weight)
            engine = self.network.engine.reweighted(grounded)
            factor = engine.factor("estimate with resistance_sketch")
        with progress(self.network.jobs.verbose, "factoring", 1) as advance:
            found = factor.resistances(advance)
        if not found.error <= max(self.network.rtol, _ROUNDING):
            report_error(
                f"the resistances fail their check by {found.error:.0e}: the weights span more "
                "orders of magnitude than double precision holds. Raise the lightest, or drop them",
                found.error,
                self.network.rtol,
            )
        return found

    def diagonal(self, vertices: Array) -> Array:
        """Return some of the diagonal of L+."""
        costs, count = self.network.engine.costs(self.demand), len(vertices)
        if count < self.network.n and not is_worth_inverting(costs, self.factor, count):
            return super().diagonal(vertices)
        label, mean_weight, _ = self.network.system.null_space
        anchors = None
        for _ in range(_MOST_ANCHORS):
            # L+ measures each vertex from the mean of its component, not from the anchor.
            found = self._invert(anchors)
            to_mean = mean_weight[label] * found.row_sums
            of_mean = mean_weight * np.bincount(label, to_mean, len(mean_weight))
            diagonal = found.to_ground - 2 * to_mean + of_mean[label]
            if not (diagonal < _CANCELLED * found.to_ground).any():
                break
            central = largest_in_groups(-diagonal, label)
            anchors = central[(mean_weight > 0) & (mean_weight < 1)]
        return diagonal[vertices]

    def resistances(self, u: Array, v: Array) -> Array:
        """Return (e_u - e_v)' L+ (e_u - e_v), by paths, by selected inversion or by solves."""
        network, solves = self.network, min(len(u), len(np.union1d(u, v)))
        factor, ways = choose_reading(
            network.engine.costs(self.demand), self.factor, len(u), solves
        )
        if ways[0] is Reading.INVERSION:
            if ((network.adjacency[u, v] > 0) | (u == v)).all():
                return np.asarray(self.edge_resistances()[u, v])
            del ways[0]
        if ways[0] is Reading.SOLVES or not (paths := factor.paths()):
            return super().resistances(u, v)
        with progress(network.jobs.verbose, "pairs", len(u)) as advance:
            return paths.resistances(factor.compute()[0], np.column_stack([u, v]), advance)

    def resistances_to(self, vertex: int) -> Array:
        """Return the resistances to one vertex of a connected graph, without cancellation."""
        resistance = self._invert(np.array([vertex])).to_ground
        resistance[vertex] = 0
        return resistance

    def edge_resistances(self) -> sp.csr_array:
        """Return the resistance across each edge."""
        return self.network.on_entries(self._invert().across)
