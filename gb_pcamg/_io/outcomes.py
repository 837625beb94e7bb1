"""Choosing the columns that tell who won.

Every column, and every pair of numbers, that can be read as an outcome is a candidate. The one with
the best support is taken. Another that has as much support, and other winners, is a reason to stop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import combinations

import numpy as np

from .._jit import Array
from . import cells, headings
from .advice import either, options
from .evidence import Pair, Sampled, determines
from .results import Meanings, decode
from .table import Table

_TELLING_ROWS = 10
_SLIPS = 0.02  # the share of rows in which a table may contradict itself, with a warning
_ROLES = "scores", "margin", "result", "wins"  # those that say more come first


class Support(IntEnum):
    """What speaks for a candidate."""

    FLAG = 1  # two values, or numbers with signs
    NUMBERS = 2  # two columns of like numbers
    CELLS = 3  # names, sides, scores or results
    HEADING = 4


@dataclass(eq=False)
class Candidate:
    """A way to read the outcome: an option with its columns, and what it gives in the sample."""

    role: str
    columns: tuple[Sampled, ...]
    support: Support
    margins: Array
    totals: Array | None = None  # of the points, if there are any

    def __str__(self) -> str:
        return " and ".join(map(str, self.columns))

    @property
    def option(self) -> str:
        """How the caller would choose it."""
        references = tuple(column.reference for column in self.columns)
        return options(**{self.role: references if len(references) > 1 else references[0]})

    @property
    def is_named(self) -> bool:
        """Whether headings tell that its columns belong together."""
        titles = [column.heading or "" for column in self.columns[:2]]
        return bool(headings.counts_wins(*titles) or headings.say_points(*titles))

    def differs(self, other: "Candidate", *, in_ties: bool = True) -> float:
        """Give the share of the rows in which another candidate has another result."""
        gap = abs(np.sign(self.margins) - np.sign(other.margins))
        return float(np.mean(gap >= 2 - in_ties))

    def is_part_of(self, other: "Candidate") -> bool:
        """Tell whether these points never exceed another's, as those at half-time do not."""
        if self.totals is None or other.totals is None or self.support != other.support:
            return False
        return not (self.totals > other.totals).any() and bool((self.totals < other.totals).any())


def _of_one_column(sides: Pair, column: Sampled, meanings: Meanings) -> Iterator[Candidate]:
    heading, names = column.heading or "", sides.cells.reshape(2, -1).T
    key = headings.key(heading)
    headed = key in headings.RESULT or key in ("loser", "winnername", "winningteam")
    if key in headings.MARGIN and column.is_numeric:
        signed = column.values.min() < 0  # else the winner's lead, whichever side that is
        yield Candidate(
            "margin", (column,), Support.HEADING if signed else Support.FLAG, column.numbers
        )
        return
    if column.is_numeric and len(column.counts) > 3 and not {*column.counts} <= {*names.flat}:
        found = None
    else:
        found = decode(column.cells, names, sides.titles, heading, meanings)
    if found and found.unknown.mean() <= (0.5 if headed else 0.2) * column.filled:
        is_flag = found.way == "as results" and column.is_truths
        decided = np.nan_to_num(found.margins).any()
        about = headings.says_won(heading) or {"win", "wins", "won"} & {*headings.words(heading)}
        if headed or (decided and key not in headings.COUNT):
            support = Support.FLAG if is_flag and not about else Support.CELLS
            scores = [sum(cells.as_score(cell) or [np.nan]) for cell in column.cells]
            totals = np.array(scores) if found.way == "as scores" else None
            yield Candidate(
                "result", (column,), Support.HEADING if headed else support, found.margins, totals
            )
            return
    if column.is_measure and column.values.min() < 0 and not headings.is_standing(heading):
        yield Candidate("margin", (column,), Support.FLAG, column.numbers)


def _matching(sides: Pair, points: Pair) -> Pair | None:
    """Put two columns in the order of the sides, if their headings tell it."""
    own = headings.parts(*sides.titles)
    for pair in points, points.reversed:
        told = headings.parts(*pair.titles)
        if all(
            a and b and (a.startswith(b) or b.startswith(a)) for a, b in zip(own, told, strict=True)
        ):
            return pair
    for pair in points, points.reversed:
        if headings.in_usual_order(*pair.titles) or headings.key(pair.titles[1]) in (
            "losses",
            "lost",
        ):
            return pair
    return None


def _are_alike(points: Pair) -> bool:
    if len(points.first.cells) < 5:
        return True
    (low, middle, high), (other_low, other_middle, other_high) = (
        np.percentile(one.values, [0, 50, 100]) for one in points
    )
    ratio = (abs(middle) + 1) / (abs(other_middle) + 1)
    meet = max(low, other_low) <= min(high, other_high)
    return bool(meet and 1 / 4 <= ratio <= 4 and points.first.kind == points.second.kind)


def _could_be_points(column: Sampled) -> bool:
    rises = len(column.values) >= 8 and len(column.counts) > 1 and min(np.diff(column.values)) >= 0
    return column.is_measure and not rises and not headings.is_standing(column.heading or "")


def _counts_ties(column: Sampled) -> bool:
    last = headings.words(column.heading or "")[-1:]
    return any(len(word) > 1 and cells.is_tie(word) for word in last)


def _of_two_columns(sides: Pair, others: list[Sampled]) -> Iterator[Candidate]:
    numeric = [column for column in others if _could_be_points(column)][:100]
    ties = [one for one in others if one.is_numeric and _counts_ties(one)]
    for points in (Pair(*two) for two in combinations(numeric, 2)):
        told, matched = headings.say_points(*points.titles), _matching(sides, points)
        if not (told or matched or _are_alike(points)) or any(one in ties for one in points):
            continue
        pair = matched or (
            points if sides.first.position < sides.second.position else points.reversed
        )
        first, second = pair.first.numbers, pair.second.numbers
        if told < 2 and determines(sides.cells, pair.cells):  # it describes the sides
            continue
        role, support, columns = "scores", Support.NUMBERS, tuple(pair)
        if headings.counts_wins(*pair.titles):
            if (first + second).max() > 1:
                role, columns = "wins", (*pair, *ties[:1])
            else:
                support = Support.HEADING  # a flag for each side, and neither for a tie
        elif told:
            whole = pair.first.kind == "whole"
            support = Support.HEADING if told == 2 else Support.CELLS if whole else support
        elif not matched and any(one.is_truths for one in pair) and len(first) >= _TELLING_ROWS:
            continue
        yield Candidate(role, columns, support, first - second, first + second if told else None)


class Judge:
    """The candidates of one table."""

    def __init__(
        self, table: Table, sides: tuple[int, int], taken: Sequence[int], meanings: Meanings
    ) -> None:
        self.source, columns = table.source, table.sample
        self.sides = Pair(columns[sides[0]], columns[sides[1]])
        self.has_header, self.rows = bool(table.layout.header), len(columns[0].cells)
        self.others = [
            one for one in columns
            if one.position not in (*sides, *taken) and one.kind != "empty" and not one.is_time
            and not one.is_row_number
        ]  # fmt: skip
        found = [way for one in self.others for way in _of_one_column(self.sides, one, meanings)]
        pairs = list(_of_two_columns(self.sides, self.others))
        paired = {column for one in pairs if one.is_named for column in one.columns}
        paired |= {one for one in self.others if _counts_ties(one)}
        found = [one for one in found if one.columns[0] not in paired] + pairs
        self.candidates = [one for one in found if not any(map(one.is_part_of, found))]
        self.candidates.sort(key=lambda one: (-one.support, _ROLES.index(one.role)))

    @property
    def first_won(self) -> str:
        """The options which say that the first side won every row."""
        return options(winner=self.sides.first.reference, loser=self.sides.second.reference)

    def beside_a_winner(self) -> Candidate | None:
        """Give what adds margins or ties to a table whose headings settle who won."""
        for column in self.others:
            if column.is_truths and _counts_ties(column):
                return Candidate("tie", (column,), Support.HEADING, np.empty(0))
        for one in self.candidates:
            headed = one.support == Support.HEADING or one.role == "margin"
            if (
                headed
                and headings.key(one.columns[0].heading or "") != ""
                and not (one.margins < 0).any()
            ):
                return one
        return None

    def _narrowed(self, equals: list[Candidate]) -> list[Candidate]:
        """Prefer, among candidates without a heading's support, those that something else backs."""

        def backers(one: Candidate) -> int:
            apart = [other for other in self.candidates if not {*one.columns} & {*other.columns}]
            return sum(not one.differs(other) for other in apart) * (self.rows >= _TELLING_ROWS)

        def is_matched(one: Candidate) -> bool:
            return len(one.columns) > 1 and bool(_matching(self.sides, Pair(*one.columns[:2])))

        def is_after(one: Candidate) -> bool:
            return one.columns[0].position > min(self.sides.positions) < one.columns[-1].position

        for test in backers, is_matched, is_after if equals[0].support == Support.NUMBERS else bool:
            most = max(map(test, equals))
            equals = [one for one in equals if test(one) == most]
        return equals

    def _is_usual(self, best: Candidate) -> bool:
        """Tell whether a reading without headings is the custom, with nothing else to choose."""
        if best.support == Support.FLAG:
            return best.role == "margin" and len(self.others) == 1 or not self.has_header
        if len(best.columns) == 1 or _matching(self.sides, Pair(*best.columns[:2])):
            return True
        places = sorted([*self.sides.positions, *(one.position for one in best.columns)])
        return places[-1] - places[0] == 3

    def choose(self) -> Candidate | None:
        """Give the outcome, or None if no column holds one."""
        if not self.candidates:
            return None
        best = self.candidates[0]
        equals = [one for one in self.candidates if one.support == best.support]
        headed = best.support == Support.HEADING
        best, *rivals = equals if headed else self._narrowed(equals)
        # Unheaded numbers that agree by chance are no better known for it.
        slips = _SLIPS if headed else -1 if best.support == Support.NUMBERS else 0
        if rivals := [one for one in rivals if best.differs(one, in_ties=not headed) > slips]:
            raise self.source.error(
                f"several columns could be the outcome, and {best} contradicts {rivals[0]}. "
                f"Give {either(*(one.option for one in (best, *rivals)))}"
            )
        others = [one for one in self.candidates if not {*one.columns} & {*best.columns}]
        least = Support.CELLS if headed else Support.NUMBERS if best.support > 2 else Support.FLAG
        backed = self.rows >= _TELLING_ROWS and any(not best.differs(one) for one in others)
        least = best.support + 0 if backed else least
        against = [one for one in others if one.support >= least and best.differs(one)]
        cure = either(*(one.option for one in (best, *against)))
        decided = np.sign(best.margins[np.nan_to_num(best.margins) != 0])
        if against:
            share = best.differs(against[0])
            self.source.doubt(
                f"the outcome was taken from {best}, but {against[0]} would give another in "
                f"{max(share, 0.01):.0%} of the rows", cure,
            )  # fmt: skip
        elif len(decided) >= 2 * _TELLING_ROWS and abs(decided.mean()) > 0.9 and self.unused(best):
            self.source.doubt(
                f"by {best}, one side nearly always wins, and {self.unused(best)[0]} is not used",
                cure,
            )
        elif not self._is_usual(best):
            self.source.doubt(
                f"nothing shows which side {best} speaks of, or that it is the outcome",
                either(cure, self.first_won),
            )
        return best

    def unused(self, best: Candidate | None = None) -> list[Sampled]:
        """Give the other columns that vary, and so might hold an outcome."""
        used = best.columns if best else ()
        return [one for one in self.others if one not in used and len(one.counts) > 1]

    def without_outcome(self) -> Sampled | None:
        """Check that the first side may have won every row; give a column that counts the rows."""
        numeric = [one for one in self.others if one.is_measure]
        counts = [one for one in numeric if one.position > min(self.sides.positions)]
        unused = [one for one in self.unused() if one.is_measure or not one.is_numeric]
        headed = [one for one in self.others if headings.key(one.heading or "") in headings.RESULT]
        few = [one for one in unused if not one.is_numeric and len(one.counts) <= 3]
        suspects = headed or counts[: len(counts) * (len(counts) > 1)]
        if self.has_header and headings.in_usual_order(*self.sides.titles):
            suspects = suspects or few
        if suspects or "home" in headings.key(self.sides.titles[0]):
            raise self.source.error(self._no_outcome(suspects))
        count = counts[0] if counts else None
        if count and (self.has_header or (len(count.counts) <= 3 and self.rows >= _TELLING_ROWS)):
            self.source.doubt(
                f"{count} was taken as how often {self.sides.first} won",
                either(f"{self.first_won} {options(weight=count.reference)}", self._cure(count)),
            )
        elif unused := [one for one in unused if one is not count]:
            self.source.doubt(
                f"{self.sides.first} was taken as the winner, but {unused[0]} is not used",
                either(self.first_won, self._cure((few or unused)[0])),
            )
        return count

    def _cure(self, column: Sampled) -> str:
        if column.is_numeric and len(column.counts) > 3:
            return options(margin=column.reference)
        first, second, *_ = [*(cell for cell, _ in column.counts.most_common()), "?"]
        return options(result=column.reference, first_won=first, second_won=second)

    def _no_outcome(self, suspects: list[Sampled]) -> str:
        cures = [self._cure(one) for one in suspects]
        if len(numeric := [one.reference for one in suspects if one.is_numeric]) > 1:
            cures.insert(0, options(scores=tuple(numeric[:2])))
        held = f"; it may be in {' or '.join(map(str, suspects[:4]))}" if suspects else ""
        return (
            f"no column is clearly the outcome{held}. Give {either(*cures[:4], self.first_won)}, "
            "with the cells or columns in the right order"
        )
