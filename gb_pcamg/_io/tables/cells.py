"""Classifying and parsing the text of cells: dates, scores, ties and numbers in any locale."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.jit import Array

_NUMBER = re.compile(r"[-+\u2212]?(\d+([.,'\u2019 \xa0\u202f]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([ T].*)?|.*\b[A-Za-z]{3,9}\b.* \d{4}"
    r"|(18|19|20)\d\d[-/]\d\d(\d\d)?|([01]?\d|2[0-3]):[0-5]\d(:\d\d| ?[AaPp][Mm])?"
)
# As in 2-1, W 2-1, 3:2 OT and 1-1 (4-3 pen), or 6-4 3-6 7-6(5) for sets.
_POINTS = "(\\d{1,3}(?:\\.5)?) ?[-:\u2013] ?(\\d{1,3}(?:\\.5)?)"
_SCORE = re.compile(rf"(?:([WLDT]),? )?((?:{_POINTS}(?: ?\([^()]*\))*,? ?)+)[A-Za-z.* ]{{0,10}}")
_TIE = re.compile(
    r"(?i)(tie[ds]?|draw[ns]?|both|neither|equal|same|even|remis|empate|nul|unentschieden)(\W|_|$)"
    r"|([dtx=]|0?[.,]5|½|1/2|½-½|1/2-1/2)$"
)
_UNPLAYED = re.compile(r"(?i)\*|vs?\.?|tb[ad]|no result|(postponed|cancell?ed|abandoned|void)\b.*")
TRUE = frozenset({"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"})
FALSE = frozenset({"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"})
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "\\n"})


def is_number(cell: str) -> bool:
    """Return whether a cell could be a number."""
    return bool(_NUMBER.fullmatch(cell))


def is_plain_integer(cell: str) -> bool:
    """Return whether a cell is an integer in canonical form: 7 is, but 007 and +7 are not."""
    return bool(_INTEGER.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Return whether a cell is written as a date."""
    return bool(_DATE.fullmatch(cell))


def is_tie(cell: str) -> bool:
    """Return whether a cell starts like a word for a tie."""
    return bool(_TIE.match(cell))


def is_unplayed(cell: str) -> bool:
    """Return whether a cell says that there is no result."""
    return cell.casefold() in MISSING or bool(_UNPLAYED.fullmatch(cell))


def as_score(cell: str) -> tuple[float, float] | None:
    """Return the two sides' points in a score such as 2-1, or the sets that each won, or None."""
    if not (found := _SCORE.fullmatch(cell)):
        return None
    sets = np.array(re.findall(_POINTS, re.sub(r"\(.*?\)", "", found[2])), float)
    first, second = sets[0] if len(sets) == 1 else (sets > sets[:, ::-1]).sum(axis=0)
    if found[1] in ("W", "L"):  # "L 2-1" and "L 1-2" both mean a loss
        first, second = sorted((first, second), reverse=found[1] == "W")
    return float(first), float(second)


def loose_number(cell: str) -> float:
    """Return a cell's value, taking its last point or comma as the decimal mark; else NaN."""
    if not is_number(cell):
        return np.nan
    plain = re.sub(r"[^-+eE.,\d]", "", cell.replace("\u2212", "-")).replace(",", ".")
    return float(plain.replace(".", "", max(plain.count(".") - 1, 0)))


def could_group_thousands(cells: Any, mark: str) -> Any:
    """Return for each cell of a series whether ``mark`` could be a thousands separator."""
    return cells.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+")


def decimal_mark(cells: Any) -> str | None:
    """Find the decimal mark of a series of cells, or None if 1,234 could be read either way."""
    evidence = {
        mark: cells.str.contains(rf"\{mark}[^.,]*$") & ~could_group_thousands(cells, mark)
        for mark in ".,"
    }
    if evidence["."].any() or evidence[","].any():
        return max(evidence, key=lambda mark: evidence[mark].sum())
    if cells.str.count(",").max() == 1:
        return None
    return "," if cells.str.count(r"\.").max() > 1 else "."


def tidied(cells: Array) -> Any:
    """Return a series of cells without the spaces and apostrophes that group thousands."""
    series = pd.Series(cells, dtype=object).str.strip().str.replace("\u2212", "-")
    return series.str.replace("(?<=\\d)['\u2019 \xa0\u202f](?=\\d{3}\\b)", "", regex=True)


def as_numbers(cells: Any, decimal: str) -> Array:
    """Parse a series from `tidied`; a cell that is no number with this decimal mark is NaN."""
    group = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)"
    valid = cells.str.fullmatch(rf"[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?")
    plain = cells.str.replace(group, "").str.replace(decimal, ".")
    return np.asarray(plain.where(valid.astype(bool), "nan"), object).astype(float)
