"""Text as any system saves it, and tables of numbers."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
from numpy.typing import NDArray
from xopen import xopen

from gb_pcamg._runtime.memory import free_bytes

Array = NDArray[Any]
_ENCODINGS = ["utf_16", "utf_8", "cp1252"]  # the likeliest first
# A spreadsheet's error, such as #N/A or #REF!, starts no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])[^\r\n]*")
_MEMORY_PER_BYTE = 16  # that a table takes while it is parsed
_AXES = (
    re.compile(r"(?i)(.*[_. ])?(x|lon|long|lng|longitude|east|easting)([_. ].*|coord.*)?"),
    re.compile(r"(?i)(.*[_. ])?(y|lat|latitude|north|northing)([_. ].*|coord.*)?"),
)


def warn(message: str) -> None:
    """Give a warning about the user's job."""
    warnings.warn(message, stacklevel=2)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Name a file in any error of the system, which for a full disk names none."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def read_start(path: Path, count: int) -> bytes:
    """Read the start of a file, unpacked."""
    with path.open("rb") as packed:
        try:
            return bytes(xopen(packed, "rb", threads=0).read(count))
        except Exception as error:  # each format has exceptions of its own
            raise ValueError(f"{path} cannot be unpacked: {error}") from None


def read_bytes(path: Path, limit: int | None = None, limited_by: str = "the memory") -> bytes:
    """Read a whole file, unless it is too large."""
    limit = limit or int(free_bytes()) // _MEMORY_PER_BYTE
    if len(data := read_start(path, limit + 1)) > limit:
        raise ValueError(f"{path} holds over {limit:,} bytes, more than {limited_by} allows")
    return data


def decoded(data: bytes) -> str:
    """Decode Unicode or Western text, which may be cut short."""
    found = charset_normalizer.from_bytes(data, threshold=1, cp_isolation=_ENCODINGS)
    encoding = min((one.encoding for one in found), key=_ENCODINGS.index, default="utf_8")
    return data.decode(encoding, "replace").lstrip("\ufeff")


def read_lines(path: Path) -> list[str]:
    """Return the lines of a table that are not blank, without comments."""
    lines = _COMMENT.sub("", decoded(read_bytes(path))).splitlines()
    if not (lines := [line.strip() for line in lines if line.strip(' \t,;"')]):
        raise ValueError(f"{path} is empty")
    return lines


def cells_of(line: str) -> list[str]:
    """Split a line at one kind of separator, so that a decimal comma makes no two numbers."""
    line = line.rstrip(" \t,;")
    separator = ";" if ";" in line else "," if "," in line else None
    if separator and '"' in line:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.replace('"', "").split(separator)


def numbers(
    lines: list[str], path: Path, layout: str | None = None,
    pick: Callable[[list[str]], Sequence[str]] = list,
) -> Array:  # fmt: skip
    """Parse a table that has a column for each word of ``layout``, among the cells picked."""
    width = len(layout.split() if layout else cells_of("".join(lines[:1])))
    table = np.full((len(lines), width), np.nan)
    with suppress(ValueError):  # the line stays NaN
        for row, line in enumerate(lines):
            if len(cells := pick(cells_of(line))) == width:
                table[row] = cells
    if len(bad := np.flatnonzero(np.isnan(table).any(axis=1))):
        raise ValueError(
            f"{path} must hold lines of {f'`{layout}`' if layout else f'{width} numbers'}, but has "
            f"'{lines[bad[0]][:60]}'; remove any header or missing value, and write numbers as "
            "1234.5"
        )
    return table


def read_table(path: Path, layout: str) -> Array:
    """Read a table without a header."""
    return numbers(read_lines(path), path, layout)


def read_mapping(given: Path | Mapping[float, float], layout: str) -> dict[float, float]:
    """Read lines of a key and its value, unless they are given as a mapping."""
    if not isinstance(given, Path):
        return dict(given)
    mapping: dict[float, float] = {}
    for own, value in read_table(given, layout):
        if mapping.setdefault(own, value) != value:
            raise ValueError(f"{given} gives {own:g} both {mapping[own]:g} and {value:g}; keep one")
    return mapping


def read_places(path: Path, value: str) -> Array:
    """Read lines of a value, x and y. A header may name them in any order, among other columns."""
    lines, layout = read_lines(path), f"{value} x y"
    header = [cell.strip().lower() for cell in cells_of(lines[0])]
    if any(re.match(r"[-+]?\.?\d", cell) for cell in header):
        return numbers(lines, path, layout, lambda cells: cells[:3])
    x, y = ([k for k, name in enumerate(header) if axis.fullmatch(name)] for axis in _AXES)
    others = [k for k, name in enumerate(header) if name and k not in x + y]
    own = [k for k in others if header[k] == value] or others
    if len(own) > 1 and [own[0], *x, *y] == [0, 1, 2]:
        own = own[:1]
    if not len(own) == len(x) == len(y) == 1:
        raise ValueError(
            f"{path} has the header '{lines[0][:60]}', which does not tell its columns; call "
            f"three of them {value}, x and y"
        )
    columns = own + x + y

    def pick(cells: list[str]) -> list[str]:
        is_whole = columns == [0, 1, 2] or len(cells) == len(header)
        return [cells[k] for k in columns if is_whole and k < len(cells)]

    return numbers(lines[1:], path, layout, pick)


def whole(values: Array, name: object) -> Array:
    """Convert ids to integers."""
    if (bad := ~(abs(values) < 2**53) | (values != np.round(values))).any():
        raise ValueError(f"{name} holds the id {values[bad][0]:g}; ids must be whole numbers")
    return values.astype(np.int64)


def table_text(table: Array, digits: int = 16, delimiter: str = " ", header: str = "") -> bytes:
    """Format numbers, by default with enough digits for any id."""
    np.savetxt(text := io.BytesIO(), table, f"%.{digits}g", delimiter, header=header, comments="")
    return text.getvalue()
