"""Choosing the two columns of names: the ends of an edge, or the sides of a game.

Four kinds of evidence are tried in turn:

1. headings such as source and target, unless the cells contradict them;
2. two text columns that take their values from one set of names;
3. two integer columns that do so, which is weaker evidence, because numbers coincide by chance;
4. the order of the columns, as in a bipartite list, whose ends share no names.

Each gives the pairs that it finds plausible. If those are several, the caller has to choose.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair, Sampled, determines
from ..tables.header import shape
from ..tables.table import Column, Table


def _preferring(pairs: list[Pair], test: Callable[[Pair], bool]) -> list[Pair]:
    """Return the pairs that pass a test, or all of them if none does."""
    return list(filter(test, pairs)) or pairs


def _oriented(pair: Pair) -> Pair:
    """Swap the columns if the headings show that the second is the winner or the source."""
    one, other = pair.titles
    second_won = headings.says_won(other) or headings.says_lost(one)
    return pair.reversed if second_won or headings.in_usual_order(other, one) else pair


def _choices(pairs: Iterable[Pair]) -> list[tuple[Column, Column]]:
    return [_oriented(pair).references for pair in pairs]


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
    return len({shape(cell) for column in pair for cell in column.counts}) == 1 and not pair.equal


def _could_name(column: Sampled) -> bool:
    return column.kind in ("text", "whole") and (column.cells != "").mean() > 0.7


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
        self.of_words = self._sharing(numeric=False)
        usable = [
            one for one in self.columns
            if one.kind != "date" and not (self.header and headings.is_bookkeeping(one.heading))
        ]  # fmt: skip
        self.leading = Pair(*(usable if len(usable) > 1 else self.columns)[:2])
        self.is_leading_fit = not any(map(_is_unfit, self.leading))

    def _sharing(self, *, numeric: bool) -> list[Pair]:
        pairs = (Pair(*two) for two in combinations(self.named, 2))
        return [pair for pair in pairs if pair.is_numeric == numeric and pair.share_names]

    def _despite(self, chosen: Pair, rivals: Sequence[Pair]) -> list[Pair]:
        """Return a pair that the evidence favours, with a warning if it has rivals."""
        if rivals:
            reading = f"the names were taken from {chosen}, but could be in {rivals[0]}"
            self.source.doubt(reading, columns=_choices([chosen, *rivals]))
        return [chosen]

    def _is_contradicted(self, pair: Pair) -> bool:
        """Return whether the cells show that two columns hold no names, despite their headings."""
        if not pair.is_numeric:
            repeats = 2 * pair.equal > len(pair.first.cells) or pair.are_flags
            return repeats and bool(self.of_words)
        if pair.are_flags or any(column.kind == "fraction" for column in pair):
            has_rival = len(self.texts) > 1 or len(headings.pairs_of_items(self.header)) > 1
            return has_rival or (pair.are_flags and self.enough_rows)
        # The numbers may be scores headed "home" and "away", or times headed "start" and "end".
        return any(
            (pair.first.is_time or (pair.equal and rival.distinct >= pair.distinct))
            and not pair.determine(rival)
            for rival in self.of_words
        )

    def by_headings(self) -> list[Pair]:
        """Choose by headings such as source and target."""
        free = {column.position: column for column in self.columns}
        name_items = {
            Pair(free[twins.first], free[twins.second]): twins.name_items
            for twins in headings.pairs_of_items(self.header)
            if twins.first in free and twins.second in free
        }
        pairs = [pair for pair in name_items if not self._is_contradicted(pair)]
        if not pairs or (self.of_words and not name_items[pairs[0]]):
            return []
        others = [pair for pair in pairs[1:] if name_items[pair] and pair.share_names]
        return self._despite(pairs[0], [pair for pair in others if _is_finer(pair, pairs[0])])

    def by_shared_words(self) -> list[Pair]:
        """Find text columns with values in common."""
        if not self.of_words:
            return []
        (best, *others), leading = _most_likely(self.of_words), self.leading
        rivals = [pair for pair in others if not best.determine(pair)]
        if headings.in_usual_order(*_oriented(best).titles):
            return self._despite(best, rivals)
        if self.are_sides:
            return [best, *rivals]
        if leading.is_numeric and leading.share_names:  # ids, of which the words may be the names
            chosen, other = (leading, best) if leading.determine(best) else (best, leading)
            return self._despite(chosen, [other]) + rivals
        # The ends of a bipartite list may stand before two of their attributes that overlap.
        is_finer = _is_finer(leading, best) and not any(one.is_distinct for one in leading)
        clues = is_finer + (best.overlap < 0.3) + {*leading}.isdisjoint(best)
        is_rival = clues >= 2 and self.is_leading_fit and not best.headings_match
        return [leading, best, *rivals] if is_rival else [best, *rivals]

    def by_shared_numbers(self) -> list[Pair]:
        """Find integer columns with values in common."""
        pairs, leading = [
            pair for pair in self._sharing(numeric=True)
            if not (pair.first.is_time and pair.second.is_time)
            and not (self.are_sides and pair.equal)  # scores can be equal, but sides cannot
            and not any(map(headings.is_standing, pair.titles))
        ], self.leading  # fmt: skip
        if not pairs or (not self.enough_rows and len(self.texts) > 1):
            return []
        unnumbered = [pair for pair in pairs if not any(one.is_row_number for one in pair)]
        if not self.header and all(column.kind == "whole" for column in leading):
            # By convention the first two columns are the ends, unless the first numbers the rows.
            if leading.first.is_row_number:
                return [pair for pair in unnumbered if pair.overlap > leading.overlap] + [leading]
            convincing = filter(_is_convincing, pairs)
            return [leading] + [pair for pair in convincing if pair.overlap > 2 * leading.overlap]
        best = _most_likely(unnumbered or pairs if self.enough_rows else pairs)
        sure = [pair for pair in best if pair.headings_match or _is_convincing(pair)]
        is_bipartite = all(one in self.texts and not one.is_distinct for one in leading)
        if (is_bipartite and not self.are_sides) or any({*leading} == {*pair} for pair in best):
            return [leading, *sure]
        if sure or not self.is_leading_fit or (self.are_sides and not leading.is_numeric):
            return sure or best
        return [leading, *best * self.enough_rows]

    def by_order(self) -> list[Pair]:
        """Find the first columns that could hold names, as a last resort."""
        varied = [column for column in self.named if column.is_varied]
        words = [
            Pair(*two) for two in combinations(varied, 2) if two[0].kind == two[1].kind == "text"
        ]
        for pair in words:
            if _look_alike(pair) or headings.in_usual_order(*_oriented(pair).titles):
                return [pair]
        chosen = self.leading
        if words and (self.are_sides or not self.is_leading_fit):
            chosen = words[0]
        elif self.are_sides and len(self.texts) > 1:
            chosen = Pair(*self.texts[:2])
        if self.are_sides or chosen.first.is_distinct or (chosen.shared and not chosen.is_numeric):
            return [chosen]
        # A rival has more values than the second column, and is no attribute of either end.
        spare = [
            column for column in varied if column not in chosen
            and not any(determines(end.cells, column.cells) for end in chosen)
        ]  # fmt: skip
        rivals = [column for column in spare if column.kind == "text"]
        if self.header:  # the last number may be the weight
            rivals += [column for column in spare if column.is_measure][:-1]
        rivals = [column for column in rivals if len(column.counts) > len(chosen.second.counts)]
        return [chosen, *(Pair(chosen.first, column) for column in rivals)]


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
    if headed := choice.by_headings():
        return headed[0].positions
    pairs = choice.by_shared_words() or choice.by_shared_numbers() or choice.by_order()
    if len(pairs := list({frozenset(pair): pair for pair in pairs}.values())) > 1:
        listed = "; or in ".join(map(str, pairs[:3]))
        raise table.source.question(f"the names could be in {listed}", columns=_choices(pairs))
    return _oriented(pairs[0]).positions
