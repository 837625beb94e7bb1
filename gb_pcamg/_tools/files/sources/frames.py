"""JSON, Parquet and Excel as frames. The index of a frame holds the numbers of its rows."""

import io
import json
import re
import zipfile

import numpy as np
import pandas as pd

from gb_pcamg._runtime.warn import filtering

from .questions import Question
from .source import Source, require_extra

_CHARACTERS_PER_CELL, _MOST_WORKBOOK_BYTES, _MOST_WORKBOOK_CELLS = 8, 200_000_000, 20_000_000


def _json(source: Source) -> pd.DataFrame:
    """Read records or lists, in one list or a line each. Whole numbers keep all their digits."""
    text = re.sub(r"(?m)^\s*(#|//|```).*$", "", source.text).strip()
    rows = json.loads("[" + re.sub(r"(?<=[\]}])\s*\n\s*(?=[\[{])", ",", text) + "]")
    rows = rows[0] if isinstance(rows[0], list) and isinstance(rows[0][0], list | dict) else rows
    if source.format == "arrays" and any(isinstance(cell, dict) for cell in rows[0]):
        raise source.error("the lists hold objects; export an edge list")
    return pd.DataFrame(rows, dtype=object)


def _parquet(source: Source) -> pd.DataFrame:
    parquet = require_extra("pyarrow.parquet", "tables", "Parquet")
    about = (file := parquet.ParquetFile(io.BytesIO(source.data))).metadata
    stored = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    cells = about.num_rows * about.num_columns
    source.require_room(max(stored, _CHARACTERS_PER_CELL * cells), about.num_rows)
    frame = file.read().to_pandas(integer_object_nulls=True)
    return frame.reset_index(drop=not any(frame.index.names))


def _sheet(source: Source) -> pd.DataFrame:
    """Read the sheet that is asked for, or the only one with data. If in doubt, list them all."""
    archive = zipfile.ZipFile(io.BytesIO(source.data))
    if sum(member.file_size for member in archive.infolist()) > _MOST_WORKBOOK_BYTES:
        raise source.error(f"the workbook unpacks to over {_MOST_WORKBOOK_BYTES:,} bytes; use CSV")
    load = require_extra("openpyxl", "tables", "Excel").load_workbook
    book, name = load(io.BytesIO(source.data), read_only=True, data_only=True), source.given.sheet
    for own in book.worksheets:
        own.reset_dimensions()  # which some programs state wrongly
    names = [own.title for own in book.worksheets if any(map(any, own.values))]
    # A sheet of remarks has one column.
    wide = [own for own in names if any(len(row) - row.count(None) > 1 for row in book[own].values)]
    name = name or ((wide or names)[0] if len(wide or names) == 1 else "")
    if name not in names:
        return pd.DataFrame(columns=names)
    sheet, rows = book[name], {}
    if re.search(rb"</f>(<v ?/>|<v></v>|</c>)", archive.read(sheet._worksheet_path)):
        raise source.error("its formulas have no stored values; save it again from a spreadsheet")
    for number, row in enumerate(sheet.values):
        if any(cell is not None for cell in row):
            rows[number] = row
            if max(len(rows) + 1, number) * len(row) > _MOST_WORKBOOK_CELLS:
                cause = f"the sheet spans over {_MOST_WORKBOOK_CELLS:,} cells; delete any stray one"
                raise source.error(f"{cause}, or use CSV", number + 1)
    return pd.DataFrame(rows.values(), list(rows), dtype=object)


READERS = {"json": _json, "arrays": _json, "parquet": _parquet, "excel": _sheet}


def frame_of(source: Source) -> pd.DataFrame:
    """Return the table in a file, without its nested columns."""
    with source.parsing(source.format), filtering("ignore", UserWarning, "openpyxl"):  # of styles
        frame = READERS[source.format](source)
    if source.format == "excel" and frame.empty:
        raise Question("name a sheet that has data", sheet=frame.columns)
    is_nested = frame.head(100).map(lambda cell: isinstance(cell, list | dict | np.ndarray))
    if is_nested.any().all() or (len(frame) == 1 and is_nested.any(axis=None)):
        raise source.error("this is a nested document, not a row for each record; export a table")
    return frame.loc[:, ~is_nested.any().to_numpy(bool)].set_axis(frame.index + 1)
