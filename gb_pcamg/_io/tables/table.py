"""Parsing the columns of a table with pandas, with errors that name the faulty line."""

import io
import itertools
import numbers
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..._runtime.threads import map_parts
from ..files.advice import either, options
from ..files.source import Source
from . import cells, headings
from .evidence import Sampled, sampled
from .layout import SPACES, Layout, Row, records, without_comments, without_remarks
from .names import distinct_names, in_order, number_bytes, number_integers, reconciled
from .plain import has_padded_integer, plain_columns

Column = int | str
# Threads parse pieces of about this size, which also keeps the parser's buffers in the cache.
_PIECE_BYTES = 2**21
# The first rows of a sorted file are not typical, so more lines are sampled at this many places.
_PLACES, _LINES_PER_PLACE = 16, 64
_MOST_SAMPLED_COLUMNS = 1000
_WIDEST_NAME = 48  # bytes; a column of wider ones is kept as Python strings
# Before 3.1, pandas by default read only 17 decimal places, leading zeros included.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _cut(text: bytes, start: int, *, quoted: bool) -> list[Array]:
    """Cut a text into pieces of whole rows, without copying it."""
    bounds, end, last = [start], start, len(text) - len(text[-64:]) + len(text[-64:].rstrip(b"\n"))
    while 0 < (end := text.find(b"\n", end + _PIECE_BYTES) + 1) < last:
        if not quoted or text.count(b'"', bounds[-1], end) % 2 == 0:  # a cell may hold a line end
            bounds.append(end)
    return np.split(np.frombuffer(text, np.uint8)[:last], bounds)[1:]


def _all_of_kind(kinds: str, parts: list[Array]) -> bool:
    return all(part.dtype.kind in kinds for part in parts)


def _is_untruncated(parts: list[Array]) -> bool:
    """Return whether a column was parsed as fixed-width bytes without truncating any cell."""
    last_bytes = (np.ascontiguousarray(part)[:, None].view(np.uint8)[:, -1] for part in parts)
    return _all_of_kind("S", parts) and not any(map(np.any, last_bytes))


class Table:
    """The data rows of a file. Call `load`, and then `names`, `numbers` or `words`."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout = source, layout
        self._first_line, start = layout.sample[0].line, 0
        for _ in range(self._first_line - 1):
            start = source.data.index(b"\n", start) + 1
        self._start = start

    @cached_property
    def sample(self) -> list[Sampled]:
        """A sample of each column, from the first rows and from evenly spaced parts of the file."""
        layout, data, start = self.layout, self.source.data, self._start
        if layout.width > _MOST_SAMPLED_COLUMNS:
            cure = options(columns=(0, 1), weight=False)
            raise self.source.error(f"choose among the {layout.width:,} columns, as in {cure}")
        for _ in range(layout.sample[-1].line - self._first_line + 1):
            start = data.find(b"\n", start) + 1 or len(data)
        rows, step = [row.cells for row in layout.sample], (len(data) - start) // _PLACES + 1
        reach = min(step, _LINES_PER_PLACE * (start - self._start) // len(rows) + 256)
        for place in range(start - 1, len(data) - 1, step):
            text = data[place : place + reach].decode(errors="ignore")
            lines = re.sub(layout.comment, "", text).split("\n")[1:-1][:_LINES_PER_PLACE]
            found = (row.cells for row in records(lines, layout.separator) if row.filled)
            rows += [cells for cells in found if len(cells) == len(rows[0])]
        return sampled(layout.header, layout.width, rows)

    @cached_property
    def _body(self) -> bytes:
        """The rows, with comments blanked so that lines keep their numbers."""
        body = self.source.data[self._start :]
        if any(mark in body for mark in self.layout.comment_starts):
            body, count = without_comments(body, self.layout.comment)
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
                cause = "the last row is incomplete: the file seems truncated"
                raise self.source.error(cause, self._first_line + self._body.count(b"\n"))

    def heading(self, k: int) -> str:
        """Return the heading of column ``k``, or "" if it has none."""
        return "".join(self.layout.header[k : k + 1])

    def title(self, k: int) -> str:
        """Return a description of column ``k`` for messages, such as "column 3 (weight)"."""
        return f"column {k + 1}" + (f" ({self.heading(k)})" if self.heading(k) else "")

    def find(self, column: Column) -> int:
        """Return the position of a column that the caller chose, by heading or from 0."""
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
        lines = self._body.decode().split("\n")
        return records(lines, self.layout.separator, self._first_line)

    def error(self, cause: str, index: int) -> ValueError:
        """Return a ValueError that names the line of data row ``index``."""
        if self.source.is_records:
            return self.source.error(cause, int(index) + 2)
        rows = (row for row in self._rows() if row.filled)
        row = next(itertools.islice(rows, int(index), None), None)
        return self.source.error(cause, row.line if row else None)

    def require(self, valid: Any, cause: str, k: int | None = None) -> None:
        """Raise an error for the first row where ``valid`` is false, quoting its cell in ``k``."""
        if not valid.all():
            row = int(np.argmin(valid))
            cell = "" if k is None else f"{self.title(k)} holds {self.words(k)[row]!r}, "
            raise self.error(cell + cause, row)

    @cached_property
    def _pieces(self) -> list[Array]:
        return _cut(self._body, 0, quoted=b'"' in self._body)

    def _parse_piece(self, piece: bytes, text: dict[int, Any]) -> list[Array]:
        separator, width = self.layout.separator, self.layout.width
        # Without a full first row, pandas would silently drop the extra cells of a long one.
        guard = separator.join("0" * width).encode() + b"\n"

        def parse(piece: bytes) -> list[Array]:
            frame = pd.read_csv(
                io.BytesIO(guard + piece), sep=r"\s+" if separator == SPACES else separator,
                header=None, dtype=text, na_filter=False, low_memory=False,
                skipinitialspace=True, usecols=range(width) if self.layout.ragged else None,
                **_EXACT_FLOATS,
            )  # fmt: skip
            # Before pandas 3, bytes of a fixed width come as objects.
            return [np.asarray(frame[k], text.get(k))[1:] for k in range(width)]

        # Removing trailing separators and rows of empty cells is slow, so try without that first.
        loose = rb'(?m)(?:^""|[ \t]*%s(?:"")?)+[ \t]*$' % re.escape(separator.encode())
        try:
            columns = parse(piece)
            kind = columns[0].dtype.kind
            if kind not in "OS" or (columns[0] != (b"" if kind == "S" else "")).all():
                return columns
        except pd.errors.ParserError:
            pass
        return parse(re.sub(loose, b"", piece))

    def _parse(self, text: dict[int, Any]) -> list[list[Array]]:
        """Parse each column as a list of pieces. ``text`` maps the text columns to their dtypes."""
        pieces, width = self._pieces, self.layout.width
        try:
            parts = map_parts(lambda k: self._parse_piece(pieces[k].tobytes(), text), len(pieces))
        except pd.errors.ParserError:
            row = None
            for row in self._rows():
                if row.filled > width:
                    cause = f"expected {width} columns but found {row.filled}"
                    if not self.layout.header:
                        cure = options(columns=(0, 1), weight=False)
                        cause += f"; if only the first cells count, give {cure}"
                    raise self.source.error(cause, row.line) from None
            raise self.source.error("a quote is never closed", row.line if row else None) from None
        return [list(column) for column in zip(*parts, strict=True)]

    def load(
        self, names: Sequence[int] = (), numbers: Sequence[int] = (), words: Sequence[int] = ()
    ) -> None:
        """Parse the file, given which columns hold names, numbers, and any other text to keep."""
        pieces = _cut(self.source.data, self._start, quoted=False)
        separator, width = self.layout.separator, self.layout.width
        text = dict.fromkeys([*words, *(numbers if self.source.decimal == "," else ())], "O")
        sample = [row.cells[k] for row in self.layout.sample for k in names if k < len(row.cells)]
        # For a small file, parsing names as strings is faster than loading the compiled parser.
        large = len(pieces) > 1 and bool(names) and not set(names) & set(words)
        integers = large and all(map(cells.is_plain_integer, sample))
        simple = integers and tuple(names) == (0, 1) and width <= 3 and not text
        if simple and (plain := plain_columns(pieces, separator, width)):
            self._columns = dict(enumerate(plain))
            return
        self._refuse_cut_off_row()
        if not integers or any(has_padded_integer(piece, ord(separator)) for piece in self._pieces):
            # Bytes of a fixed width spare pandas a Python string for every cell.
            room = (max((len(cell.encode()) for cell in sample), default=0) + 11) // 8 * 8
            text |= dict.fromkeys(names, f"S{room}" if large and room <= _WIDEST_NAME else "O")
        parsed = self._parse(text)
        again = [k for k in numbers if k not in text and not _all_of_kind("if", parsed[k])]
        if not all(
            _all_of_kind("O" if k in text else "i", parsed[k]) or _is_untruncated(parsed[k])
            for k in names
        ):
            again += names
        if again:
            parsed = self._parse(text | dict.fromkeys(again, "O"))
        self._columns = {k: np.concatenate(parsed[k]) for k in (*names, *numbers, *words)}

    def words(self, k: int) -> Array:
        """Return a column's trimmed text."""
        codes, distinct = distinct_names(self._columns[k])
        return distinct[codes]

    def names(self, first: int, second: int) -> tuple[Array, Array, Array]:
        """Return the distinct names in two columns, and each column as indices into them.

        Names that are all integers are in numerical order, and may come as integers. Others are
        in order of appearance.
        """
        i, j = self._columns[first], self._columns[second]
        if i.dtype.kind == "i":
            return number_integers(i, j)
        both = np.column_stack([i, j]).ravel()
        codes, distinct = (distinct_names if i.dtype == object else number_bytes)(both)
        distinct, codes = in_order(distinct, codes.reshape(-1, 2))
        self._check_names(distinct, codes, (first, second))
        distinct, codes = reconciled(self.source, distinct, codes)
        return distinct, codes[:, 0], codes[:, 1]

    def _check_names(self, names: Array, codes: Array, columns: Sequence[int]) -> None:
        def refuse(faulty: Array, cause: str) -> None:
            if faulty.any():
                self.require(~faulty[codes].any(axis=1), cause)

        refuse(names == "", "a name is missing; the row is incomplete")
        if "\n" in "".join(names):  # a quoted name may span lines, but not whole rows
            swallows = rf"(?s)\n.*{re.escape(self.layout.separator)}|\n.*\n.*\n"
            refuse(pd.Series(names).str.contains(swallows).to_numpy(bool), "a quote is not closed")
        words = list(itertools.islice(itertools.filterfalse(cells.is_number, names), 2))
        if len(words) == 1 < len(names) - 1 and words[0].casefold() in cells.MISSING:
            self.source.doubt(f"{words[0]!r} was read as a name, but all others are numbers")
        if header := self.layout.header:
            own = [np.flatnonzero(names == header[k]) for k in columns]
            if all(map(len, own)) and headings.pairs_of_items(header):
                repeats = (codes == np.concatenate(own)).all(axis=1)
                self.require(~repeats, "the header is repeated; remove it, or say there is none")

    def numbers(self, k: int, *, missing: bool = False, except_row: int = -1) -> Array:
        """Return a column of finite numbers; with ``missing``, NaN where there is none.

        Row ``except_row`` may hold any text, which also becomes NaN.
        """
        column = self._columns[k]
        if column.dtype != object:
            self._note_points(k)
            self.require(np.isfinite(column), f"{self.title(k)} is not finite")
            return column.astype(float, copy=False)
        codes, distinct = pd.factorize(column)
        text = cells.tidied(distinct)
        values = cells.as_numbers(text, self._decimal_mark(text, codes))
        is_gap = missing & text.str.casefold().isin(cells.MISSING).to_numpy()
        faulty = ~np.isfinite(values) & ~is_gap
        if faulty.any() and (rows := faulty[codes] & (np.arange(len(codes)) != except_row)).any():
            row = int(np.argmax(rows))
            found = f"holds {column[row]!r}, not a number" if text[codes[row]] else "is missing"
            raise self.error(f"{self.title(k)} {found}", row)
        return values[codes]

    def _decimal_mark(self, text: Any, codes: Array) -> str:
        mark = self.source.decimal or cells.decimal_mark(text)
        if not mark and self.layout.separator != ";":
            row = int(np.argmax(text.str.contains(",").to_numpy(bool)[codes]))
            cause = f"the comma in {text[codes[row]]} may mark decimals or thousands"
            raise self.error(f"{cause}; give the decimal mark, as {either(decimal=',.')}", row)
        if mark != "." and not self.source.decimal:
            self.source.note("numbers have decimal commas")
        return mark or ","

    def _note_points(self, k: int) -> None:
        if self.layout.separator == ";" and not self.source.decimal:
            first = (cell for row in self.layout.sample for cell in row.cells[k : k + 1])
            pointed = pd.Series([cell for cell in first if "." in cell], dtype=object)
            if len(pointed) and cells.could_group_thousands(pointed, ".").all():
                self.source.note(f"the point in {pointed[0]} marks decimals, not thousands")

    def indices(self, k: int, most: int) -> Array:
        """Return a column of integers from 1 to ``most`` as zero-based indices."""
        values = self.numbers(k)
        valid = (values >= 1) & (values <= most) & (values == np.floor(values))
        self.require(valid, f"{self.title(k)} must be a whole number from 1 to {most:,}")
        return values.astype(np.int64) - 1
