"""Decoding a column of results, which may give the winner's name, its side or the score."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..tables import cells, headings
from . import result_headings

Words = tuple[Collection[str], Collection[str]]  # for a win of the first side, and of the second
_WIN_OR_LOSS: Words = (
    {"1", "10", "w", "win", "won", "true", "yes"},
    {"0", "00", "l", "loss", "lost", "lose", "false", "no"},
)
_HOME_OR_AWAY: Words = {"h", "home", "homewin"}, {"a", "away", "awaywin"}
_PLACES: tuple[Words, ...] = ({"left", "first"}, {"right", "second"}), ({"a"}, {"b"})


class Meanings(NamedTuple):
    """The cell values that the caller gave for a first-side win, a second-side win and a tie."""

    first: tuple[str, ...] = ()
    second: tuple[str, ...] = ()
    tie: tuple[str, ...] = ()


class Decoded(NamedTuple):
    """The first side's margin in each row, NaN where there is none, and how it was found."""

    margins: Array
    unknown: Array  # the rows that were not understood
    way: str  # how the column was read, as text for the summary


def _key(cell: str) -> str:
    """Normalise a cell like a heading, except that a number keeps its sign and value."""
    return f"{cells.loose_number(cell):g}" if cells.is_number(cell) else headings.key(cell)


def _own_words(titles: tuple[str, str]) -> Words:
    """Return the words for each side that derive from its heading, such as "home" or "h"."""
    parts = headings.parts(*titles)
    forms = [
        {headings.key(title), part, part[:1]} | {form + end for form in (part, headings.key(title))
                                                 for end in ("win", "wins", "won", "better")}
        for title, part in zip(titles, parts, strict=True)
    ]  # fmt: skip
    return forms[0] - forms[1], forms[1] - forms[0]


def _is_about_second(heading: str, titles: tuple[str, str]) -> bool:
    """Return whether a heading such as away_won refers to the second side."""
    first, second = (part in headings.words(heading) for part in headings.parts(*titles))
    return second and not first


def _vocabularies(
    distinct: Array, titles: tuple[str, str], heading: str
) -> Iterator[tuple[str, Words]]:
    """Yield the sets of words that a column may use, the likeliest first."""
    keys = set(map(_key, distinct))
    win_or_loss = _WIN_OR_LOSS[::-1] if _is_about_second(heading, titles) else _WIN_OR_LOSS
    is_result = headings.key(heading) in ("", *result_headings.RESULT) and not headings.says_won(
        heading
    )
    if is_result and all(map(cells.is_number, distinct)):  # prefer 1 as a win to 1 as a name
        yield "as results", win_or_loss
    yield "as the winner's name", ((), ())
    yield "as the side that won", _own_words(titles)
    yield "as results", win_or_loss
    if "h" in keys or "a" not in keys or "home" in headings.key(titles[0]):  # A: away, or side A
        yield "as the side that won", _HOME_OR_AWAY
    for words in _PLACES[: 1 + ("b" in keys)]:
        yield "as the side that won", words


def _common_margin(cell: str, meanings: Meanings) -> float:
    """Return the margin of a caller-defined value, a score or a word for a tie; else NaN."""
    for margin, words in zip((1, -1, 0), meanings, strict=True):
        if cell.casefold() in map(str.casefold, words):
            return margin
    if score := cells.as_score(cell):
        return score[0] - score[1]
    return 0 if cells.is_tie(cell) else np.nan


def decode(
    words: Array, sides: Array, titles: tuple[str, str], heading: str, meanings: Meanings
) -> Decoded:
    """Decode results with the vocabulary that explains the most rows.

    ``sides`` holds the two names in each row, ``titles`` the headings of the two sides, and
    ``heading`` that of the results.
    """
    codes, distinct = pd.factorize(words)
    common = np.array([_common_margin(cell, meanings) for cell in distinct], float)
    unplayed = np.array(list(map(cells.is_unplayed, distinct)), bool)
    explained = {word.casefold() for own in meanings for word in own}
    stated = np.array([cell.casefold() in explained for cell in distinct], bool)
    plain = Decoded(common[codes], (np.isnan(common) & ~unplayed)[codes], "as scores")
    if meanings.first or meanings.second:
        return plain._replace(way="as you gave")
    sign, keys, attempts = -1 if headings.says_lost(heading) else 1, list(map(_key, distinct)), []
    for way, (first, second) in _vocabularies(distinct[~unplayed], titles, heading):
        if first:
            signs = np.array([(key in first) - (key in second) for key in keys], float)[codes]
        else:
            signs = (words[:, None] == sides) @ [1.0, -1.0]
        if (told := (signs != 0) & ~stated[codes]).any():
            margins = np.where(told, sign * signs, plain.margins)
            attempts.append(Decoded(margins, plain.unknown & ~told, way))
    # Scores and ties alone need no vocabulary, unless an item is named like one of them.
    best = min([*attempts, plain], key=lambda attempt: attempt.unknown.sum())
    return best if best.way == "as the winner's name" or plain.unknown.any() else plain
