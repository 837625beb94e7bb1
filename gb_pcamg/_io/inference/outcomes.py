"""Choosing the columns that hold the outcome of each game.

The candidate with the strongest support is chosen. If another candidate gives different winners,
that is an error when its support is equal, and a warning when its support is slightly weaker.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..files.advice import either, options
from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled
from ..tables.table import Table
from . import result_headings
from .candidates import Candidate, Support, candidates, counts_ties
from .results import Meanings

# Two outcomes may disagree in this fraction of the rows with only a warning.
_TOLERATED_DISAGREEMENT = 0.02


class OutcomeChooser:
    """The candidate outcomes of one table, and the rules for choosing among them."""

    def __init__(
        self, table: Table, sides: tuple[int, int], taken: Sequence[int], meanings: Meanings
    ) -> None:
        self.source, columns = table.source, table.sample
        self.sides = Pair(columns[sides[0]], columns[sides[1]])
        self.has_header = bool(table.layout.header)
        self.enough_rows = len(columns[0].cells) >= ENOUGH_ROWS
        self.others = [
            column for column in columns if column.position not in (*sides, *taken)
            and column.kind not in ("empty", "date") and not column.is_row_number
        ]  # fmt: skip
        self.candidates = candidates(self.sides, self.others, meanings)

    def _first_won(self, **more: int | str) -> str:
        winner, loser = self.sides.references
        return options(winner=winner, loser=loser, **more)

    def _apart_from(self, one: Candidate) -> list[Candidate]:
        return [other for other in self.candidates if not {*one.columns} & {*other.columns}]

    def _is_confirmed(self, one: Candidate) -> bool:
        """Return whether other columns give the same result in every row."""
        return self.enough_rows and any(not one.differs(other) for other in self._apart_from(one))

    def _unused(self, used: Sequence[Sampled] = ()) -> list[Sampled]:
        """Return the other columns that vary, and so might hold an outcome."""
        varying = [one for one in self.others if len(one.counts) > 1 and one not in used]
        return [one for one in varying if one.is_measure or not one.is_numeric]

    def _leaders(self) -> list[Candidate]:
        """Return the candidates with the strongest support, after some tie-breaking tests."""
        support = self.candidates[0].support
        leaders = [one for one in self.candidates if one.support == support]
        tests: list[Callable[[Candidate], bool]] = [self._is_confirmed, lambda one: one.is_matched]
        if support == Support.NUMBERS:  # numbers left of the sides are usually rounds or ids
            start = min(self.sides.positions)
            tests.append(lambda one: all(column.position > start for column in one.columns))
        for test in tests if support < Support.HEADING else []:
            leaders = list(filter(test, leaders)) or leaders
        return leaders

    def _contradicts(self, best: Candidate, rival: Candidate) -> bool:
        if best.support == Support.HEADING:  # a shoot-out has a winner, and equal scores
            return best.differs(rival, in_ties=False) > _TOLERATED_DISAGREEMENT
        return best.support == Support.NUMBERS or best.differs(rival) > 0

    def _is_customary(self, best: Candidate) -> bool:
        """Return whether a candidate is safe to use without a warning about its orientation."""
        if best.support == Support.FLAG:
            return not self.has_header or (best.role == "margin" and len(self.others) == 1)
        places = [*self.sides.positions, *(column.position for column in best.columns)]
        return len(best.columns) == 1 or best.is_matched or max(places) - min(places) == 3

    def _doubt(self, best: Candidate) -> None:
        """Record a warning if anything in the table suggests that the chosen outcome is wrong."""
        least = best.support - (not self._is_confirmed(best))
        against = [
            one for one in self._apart_from(best) if one.support >= least and best.differs(one)
        ]
        decided, unused = np.sign(best.margins[abs(best.margins) > 0]), self._unused(best.columns)
        if against:
            share = max(best.differs(against[0]), 0.01)
            self.source.doubt(
                f"the outcome was taken from {best}, but {against[0]} would give another in "
                f"{share:.0%} of the rows",
                either(*(one.option for one in (best, *against))),
            )
        elif unused and len(decided) >= 2 * ENOUGH_ROWS and abs(decided.mean()) > 0.9:
            reading = f"by {best}, one side nearly always wins, and {unused[0]} is not used"
            self.source.doubt(reading, either(best.option, self._cure(unused[0])))
        elif best.role == "wins" and any(column.kind == "fraction" for column in best.columns):
            self.source.doubt(f"the wins in {best} are fractions, as forecasts are", best.option)
        elif not self._is_customary(best):
            reading = f"only the order of the columns shows which side {best} refers to"
            self.source.doubt(reading, either(best.option, self._first_won()))

    def choose(self) -> Candidate | None:
        """Return the outcome, or None if no column holds one."""
        if not self.candidates:
            return None
        best, *rivals = self._leaders()
        if rivals := [rival for rival in rivals if self._contradicts(best, rival)]:
            raise self.source.error(
                f"several columns could be the outcome: {best}; or {rivals[0]}. "
                f"Give {either(*(one.option for one in (best, *rivals)))}"
            )
        self._doubt(best)
        return best

    def ties_or_margins(self) -> Candidate | None:
        """Return a candidate that adds ties or margins, if the headings name the winner."""
        for column in self.others:
            if column.is_boolean and counts_ties(column):
                return Candidate("tie", (column,), Support.HEADING, np.empty(0))
        for one in self.candidates:
            is_margin = one.columns[0].key in result_headings.MARGIN
            if (one.support == Support.HEADING or is_margin) and not (one.margins < 0).any():
                return one
        return None

    def _cure(self, column: Sampled) -> str:
        """Return the options that would select a column as the outcome."""
        if column.is_numeric and len(column.counts) > 3:
            return options(margin=column.reference)
        first, second, *_ = [*(cell for cell, _ in column.counts.most_common()), "?"]
        return options(result=column.reference, first_won=first, second_won=second)

    def _no_outcome(self, suspects: list[Sampled]) -> ValueError:
        cures = [self._cure(column) for column in suspects]
        if len(numeric := [column.reference for column in suspects if column.is_numeric]) > 1:
            cures.insert(0, options(scores=tuple(numeric[:2])))
        held = f"; it may be in {' or '.join(map(str, suspects[:4]))}" if suspects else ""
        cure = either(*cures[:4], self._first_won())
        return self.source.error(
            f"no column is clearly the outcome{held}. Give {cure}, "
            "with the cells or columns in the right order"
        )

    def check_winner_first(self) -> Sampled | None:
        """Check that the first side may have won every row; return any column of counts."""
        start, unused = min(self.sides.positions), self._unused()
        counts = [one for one in self.others if one.is_measure and one.position > start]
        coded = [one for one in unused if not one.is_numeric and len(one.counts) <= 3]
        suspects = [one for one in self.others if one.key in result_headings.RESULT]
        if len(counts) > 1:
            suspects += counts
        if headings.in_usual_order(*self.sides.titles):  # neutral headings such as a and b
            suspects += coded
        if suspects or "home" in headings.key(self.sides.titles[0]):
            raise self._no_outcome(suspects)
        count = counts[0] if counts else None
        if count and (self.has_header or (len(count.counts) <= 3 and self.enough_rows)):
            self.source.doubt(
                f"{count} was taken as how often {self.sides.first} won",
                either(self._first_won(weight=count.reference), self._cure(count)),
            )
        elif unused := [column for column in (*coded, *unused) if column is not count]:
            self.source.doubt(
                f"{self.sides.first} was taken as the winner, but {unused[0]} is not used",
                either(self._first_won(), self._cure(unused[0])),
            )
        return count
