"""Validated rankings of several items, and the Plackett-Luce likelihood of them.

A race of m entrants is m - 1 choices: of the winner among all, of the second among the rest, and so
on. The Hessian of a choice with the chances p is diag(p) - p p', the Laplacian of a clique. So the
weight of two items is the sum of p_i p_j over the choices that both took part in.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._operator.containers import require_size
from .._operator.options import require_positive
from .._operator.vertices import vertex_numbers
from .._runtime.jit import Array, helper, kernel, row, span
from .._runtime.threads import map_rows
from .schedule import Schedule, per_comparison


def _flattened(rankings: Any) -> tuple[Array, Array]:
    """Return the items of all rankings, one after another, and the length of each ranking."""
    cure = "give a list of rankings, each of which lists item numbers from the best to the worst"
    if getattr(rankings, "ndim", 0) == 2:
        table = vertex_numbers(rankings, np.inf, "rankings")
        return table.ravel(), np.full(len(table), table.shape[1])
    try:
        rankings = list(rankings)
        lengths = np.fromiter(map(len, rankings), int, len(rankings))
    except TypeError:
        raise TypeError(f"rankings is not a list of lists; {cure}") from None
    if any(issubclass(kind, set | frozenset | dict) for kind in {*map(type, rankings)}):
        raise TypeError(f"a set or a dictionary has no order of merit; {cure}")
    try:
        items = np.array([item for ranking in rankings for item in ranking])
    except ValueError:
        items = np.empty((0, 0))
    if items.ndim != 1:
        raise ValueError(f"a place holds several items, but ties and teams have no model; {cure}")
    return vertex_numbers(items, np.inf, "rankings"), lengths


class Races(NamedTuple):
    """The entries of some races: race by race, from the winner on."""

    starts: Array  # of each race
    weight: Array  # of each race
    race: Array  # of each entry
    item: Array  # of each entry
    entries: Array  # item by item,
    entry_starts: Array  # and where each item's start

    @classmethod
    def of(cls, rankings: Any, weights: Any, n: Any) -> "Races":
        """Validate some rankings. One of weight 0, or of a single item, keeps no entry."""
        item, lengths = _flattened(rankings)
        count = len(lengths)
        weight = np.ones(count) if weights is None else per_comparison(weights, count, "weights")
        if (weight < 0).any() or (count and not weight.any()):
            raise ValueError("weights must be non-negative, and not all zero")
        if not (used := (lengths > 1) & (weight > 0)).any():
            raise ValueError("no ranking compares two items; give at least one that does")
        if n is not None:
            require_positive("n", n)
            vertex_numbers(item, n, "rankings")
        n = int(item.max()) + 1 if n is None else int(n)
        require_size(n, len(item), "the table of the rankings")
        item, race = item[used.repeat(lengths)], np.arange(count).repeat(lengths * used)
        entries = np.argsort(item, kind="stable")
        if len(twice := entries[1:][np.diff(item[entries] * count + race[entries]) == 0]):
            raise ValueError(
                f"ranking {race[twice[0]]} lists item {item[twice[0]]} twice; give it one place"
            )
        starts, entry_starts = (
            np.r_[0, own.cumsum()] for own in (lengths * used, np.bincount(item, minlength=n))
        )
        return cls(starts, np.array(weight), race, item, entries, entry_starts)

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.entry_starts) - 1

    def neighbours(self) -> Schedule:
        """List each entrant's win over the next."""
        ahead = np.flatnonzero(self.race[1:] == self.race[:-1])
        return Schedule.of(self.item[np.c_[ahead, ahead + 1]], None, None, None, self.n)

    def meetings(self) -> sp.csr_array:
        """Return the upper triangle of the weighted counts of the races that two items share."""
        lengths, shape = np.diff(self.starts), (len(self.weight), self.n)
        most = min(int(lengths @ lengths), self.n**2)
        require_size(self.n, most, "the graph of the items that met")
        entered = sp.csr_array((np.sqrt(self.weight)[self.race], self.item, self.starts), shape)
        met = (entered.T @ entered).tocsr()  # the conversion sorts the indices
        met.data[met.indices <= np.arange(self.n).repeat(np.diff(met.indptr))] = 0
        met.eliminate_zeros()
        return met


class Choices(NamedTuple):
    """What some scores make of each entry: the winner of a choice among it and those behind."""

    score: Array
    log_total: Array  # of the strengths, exp(score), in that choice
    residual: Array  # the choices that it won, less the expected number
    # Its chance in that choice, times the sum over the choices so far of (this total / theirs)**2.
    factor: Array


@helper
def _softplus(x: float) -> float:
    return max(x, 0.0) + float(np.log1p(np.exp(-abs(x))))


@kernel
def _choose(begin: int, end: int, starts: Array, weight: Array, choices: Choices) -> float:
    score, log_total, residual, factor = choices
    loss = 0.0
    for race in range(begin, end):
        first, last = starts[race], starts[race + 1] - 1
        for k in range(last, first - 1, -1):
            surprise = _softplus(log_total[k + 1] - score[k]) if k < last else 0.0
            log_total[k], loss = score[k] + surprise, loss + weight[race] * surprise
        earlier, squares = 0.0, 1.0  # the sums of this total over each earlier one, and of squares
        for k in range(first, last + 1):
            chance = np.exp(score[k] - log_total[k])
            rest = np.exp(log_total[k + 1] - log_total[k]) if k < last else 0.0
            residual[k], factor[k] = rest - chance * earlier, weight[race] * chance * squares
            earlier, squares = (earlier + 1) * rest, squares * rest * rest + 1
    return loss


def evaluate(races: Races, scores: Array) -> tuple[float, Choices]:
    """Return the negative log-likelihood of some scores, and the terms of its derivatives."""
    choices = Choices(scores[races.item], *np.empty((3, len(races.item))))
    return sum(map_rows(_choose, races.starts, races.weight, choices)), choices


@kernel
def _sum_by_pair(
    begin: int, end: int, upper: tuple[Array, Array], races: Races, choices: Choices, sums: Array,
    curvature: Array,
) -> None:  # fmt: skip
    (indptr, indices), (score, log_total, _, factor) = upper, choices
    for i in range(begin, end):
        for own in row(races.entry_starts, i):
            a = races.entries[own]
            for b in span(races.starts[races.race[a]], races.starts[races.race[a] + 1]):
                if races.item[b] > i:
                    ahead, behind = min(np.uint64(a), b), max(np.uint64(a), b)
                    sums[races.item[b]] += factor[ahead] * np.exp(score[behind] - log_total[ahead])
        for k in row(indptr, i):
            curvature[k], sums[indices[k]] = sums[indices[k]], 0.0


def curvatures(races: Races, upper: sp.csr_array, choices: Choices) -> Array:
    """Return the Hessian's weight for each entry of the `Races.meetings`."""
    curvature, pattern = np.empty(upper.nnz), (upper.indptr, upper.indices)

    def add_up(begin: int, end: int, _: Array) -> None:
        _sum_by_pair(begin, end, pattern, races, choices, np.zeros(races.n), curvature)

    map_rows(add_up, upper.indptr)
    return curvature
