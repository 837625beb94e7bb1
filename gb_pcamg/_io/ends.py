"""Choosing the two columns of names: the ends of an edge, or the sides of a game.

Headings decide if the cells do not speak against them. Otherwise the two columns that draw on one
set of names do. Where no two share their names, the list is bipartite, and the order decides.
"""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

from . import headings
from .advice import either, options
from .evidence import Pair, Sampled
from .table import Column, Table

# Fewer rows than this cannot show that two columns share no names.
_TELLING_ROWS = 10


def _preferring(pairs: list[Pair], test: Callable[[Pair], bool]) -> list[Pair]:
    return list(filter(test, pairs)) or pairs


def _shapes(column: Sampled) -> set[str]:
    """Give the forms of the names that are codes, such as P0 for P12345."""
    return {re.sub(r"\d+", "0", cell) for cell in column.counts if re.search(r"\d", cell)}


def _oriented(pair: Pair) -> Pair:
    one, other = pair.titles
    second_won = headings.says_won(other) or headings.says_lost(one)
    return pair.reversed if second_won or headings.in_usual_order(other, one) else pair


class _Choice:
    """The candidates in one table. Sides, unlike ends, are more likely words than numbers."""

    def __init__(self, table: Table, taken: Sequence[int], are_sides: bool) -> None:
        self.table, self.are_sides = table, are_sides
        free = [column for column in table.sample if column.position not in taken]
        self.columns = free if len(free) > 1 else table.sample
        self.is_telling = len(self.columns[0].cells) >= _TELLING_ROWS
        self.named = [
            column for column in self.columns
            if column.kind in ("text", "whole") and (column.cells != "").mean() > 0.9
        ]  # fmt: skip
        self.texts = [column for column in self.named if column.kind == "text"]
        self.of_words = self._sharing(lambda pair: not pair.is_numeric)
        usable = [
            column for column in self.columns if column.kind != "date"
            and not (column.heading is not None and headings.is_bookkeeping(column.heading))
        ]  # fmt: skip
        self.leading = Pair(*(usable if len(usable) > 1 else self.columns)[:2])

    def _sharing(self, test: Callable[[Pair], bool]) -> list[Pair]:
        pairs = filter(test, (Pair(*two) for two in combinations(self.named, 2)))
        return [pair for pair in pairs if pair.draw_on_one_set and self._are_alike(pair)]

    @staticmethod
    def _are_alike(pair: Pair) -> bool:
        return pair.first.kind == pair.second.kind or pair.overlap >= 0.3

    def _cure(self, pairs: Sequence[Pair]) -> str:
        return either(*(options(columns=_oriented(pair).references) for pair in pairs))

    def _doubting(self, chosen: Pair, rivals: Sequence[Pair]) -> Pair:
        if rivals := [pair for pair in rivals if {*pair.positions} != {*chosen.positions}]:
            reading = f"the names were taken from {chosen}, but could be in {rivals[0]}"
            self.table.source.doubt(reading, self._cure([chosen, *rivals]))
        return chosen

    def _refusal(self, pairs: Sequence[Pair]) -> ValueError:
        listed = "; or in ".join(map(str, pairs[:3]))
        return self.table.source.error(f"the names could be in {listed}. Give {self._cure(pairs)}")

    def _is_contradicted(self, pair: Pair) -> bool:
        """Tell whether the cells show that a pair of headings belongs to something else."""
        if not pair.is_numeric:
            repeats = 2 * pair.equal > len(pair.first.cells) or pair.are_flags
            return bool(self.of_words) and repeats and not pair.draw_on_one_set
        if pair.are_flags or any(one.kind == "fraction" for one in pair):
            return len(self.texts) > 1 or bool(self.of_words)
        return any(
            (pair.first.is_time or rival.distinct > pair.distinct or not pair.draw_on_one_set)
            and rival.distinct > 2 and not pair.determine(rival) and (pair.equal or pair.first.is_time)
            for rival in self.of_words
        )  # fmt: skip

    def by_headings(self) -> Pair | None:
        found = headings.pairs_of_items(self.table.layout.header)
        free = {column.position: column for column in self.columns}
        found = [twins for twins in found if twins.first in free and twins.second in free]
        pairs = {Pair(free[twins.first], free[twins.second]): twins.name_items for twins in found}
        if not (left := [pair for pair in pairs if not self._is_contradicted(pair)]):
            return None
        if not pairs[best := left[0]]:  # these may be the headings of something about the items
            return None if self.of_words else best
        finer = [
            pair for pair in left[1:] if pairs[pair] and pair.draw_on_one_set
            and pair.distinct > 1.2 * best.distinct
        ]  # fmt: skip
        return self._doubting(best, finer)

    def _standing_out(self, pairs: list[Pair]) -> list[Pair]:
        """Drop the pairs that share less, that describe another, or that repeat a name more."""
        most = max(pair.overlap for pair in pairs)
        pairs = [pair for pair in pairs if pair.overlap >= most / 2 or pair.are_twins][:50]

        def is_beaten(pair: Pair) -> bool:
            return any(
                pair.equal > other.equal if {*pair.positions} & {*other.positions}
                else other.distinct > 1.2 * pair.distinct and other.determine(pair)
                for other in pairs
            )  # fmt: skip

        pairs = _preferring(pairs, lambda pair: not is_beaten(pair))
        return _preferring(pairs, lambda pair: pair.are_twins)

    def by_shared_words(self) -> Pair | None:
        if not self.of_words:
            return None
        best, *others = self._standing_out(self.of_words)
        if rivals := [pair for pair in others if not best.determine(pair)]:
            if not headings.in_usual_order(*_oriented(best).titles):
                raise self._refusal([best, *rivals])
            return self._doubting(best, rivals)
        leading = self.leading
        if not self.are_sides and leading.is_numeric and leading.draw_on_one_set:
            # Numbers before the words may be ids that the words describe.
            ids = leading.determine(best)
            return self._doubting(*((leading, [best]) if ids else (best, [leading])))
        return best

    def by_shared_numbers(self) -> Pair | None:
        leading, varied = self.leading, [column for column in self.texts if column.is_varied]
        if not self.is_telling and len(self.texts) > 1:
            return None
        pairs = self._sharing(lambda pair: pair.is_numeric and not pair.first.is_time)
        if self.are_sides:  # points are often equal
            pairs = [pair for pair in pairs if not pair.equal]
        if not pairs:
            return None
        if not self.table.layout.header and leading.is_numeric and leading.first.kind == "whole":
            counted = leading.first.is_row_number
            times = 1 if counted else 2
            better = [pair for pair in pairs if pair.overlap > times * leading.overlap]
            if counted and any(pair.overlap > 2 * leading.overlap for pair in better):
                raise self._refusal([*better, leading])
            return self._doubting(leading, better * self.is_telling)
        uncounted = _preferring(pairs, lambda pair: not any(one.is_row_number for one in pair))
        best = self._standing_out(uncounted if self.is_telling else pairs)
        if len(varied) > 1:
            words = Pair(*varied[:2])
            if leading.positions == words.positions:
                return self._doubting(words, best)
            best.append(words)
        if any(pair.positions == leading.positions for pair in best):
            return self._doubting(leading, best * self.is_telling)
        if len(best) > 1:
            raise self._refusal(best)
        counts = [one.is_row_number or one.is_time or not one.is_varied for one in leading]
        return self._doubting(best[0], [] if any(counts) or best[0].are_twins else [leading])

    def by_order(self) -> Pair:
        varied = [column for column in self.texts if column.is_varied]
        words = [Pair(*two) for two in combinations(varied, 2)]
        for pair in words:  # a sample of a large graph may meet no name twice
            if (
                pair.are_twins
                or len(_shapes(pair.first) | _shapes(pair.second)) == 1 == pair.equal + 1
            ):
                if _shapes(pair.first) == _shapes(pair.second) or pair.are_twins:
                    return pair
        chosen = self.leading
        unfit = [one.kind == "fraction" or one.is_row_number or not one.is_varied for one in chosen]
        if words and (self.are_sides or any(unfit)):
            chosen = words[0]
        elif self.are_sides and len(self.texts) > 1:
            chosen = Pair(*self.texts[:2])
        spare = [one for one in self.named if one not in chosen and one.is_varied]
        counts = [one for one in spare if one.is_measure]
        if self.table.layout.header and chosen.second.is_numeric and len(counts) > 1:
            if chosen.first.is_distinct and self.is_telling:
                raise self.table.source.error(
                    "no two columns share their names, so this looks like a table of nodes, or a "
                    f"matrix that is not square. If it lists edges, give {self._cure([chosen])}"
                )
        rivals = [one for one in spare if one.kind == "text"]
        if self.table.layout.header:
            rivals += counts[:-1] if not self.are_sides else []
        if self.is_telling and self.are_sides and not chosen.shared:
            self.table.source.doubt(f"{chosen} have no name in common", self._cure([chosen]))
        elif not chosen.shared or chosen.is_numeric:
            self._doubting(chosen, [Pair(chosen.first, one) for one in rivals])
        return chosen


def choose_ends(
    table: Table, chosen: Sequence[Column] | None, taken: Sequence[int], *, are_sides: bool
) -> tuple[int, int]:
    """Give the two columns of names, which the caller may have chosen, or ``taken`` for others."""
    if chosen is not None:
        if isinstance(chosen, str) or len(chosen) != 2:
            raise ValueError(f"columns must be two headings or positions, not {chosen!r}")
        first, second = map(table.find, chosen)
        if first == second:
            raise ValueError("columns must be two different ones")
        return first, second
    if table.layout.width == 2:
        return _oriented(Pair(*table.sample)).positions if table.layout.header else (0, 1)
    choice = _Choice(table, taken, are_sides)
    if pair := choice.by_headings():
        return pair.positions
    pair = choice.by_shared_words() or choice.by_shared_numbers() or choice.by_order()
    return _oriented(pair).positions
