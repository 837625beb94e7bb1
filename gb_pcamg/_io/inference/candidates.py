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
from .result_headings import COUNT, MARGIN, RESULT, VERDICT, matches, say_points, speaks_of_winning
from .results import Meanings, decode

_ROLES = "scores", "margin", "result", "wins"  # the most informative first
_MOST_NUMBERS = 100  # the most numeric columns of which all pairs are tried


class Support(IntEnum):
    """The strength of the evidence that a candidate is the outcome, from weakest to strongest."""

    FLAG = 1  # a two-valued column, or one of signed numbers
    NUMBERS = 2  # two columns of similar numbers
    SIDES = 3  # the cells name one of the two sides, as a host's or a toss's would too
    CELLS = 4  # the cells are recognisable as scores or results
    HEADING = 5  # the heading says that this is the outcome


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

    def differs(self, other: "Candidate", by: int = 1) -> float:
        """Return the share of rows with another result; with ``by=2``, with the other winner."""
        return float(np.mean(abs(np.sign(self.margins) - np.sign(other.margins)) >= by))

    def is_part_of(self, other: "Candidate") -> bool:
        """Return whether these are partial scores of another candidate, such as at half-time."""
        if self.totals is None or other.totals is None or self.support != other.support:
            return False
        return not (self.totals > other.totals).any() and bool((self.totals < other.totals).any())


def counts_ties(column: Sampled) -> bool:
    """Return whether a column is headed as a flag or a count of ties."""
    return any(len(word) > 1 and cells.is_tie(word) for word in headings.words(column.heading)[-1:])


def _in_one_column(sides: Pair, column: Sampled, meanings: Meanings) -> Candidate | None:
    heading, names, headed = column.heading, sides.cells.reshape(2, -1).T, column.key in RESULT
    named = (column.cells[:, None] == names).any(axis=1).mean()
    is_quantity = column.is_numeric and len(column.counts) > 3
    if column.key not in MARGIN and not (is_quantity and named < 0.3):
        margins, unknown, way = decode(column.cells, names, sides.titles, heading, meanings)
        faults = 0.5 if headed else 0 if column.is_numeric else 0.2
        tells = column.filled >= 0.2 and column.key not in COUNT and np.nan_to_num(margins).any()
        if unknown.mean() <= faults * column.filled and (headed or tells):
            support = Support.SIDES if "side" in way or "name" in way else Support.CELLS
            if way == "as results" and column.is_boolean:
                says_who = speaks_of_winning(heading) and "wins" not in headings.words(heading)
                support = Support.CELLS if says_who else Support.FLAG
            if headed or (support > Support.FLAG and matches(VERDICT, heading)):
                support = Support.HEADING
            elif "letter" in way and column.position < max(sides.positions):  # a heat or a group
                return None
            sums = (sum(cells.as_score(cell) or [np.nan]) for cell in column.cells)
            totals = np.fromiter(sums, float) if way == "as scores" else None
            return Candidate("result", (column,), support, margins, totals)
    if not column.is_measure or headings.is_standing(heading):
        return None
    # If no number is negative, they may be the winner's leads.
    signs = [column.key in MARGIN, column.values.min() < 0]
    support = Support.HEADING if all(signs) else Support.FLAG
    return Candidate("margin", (column,), support, column.numbers) if any(signs) else None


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
    if len(points.first.cells) >= ENOUGH_ROWS and any(column.is_boolean for column in points):
        return False
    low, middle, high = np.transpose([np.percentile(one.values, [0, 50, 100]) for one in points])
    meet = low.max() <= high.min() and abs(middle).max() + 1 <= 4 * (abs(middle).min() + 1)
    return bool(meet and points.first.kind == points.second.kind) or len(points.first.cells) < 5


def _could_be_points(column: Sampled) -> bool:
    if not column.is_measure or counts_ties(column) or headings.is_standing(column.heading):
        return False
    # A column that never decreases counts rounds or weeks.
    rises = len(column.counts) > 1 and np.diff(column.values).min(initial=0) >= 0
    return not (rises and len(column.values) >= 8)


def _as_points(pair: Pair, is_matched: bool, ties: list[Sampled]) -> Candidate:
    (first, second), (one, other) = (column.numbers for column in pair), pair.titles
    found = Candidate("scores", tuple(pair), Support.NUMBERS, first - second, is_matched=is_matched)
    if speaks_of_winning(one) and (speaks_of_winning(other) or matches("losses|lost", other)):
        if set(first + second) <= {0, 1} and all(column.is_boolean for column in pair):
            found.support = Support.HEADING  # a flag for each side, and neither for a tie
        else:
            found.role, found.columns = "wins", (*pair, *ties[:1])
    elif told := say_points(one, other):
        found.totals = first + second
        if told == 2 or pair.first.kind == "whole":  # fractional goals are predictions
            found.support = Support.HEADING if told == 2 else Support.CELLS
    return found


def _in_two_columns(sides: Pair, others: list[Sampled]) -> Iterator[Candidate]:
    numeric = list(filter(_could_be_points, others))[:_MOST_NUMBERS]
    # A number that is determined by a side's name is its id or rank, not its score.
    own = {one for one in numeric if any(determines(side.cells, one.cells) for side in sides)}
    ties = [column for column in others if column.is_numeric and counts_ties(column)]
    pairs = (Pair(*two) for two in combinations(numeric, 2))
    matched = {pair: _matched(sides, pair) for pair in pairs}
    has_twin = {column for pair in matched if matched[pair] for column in pair}
    for pair, in_order in matched.items():
        if own & {*pair} and say_points(*pair.titles) < 2:
            continue
        if in_order:
            yield _as_points(in_order, True, ties)
        elif not has_twin & {*pair} and (say_points(*pair.titles) or _are_alike(pair)):
            is_first = sides.first.position < sides.second.position
            yield _as_points(pair if is_first else pair.reversed, False, ties)


def candidates(sides: Pair, others: list[Sampled], meanings: Meanings) -> list[Candidate]:
    """List the ways to read the outcome from some columns, those with most support first."""
    found = list(_in_two_columns(sides, others))
    sure = [one for one in found if one.role == "wins" or one.support > Support.NUMBERS]
    for column in others:
        if not (counts_ties(column) or any(column in one.columns for one in sure)):
            found += filter(None, [_in_one_column(sides, column, meanings)])
    whole = [one for one in found if not any(map(one.is_part_of, found))]
    return sorted(whole, key=lambda one: (-one.support, _ROLES.index(one.role)))
