"""The columns of a table, parsed by pandas, with the line of any fault."""

import io
import itertools
import numbers
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._jit import Array
from .._threads import map_parts
from . import cells, headings
from .layout import SPACES, Layout, Row, records, without_remarks
from .source import Source

Column = int | str
# Threads parse pieces of about this size, which also keeps the parser's buffers in the cache.
_PIECE_BYTES = 2**21
# Before 3.1, pandas by default read only 17 decimal places, leading zeros included.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _has_padded_integer(piece: bytes, separator: str) -> bool:
    """Tell whether a cell may be an integer in disguise, such as 007, +7 or -0."""
    text = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
    before, here, after = text[:-2], text[1:-1], text[2:]
    starts = (before <= ord('"')) | (before == ord(separator))
    padded = ((here == ord("0")) & (after - np.uint8(ord("0")) < 10)) | (here == ord("+"))
    return bool((starts & padded).any() or (b"-" in piece and re.search(rb"-0(?![.,])", piece)))


class Table:
    """The data of a file, from the first row of a layout's sample on."""

    def __init__(self, source: Source, layout: Layout, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")
        self.source, self.layout, self._decimal = source, layout, decimal
        self._first_line, start = layout.sample[0].line, 0
        for _ in range(self._first_line - 1):
            start = source.data.index(b"\n", start) + 1
        self._body = self._without_comments(source.data[start:])
        self._refuse_cut_off_row()

    def _without_comments(self, body: bytes) -> bytes:
        if b"#" in body or b"%" in body or b"/" in body:
            body, count = re.subn(self.layout.comment.encode(), b"", body)
            if count:
                self.source.note(f"skipped {count:,} comment line(s) among the data")
            if self.layout.separator == SPACES and b"# " in body:
                body = without_remarks(body.decode()).encode()
        return body

    def _refuse_cut_off_row(self) -> None:
        last, sample = self._body[self._body.rfind(b"\n") + 1 :].decode(), self.layout.sample
        counts = {len(row.cells) for row in sample[:-1]}
        for row in records([last], self.layout.separator):
            if len(counts) == 1 and row.filled and len(row.cells) < min(*counts, self.layout.width):
                line = self._first_line + self._body.count(b"\n")
                raise self.source.error(
                    "the last row is incomplete: the file seems truncated", line
                )

    def title(self, k: int) -> str:
        """Name a column in a message."""
        header = self.layout.header
        return f"column {k + 1}" + (f" ({header[k]})" if k < len(header) and header[k] else "")

    def find(self, column: Column) -> int:
        """Give the position of a column that the caller chose, by heading or from 0."""
        header, width = self.layout.header, self.layout.width
        if isinstance(column, str):
            found = header.index(column) if column in header else None
            if found is None and (found := headings.find(header, [headings.key(column)])) is None:
                known = f"the columns are {', '.join(header)}" if header else "there is no header"
                raise self.source.error(f"no column is named {column!r}; {known}")
            return found
        if not isinstance(column, numbers.Integral) or not 0 <= column < width:
            raise self.source.error(f"a column beyond the table's {width} was asked for")
        return int(column)

    def _rows(self) -> Iterator[Row]:
        return records(self._body.decode().split("\n"), self.layout.separator, self._first_line)

    def error(self, cause: str, index: int) -> ValueError:
        """Make the error for a fault in a row."""
        rows = (row for row in self._rows() if row.filled)
        row = next(itertools.islice(rows, int(index), None), None)
        return self.source.error(cause, row.line if row else None)

    def require(self, valid: Any, cause: str) -> None:
        """Refuse the first row that is not valid."""
        if not valid.all():
            raise self.error(cause, int(np.argmin(valid)))

    @cached_property
    def _pieces(self) -> list[slice]:
        bounds, body = [0], self._body
        # A quoted cell may hold a line end, so a file with quotes is cut only where they pair up.
        quoted, end = b'"' in body, 0
        while end := body.find(b"\n", end + _PIECE_BYTES) + 1:
            if not quoted or body.count(b'"', bounds[-1], end) % 2 == 0:
                bounds.append(end)
        return [slice(*pair) for pair in itertools.pairwise([*bounds, len(body)])]

    def _parse_piece(self, piece: bytes, text: Sequence[int]) -> list[Array]:
        separator, width = self.layout.separator, self.layout.width
        # Without a full first row, pandas would silently drop the extra cells of a long one.
        guard = separator.join("0" * width).encode() + b"\n"

        def parse(piece: bytes) -> list[Array]:
            frame = pd.read_csv(
                io.BytesIO(guard + piece), sep=r"\s+" if separator == SPACES else separator,
                header=None, dtype=dict.fromkeys(text, object), na_filter=False, low_memory=False,
                skipinitialspace=True, **_EXACT_FLOATS,
            )  # fmt: skip
            return [np.asarray(frame[k])[1:] for k in range(width)]

        # Separators at the end of a line, and rows of nothing else, are slow to find: look last.
        loose = rb'(?m)(?:^""|[ \t]*%s(?:"")?)+[ \t]*$' % re.escape(separator.encode())
        try:
            columns = parse(piece)
            if columns[0].dtype != object or not (columns[0] == "").any():
                return columns
        except pd.errors.ParserError:
            pass
        return parse(re.sub(loose, b"", piece))

    def _parse(self, text: Sequence[int]) -> list[list[Array]]:
        """Give the pieces of each column; those listed stay text."""
        pieces, width = self._pieces, self.layout.width
        try:
            parts = map_parts(lambda k: self._parse_piece(self._body[pieces[k]], text), len(pieces))
        except pd.errors.ParserError:
            row = None
            for row in self._rows():
                if row.filled > width:
                    cause = f"expected {width} columns but found {row.filled}"
                    raise self.source.error(cause, row.line) from None
            raise self.source.error("a quote is never closed", row.line if row else None) from None
        return [list(column) for column in zip(*parts, strict=True)]

    def load(
        self, names: Sequence[int] = (), numbers: Sequence[int] = (), words: Sequence[int] = ()
    ) -> None:
        """Parse the file, given which columns hold names, numbers, and any other text to keep."""
        self._columns: dict[int, Array] = {}
        text = [*words, *(numbers if self._decimal == "," else ())]
        if not all(all(map(cells.is_plain_integer, self.layout.column(k))) for k in names) or (
            names and any(map_parts(self._is_padded, len(self._pieces)))
        ):
            text += names
        parsed = self._parse(text)

        def holds(kinds: str, k: int) -> bool:
            return k in text or all(part.dtype.kind in kinds for part in parsed[k])

        again = [k for k in numbers if not holds("if", k)]
        if again := again + list(names) * (not all(holds("i", k) for k in names)):
            parsed = self._parse(text + again)
        self._columns = {k: np.concatenate(parsed[k]) for k in (*names, *numbers, *words)}

    def _is_padded(self, piece: int) -> bool:
        return _has_padded_integer(self._body[self._pieces[piece]], self.layout.separator)

    def words(self, k: int) -> Array:
        """Give a column's trimmed text."""
        codes, distinct = pd.factorize(self._columns[k])
        return cells.as_names(distinct.astype(str).astype(object))[codes]

    def names(self, *columns: int) -> tuple[Array, Array]:
        """Give the distinct names in some columns, and those columns as numbers into them.

        Names that are all integers are in numerical order, and others in order of appearance.
        """
        values = np.column_stack([self._columns[k] for k in columns])
        if values.dtype != object:
            distinct, codes = _number_integers(values)
            return np.array(list(map(str, distinct.tolist())), object), codes
        codes, distinct = pd.factorize(values.ravel())
        if (trimmed := cells.as_names(distinct)) is not distinct:
            again, distinct = pd.factorize(trimmed)
            codes = again[codes]
        if all(map(cells.is_plain_integer, distinct)):
            order = np.argsort(distinct.astype(np.int64))
            distinct, codes = distinct[order], np.argsort(order)[codes]
        codes = codes.reshape(values.shape)
        self._check_names(distinct, codes, columns)
        return distinct, codes

    def _check_names(self, names: Array, codes: Array, columns: Sequence[int]) -> None:
        def refuse(faulty: Array, cause: str) -> None:
            if faulty.any():
                self.require(~faulty[codes].any(axis=1), cause)

        refuse(names == "", "a name is missing; the row is incomplete")
        if "\n" in "".join(names):
            refuse(pd.Series(names).str.contains("\n").to_numpy(bool), "a quote is not closed")
        if len(columns) > 1 and (header := self.layout.header):
            own = [np.flatnonzero(names == header[k]) for k in columns]
            if all(map(len, own)) and headings.pair_of_items(header):
                repeats = (codes == np.concatenate(own)).all(axis=1)
                self.require(~repeats, "the header is repeated; remove it, or say there is none")

    def numbers(self, k: int, *, missing: bool = False) -> Array:
        """Give a column of finite numbers; with ``missing``, NaN where there is none."""
        column = self._columns[k]
        if column.dtype != object:
            self._note_points(k)
            self.require(np.isfinite(column), f"{self.title(k)} is not finite")
            return column.astype(float, copy=False)
        codes, distinct = pd.factorize(column)
        text = cells.tidied(distinct)
        values = cells.as_numbers(text, self._decimal_mark(text, codes))
        faulty = ~np.isfinite(values) & ~(
            missing & text.str.casefold().isin(cells.MISSING).to_numpy()
        )
        if faulty.any():
            row = int(np.argmax(faulty[codes]))
            found = f"holds {column[row]!r}, not a number" if text[codes[row]] else "is missing"
            raise self.error(f"{self.title(k)} {found}", row)
        return values[codes]

    def _decimal_mark(self, text: Any, codes: Array) -> str:
        mark = self._decimal or cells.decimal_mark(text)
        if not mark and self.layout.separator != ";":
            row = int(np.argmax(text.str.contains(",").to_numpy(bool)[codes]))
            cause = f"the comma in {text[codes[row]]} may mark decimals or thousands"
            raise self.error(f"{cause}; give the decimal mark", row)
        if mark != "." and not self._decimal:
            self.source.note("numbers have decimal commas")
        return mark or ","

    def _note_points(self, k: int) -> None:
        if self.layout.separator == ";" and not self._decimal:
            pointed = pd.Series(
                [cell for cell in self.layout.column(k) if "." in cell], dtype=object
            )
            if len(pointed) and cells.could_group_thousands(pointed, ".").all():
                self.source.note(f"the point in {pointed[0]} marks decimals, not thousands")

    def indices(self, k: int, most: int) -> Array:
        """Give a column of numbers from 1 to ``most``, less one."""
        values = self.numbers(k)
        valid = (values >= 1) & (values <= most) & (values == np.floor(values))
        self.require(valid, f"{self.title(k)} must be a whole number from 1 to {most:,}")
        return values.astype(np.int64) - 1


def _number_integers(values: Array) -> tuple[Array, Array]:
    """Give the distinct integers in order, and each value's place among them."""
    low, high = int(values.min()), int(values.max())
    if low < 0 or high > 4 * values.size:
        codes, distinct = pd.factorize(values.ravel(), sort=True)
        return distinct, codes.reshape(values.shape)
    present = np.zeros(high + 1, bool)
    present[values] = True
    if present[low:].all():
        return np.arange(low, high + 1), np.subtract(values, low, out=values) if low else values
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[values]
