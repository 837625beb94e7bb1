"""What a cell's text means: a date, or a number as some country writes it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._jit import Array

_NUMBER = re.compile(r"[-+\u2212]?(\d+([.,'\u2019 \xa0\u202f]\d+)*[.,]?|[.,]\d+)([eE][-+]?\d+)?")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}([ T].*)?|.*\b[A-Za-z]{3,9}\b.* \d{4}"
)
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"})


def is_number(cell: str) -> bool:
    """Tell whether a cell could be a number."""
    return bool(_NUMBER.fullmatch(cell))


def is_plain_integer(cell: str) -> bool:
    """Tell whether a cell is exactly what its value would be written as; 007 is not."""
    return bool(_INTEGER.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Tell whether a cell is written as a date."""
    return bool(_DATE.fullmatch(cell))


def could_group_thousands(cells: Any, mark: str) -> Any:
    """Tell for each cell of a series whether this mark may only separate thousands."""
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
    """Give a series of cells without the spaces and apostrophes that group thousands."""
    series = pd.Series(cells, dtype=object).str.strip().str.replace("\u2212", "-")
    return series.str.replace("(?<=\\d)['\u2019 \xa0\u202f](?=\\d{3}\\b)", "", regex=True)


def as_numbers(cells: Any, decimal: str) -> Array:
    """Read a `tidied` series; whatever is not a number with this decimal mark gives NaN."""
    group = "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)"
    valid = cells.str.fullmatch(rf"[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?")
    plain = cells.str.replace(group, "").str.replace(decimal, ".")
    return np.asarray(plain.where(valid.astype(bool), "nan"), object).astype(float)
