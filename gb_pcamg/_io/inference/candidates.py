"""Listing the columns, and pairs of columns, that could hold the outcome of a game."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

import numpy as np

from ..._runtime.jit import Array
from ..files.advice import options
from ..tables import cells, headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled, determines
from . import result_headings
from .results import Meanings, decode

_ROLES = "scores", "margin", "result", "wins"  # the most informative first
_MOST_NUMBERS = 100  # the most numeric columns of which all pairs are tried


class Support(IntEnum):
    """The strength of the evidence that a candidate is the outcome, from weakest to strongest."""

    FLAG = 1  # a two-valued column, or one of signed numbers
    NUMBERS = 2  # two columns of similar numbers
    CELLS = 3  # the cells are recognisable as names, sides, scores or results
    HEADING = 4  # the heading says that this is the outcome


@dataclass(eq=False)
class Candidate:
    """One way to read the outcome: an option, its columns, and its margins in the sample."""

    role: str
    columns: tuple[Sampled, ...]
    support: Support
    margins: Array
    totals: Array | None = None  # both sides' points added, if the columns hold points
    is_matched: bool = False  # whether the headings show which column belongs to which side

    def __str__(self) -> str:
        return " and ".join(map(str, self.columns))

    @property
    def option(self) -> str:
        """The option by which the caller would select this candidate."""
        references = tuple(column.reference for column in self.columns)
        return options(**{self.role: references if len(references) > 1 else references[0]})

    def differs(self, other: "Candidate", *, in_ties: bool = True) -> float:
        """Return the fraction of rows in which another candidate has a different result.

        Without ``in_ties``, only opposite winners count, not a tie against a win.
        """
        gap = abs(np.sign(self.margins) - np.sign(other.margins))
        return float(np.mean(gap >= (1 if in_ties else 2)))

    def is_part_of(self, other: "Candidate") -> bool:
        """Return whether these are partial scores of another candidate, such as at half-time."""
        if self.totals is None or other.totals is None or self.support != other.support:
            return False
        return not (self.totals > other.totals).any() and bool((self.totals < other.totals).any())


def counts_ties(column: Sampled) -> bool:
    """Return whether a column is headed as a flag or a count of ties."""
    last = headings.words(column.heading)[-1:]
    return any(len(word) > 1 and cells.is_tie(word) for word in last)


def _as_result(sides: Pair, column: Sampled, meanings: Meanings) -> Candidate | None:
    heading, names = column.heading, sides.cells.reshape(2, -1).T
    headed = column.key in result_headings.RESULT
    named = (column.cells[:, None] == names).any(axis=1).mean()
    if column.is_numeric and len(column.counts) > 3 and named < 0.3:
        return None
    margins, unknown, way = decode(column.cells, names, sides.titles, heading, meanings)
    faults = 0.5 if headed else 0 if column.is_numeric else 0.2
    if unknown.mean() > faults * column.filled or not (headed or column.filled >= 0.2):
        return None
    if not headed and (column.key in result_headings.COUNT or not np.nan_to_num(margins).any()):
        return None
    says_who = result_headings.speaks_of_winning(heading) and "wins" not in headings.words(heading)
    is_flag = way == "as results" and column.is_boolean and not says_who
    support = Support.HEADING if headed else Support.FLAG if is_flag else Support.CELLS
    totals = None
    if way == "as scores":
        totals = np.array([sum(cells.as_score(cell) or [np.nan]) for cell in column.cells])
    return Candidate("result", (column,), support, margins, totals)


def _as_margin(column: Sampled) -> Candidate | None:
    headed = column.key in result_headings.MARGIN
    if not column.is_measure or headings.is_standing(column.heading):
        return None
    signed = column.values.min() < 0  # if none is negative, it may be the winner's lead
    support = Support.HEADING if headed and signed else Support.FLAG
    return Candidate("margin", (column,), support, column.numbers) if headed or signed else None


def _matched(sides: Pair, points: Pair) -> Pair | None:
    """Return two score columns in the order of the sides, or None if the headings do not say."""
    own, both_ways = headings.parts(*sides.titles), (points, points.reversed)
    for pair in both_ways:
        parts = zip(own, headings.parts(*pair.titles), strict=True)
        if all(a and b and (a.startswith(b) or b.startswith(a)) for a, b in parts):
            return pair
    return next((pair for pair in both_ways if headings.in_usual_order(*pair.titles)), None)


def _are_alike(points: Pair) -> bool:
    """Return whether two numeric columns have similar ranges, as the two sides' scores would."""
    if len(points.first.cells) < 5:
        return True
    if len(points.first.cells) >= ENOUGH_ROWS and any(column.is_boolean for column in points):
        return False
    low, middle, high = np.transpose([np.percentile(one.values, [0, 50, 100]) for one in points])
    size = abs(middle) + 1
    meet = low.max() <= high.min() and size.max() <= 4 * size.min()
    return bool(meet and points.first.kind == points.second.kind)


def _could_be_points(column: Sampled) -> bool:
    if not column.is_measure or counts_ties(column) or headings.is_standing(column.heading):
        return False
    # A column that never decreases counts rounds or weeks.
    rises = len(column.counts) > 1 and np.diff(column.values).min(initial=0) >= 0
    return not (rises and len(column.values) >= 8)


def _as_points(pair: Pair, is_matched: bool, ties: list[Sampled]) -> Candidate:
    first, second = pair.first.numbers, pair.second.numbers
    found = Candidate("scores", tuple(pair), Support.NUMBERS, first - second, None, is_matched)
    if result_headings.counts_wins(*pair.titles):
        if set(first + second) <= {0, 1} and all(column.is_boolean for column in pair):
            found.support = Support.HEADING  # a flag for each side, and neither for a tie
        else:
            found.role, found.columns = "wins", (*pair, *ties[:1])
    elif told := result_headings.say_points(*pair.titles):
        found.totals = first + second
        if told == 2 or pair.first.kind == "whole":  # fractional goals are predictions
            found.support = Support.HEADING if told == 2 else Support.CELLS
    return found


def _of_two_columns(sides: Pair, others: list[Sampled]) -> Iterator[Candidate]:
    numeric = list(filter(_could_be_points, others))[:_MOST_NUMBERS]
    # A number that is determined by a side's name is its id or rank, not its score.
    own = {one for one in numeric if any(determines(side.cells, one.cells) for side in sides)}
    ties = [column for column in others if column.is_numeric and counts_ties(column)]
    pairs = (Pair(*two) for two in combinations(numeric, 2))
    matched = {pair: _matched(sides, pair) for pair in pairs}
    has_twin = {column for pair in matched if matched[pair] for column in pair}
    for pair, in_order in matched.items():
        if own & {*pair} and result_headings.say_points(*pair.titles) < 2:
            continue
        if in_order:
            yield _as_points(in_order, True, ties)
        elif not has_twin & {*pair} and (
            result_headings.say_points(*pair.titles) or _are_alike(pair)
        ):
            is_first = sides.first.position < sides.second.position
            yield _as_points(pair if is_first else pair.reversed, False, ties)


def candidates(sides: Pair, others: list[Sampled], meanings: Meanings) -> list[Candidate]:
    """List the ways to read the outcome from some columns, those with most support first."""
    found = list(_of_two_columns(sides, others))
    paired = {
        column for one in found if one.role == "wins" or one.support > Support.NUMBERS
        for column in one.columns
    }  # fmt: skip
    for column in others:
        if column not in paired and not counts_ties(column):
            is_margin = column.key in result_headings.MARGIN
            result = None if is_margin else _as_result(sides, column, meanings)
            found += filter(None, [result or _as_margin(column)])
    whole = [one for one in found if not any(map(one.is_part_of, found))]
    return sorted(whole, key=lambda one: (-one.support, _ROLES.index(one.role)))
