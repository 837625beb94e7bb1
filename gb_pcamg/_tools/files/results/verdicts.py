"""Decoding a column of results, which may give the winner's name, its side or the score."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array

from ..tables import cells, headings

Meanings = dict[str, float]  # the margins of the cells that the caller explained, in lower case
VERDICT = (
    "(match|game|final|human)?(result|outcome|winn(er|ing)|victor|won|choice|chosen|pick(ed)?"
    f"|prefer(red|ence)|verdict|vote|selected)({headings.NOUN}|side)*"
)
VOID = r"(?i)\*|vs?\.?|tb[ad]|n[cr]|no ?(result|contest)|(postponed|cancell?ed|abandoned|void)\b.*"
_WIN = {"1", "w", "win", "won", "true", "yes"}
_LOSS = {"0", "l", "loss", "lost", "lose", "false", "no"}


class Decoded(NamedTuple):
    """The first side's margin in each row, NaN where there is none, and how it was found."""

    margins: Array
    unknown: Array  # the rows that were not understood
    way: str


def _key(cell: str) -> str:
    return f"{cells.as_number(cell):g}" if cells.is_number(cell) else headings.key(cell)


def _vocabularies(
    keys: set[str], titles: tuple[str, str], heading: str
) -> Iterator[tuple[str, Collection[str], Collection[str]]]:
    """Yield the words that a column may have for a win of either side, the likeliest first."""
    parts = headings.parts(*titles)
    is_about_second = [part in headings.words(heading) for part in parts] == [False, True]
    results = ("as results", _LOSS, _WIN) if is_about_second else ("as results", _WIN, _LOSS)
    if headings.matches("|result|outcome|won|y|score", heading) and all(map(cells.is_number, keys)):
        yield results  # 1 is a win, rather than a name
    yield "as the winner's name", (), ()
    first, second = (
        {form + end for form in forms for end in ("", "win", "wins", "won", "better")}
        | {key for key in keys if len(key) > 3 and forms[0].startswith(key)}  # "Boxer A"
        for forms in zip(map(headings.key, titles), parts, strict=True)
    )
    yield "as the side that won", first - second, second - first
    yield results
    yield "as the side that won", {"left", "first"}, {"right", "second"}
    few = {key for key in keys if key and len(keys) <= 4 and not cells.is_tie(key)}
    whole = few if headings.matches(VERDICT, heading) else set()
    first, second = (  # W for white, or Red for R_fighter
        few & {part[:1]} | {key for key in whole if part and key.startswith(part)} for part in parts
    )
    if (len(first) == len(second) == 1 and first != second) or {*map(len, first ^ second)} == {1}:
        yield "as the winning side's letter", first or {"?"}, second
    if "h" in keys or "a" not in keys or "home" in headings.key(titles[0]):  # A: away, or side A
        yield "as the side that won", {"h", "home", "homewin"}, {"a", "away", "awaywin"}
    if "b" in keys:
        yield "as the winning side's letter", {"a"}, {"b"}


def decode(
    words: Array, sides: Array, titles: tuple[str, str], heading: str, meanings: Meanings
) -> Decoded:
    """Decode results by the vocabulary that explains the most rows, given each row's two names."""

    def margin(cell: str) -> float:
        first, second = cells.as_score(cell) or (0, 0 if cells.is_tie(cell) else np.nan)
        return meanings.get(cell.casefold(), first - second)

    codes, distinct = pd.factorize(words)
    common = np.array(list(map(margin, distinct)), float)
    stated = np.array([cell.casefold() in meanings for cell in distinct])
    void = np.array([cells.is_gap(cell) or bool(re.fullmatch(VOID, cell)) for cell in distinct])
    plain = Decoded(common[codes], (np.isnan(common) & ~void & ~stated)[codes], "as scores")
    if {1, -1} & {*meanings.values()}:
        return plain._replace(way="as you gave")
    keys = np.array(list(map(_key, distinct)))
    sign, attempts = -1 if headings.matches(headings.LOST, heading) else 1, []
    for way, first, second in _vocabularies({*keys[~void & ~stated]}, titles, heading):
        signs = np.array([1.0 if key in first else -1.0 if key in second else 0.0 for key in keys])[
            codes
        ]
        signs = signs if first or second else (words[:, None] == sides) @ [1.0, -1.0]
        if (told := (signs != 0) & ~stated[codes]).any():
            margins = np.where(told, sign * signs, plain.margins)
            attempts.append(Decoded(margins, plain.unknown & ~told, way))
    # Scores and ties alone need no vocabulary, unless an item is named like one of them.
    best = min([*attempts, plain], key=lambda attempt: attempt.unknown.sum())
    return best if best.way == "as the winner's name" or plain.unknown.any() else plain
