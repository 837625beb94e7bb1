"""Converting JSON Lines, Parquet and Excel to CSV text with pandas, for the table reader."""

import csv
import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .advice import either
from .unpacking import require_parsable

_CHARACTERS_PER_CELL = 8


def require_extra(module: str, extra: str, what: str) -> Any:
    """Import the optional library that parses a format, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError:
        cure = f"install gb-pcamg with its {extra!r} extra"
        raise ImportError(f"reading {what} needs {module.partition('.')[0]}; {cure}") from None


@contextmanager
def parsing(name: str, format: str) -> Iterator[None]:
    """Turn whatever a parser raises into a ValueError. A plain LookupError is worded as it is."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each parser raises its own exception types
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        if type(error) is not LookupError:
            cause = f"this is not readable as {format} ({cause})"
        raise ValueError(f"{name}: {cause}") from None


def _json(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    data = re.sub(rb"(?m)^\s*(#|//|```).*$", b"", data)
    lines = not data.lstrip().startswith(b"[")
    text = io.StringIO(data.decode())
    return pd.read_json(text, lines=lines, dtype=False, convert_dates=False, precise_float=True)


def _arrays(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    if b"{" in re.sub(rb'"(?:\\.|[^"\\])*"', b"", data):
        raise LookupError("the lists hold objects; export an edge list")
    rows = json.loads(b"[%s]" % re.sub(rb"\]\s+\[", b"],[", data))
    return pd.DataFrame(rows[0] if isinstance(rows[0][0], list) else rows, dtype=object)


def _parquet(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    about = require_extra("pyarrow.parquet", "tables", "Parquet").read_metadata(io.BytesIO(data))
    stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    cells = about.num_rows * about.num_columns
    require_parsable(name, max(stored, _CHARACTERS_PER_CELL * cells), about.num_rows)
    frame = pd.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable")
    frame = frame.reset_index() if any(frame.index.names) else frame
    for title in frame.columns[frame.apply(pd.api.types.infer_dtype).to_numpy() == "bytes"]:
        with suppress(UnicodeDecodeError):  # Hive and Impala store text as bytes
            frame[title] = frame[title].str.decode("utf-8")
    return frame


def _excel(data: bytes, name: str, sheet: str | None) -> pd.DataFrame:
    require_extra("openpyxl", "tables", "Excel")
    read = partial(pd.read_excel, io.BytesIO(data), header=None, dtype=object, na_filter=False)
    book = {title: frame for title, frame in read(None).items() if frame.size}
    if sheet not in book and (sheet or len(book) > 1):
        cause = f"no sheet {sheet!r} has data" if sheet else "the workbook has several sheets"
        raise LookupError(f"{cause}; give {either(sheet=book)}")
    sheet = sheet or next(iter(book), None)
    written = read(sheet or 0, engine_kwargs={"data_only": False})
    values = book.get(sheet, written).reindex_like(written).fillna("")
    if set(values.to_numpy()[(values != written.fillna("")).to_numpy()]) == {""}:
        raise LookupError("its formulas have no stored values; save it again from a spreadsheet")
    return values


_PARSERS = {"json": _json, "arrays": _arrays, "parquet": _parquet, "excel": _excel}
FORMATS, RECORDS = tuple(_PARSERS), ("json", "parquet")  # records have named fields


def as_csv(format: str, data: bytes, name: str, sheet: str | None) -> bytes:
    """Return the table in a file as CSV, with text quoted and nested columns dropped."""
    with parsing(name, format), warnings.catch_warnings(action="ignore"):  # of unused styles
        frame = _PARSERS[format](data, name, sheet)
    nested = frame.head(1000).map(lambda cell: isinstance(cell, list | dict | np.ndarray)).any()
    text = frame.loc[:, ~nested.to_numpy(bool)].to_csv(
        index=False, header=format in RECORDS, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC
    )
    return str(text).encode()
