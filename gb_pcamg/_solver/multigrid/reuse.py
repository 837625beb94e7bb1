"""The aggregates of a setup, which similar weights on the same edges can reuse."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array

from ..operator.system import Laplacian
from ..semiring.galerkin import Aggregates

_SAMPLED_EDGES = 2048


@np.errstate(divide="ignore")  # a dead end of a directed graph has no diagonal
def _strengths(L: Laplacian, i: Array, j: Array, weights: Array) -> Array:
    return np.asarray(abs(weights) * (1 / L.diagonal[i] + 1 / L.diagonal[j]))


class Aggregation(NamedTuple):
    """A numbering and the aggregates of each level, with some strengths that they were made for."""

    order: Array
    aggregates: list[Aggregates]
    sample: tuple[Array, Array]
    strengths: Array

    @classmethod
    def of(cls, L: Laplacian, order: Array, aggregates: list[Aggregates]) -> "Aggregation":
        """Record the aggregates of a Laplacian, and the strengths of a sample of its edges."""
        count = _SAMPLED_EDGES if len(L.indices) else 0
        entries = np.random.default_rng(0).integers(max(len(L.indices), 1), size=count)
        i, j = np.searchsorted(L.indptr, entries, "right") - 1, L.indices[entries].astype(np.int64)
        i, j, weights = i[i != j], j[i != j], L.values[entries[i != j]]
        return cls(order, aggregates, (i, j), _strengths(L, i, j, weights))

    def suit(self, L: Laplacian) -> bool:
        """Return whether the aggregates will cost fewer extra iterations than new ones would."""
        if not len(self.strengths):
            return False
        entries = sp.csr_array((L.values, L.indices.view(np.int32), L.indptr), (L.n, L.n))
        old, new = self.strengths, _strengths(L, *self.sample, entries[self.sample])
        most = tuning.CHANGED_STRENGTH
        return bool(np.mean((new > most * old) | (old > most * new)) <= tuning.CHANGED_EDGES)
