"""Validated rankings of several items, and the Plackett-Luce likelihood of them."""

from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel
from gb_pcamg._runtime.threads import map_rows
from gb_pcamg._solver.operator.containers import require_size
from gb_pcamg._solver.operator.options import require_positive
from gb_pcamg._solver.operator.vertices import vertex_numbers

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
        races = cls.listed(item[used.repeat(lengths)], lengths * used, np.array(weight), n)
        item, race, entries = races.item, races.race, races.entries
        if len(twice := entries[1:][np.diff(item[entries] * count + race[entries]) == 0]):
            raise ValueError(
                f"ranking {race[twice[0]]} lists item {item[twice[0]]} twice; give it one place"
            )
        return races

    @classmethod
    def listed(cls, item: Array, lengths: Array, weight: Array, n: int) -> "Races":
        """Index the entries of races that have these lengths."""
        race, entries = np.arange(len(lengths)).repeat(lengths), np.argsort(item, kind="stable")
        starts, entry_starts = (
            np.r_[0, own.cumsum()] for own in (lengths, np.bincount(item, minlength=n))
        )
        return cls(starts, weight, race, item, entries, entry_starts)

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.entry_starts) - 1

    def only(self, kept: Array) -> "Races":
        """Keep the entries of a mask."""
        lengths = np.bincount(self.race[kept], minlength=len(self.weight))
        return self.listed(self.item[kept], lengths, self.weight, self.n)

    def neighbours(self) -> Schedule:
        """List each entrant's win over the next."""
        ahead = np.flatnonzero(self.race[1:] == self.race[:-1])
        weight = self.weight[self.race[ahead]]
        return Schedule.of_wins(self.n, self.item[ahead], self.item[ahead + 1], weight)


class Choices(NamedTuple):
    """What some scores make of each entry: the winner of a choice among it and those behind."""

    score: Array
    log_total: Array  # of the strengths, exp(score), in that choice
    residual: Array  # the choices that it won, less the expected number
    # Its chance in that choice, times the sum over the choices so far of (this total / theirs)**2.
    factor: Array
    earlier: Array  # the sum over the choices before it of this total / theirs


@helper
def _softplus(x: float) -> float:
    return max(x, 0.0) + float(np.log1p(np.exp(-abs(x))))


@kernel
def _choose(begin: int, end: int, starts: Array, weight: Array, choices: Choices) -> float:
    score, log_total, residual, factor, earlier = choices
    loss = 0.0
    for race in range(begin, end):
        first, last = starts[race], starts[race + 1] - 1
        for k in range(last, first - 1, -1):
            surprise = _softplus(log_total[k + 1] - score[k]) if k < last else 0.0
            log_total[k], loss = score[k] + surprise, loss + weight[race] * surprise
        ratios, squares = 0.0, 1.0
        for k in range(first, last + 1):
            chance = np.exp(score[k] - log_total[k])
            rest = np.exp(log_total[k + 1] - log_total[k]) if k < last else 0.0
            residual[k], factor[k] = rest - chance * ratios, weight[race] * chance * squares
            earlier[k], ratios, squares = ratios, (ratios + 1) * rest, squares * rest * rest + 1
    return loss


def evaluate(races: Races, scores: Array) -> tuple[float, Choices]:
    """Return the negative log-likelihood of some scores, and the terms of its derivatives."""
    choices = Choices(scores[races.item], *np.empty((4, len(races.item))))
    return sum(map_rows(_choose, races.starts, races.weight, choices)), choices
