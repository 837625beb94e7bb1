"""What the text of a cell stands for: a number in any locale, a date, a score or a tie."""

import re
from typing import Any

import numpy as np
import pandas as pd

_WHOLE = r"\d+|[1-9]\d?\d?([{group}'\u2019 \xa0\u202f]\d\d\d)+"
_DECIMAL = rf"[-+\u2212]?(({_WHOLE})([{{mark}}]\d*)?|[{{mark}}]\d+)([eE][-+]?\d+)?"
_NUMBERS = {own: re.compile(_DECIMAL.format(mark=own, group=other)) for own, other in (".,", ",.")}
_GROUPS = dict.fromkeys("'\u2019 \xa0\u202f.,") | {"\u2212": "-"}
_PLAIN = {mark: str.maketrans(_GROUPS | {mark: "."}) for mark in ".,"}
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([ T].*)?|.*\b[A-Za-z]{3,9}\b.* \d{4}"
    r"|(18|19|20)\d\d[-/]\d\d(\d\d)?|([01]?\d|2[0-3]):[0-5]\d(:\d\d| ?[AaPp][Mm])?"
)
# As in 2-1, W 2-1, 3:2 OT and 1-1 (4-3 pen), or 6-4 3-6 7-6(5) for sets.
_POINTS = "(\\d{1,3}(?:\\.5)?) ?[-:\u2013] ?(\\d{1,3}(?:\\.5)?)"
_SCORE = re.compile(rf"(?:([WLDT]),? )?((?:{_POINTS}(?: ?\([^()]*\))*,? ?)+)[A-Za-z.* ]{{0,10}}")
_TIE = re.compile(
    r"(?i)(tie[ds]?|draw[ns]?|both|neither|equal|same|even|remis|empate|nul|unentschieden)(\W|_|$)"
    r"|([dtx=]|0?[.,]5|(½|1/2)( ?[-:\u2013] ?(½|1/2))?)$"
)
TRUE = frozenset({"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero"})
FALSE = frozenset({"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso"})
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?", "\\n"})

is_date, is_tie = _DATE.fullmatch, _TIE.match
is_plain_integer = re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch  # 7 is, but 007 and +7 are not


def as_text(cell: Any) -> str:
    """Return a cell of any type as it would be written. Hive and Impala store text as bytes."""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return "" if pd.isna(cell) else str(cell)


def as_score(cell: str) -> tuple[float, float] | None:
    """Return the two sides' points in a score such as 2-1, or the sets that each won, or None."""
    if not (found := _SCORE.fullmatch(cell)):
        return None
    sets = np.array(re.findall(_POINTS, re.sub(r"\(.*?\)", "", found[2])), float)
    first, second = sets[0] if len(sets) == 1 else (sets > sets[:, ::-1]).sum(axis=0)
    if found[1] in ("W", "L"):  # "L 2-1" and "L 1-2" both mean a loss
        first, second = sorted((first, second), reverse=found[1] == "W")
    return float(first), float(second)


def as_number(cell: str, marks: str = ".,") -> float:
    """Return a cell's value by the first decimal mark that fits it, or NaN."""
    for mark in marks:
        if _NUMBERS[mark].fullmatch(cell):
            return float(cell.translate(_PLAIN[mark]))
    return np.nan


def is_number(cell: str) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return any(number.fullmatch(cell) for number in _NUMBERS.values())


def is_gap(cell: str) -> bool:
    """Return whether a cell is empty, or says that its value is missing."""
    return cell.casefold() in MISSING


def is_boolean(cell: str) -> bool:
    """Return whether a cell says true or false, or 1 or 0."""
    return cell.casefold() in TRUE or cell.casefold() in FALSE
