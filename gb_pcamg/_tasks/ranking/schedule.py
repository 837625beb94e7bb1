"""Validated pairwise comparisons, and the comparison graph that they define."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._solver.operator.containers import (
    as_array,
    as_csr,
    evaluated,
    require_finite,
    require_size,
)
from gb_pcamg._solver.operator.options import require_positive
from gb_pcamg._solver.operator.vertices import vertex_pairs

from .grouping import DENSE_KEYS, distinct

_SAMPLED_ROWS = 1000
_MARGINS = "For a matrix of margins, use hodge_rank"


def per_comparison(values: Any, count: int, name: str, *, table: bool = False) -> Array:
    """Return a finite number for each comparison or, with ``table``, a row of numbers."""
    array = as_array(values, name)
    if array.ndim not in ((1, 2) if table else (1,)) or len(array) != count:
        raise ValueError(f"{name} has shape {array.shape}, but there are {count} comparisons")
    require_finite(array, name)
    return array[:, None] if table and array.ndim == 1 else array


def is_sparse(matrix: Any) -> bool:
    """Return whether the input is a matrix that stores only some entries."""
    return is_graphblas(matrix, "Matrix") or sp.issparse(matrix)


def is_square(rows: Any) -> bool:
    """Return whether the input is a square table with more than one column."""
    if hasattr(rows, "shape"):
        return len(rows.shape) == 2 and rows.shape[0] == rows.shape[1] > 1
    return isinstance(rows, list | tuple) and len(rows) > 1 and np.shape(rows[0]) == (len(rows),)


@dataclass(frozen=True)
class Schedule:
    """A list of comparisons among n items, without self-comparisons or zero weights."""

    n: int
    first: Array
    second: Array
    outcome: Array
    weight: Array
    covariates: Array  # a row for each comparison
    used: Array  # a mask of the caller's comparisons that were kept

    @classmethod
    def of(cls, comparisons: Any, outcomes: Any, weights: Any, covariates: Any, n: Any) -> Self:
        """Validate and convert a list of pairs, or a sparse matrix of wins."""
        comparisons = evaluated(comparisons)
        if is_sparse(comparisons):
            if any(other is not None for other in (outcomes, weights, covariates, n)):
                raise ValueError("a matrix of wins takes no outcomes, weights, covariates or n")
            wins = as_csr(comparisons, "comparisons")[0].tocoo()
            if (wins.data < 0).any():
                raise ValueError(f"a count of wins cannot be negative. {_MARGINS}")
            comparisons, weights, n = np.c_[wins.row, wins.col], wins.data, wins.shape[0]
        elif is_square(comparisons) and len(comparisons) > 2:
            raise ValueError(
                "comparisons must be a list of pairs, but it is a square table. Give a matrix of "
                f"wins as a sparse one: scipy.sparse.csr_array(wins). {_MARGINS}"
            )
        if n is not None:
            require_positive("n", n)
        first, second = vertex_pairs(comparisons, np.inf if n is None else n).reshape(-1, 2).T
        if not (count := len(first)):
            raise ValueError("there are no comparisons; give at least one pair")
        n = int(max(first.max(), second.max())) + 1 if n is None else int(n)
        require_size(n, 2 * count, "the graph of the comparisons")
        outcome, weight = (
            np.ones(count) if values is None else per_comparison(values, count, name)
            for values, name in ((outcomes, "outcomes"), (weights, "weights"))
        )
        if weight.min() < 0 or not weight.any():
            raise ValueError("weights must be non-negative, and not all zero")
        if covariates is None:
            covariates = np.empty((count, 0))
        covariates = per_comparison(covariates, count, "covariates", table=True)
        used = (weight > 0) & (first != second)
        kept = np.array if used.all() else lambda values: values[used]  # a copy either way
        columns = first, second, outcome, weight, covariates
        first, second, outcome, weight, covariates = map(kept, columns)
        return cls(n, first, second, outcome, weight, covariates, used)

    @classmethod
    def of_wins(cls, n: int, winner: Array, loser: Array, weight: Array) -> Self:
        """List wins that need no checks."""
        count = len(weight)
        none, used = np.empty((count, 0)), np.ones(count, bool)
        return cls(n, winner, loser, np.ones(count), weight, none, used)

    def only(self, kept: Array) -> Self:
        """Keep the comparisons of a mask."""
        columns = self.first, self.second, self.outcome, self.weight, self.covariates
        first, second, outcome, weight, covariates = (column[kept] for column in columns)
        return type(self)(self.n, first, second, outcome, weight, covariates, kept)

    def winners_and_losers(self) -> Array:
        """Return a row of each, for results that are all 1 or 0."""
        return np.where(self.outcome > 0, [self.first, self.second], [self.second, self.first])

    def games(self) -> Array:
        """Return the total weight of each item's comparisons."""
        own, other = (np.bincount(side, self.weight, self.n) for side in (self.first, self.second))
        return np.asarray(own + other)

    def as_results(self) -> Self:
        """Return self, after checking that all outcomes lie between 0 (loss) and 1 (win)."""
        if (wrong := (self.outcome < 0) | (self.outcome > 1)).any():
            raise ValueError(
                f"an outcome is {self.outcome[wrong][0]:g}, but results are 1 for a win of the "
                "first item, 0.5 for a tie and 0 for a loss. For margins use HodgeRank"
            )
        return self

    def as_margins(self) -> Self:
        """Turn results into margins of 1, 0 and -1."""
        return replace(self, outcome=2 * self.as_results().outcome - 1)

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        keys, pair = distinct(low * self.n + high, self.n**2)
        return *np.divmod(keys, self.n), pair

    def merged(self) -> "Merged":
        """Merge comparisons with the same sides and covariates, if that saves over a quarter."""
        low, _, pair = self._pairs
        keys, size, count = 2 * pair, 2 * len(low), len(pair)
        np.add(keys, 1, out=keys, where=self.first > self.second)
        whole = Merged(self, np.arange(count))
        for column in self.covariates.T:
            values = np.unique(column[:: count // _SAMPLED_ROWS + 1])
            codes = np.searchsorted(values, column).clip(max=len(values) - 1)
            if size * len(values) > 4 * DENSE_KEYS * count or (values[codes] != column).any():
                values, codes = np.unique(column, return_inverse=True)
            if 2 * len(values) > count:
                return whole
            found, keys = distinct(keys * len(values) + codes, size * len(values))
            size = len(found)
        found, group = distinct(keys, size)
        if 4 * len(found) >= 3 * count:
            return whole
        one, weight = np.empty(len(found), np.int64), np.bincount(group, self.weight)
        one[group] = np.arange(count)
        outcome = np.bincount(group, self.weight * self.outcome) / weight
        first, second, covariates = self.first[one], self.second[one], self.covariates[one]
        rows = Schedule(self.n, first, second, outcome, weight, covariates, self.used)
        return Merged(rows, group)

    def design(self) -> sp.csr_array:
        """Return the design matrix, which maps the scores and coefficients to `differences`."""
        count, ends = len(self.weight), np.c_[self.first, self.second].ravel()
        incidence = np.tile([1.0, -1.0], count), ends, np.arange(0, len(ends) + 1, 2)
        return sp.hstack(
            [sp.csr_array(incidence, (count, self.n)), sp.csr_array(self.covariates)], "csr"
        )

    @property
    def pairs(self) -> tuple[Array, Array]:
        """The lower and the higher item of each pair that met, in rising order."""
        return self._pairs[:2]

    def by_pair(self, values: Array) -> Array:
        """Sum a value of the comparisons over each of `pairs`."""
        return np.bincount(self._pairs[2], values, len(self.pairs[0])).astype(float, copy=False)

    @cached_property
    def _pattern(self) -> sp.csr_array:
        """The symmetric sparse matrix whose entries are one plus each pair's index in `pairs`."""
        low, high = (ends.astype(np.int32) for ends in self.pairs)
        upper = sp.csr_array((np.arange(1, len(low) + 1), (low, high)), (self.n, self.n))
        return upper + upper.T

    def graph(self, values: Array) -> sp.csr_array:
        """Return the adjacency matrix whose weights are positive ``values``, summed by pair."""
        pattern = self._pattern
        weights = self.by_pair(values)[pattern.data - 1]
        return sp.csr_array((weights, pattern.indices, pattern.indptr), pattern.shape)

    def net(self, values: Array) -> Array:
        """Return each item's sum of ``values`` as first item, minus its sum as second item."""
        gains = np.bincount(self.first, values, self.n) - np.bincount(self.second, values, self.n)
        return gains.astype(float, copy=False)

    def differences(self, scores: Array, coefficients: Array) -> Array:
        """Return the first item's modelled advantage in each comparison."""
        lead = scores[self.first] - scores[self.second]
        return lead + self.covariates @ coefficients if len(coefficients) else lead


class Merged(NamedTuple):
    """Merged comparisons, with total weights and mean outcomes, and the row of each original."""

    rows: Schedule
    group: Array
