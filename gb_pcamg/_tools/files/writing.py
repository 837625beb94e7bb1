"""Writing tables so that names stay text."""

import csv
import json
import re
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from .sources.source import require_extra
from .tables.names import FORMULA

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # which a workbook cannot hold


def _escaped(names: Any) -> Any:
    return names.str.replace(f"^(?={FORMULA})", "'", regex=True)


def write_csv(table: pd.DataFrame, stream: IO[str], separator: str = ",") -> None:
    """Write CSV, escaping names so that spreadsheets keep them as text and readers restore them."""
    table = table.set_axis(_escaped(table.columns.astype(str)), axis=1)
    risky = False
    for k in np.flatnonzero([not pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]):
        # One search of all the names is far quicker than one of each.
        text = "\0" + "\0".join(table.iloc[:, k].dropna().tolist())
        if re.search(f"\0{FORMULA}", text):
            table.isetitem(k, _escaped(table.iloc[:, k]))
        # Unquoted, these would be taken for a comment or a separator.
        risky |= any(mark in text for mark in ("\0#", "\0%", "\0/", ";", "\t", "|"))
    quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
    table.to_csv(stream, sep=separator, index=False, lineterminator="\n", quoting=quoting)


def write_json(table: pd.DataFrame, stream: IO[str]) -> None:
    """Write a list of rows, with null for a number that is not finite."""
    table = table.replace([np.inf, -np.inf], np.nan)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    stream.write(json.dumps(rows, ensure_ascii=False, allow_nan=False) + "\n")


def write_excel(table: pd.DataFrame, file: Path) -> None:
    """Write a workbook in which every name is text, even one that looks like a formula."""
    openpyxl = require_extra("openpyxl", "tables", "Excel")
    if len(table) >= 2**20 or table.shape[1] > 2**14:
        raise ValueError("the result is too large for a worksheet; write CSV or Parquet")
    book, table = openpyxl.Workbook(), table.replace({np.inf: "inf", np.nan: None})
    for row in [table.columns, *table.to_numpy(object)]:
        book.active.append(
            [_CONTROL.sub("\ufffd", one) if type(one) is str else one for one in row]
        )
    for cell in (cell for row in book.active for cell in row if isinstance(cell.value, str)):
        cell.data_type = "s"
    book.save(file)
