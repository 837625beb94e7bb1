"""Choosing the columns that hold the outcome of each game, and how often it counts."""

import re
from collections.abc import Iterator
from enum import IntEnum
from itertools import combinations, starmap
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array

from ..sources.questions import Choice, Question
from ..tables import cells, headings
from ..tables.evidence import Column, Pair, determines
from ..tables.header import ENOUGH_ROWS
from ..tables.headings import LOST, MARGIN, NOUN, POINTS, RESULT, STANDING, WON, matches, mentions
from ..tables.table import Table
from .verdicts import VERDICT, Meanings, decode

# The columns of each role, such as "scores". With "first", that side won unless a row says no.
Roles = dict[str, tuple[int, ...]]
_WINS, _ROUND = "wins?|won|votes|selected|winner", "week|round|season|day|month|no|nr|age"
# The evidence for an outcome: two values or signed numbers; two columns of similar numbers; cells
# that name a side, as a host's would too; cells that are scores or results; a heading.
_Support = IntEnum("_Support", "FLAG NUMBERS SIDES CELLS HEADING")


class _Candidate(NamedTuple):
    role: str
    columns: tuple[Column, ...]
    support: _Support
    margins: Array  # in the sample
    totals: Array | float = np.nan  # of both sides' points, which show a score at half-time
    is_sure: bool = True  # whether it shows which side it speaks of

    @property
    def choice(self) -> Choice:
        references = tuple(column.reference for column in self.columns)
        return {self.role: references if len(references) > 1 else references[0]}

    @property
    def is_bare(self) -> bool:
        return self.support == _Support.FLAG and not self.columns[0].heading

    def differs(self, other: "_Candidate", by: int = 1) -> float:
        """Return the share of rows with another result; with ``by=2``, with the other winner."""
        return float(np.mean(abs(np.sign(self.margins) - np.sign(other.margins)) >= by))

    def is_part_of(self, other: "_Candidate") -> bool:
        is_less = np.any(self.totals < other.totals) and not np.any(self.totals > other.totals)
        return bool(is_less) and self.support == other.support


def _counts_ties(column: Column) -> bool:
    return any(len(word) > 1 and cells.is_tie(word) for word in headings.words(column.heading)[-1:])


def _in_one_column(sides: Pair, column: Column, meanings: Meanings) -> Iterator[_Candidate]:
    heading, names = column.heading, sides.cells.reshape(2, -1).T
    is_headed, is_margin = matches(RESULT, heading), matches(MARGIN, heading)
    is_signed = column.is_measure and column.values.min() < 0
    if is_margin or is_signed:
        support = _Support.HEADING if is_margin and is_signed else _Support.FLAG
        is_sure = is_margin or not heading
        yield _Candidate("margin", (column,), support, column.numbers, is_sure=is_sure)
        return
    margins, unknown, way = decode(column.cells, names, sides.titles, heading, meanings)
    faults = 0.5 if is_headed else 0 if column.is_numeric else 0.2
    tells = column.filled >= 0.2 and np.nan_to_num(margins).any()
    if unknown.mean() > faults * column.filled or not (is_headed or tells):
        return
    support = _Support.SIDES if "side" in way or "name" in way else _Support.CELLS
    if way == "as results" and column.is_boolean and not mentions(_WINS, heading):
        support = _Support.FLAG
    if is_headed or (support > _Support.FLAG and matches(VERDICT, heading)):
        support = _Support.HEADING
    elif "letter" in way and column.position < max(one.position for one in sides):  # a heat
        return
    totals = np.array([sum(cells.as_score(cell) or [np.nan]) for cell in column.cells])
    is_sure = support > _Support.FLAG or not heading
    yield _Candidate("result", (column,), support, margins, totals, is_sure)


def _in_order(sides: Pair, points: Pair) -> Pair | None:
    """Return two columns in the order of the sides, or None if the headings do not show it."""
    own, both_ways = headings.parts(*sides.titles), (points, points.reversed)
    for pair in both_ways:
        parts = zip(own, headings.parts(*pair.titles), strict=True)
        if all(a and b and (a.startswith(b) or b.startswith(a)) for a, b in parts):
            return pair
    return next((pair for pair in both_ways if headings.in_usual_order(*pair.titles)), None)


def _as_points(pair: Pair, is_sure: bool, ties: list[Column]) -> _Candidate:
    (first, second), keys = (one.numbers for one in pair), list(map(headings.key, pair.titles))
    found = _Candidate("scores", tuple(pair), _Support.NUMBERS, first - second, is_sure=is_sure)
    if mentions(_WINS, pair.titles[0]) and mentions(f"{_WINS}|losses|lost", pair.titles[1]):
        if set(first + second) <= {0, 1} and pair.are_flags:  # neither, for a tie
            return found._replace(support=_Support.HEADING)
        are_counts = all(one.kind == "whole" for one in pair)  # and not forecasts
        return found._replace(role="wins", columns=(*pair, *ties), is_sure=is_sure and are_counts)
    parts = zip(keys, headings.contrast(*pair.titles) or ("", ""), strict=True)
    rests, pattern = [key.replace(part, "", 1) for key, part in parts], f"(final|{NOUN})*"
    is_headed = all(re.fullmatch(f"{pattern}({POINTS}){pattern}", own) for own in rests)
    if is_headed or set(keys) in ({"fthg", "ftag"}, {"hg", "ag"}):
        return found._replace(support=_Support.HEADING, totals=first + second)
    if all(re.search(POINTS, key) for key in keys) and pair.first.kind == "whole":
        return found._replace(support=_Support.CELLS, totals=first + second)
    return found


def _in_two_columns(sides: Pair, others: list[Column], ties: list[Column]) -> Iterator[_Candidate]:
    numeric = [one for one in others if one.is_measure and not mentions(_ROUND, one.heading)][:100]
    own = {one for one in numeric if any(determines(side.cells, one.cells) for side in sides)}
    pairs = {two: _in_order(sides, two) for two in starmap(Pair, combinations(numeric, 2))}
    has_twin = {column for pair in pairs if pairs[pair] for column in pair}
    for pair, in_order in pairs.items():
        places = [one.position for one in (*sides, *pair)]
        low, high = sorted(abs(np.median(one.values)) + 1 for one in pair)
        are_alike = high <= 4 * low and pair.shared and not any(one.is_boolean for one in pair)
        is_short = len(sides.first.cells) < ENOUGH_ROWS
        if in_order or ((are_alike or is_short) and not has_twin & {*pair}):
            in_turn = in_order or (pair if places[0] < places[1] else pair.reversed)
            found = _as_points(in_turn, bool(in_order) or max(places) - min(places) == 3, ties)
            if found.support == _Support.HEADING or not own & {*pair}:  # else ids or ranks
                yield found


def _candidates(sides: Pair, others: list[Column], meanings: Meanings) -> list[_Candidate]:
    """List what could be the outcome, with the best support first."""
    ties = [one for one in others if one.is_numeric and _counts_ties(one)]
    others = [one for one in others if not re.search(STANDING, one.heading.lower())]
    others = [one for one in others if not _counts_ties(one)]
    found = list(_in_two_columns(sides, others, ties[:1]))
    used = [one.columns for one in found if one.role == "wins" or one.support > _Support.NUMBERS]
    for column in others:
        if not (any(column in own for own in used) or matches(headings.COUNT, column.heading)):
            found += _in_one_column(sides, column, meanings)
    if len(others) > 1:  # only alone does a bare code speak of the first side
        found = [one._replace(is_sure=False) if one.is_bare else one for one in found]
    whole = [one for one in found if not any(map(one.is_part_of, found))]
    return sorted(whole, key=lambda one: (-one.support, one.role != "scores", not one.is_sure))


def _strongest(found: list[_Candidate]) -> _Candidate:
    """Return the best candidate, or ask if another with about as much support disagrees."""
    best, *rivals = found
    apart = [one for one in rivals if not {*one.columns} & {*best.columns}]
    is_confirmed = len(best.margins) >= ENOUGH_ROWS and not all(map(best.differs, apart))
    if best.support == _Support.HEADING:  # a shoot-out or a forfeit has a winner beside its scores
        near = [one for one in rivals if one.support == best.support]
        against = [one for one in near if best.differs(one, by=2) > 0.02]
    else:
        near = [one for one in rivals if one.support >= best.support - (1 if one in apart else 0)]
        against = [one for one in near if best.differs(one) or one.support == _Support.NUMBERS]
        against = [] if is_confirmed else against
    names = "; or ".join(" and ".join(map(str, one.columns)) for one in (best, *against[:1]))
    if against or not (best.is_sure or is_confirmed):
        cause = "several columns could be" if against else "only its place suggests that this is"
        raise Question(f"{cause} the outcome: {names}", *(one.choice for one in (best, *against)))
    return best


def _explained(column: Column) -> Choice:
    """Return the options that would select a column as the outcome."""
    if column.is_numeric and len(column.counts) > 3:
        return {"margin": column.reference}
    told = zip(("first_won", "second_won", "tie"), column.counts.most_common(), strict=False)
    return {"result": column.reference} | {meaning: cell for meaning, (cell, _) in told}


def _require_plain_list(
    table: Table, sides: Pair, others: list[Column], counts: list[Column], unread: list[Column],
    found: list[_Candidate],
) -> None:  # fmt: skip
    """Ask, unless nothing speaks against a list of winners, losers and perhaps a bare count."""
    words = [one for one in others if len(one.counts) > 1 and not one.is_numeric]
    is_odd = "home" in sides.titles[0].lower() or (others and table.header and not sides.shared)
    if words or unread or is_odd or len(counts) > (not table.header):
        suspects = unread or [one for one in words if len(one.counts) <= 3]
        choices = [*map(_explained, suspects), *(one.choice for one in found[:1])]
        if not unread:
            choices += [{"weight": one.reference} for one in counts[:1]]
            choices += [{"winner": sides.references[0], "loser": sides.references[1]}]
        held = "".join(f"; it may be in {one}" for one in (suspects + counts)[:1])
        raise Question(f"no column is clearly the outcome{held}", *choices)


def _require_no_count(table: Table, sides: Pair, numbers: list[Column]) -> None:
    """Ask about whole numbers beside a winner and a loser, unless they describe one of the two."""
    for one in numbers if len(numbers) <= 2 else ():  # more of them are a game's statistics
        has_twin = any(headings.contrast(one.heading, other) for other in table.header)
        is_own = has_twin or any(determines(side.cells, one.cells) for side in sides)
        if one.kind == "whole" and not (is_own or one.is_boolean or mentions(_ROUND, one.heading)):
            raise Question(f"{one} may count each result", weight=[one.reference, False])


def guess_outcome(table: Table, sides: Pair, roles: Roles, meanings: Meanings) -> Roles:
    """Infer the columns of the outcome and the count, among those that have no role yet."""
    taken = {one.position for one in sides} | {k for own in roles.values() for k in own}
    others = [one for one in table.columns if one.position not in taken and not one.is_row_number]
    others = [one for one in others if one.kind not in ("empty", "date")]
    found, guess = _candidates(sides, others, meanings), Roles()
    unread = [one for one in others if matches(RESULT, one.heading)]
    unread = [one for one in unread if not any(one in own.columns for own in found)]
    if matches(WON, sides.titles[0]) or matches(LOST, sides.titles[1]):
        ties = [(one.position,) for one in others if one.is_boolean and _counts_ties(one)]
        guess, unread = {"first": ()} | ({"tie": ties[0]} if ties else {}), []
        found = [one for one in found if one.support == _Support.HEADING or one.role == "margin"]
        found = [one for one in found if not (ties or (one.margins < 0).any())][:1]
    elif matches(WON, sides.titles[1]) or matches(LOST, sides.titles[0]):
        guess, found = {"second": ()}, []
    if found and (not unread or found[0].support >= _Support.SIDES):
        best = found[0] if guess else _strongest(found)
        guess[best.role] = tuple(column.position for column in best.columns)
        others = [one for one in others if one not in best.columns]
    if "weight" in roles:
        return guess
    counts = [one for one in others if one.is_measure and one.values.min() >= 0]
    counts = [one for one in counts if one.position > sides.first.position]
    named = [one for one in counts if matches(headings.COUNT, one.heading)]
    if named and headings.find(table.header, "l|losses") is None and (guess or not unread):
        return guess | {"weight": (named[0].position,)}
    if not guess:
        _require_plain_list(table, sides, others, counts, unread, found)
        return {"weight": tuple(one.position for one in counts)}
    if guess.keys() <= {"first", "second"}:
        _require_no_count(table, sides, counts)
    return guess
