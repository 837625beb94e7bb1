"""Decoding a column of results, which may give the winner's name, its side or the score."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..tables import cells, headings
from .result_headings import RESULT, VERDICT, matches

Words = tuple[Collection[str], Collection[str]]  # for a win of the first side, and of the second
Meanings = dict[str, float]  # the margins of the cells that the caller explained, in lower case
_WIN_OR_LOSS: Words = (
    {"1", "10", "w", "win", "won", "true", "yes"},
    {"0", "00", "l", "loss", "lost", "lose", "false", "no"},
)
_VOID = "nocontest", "nc", "nr"


class Decoded(NamedTuple):
    """The first side's margin in each row, NaN where there is none, and how it was found."""

    margins: Array
    unknown: Array  # the rows that were not understood
    way: str  # how the column was read, as text for the summary


def _key(cell: str) -> str:
    """Normalise a cell like a heading, except that a number keeps its sign and value."""
    return f"{cells.loose_number(cell):g}" if cells.is_number(cell) else headings.key(cell)


def _vocabularies(
    distinct: Array, titles: tuple[str, str], heading: str
) -> Iterator[tuple[str, Words]]:
    """Yield the sets of words that a column may use, the likeliest first."""
    keys, parts = set(map(_key, distinct)), headings.parts(*titles)
    is_about_second = [part in headings.words(heading) for part in parts] == [False, True]
    win_or_loss = _WIN_OR_LOSS[::-1] if is_about_second else _WIN_OR_LOSS
    is_result = headings.key(heading) in ("", *RESULT) and not headings.says_won(heading)
    if is_result and all(map(cells.is_number, distinct)):  # prefer 1 as a win to 1 as a name
        yield "as results", win_or_loss
    yield "as the winner's name", ((), ())
    first, second = (
        {form + end for form in forms for end in ("", "win", "wins", "won", "better")}
        for forms in zip(map(headings.key, titles), parts, strict=True)
    )
    yield "as the side that won", (first - second, second - first)
    yield "as results", win_or_loss
    yield "as the side that won", ({"left", "first"}, {"right", "second"})
    few = {key for key in keys if key and len(keys) <= 4 and not cells.is_tie(key)}
    whole = few if matches(VERDICT, heading) else set()
    first, second = (  # W for white, or Red for R_fighter
        few & {part[:1]} | {key for key in whole if part and key.startswith(part)} for part in parts
    )
    if first | second:
        yield "as the winning side's letter", (first - second, second - first)
    if "h" in keys or "a" not in keys or "home" in headings.key(titles[0]):  # A: away, or side A
        yield "as the side that won", ({"h", "home", "homewin"}, {"a", "away", "awaywin"})
    if "b" in keys:
        yield "as the winning side's letter", ({"a"}, {"b"})


def _common_margin(cell: str) -> float:
    """Return the margin of a score or a word for a tie; else NaN."""
    if score := cells.as_score(cell):
        return score[0] - score[1]
    return 0 if cells.is_tie(cell) else np.nan


def stands(remarks: Array, meanings: Meanings) -> Array:
    """Return 0 where a remark on a win makes it a tie, NaN where it voids the game, and else 1."""
    keys = pd.Series(remarks, dtype=object).str.casefold().str.replace(" ", "")
    told = dict.fromkeys(_VOID, np.nan) | {"draw": 0, "tie": 0}
    told |= {cell.replace(" ", ""): margin for cell, margin in meanings.items()}
    return np.where(keys.isin(told), keys.map(told), 1.0)


def decode(
    words: Array, sides: Array, titles: tuple[str, str], heading: str, meanings: Meanings
) -> Decoded:
    """Decode results with the vocabulary that explains the most rows.

    ``sides`` holds the two names in each row, ``titles`` the headings of the two sides, and
    ``heading`` that of the results.
    """
    codes, distinct = pd.factorize(words)
    common = np.array([meanings.get(cell.casefold(), _common_margin(cell)) for cell in distinct])
    void = np.array([cells.is_unplayed(cell) or _key(cell) in _VOID for cell in distinct])
    stated = np.array([cell.casefold() in meanings for cell in distinct])
    plain = Decoded(1.0 * common[codes], (np.isnan(common) & ~void & ~stated)[codes], "as scores")
    if {1, -1} & {*meanings.values()}:
        return plain._replace(way="as you gave")
    sign, keys, attempts = -1 if headings.says_lost(heading) else 1, list(map(_key, distinct)), []
    for way, (first, second) in _vocabularies(distinct[~void & ~stated], titles, heading):
        if first or second:
            signs = np.array([(key in first) - (key in second) for key in keys], float)[codes]
        else:
            signs = (words[:, None] == sides) @ [1.0, -1.0]
        if (told := (signs != 0) & ~stated[codes]).any():
            margins = np.where(told, sign * signs, plain.margins)
            attempts.append(Decoded(margins, plain.unknown & ~told, way))
    # Scores and ties alone need no vocabulary, unless an item is named like one of them.
    best = min([*attempts, plain], key=lambda attempt: attempt.unknown.sum())
    return best if best.way == "as the winner's name" or plain.unknown.any() else plain
