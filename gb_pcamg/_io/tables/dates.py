"""Parsing a column of times, which are numbers or dates in any common notation."""

import warnings

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from . import cells
from .table import Table

_NUMERIC_DATE = r"^(\d\d?)([-/.])(\d\d?)\2(\d\d(?:\d\d)?)\b"


def _parsed(text: pd.Series, format: str, day_first: bool = False) -> Array:
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(text, format=format, dayfirst=day_first, utc=True, errors="coerce")
    return np.asarray(dates.dt.tz_localize(None))


def _is_day_first(table: Table, k: int, text: pd.Series) -> bool:
    """Return whether dates such as 1/2/2024 start with the day, judging by numbers above 12."""
    parts = text.str.extract(_NUMERIC_DATE).dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if (first > 12).any() != (second > 12).any():
        return bool((first > 12).any())
    if (first != second).any() and not (parts[1] == ".").all():
        cause = f"the dates in {table.title(k)} could start with the day or the month"
        raise table.source.question(cause, day_first=[True, False])
    return True


def read_times(table: Table, k: int, day_first: bool | None) -> Array:
    """Parse text column ``k`` as numbers or dates, with NaN or NaT for missing values."""
    codes, distinct = pd.factorize(table.words(k))
    text = pd.Series(distinct, dtype=object)
    gaps = text.str.casefold().isin(cells.MISSING).to_numpy()
    filled = text[~gaps]
    if filled.str.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d").all():
        times = _parsed(text, "%Y%m%d")
    elif not filled.str.contains(r"\..*\.").any() and all(map(cells.is_number, filled)):
        times = np.array(list(map(cells.loose_number, text)))
    elif not np.isfinite(times := _parsed(text, "ISO8601"))[~gaps].all():
        day_first = _is_day_first(table, k, text) if day_first is None else day_first
        times = _parsed(text, "mixed", day_first)
    table.require((np.isfinite(times) | gaps)[codes], "not a number or a date", k)
    return np.asarray(times[codes])
