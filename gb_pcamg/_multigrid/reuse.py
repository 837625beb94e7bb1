"""The choices of a setup, which other weights on the same edges can keep while they are similar."""

from typing import NamedTuple

import numpy as np

from .._coarsening.aggregation import Aggregates
from .._operator.system import Laplacian
from .._runtime import tuning
from .._runtime.jit import Array, kernel

_SAMPLED_EDGES = 2048


@kernel
def _look_up(L: Laplacian, first: Array, second: Array, strengths: Array) -> None:
    for s in range(len(first)):
        i, j = first[s], second[s]
        low, high = L.indptr[i], L.indptr[i + 1]
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if L.indices[middle] <= j else (low, middle)
        weight = abs(L.values[low]) if low < high and L.indices[low] == j else 0.0
        strengths[s] = weight * (1 / L.diagonal[i] + 1 / L.diagonal[j])


def _strengths(L: Laplacian, first: Array, second: Array) -> Array:
    _look_up(L, first, second, strengths := np.empty(len(first)))
    return strengths


class Choices(NamedTuple):
    """A numbering and the aggregates of each level, with some strengths that they were made for."""

    order: Array
    aggregates: list[Aggregates]
    sample: tuple[Array, Array]
    strengths: Array

    @classmethod
    def of(cls, L: Laplacian, order: Array, aggregates: list[Aggregates]) -> "Choices":
        """Record the choices that were made for a Laplacian."""
        count = _SAMPLED_EDGES if len(L.indices) else 0
        entries = np.random.default_rng(0).integers(max(len(L.indices), 1), size=count)
        i, j = np.searchsorted(L.indptr, entries, "right") - 1, L.indices[entries].astype(np.int64)
        i, j, weights = i[i != j], j[i != j], abs(L.values[entries[i != j]])
        return cls(order, aggregates, (i, j), weights * (1 / L.diagonal[i] + 1 / L.diagonal[j]))

    def suit(self, L: Laplacian) -> bool:
        """Tell whether the aggregates will cost fewer extra iterations than new ones would."""
        if not len(self.strengths):
            return False
        old, new, most = self.strengths, _strengths(L, *self.sample), tuning.CHANGED_STRENGTH
        return bool(np.mean((new > most * old) | (old > most * new)) <= tuning.CHANGED_EDGES)
