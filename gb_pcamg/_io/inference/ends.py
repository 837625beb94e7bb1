"""Choosing the two columns of names: the ends of an edge, or the sides of a game.

Four kinds of evidence are asked in turn:

1. headings such as source and target, unless the cells speak against them;
2. two columns of words that draw on one set of names;
3. two columns of whole numbers that do, which is weaker, because numbers meet by chance;
4. the order of the columns, as in a bipartite list, whose ends share no names.
"""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

from ..files.advice import either, options
from ..tables import headings
from ..tables.evidence import TELLING_ROWS, Pair, Sampled, determines
from ..tables.table import Column, Table


def _preferring(pairs: list[Pair], test: Callable[[Pair], bool]) -> list[Pair]:
    return list(filter(test, pairs)) or pairs


def _oriented(pair: Pair) -> Pair:
    one, other = pair.titles
    second_won = headings.says_won(other) or headings.says_lost(one)
    return pair.reversed if second_won or headings.in_usual_order(other, one) else pair


def _is_finer(pair: Pair, other: Pair) -> bool:
    return pair.distinct > 1.2 * other.distinct


def _beats(pair: Pair, other: Pair) -> bool:
    """Tell whether the other pair repeats a name more often, or only describes this one."""
    if {*pair} & {*other}:  # a winner's name is the same as a side's in many rows
        return pair.equal < other.equal
    return _is_finer(pair, other) and pair.determine(other)


def _standing_out(pairs: list[Pair]) -> list[Pair]:
    most = max(pair.overlap for pair in pairs)
    pairs = [pair for pair in pairs if pair.overlap >= most / 2 or pair.are_twins][:50]
    unbeaten = _preferring(pairs, lambda pair: not any(_beats(other, pair) for other in pairs))
    return _preferring(unbeaten, lambda pair: pair.are_twins)


def _is_convincing(pair: Pair) -> bool:
    """Tell whether two columns of numbers share more than small weights or points would."""
    rows = len(pair.first.cells)
    return rows >= 2 * TELLING_ROWS and pair.overlap >= 0.5 and pair.equal <= rows / 100


def _look_alike(pair: Pair) -> bool:
    """Tell whether two columns hold codes of one form, as a large graph's sample may show."""
    forms = {re.sub(r"\d+", "0", cell) for column in pair for cell in column.counts}
    return len(forms) == 1 and not pair.equal


def _could_name(column: Sampled) -> bool:
    return column.kind in ("text", "whole") and (column.cells != "").mean() > 0.7


def _is_bookkeeping(column: Sampled) -> bool:
    headed = column.has_header and headings.is_bookkeeping(column.heading)
    return headed or column.kind == "date"


def _is_unfit(column: Sampled) -> bool:
    """Tell whether a column is more like a row number, a time, a flag or a weight than a name."""
    counts = column.is_row_number or column.is_time
    return counts or column.kind == "fraction" or not column.is_varied


class _Choice:
    """The candidates in one table. Sides, unlike ends, must share their names."""

    def __init__(self, table: Table, taken: Sequence[int], are_sides: bool) -> None:
        self.source, self.header, self.are_sides = table.source, table.layout.header, are_sides
        free = [column for column in table.sample if column.position not in taken]
        self.columns = free if len(free) > 1 else table.sample
        self.is_telling = len(self.columns[0].cells) >= TELLING_ROWS
        self.named = list(filter(_could_name, self.columns))
        self.texts = [column for column in self.named if column.kind == "text"]
        self.varied = [column for column in self.texts if column.is_varied]
        self.of_words = self._sharing(numeric=False)
        usable = [column for column in self.columns if not _is_bookkeeping(column)]
        self.leading = Pair(*(usable if len(usable) > 1 else self.columns)[:2])

    def _sharing(self, *, numeric: bool) -> list[Pair]:
        pairs = (Pair(*two) for two in combinations(self.named, 2))
        return [pair for pair in pairs if pair.is_numeric == numeric and pair.draw_on_one_set]

    def _cure(self, *pairs: Pair) -> str:
        return either(*(options(columns=_oriented(pair).references) for pair in pairs))

    def _despite(self, chosen: Pair, rivals: Sequence[Pair]) -> Pair:
        """Take a pair, with a doubt if it has rivals."""
        if rivals := [pair for pair in rivals if {*pair} != {*chosen}]:
            reading = f"the names were taken from {chosen}, but could be in {rivals[0]}"
            self.source.doubt(reading, self._cure(chosen, *rivals))
        return chosen

    def _refusal(self, pairs: Sequence[Pair]) -> ValueError:
        listed = "; or in ".join(map(str, pairs[:3]))
        return self.source.error(f"the names could be in {listed}. Give {self._cure(*pairs)}")

    def _is_contradicted(self, pair: Pair) -> bool:
        """Tell whether the cells show that a pair of headings stands above something else."""
        if not pair.is_numeric:
            repeats = 2 * pair.equal > len(pair.first.cells) or pair.are_flags
            return repeats and bool(self.of_words)
        if pair.are_flags or any(column.kind == "fraction" for column in pair):
            return len(self.texts) > 1 or len(headings.pairs_of_items(self.header)) > 1
        # Points under "home" and "away", or times under "start" and "end".
        return any(
            (pair.first.is_time or (pair.equal and rival.distinct >= pair.distinct))
            and not pair.determine(rival)
            for rival in self.of_words
        )

    def by_headings(self) -> Pair | None:
        free = {column.position: column for column in self.columns}
        name_items = {
            Pair(free[twins.first], free[twins.second]): twins.name_items
            for twins in headings.pairs_of_items(self.header)
            if twins.first in free and twins.second in free
        }
        pairs = [pair for pair in name_items if not self._is_contradicted(pair)]
        if not pairs or (self.of_words and not name_items[pairs[0]]):
            return None
        others = [pair for pair in pairs[1:] if name_items[pair] and pair.draw_on_one_set]
        finer = [pair for pair in others if _is_finer(pair, pairs[0])]
        for pair in others:
            if pairs[0].is_numeric and not (pair.is_numeric or _is_finer(pairs[0], pair)):
                self.source.note(f"for names in place of numbers, give {self._cure(pair)}")
        return self._despite(pairs[0], finer)

    def by_shared_words(self) -> Pair | None:
        if not self.of_words:
            return None
        best, *others = _standing_out(self.of_words)
        if rivals := [pair for pair in others if not best.determine(pair)]:
            if not headings.in_usual_order(*_oriented(best).titles):
                raise self._refusal([best, *rivals])
            return self._despite(best, rivals)
        leading = self.leading
        if self.are_sides or not (leading.is_numeric and leading.draw_on_one_set):
            return best
        if leading.determine(best):  # they are ids, which the words describe
            return self._despite(leading, [best])
        return self._despite(best, [leading])

    def _without_header(self, pairs: list[Pair]) -> Pair:
        """Take the first two numbers, as nearly every list of bare numbers means them."""
        leading = self.leading
        far_better = [pair for pair in pairs if pair.overlap > 2 * leading.overlap]
        if not leading.first.is_row_number:
            return self._despite(leading, far_better if self.is_telling else [])
        if any(map(_is_convincing, far_better)):
            raise self._refusal([*far_better, leading])
        return self._despite(leading, [pair for pair in pairs if pair.overlap > leading.overlap])

    def _overruling(self, pairs: list[Pair]) -> list[Pair]:
        """Give the pairs of numbers that have more for them than the first two columns have."""
        leading, unfit = self.leading, set(filter(_is_unfit, self.leading))
        if sure := [pair for pair in pairs if pair.are_twins or _is_convincing(pair)]:
            return sure
        if (unfit or self.are_sides) and not leading.is_numeric:
            return pairs
        apart = [pair for pair in pairs if pair.overlap > leading.overlap and not unfit & {*pair}]
        return apart if leading.first.is_row_number else []

    def by_shared_numbers(self) -> Pair | None:
        if not self.is_telling and len(self.texts) > 1:
            return None
        pairs = [
            pair for pair in self._sharing(numeric=True)
            if not (pair.first.is_time and pair.second.is_time)
            and not (self.are_sides and pair.equal)  # points are often equal, and sides never
            and not any(map(headings.is_standing, pair.titles))
        ]  # fmt: skip
        leading = self.leading
        if not pairs:
            return None
        if not self.header and all(column.kind == "whole" for column in leading):
            return self._without_header(pairs)
        if self.is_telling:
            pairs = _preferring(pairs, lambda pair: not any(one.is_row_number for one in pair))
        best = _standing_out(pairs)
        bipartite = all(column in self.varied and not column.is_distinct for column in leading)
        is_best = any({*leading} == {*pair} for pair in best)
        if is_best or (bipartite and not self.are_sides) or not (better := self._overruling(best)):
            return self._despite(leading, best if self.is_telling else [])
        if len(better) > 1:
            raise self._refusal(better)
        settled = any(map(_is_unfit, leading)) or better[0].are_twins or {*leading} & {*better[0]}
        return self._despite(better[0], [] if settled else [leading])

    def _refuse_table_of_nodes(self) -> None:
        names, *others = self.columns
        numeric = sum(column.is_numeric for column in others)
        by_name = names.kind == "text" and names.is_distinct and others[0].is_numeric
        if self.header and self.is_telling and by_name and numeric > 2:
            raise self.source.error(
                "no two columns share their names, so this looks like a table of nodes, or a "
                "matrix that is not square. If it lists edges, give "
                + self._cure(Pair(names, others[0]))
            )

    def by_order(self) -> Pair:
        self._refuse_table_of_nodes()
        words = [Pair(*two) for two in combinations(self.varied, 2)]
        for pair in words:
            if _look_alike(pair) or headings.in_usual_order(*_oriented(pair).titles):
                return pair
        chosen = self.leading
        if words and (self.are_sides or any(map(_is_unfit, chosen))):
            chosen = words[0]
        elif self.are_sides and len(self.texts) > 1:
            chosen = Pair(*self.texts[:2])
        if self.are_sides and self.is_telling and not chosen.shared:
            self.source.doubt(f"{chosen} have no name in common", self._cure(chosen))
            return chosen
        spare = [
            column for column in self.named if column.is_varied and column not in chosen
            and not any(determines(end.cells, column.cells) for end in chosen)
        ]  # fmt: skip
        rivals = [column for column in spare if column.kind == "text"]
        if self.header and not self.are_sides:  # the last number may be the weight
            rivals += [column for column in spare if column.is_measure][:-1]
        if chosen.shared and not chosen.is_numeric:
            return chosen
        return self._despite(chosen, [Pair(chosen.first, column) for column in rivals])


def choose_ends(
    table: Table, chosen: Sequence[Column] | None, taken: Sequence[int], *, are_sides: bool
) -> tuple[int, int]:
    """Give the two columns of names, unless the caller chose them, but none that is ``taken``."""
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
