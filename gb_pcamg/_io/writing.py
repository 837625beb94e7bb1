"""Writing tables as CSV or JSON, and replacing output files atomically."""

import csv
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from .tables.names import FORMULA


@contextmanager
def replacing(file: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, which replaces ``file`` only if the block raises no exception."""
    special = os.path.exists(file) and not os.path.isfile(file) and not os.path.isdir(file)
    if special or os.fspath(file).startswith(("/dev/std", "/dev/fd/")):
        yield Path(file)  # a pipe, a device or an open stream cannot be replaced
        return
    target = Path(file).resolve()
    draft = target.with_name(f".{secrets.token_hex(6)}{Path(file).suffix}")
    try:
        if target.is_dir():
            raise IsADirectoryError(21, "this is a folder")
        draft.touch(exist_ok=False)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write here: {error.strerror}", os.fspath(file)
        ) from None
    try:
        if target.exists():
            shutil.copymode(target, draft)
        yield draft
        with draft.open("r+b") as written:  # Windows flushes only a file that is open to write
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _escaped(names: Any) -> Any:
    return names.str.replace(f"^(?={FORMULA})", "'", regex=True)


def write_csv(table: pd.DataFrame, stream: IO[str]) -> None:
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
    table.to_csv(stream, index=False, lineterminator="\n", quoting=quoting)


def write_json(table: pd.DataFrame, stream: IO[str]) -> None:
    """Write a list of rows, with null for a number that is not finite."""
    table = table.replace([np.inf, -np.inf], np.nan)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    stream.write(json.dumps(rows, ensure_ascii=False, allow_nan=False) + "\n")
