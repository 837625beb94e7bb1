"""Choosing the two columns of names: the ends of an edge, or the sides of a game.

An option decides; else headings such as source and target; else two columns that take their
values from one set of names; else, as in a bipartite list, the first two that could hold names.
"""

from collections.abc import Sequence
from itertools import combinations

from ..sources.questions import Question
from . import headings
from .evidence import Column, Pair, determines
from .header import ENOUGH_ROWS
from .table import Reference, Table


def _oriented(pair: Pair) -> Pair:
    """Swap the columns if the headings show that the second is the winner or the source."""
    one, other = pair.titles
    second_won = headings.matches(headings.WON, other) or headings.matches(headings.LOST, one)
    return pair.reversed if second_won or headings.in_usual_order(other, one) else pair


def _is_beaten(pair: Pair, other: Pair) -> bool:
    """Return whether a pair only describes another, as ranks do players, or includes the winner."""
    if {*pair} & {*other}:
        return other.equal < pair.equal
    follows = any(determines(other.cells, own.cells, 0.05) for own in (pair, pair.reversed))
    return follows and other.distinct > 1.2 * pair.distinct


def _by_headings(table: Table, free: list[Column], of_words: list[Pair]) -> list[Pair]:
    """Choose by headings, unless they stand over flags or scores and other columns hold names."""
    for first, second, are_items in headings.twins(table.header):
        pair = Pair(table.columns[first], table.columns[second])
        are_values = 2 * pair.equal > len(pair.first.cells) or pair.first.kind == "fraction"
        rivals = [own for own in of_words if {*own} != {*pair}]
        is_odd = pair.are_flags or (rivals and (are_values or pair.first.is_time))
        is_coarse = not are_items and any(own.distinct > pair.distinct for own in rivals)
        if {*pair} <= {*free} and not (is_odd or is_coarse):
            return [pair]
    return []


def _by_cells(table: Table, named: list[Column], of_words: list[Pair], loops: bool) -> list[Pair]:
    """List the pairs that are left in doubt, the likeliest first."""
    is_short = len(table) < ENOUGH_ROWS
    fit = [one for one in named if (len(one.counts) > 2 or is_short) and not one.is_time]
    fit = [one for one in fit if not (one.is_row_number and len(fit) > 2)]
    leading, first = Pair(*(fit if len(fit) > 1 else table.columns)[:2]), Pair(*table.columns[:2])
    if not table.header and first.is_numeric and (first.share_names or not of_words):
        # By convention these are the ends, unless the first only numbers the rows.
        return [leading if first.first.is_row_number and leading.overlap > first.overlap else first]
    texts = [one for one in fit if not one.is_numeric]
    numbers = [Pair(*two) for two in combinations([one for one in fit if one.is_numeric], 2)]
    numbers = [own for own in numbers if own.share_names and (loops or not own.equal)]
    if not (pairs := of_words or (numbers if not is_short or len(texts) < 2 else [])):
        rivals = [Pair(*two) for two in combinations(texts[:3], 2)]
        return rivals if len(rivals) > loops and len(table) > 1 else [leading]
    most = max(own.overlap for own in pairs)
    pairs = [own for own in pairs if own.overlap >= most / 2 or headings.contrast(*own.titles)][:50]
    pairs = [own for own in pairs if not any(_is_beaten(own, other) for other in pairs)] or pairs
    if headed := [own for own in pairs if headings.contrast(*own.titles)]:
        return headed
    # The ends of a bipartite list may stand before two of their attributes that overlap.
    is_free = not any(one in pairs[0] or one.is_distinct or one.is_numeric for one in leading)
    is_better = is_free and (pairs[0].is_numeric or pairs[0].overlap < 0.3)
    return [leading, *pairs] if is_better else pairs


def _with_lone_name(pairs: list[Pair], table: Table) -> list[Pair]:
    """Doubt a pair of words and numbers that skips a column of NA, which could name one hub."""
    first = Pair(*table.columns[:2])
    is_skipped = any(one.kind == "empty" and (one.cells != "").all() for one in first)
    is_mixed = not all(one.kind == "text" for one in pairs[0]) and {*first} != {*pairs[0]}
    return [first, *pairs] if is_skipped and is_mixed and len(table.columns) == 3 else pairs


def choose_ends(
    table: Table, chosen: Sequence[Reference] | None, taken: Sequence[int], *, loops: bool
) -> tuple[int, int]:
    """Return the two columns of names, which may agree in a row if there can be ``loops``.

    A guess avoids the columns that are ``taken`` for another use.
    """
    if table.width < 2:
        raise table.source.error("there is only one column, but a row needs two names")
    if chosen is not None:
        if isinstance(chosen, str) or len(chosen) != 2 or len({*map(table.find, chosen)}) < 2:
            raise ValueError(f"columns must be two different headings or positions, not {chosen!r}")
        return table.find(chosen[0]), table.find(chosen[1])
    free = [one for one in table.columns if one.position not in taken]
    full = [one for one in free if (one.cells != "").mean() > 0.7]
    named = [one for one in full if one.kind in ("text", "whole")]
    texts = combinations([one for one in named if one.kind == "text"], 2)
    of_words = [pair for pair in (Pair(*two) for two in texts) if pair.share_names]
    pairs = [Pair(*table.columns)] if table.width == 2 else _by_headings(table, free, of_words)
    pairs = pairs or _with_lone_name(_by_cells(table, named, of_words, loops), table)
    pairs = list(map(_oriented, pairs))
    if len(pairs) > 1:
        cause = f"the names could be in {'; or in '.join(map(str, pairs[:3]))}"
        raise Question(cause, columns=[pair.references for pair in pairs])
    return pairs[0].first.position, pairs[0].second.position
