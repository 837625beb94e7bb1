"""Text as any system saves it, tables of numbers, and files that appear only when whole."""

import codecs
import gzip
import re
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
UTF16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
# A spreadsheet's error, such as #N/A or #REF!, starts no comment.
_COMMENTS_AND_SEPARATORS = re.compile(r'#(?!N/A|[A-Z/0]+[!?])[^\r\n]*|[,;"]')


def warn(message: str) -> None:
    """Give a warning about the user's job."""
    warnings.warn(message, stacklevel=2)


def read_bytes(path: Path, count: int = -1) -> bytes:
    """Read a file or its start, through gzip if its name says so."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            return file.read(count)
    except (EOFError, gzip.BadGzipFile) as error:
        raise ValueError(f"{path} cannot be unpacked: {error}") from None


def decoded(data: bytes) -> str:
    """Decode UTF-16, UTF-8 or Windows' western code page."""
    if data.startswith(UTF16_MARKS):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def read_lines(path: Path) -> list[str]:
    """Return the lines of a table that are not blank, with spaces between their cells."""
    lines = _COMMENTS_AND_SEPARATORS.sub(" ", decoded(read_bytes(path))).splitlines()
    if not (lines := [line.strip() for line in lines if line.strip()]):
        raise ValueError(f"{path} is empty")
    return lines


def _parsed(lines: list[str], width: int) -> Array | None:
    """Return the table, or None unless each line holds ``width`` numbers."""
    try:
        table = np.loadtxt(lines, ndmin=2, comments=None) if lines else np.empty((0, width))
    except ValueError:
        return None
    return table if table.shape[1] == width and not np.isnan(table).any() else None


def numbers(lines: list[str], path: Path, layout: str | None = None) -> Array:
    """Parse a table that has a column for each word of ``layout``."""
    width = len((layout or "".join(lines[:1])).split())
    if (table := _parsed(lines, width)) is not None:
        return table
    bad = next(line for line in lines if _parsed([line], width) is None)
    raise ValueError(
        f"{path} must hold lines of {f'`{layout}`' if layout else f'{width} numbers'}, but has "
        f"{bad[:60]!r}; remove any header or missing value, and write numbers as 1234.5"
    )


def whole(values: Array, name: object) -> Array:
    """Convert ids to integers."""
    if (bad := ~(abs(values) < 2**53) | (values != np.round(values))).any():
        raise ValueError(f"{name} holds the id {values[bad][0]:g}; ids must be whole numbers")
    return values.astype(np.int64)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of ``path`` if the block succeeds."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_table(path: Path, table: Array, delimiter: str = " ") -> None:
    """Write numbers, with enough digits for any id."""
    with replacing(path) as draft:
        np.savetxt(draft, table, "%.16g", delimiter)
