"""A column of times, which are numbers or dates in any common notation."""

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import filtering

from ..sources.questions import Question
from ..tables import cells
from ..tables.table import Table


def read_times(table: Table, k: int) -> Array:
    """Parse a column as numbers or dates, with NaN or NaT in its gaps."""
    codes, distinct = pd.factorize(table.words(k))
    text, day_first = pd.Series(distinct, dtype=object), table.source.given.day_first
    gaps = text.map(cells.is_gap).to_numpy(bool)
    is_packed = text[~gaps].str.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])[0-3]\d").all()
    if not is_packed and all(map(cells.is_number, text[~gaps])):
        return table.numbers(k, missing=True)
    # Only a date that ends in its year may start with either the day or the month.
    parts = text.str.extract(r"^(\d\d?)([-/.])(\d\d?)\2\d\d(?:\d\d)?\b").dropna()
    first, second = parts[0].astype(int), parts[2].astype(int)
    if day_first is None and (first > 12).any() != (second > 12).any():
        day_first = bool((first > 12).any())
    if day_first is None and (first != second).any() and not (parts[1] == ".").all():
        cause = f"the dates in {table.title(k)} could start with the day or the month"
        raise Question(cause, day_first=[True, False])
    is_day_first = text.index.isin(parts.index) & (day_first is not False)
    with filtering("ignore", Warning, f"{__name__}|dateutil|pandas"):
        dates = pd.concat(
            pd.to_datetime(own, errors="coerce", dayfirst=flag, utc=True, format="mixed")
            for flag, own in text.groupby(is_day_first)
        )
    times = np.asarray(dates.sort_index().dt.tz_localize(None))
    table.require((np.isfinite(times) | gaps)[codes], "not a number or a date", k)
    return np.asarray(times[codes])
