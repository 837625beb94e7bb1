"""Converting JSON Lines, Parquet and Excel to CSV text with pandas, for the table reader."""

import csv
import io
import re
import warnings
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .advice import either, options
from .unpacking import require_parsable

_CHARACTERS_PER_CELL = 8


def require_extra(module: str, extra: str, what: str) -> Any:
    """Import the optional library that parses a format, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(
            f"reading {what} needs {module.partition('.')[0]}; install gb-pcamg with its "
            f"{extra!r} extra"
        ) from None


def _json(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    data = re.sub(rb"(?m)^\s*(#|//|```).*$", b"", data)
    lines = not data.lstrip().startswith(b"[")
    with warnings.catch_warnings(action="ignore"):  # pandas versions differ on convert_dates
        return pd.read_json(
            io.StringIO(data.decode()), lines=lines, dtype=False, convert_dates=False,
            precise_float=True,
        )  # fmt: skip


def _parquet(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    about = require_extra("pyarrow.parquet", "tables", "Parquet").read_metadata(io.BytesIO(data))
    stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    cells = about.num_rows * about.num_columns
    require_parsable(name, max(stored, _CHARACTERS_PER_CELL * cells), about.num_rows)
    frame = pd.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable")
    return frame.reset_index() if any(frame.index.names) else frame


def _excel(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    require_extra("openpyxl", "tables", "Excel")
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles, which are unused
        book = pd.read_excel(io.BytesIO(data), None, header=None, dtype=object, na_filter=False)
    filled = [title for title, frame in book.items() if frame.size]
    if sheet is None and len(filled) <= 1:
        return book[filled[0]] if filled else pd.DataFrame()
    if sheet not in filled:
        cause = (
            "the workbook has several sheets" if sheet is None else f"no sheet {sheet!r} has data"
        )
        raise LookupError(f"{cause}; give {either(*(options(sheet=title) for title in filled))}")
    return book[sheet]


_PARSERS = {"json": _json, "parquet": _parquet, "excel": _excel}
FORMATS = tuple(_PARSERS)


def as_csv(format: str, data: bytes, name: str, sheet: str | None) -> bytes:
    """Return the table in a file as CSV, with text quoted and nested columns dropped."""
    try:
        frame = _PARSERS[format](data, name, sheet)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each parser raises its own exception types
        cause = (
            error if type(error) is LookupError else f"this is not readable as {format} ({error})"
        )
        raise ValueError(f"{name}: {cause}") from None
    start = frame.head(1000)
    nested = start.map(lambda cell: isinstance(cell, list | dict | np.ndarray)).any()
    frame = frame.loc[:, ~nested.to_numpy(bool)]
    text = frame.to_csv(
        index=False, header=format != "excel", lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    return str(text).encode()
