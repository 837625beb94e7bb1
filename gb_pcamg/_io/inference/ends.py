"""Choosing the two columns of names: the ends of an edge, or the sides of a game.

Four kinds of evidence are tried in turn:

1. headings such as source and target, unless the cells contradict them;
2. two text columns that take their values from one set of names;
3. two integer columns that do so, which is weaker evidence, because numbers coincide by chance;
4. the order of the columns, as in a bipartite list, whose ends share no names.
"""

import re
from collections.abc import Callable, Sequence
from itertools import combinations

from ..files.advice import either, options
from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled, determines
from ..tables.table import Column, Table


def _preferring(pairs: list[Pair], test: Callable[[Pair], bool]) -> list[Pair]:
    """Return the pairs that pass a test, or all of them if none does."""
    return list(filter(test, pairs)) or pairs


def _oriented(pair: Pair) -> Pair:
    """Swap the columns if the headings show that the second is the winner or the source."""
    one, other = pair.titles
    second_won = headings.says_won(other) or headings.says_lost(one)
    return pair.reversed if second_won or headings.in_usual_order(other, one) else pair


def _is_finer(pair: Pair, other: Pair) -> bool:
    """Return whether a pair has clearly more distinct values than another."""
    return pair.distinct > 1.2 * other.distinct


def _beats(pair: Pair, other: Pair) -> bool:
    """Return whether ``pair`` is more likely than ``other`` to hold the names."""
    # Of two pairs with a column in common, the one whose cells are often equal includes the winner.
    if {*pair} & {*other}:
        return pair.equal < other.equal
    return _is_finer(pair, other) and pair.determine(other)


def _most_likely(pairs: list[Pair]) -> list[Pair]:
    """Return the most likely pairs, judged by their overlap and then by their headings."""
    most = max(pair.overlap for pair in pairs)
    pairs = [pair for pair in pairs if pair.overlap >= most / 2 or pair.headings_match][:50]
    unbeaten = _preferring(pairs, lambda pair: not any(_beats(other, pair) for other in pairs))
    return _preferring(unbeaten, lambda pair: pair.headings_match)


def _is_convincing(pair: Pair) -> bool:
    """Return whether two numeric columns overlap as node ids do, and not as small scores do."""
    rows = len(pair.first.cells)
    return rows >= 2 * ENOUGH_ROWS and pair.overlap >= 0.5 and pair.equal <= rows / 100


def _look_alike(pair: Pair) -> bool:
    """Return whether two columns hold codes of one pattern, such as P123 and P456.

    In a sample of a large graph, the two ends may have no name in common.
    """
    forms = {re.sub(r"\d+", "0", cell) for column in pair for cell in column.counts}
    return len(forms) == 1 and not pair.equal


def _could_name(column: Sampled) -> bool:
    return column.kind in ("text", "whole") and (column.cells != "").mean() > 0.7


def _is_bookkeeping(column: Sampled) -> bool:
    headed = column.has_header and headings.is_bookkeeping(column.heading)
    return headed or column.kind == "date"


def _is_unfit(column: Sampled) -> bool:
    """Return whether a column is more like a row number, a time, a flag or a weight than a name."""
    counts = column.is_row_number or column.is_time
    return counts or column.kind == "fraction" or not column.is_varied


class _NameChooser:
    """The search for the two columns of names in one table.

    With ``are_sides`` the rows are games, and both columns should hold the same set of names. The
    two ends of an edge need not, as the graph may be bipartite.
    """

    def __init__(self, table: Table, taken: Sequence[int], are_sides: bool) -> None:
        self.source, self.header, self.are_sides = table.source, table.layout.header, are_sides
        free = [column for column in table.sample if column.position not in taken]
        self.columns = free if len(free) > 1 else table.sample
        self.enough_rows = len(self.columns[0].cells) >= ENOUGH_ROWS
        self.named = list(filter(_could_name, self.columns))
        self.texts = [column for column in self.named if column.kind == "text"]
        self.varied = [column for column in self.texts if column.is_varied]
        self.of_words = self._sharing(numeric=False)
        usable = [column for column in self.columns if not _is_bookkeeping(column)]
        self.leading = Pair(*(usable if len(usable) > 1 else self.columns)[:2])

    def _sharing(self, *, numeric: bool) -> list[Pair]:
        pairs = (Pair(*two) for two in combinations(self.named, 2))
        return [pair for pair in pairs if pair.is_numeric == numeric and pair.share_names]

    def _cure(self, *pairs: Pair) -> str:
        return either(*(options(columns=_oriented(pair).references) for pair in pairs))

    def _choose(self, chosen: Pair, rivals: Sequence[Pair]) -> Pair:
        """Return the chosen pair, and record a warning if any other pair is plausible too."""
        if rivals := [pair for pair in rivals if {*pair} != {*chosen}]:
            reading = f"the names were taken from {chosen}, but could be in {rivals[0]}"
            self.source.doubt(reading, self._cure(chosen, *rivals))
        return chosen

    def _refusal(self, pairs: Sequence[Pair]) -> ValueError:
        listed = "; or in ".join(map(str, pairs[:3]))
        return self.source.error(f"the names could be in {listed}. Give {self._cure(*pairs)}")

    def _is_contradicted(self, pair: Pair) -> bool:
        """Return whether the cells show that two columns hold no names, despite their headings."""
        if not pair.is_numeric:
            repeats = 2 * pair.equal > len(pair.first.cells) or pair.are_flags
            return repeats and bool(self.of_words)
        if pair.are_flags or any(column.kind == "fraction" for column in pair):
            return len(self.texts) > 1 or len(headings.pairs_of_items(self.header)) > 1
        # The numbers may be scores headed "home" and "away", or times headed "start" and "end".
        return any(
            (pair.first.is_time or (pair.equal and rival.distinct >= pair.distinct))
            and not pair.determine(rival)
            for rival in self.of_words
        )

    def by_headings(self) -> Pair | None:
        """Choose by headings such as source and target, or return None."""
        free = {column.position: column for column in self.columns}
        name_items = {
            Pair(free[twins.first], free[twins.second]): twins.name_items
            for twins in headings.pairs_of_items(self.header)
            if twins.first in free and twins.second in free
        }
        pairs = [pair for pair in name_items if not self._is_contradicted(pair)]
        if not pairs or (self.of_words and not name_items[pairs[0]]):
            return None
        others = [pair for pair in pairs[1:] if name_items[pair] and pair.share_names]
        finer = [pair for pair in others if _is_finer(pair, pairs[0])]
        for pair in others:
            if pairs[0].is_numeric and not (pair.is_numeric or _is_finer(pairs[0], pair)):
                self.source.note(f"for names in place of numbers, give {self._cure(pair)}")
        return self._choose(pairs[0], finer)

    def by_shared_words(self) -> Pair | None:
        """Choose two text columns with values in common, or return None."""
        if not self.of_words:
            return None
        best, *others = _most_likely(self.of_words)
        if rivals := [pair for pair in others if not best.determine(pair)]:
            if not headings.in_usual_order(*_oriented(best).titles):
                raise self._refusal([best, *rivals])
            return self._choose(best, rivals)
        leading = self.leading
        if self.are_sides or not (leading.is_numeric and leading.share_names):
            return best
        if leading.determine(best):  # the first columns are ids, and the words their names
            return self._choose(leading, [best])
        return self._choose(best, [leading])

    def _without_header(self, pairs: list[Pair]) -> Pair:
        """Choose the first two columns, as is conventional in numeric files without a header."""
        leading = self.leading
        far_better = [pair for pair in pairs if pair.overlap > 2 * leading.overlap]
        if not leading.first.is_row_number:
            return self._choose(leading, far_better if self.enough_rows else [])
        if any(map(_is_convincing, far_better)):
            raise self._refusal([*far_better, leading])
        return self._choose(leading, [pair for pair in pairs if pair.overlap > leading.overlap])

    def _overruling(self, pairs: list[Pair]) -> list[Pair]:
        """Return the numeric pairs with enough evidence to override the first two columns."""
        leading, unfit = self.leading, set(filter(_is_unfit, self.leading))
        if sure := [pair for pair in pairs if pair.headings_match or _is_convincing(pair)]:
            return sure
        if (unfit or self.are_sides) and not leading.is_numeric:
            return pairs
        apart = [pair for pair in pairs if pair.overlap > leading.overlap and not unfit & {*pair}]
        return apart if leading.first.is_row_number else []

    def by_shared_numbers(self) -> Pair | None:
        """Choose two integer columns with values in common, or return None."""
        if not self.enough_rows and len(self.texts) > 1:
            return None
        pairs = [
            pair for pair in self._sharing(numeric=True)
            if not (pair.first.is_time and pair.second.is_time)
            and not (self.are_sides and pair.equal)  # scores can be equal, but sides cannot
            and not any(map(headings.is_standing, pair.titles))
        ]  # fmt: skip
        leading = self.leading
        if not pairs:
            return None
        if not self.header and all(column.kind == "whole" for column in leading):
            return self._without_header(pairs)
        if self.enough_rows:
            pairs = _preferring(pairs, lambda pair: not any(one.is_row_number for one in pair))
        best = _most_likely(pairs)
        bipartite = all(column in self.varied and not column.is_distinct for column in leading)
        is_best = any({*leading} == {*pair} for pair in best)
        if is_best or (bipartite and not self.are_sides) or not (better := self._overruling(best)):
            return self._choose(leading, best if self.enough_rows else [])
        if len(better) > 1:
            raise self._refusal(better)
        pair = better[0]
        settled = any(map(_is_unfit, leading)) or pair.headings_match or {*leading} & {*pair}
        return self._choose(pair, [] if settled else [leading])

    def _refuse_table_of_nodes(self) -> None:
        names, *others = self.columns
        numeric = sum(column.is_numeric for column in others)
        by_name = names.kind == "text" and names.is_distinct and others[0].is_numeric
        if self.header and self.enough_rows and by_name and numeric > 2:
            raise self.source.error(
                "no two columns share their names, so this looks like a table of nodes, or a "
                "matrix that is not square. If it lists edges, give "
                + self._cure(Pair(names, others[0]))
            )

    def by_order(self) -> Pair:
        """Choose the first columns that could hold names, as a last resort."""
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
        if self.are_sides and self.enough_rows and not chosen.shared:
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
        return self._choose(chosen, [Pair(chosen.first, column) for column in rivals])


def choose_ends(
    table: Table, chosen: Sequence[Column] | None, taken: Sequence[int], *, are_sides: bool
) -> tuple[int, int]:
    """Return the two columns of names: those ``chosen`` by the caller, or else a guess.

    The guess avoids the columns in ``taken``, which have another use.
    """
    if chosen is not None:
        if isinstance(chosen, str) or len(chosen) != 2:
            raise ValueError(f"columns must be two headings or positions, not {chosen!r}")
        first, second = map(table.find, chosen)
        if first == second:
            raise ValueError("columns must be two different ones")
        return first, second
    if table.layout.width == 2:
        return _oriented(Pair(*table.sample)).positions if table.layout.header else (0, 1)
    choice = _NameChooser(table, taken, are_sides)
    if pair := choice.by_headings():
        return pair.positions
    pair = choice.by_shared_words() or choice.by_shared_numbers() or choice.by_order()
    return _oriented(pair).positions
