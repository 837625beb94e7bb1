"""The fits of the two likelihood models, whose errors differ from those of least squares."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array

from .fit import Fit
from .races import Races, evaluate


@dataclass(frozen=True)
class GameFit(Fit):
    """A fit whose own errors take every result for a win or a loss."""

    def _dispersion(self) -> float:
        # The model's variance of a result y is its true variance plus the mean of y (1 - y).
        weight, outcome = self.votes.weight, self.votes.outcome
        misfit = 1 + weight @ (outcome - self.expected[self.merged.group]) ** 2  # and a win or two
        unfitted = max(1 - self.hessian.rank / weight.sum(), 0)
        return float(misfit / (misfit + unfitted * weight @ (outcome * (1 - outcome))))


@dataclass(frozen=True, kw_only=True)
class RaceFit(Fit):
    """A fit whose independent observations are races, not the pairs in them."""

    races: Races

    def games(self) -> Array:
        """Count each item's races."""
        return np.bincount(self.races.item, self.races.weight[self.races.race], self.races.n)

    def _observed(self) -> Array:
        return np.asarray(np.diff(self.races.starts) > 0)

    def _by_entry(self, cluster: Array | None, values: Array) -> sp.csr_array:
        """Sum a value of the entries, for each cluster or else each race, and for each vertex."""
        race = self.races.race
        label = race if cluster is None else cluster[self._observed().cumsum()[race] - 1]
        shape = label.max() + 1, self.hessian.network.n
        return sp.csr_array((values, (label, self.races.item)), shape)

    def _presence(self, cluster: Array) -> sp.csr_array:
        return self._by_entry(cluster, self.races.weight[self.races.race])[:, : self.races.n]

    def _gradients(self, cluster: Array | None) -> sp.csr_array:
        weight, choices = self.races.weight[self.races.race], evaluate(self.races, self.scores)[1]
        size = np.sqrt(weight) if cluster is None else weight  # a weight counts as so many repeats
        return self._by_entry(cluster, size * choices.residual)
