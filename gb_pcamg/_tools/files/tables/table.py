"""A table of any format, and its columns as words, numbers or names."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array

from ..sources import frames
from ..sources.questions import Question, options
from ..sources.source import Source
from . import cells, headings
from .delimited import FIRST_ROWS, SPACES, Delimited, split
from .evidence import Column
from .header import Row, filled, find_header
from .names import distinct, in_order, numbered, reconciled

Reference = str | int  # to a column: its heading, or its position from 0
_MOST_GUESSED_COLUMNS, _SAMPLED_RUNS, _RUN = 1000, 60, 25


def _as_rows(frame: pd.DataFrame) -> list[Row]:
    return [[cells.as_text(cell).strip() for cell in row] for row in frame.to_numpy(object)]


def _as_text(column: pd.Series) -> pd.Series:
    is_text = pd.api.types.is_string_dtype(column) and not column.hasnans
    return column if is_text else column.astype(object).map(cells.as_text)


def _words(column: pd.Series) -> Array:
    codes, names = distinct(_as_text(column))
    return np.asarray(names[codes])


def _count_gaps(values: Array) -> int:
    return int(np.isnan(values).sum())


class Table:
    """The header and the rows of data. ``chosen`` lists the columns that the caller has named."""

    def __init__(
        self, source: Source, chosen: Iterable[Any] = (), text: Delimited | None = None
    ) -> None:
        if source.given.sheet is not None and source.format != "excel":
            raise source.error("only an Excel workbook has sheets to choose")
        if source.format not in ("", *frames.READERS):
            raise source.error(f"expected a table, but the format is {source.format}")
        self.source, self.header = source, list[str]()
        self._wanted = {headings.key(one) for one in chosen if isinstance(one, str)}
        self._text = None if source.format else text or Delimited(source, source.text)
        frame = self._from_text(self._text) if self._text else self._from_frame()
        self._trim(frame.set_axis(range(frame.shape[1]), axis=1))

    def _after_header(self, rows: list[tuple[int, Row]]) -> int:
        """Take the header from the first rows, and return the index at which the data starts."""
        source, top = self.source, [row for _, row in rows]
        found = find_header(top or [[""]], source.given.header, self._wanted, source.text)
        if found.stop >= len(rows):
            raise source.error("there is no data")
        source.note("skipped {} line(s) of title", found.start)
        for line, self.header in rows[found.start : found.stop]:
            source.note(f"line {line} is the header")
        source.first_rows = [", ".join(row) for row in top[found.start :][:3]]
        return found.stop

    def _from_text(self, text: Delimited) -> pd.DataFrame:
        rows = list(islice((own for own in text.rows() if filled(own[1])), FIRST_ROWS))
        self._first = rows = rows[self._after_header(rows) :]
        widths = [filled(row) for _, row in rows]
        for comment in text.comments[::-1] if self.source.given.header is not False else ():
            for mark in text.separator, SPACES:
                _, row = next(split([comment.lstrip("#%/ \t")], mark), (0, []))
                is_named = bool(self._wanted) and self._wanted <= set(map(headings.key, row))
                is_tabbed = mark == "\t" and not any(map(cells.is_number, row))  # unlike prose
                if not self.header and 1 < max(widths) <= len(row) <= len(rows[0][1]):
                    self.header = row if is_tabbed or is_named or headings.are_known(row) else []
        if self.header and min(widths) == len(self.header) + 1:
            self.header = ["", *self.header]  # R gives the names of the rows no heading
        return text.parsed(rows)

    def _from_frame(self) -> pd.DataFrame:
        names = list(map(str, (frame := frames.frame_of(self.source)).columns))
        if self.source.format in ("json", "parquet") and len(frame):
            self.source.first_rows = [", ".join(row) for row in [names, *_as_rows(frame.head(2))]]
            self.header = [] if names == list(map(str, range(len(names)))) else names
            if self.source.given.header is False and self.header and not headings.are_known(names):
                self.header = []  # the fields were named by a row of data
                return pd.DataFrame([names, *frame.to_numpy(object)])
            return frame
        frame = frame.loc[:, frame.notna().any().cummax()]  # it may start at B2
        rows = list(zip(frame.index, _as_rows(frame.head(FIRST_ROWS)), strict=False))
        return frame.iloc[self._after_header(rows) :].infer_objects()

    def _trim(self, frame: pd.DataFrame) -> None:
        """Drop the empty rows, the empty columns at the end, and a last row of totals."""
        if len(gaps := frame.iloc[np.flatnonzero(frame[0].isna() | (frame[0] == ""))]):
            frame = frame.drop(gaps.index[[not any(row) for row in _as_rows(gaps)]])
        if frame.empty:
            raise self.source.error("there is no data")
        width = frame.shape[1]
        while width > filled(self.header) and not any(map(cells.as_text, frame[width - 1])):
            width -= 1
        self.width = max(width, filled(self.header))
        self.frame = frame.reindex(columns=range(self.width), fill_value="")
        self.header = (self.header + [""] * self.width)[: self.width] if self.header else []
        last = _as_rows(self.frame.tail(1))[0]
        for word in (one for one in last[:2] if headings.matches("(grand)?total|sum", one)):
            *above, sums = np.vectorize(cells.as_number)(_as_rows(self.frame))
            is_sum = not all(last) or np.isclose(np.nansum(above, axis=0), sums, 1e-3).any()
            if is_sum and len(above) > 1 and word not in self.frame.iloc[:-1, :2].to_numpy():
                self.frame = self.frame[:-1]
                self.source.note("skipped the last row, which holds totals")
            break

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def columns(self) -> list[Column]:
        """A sample of each column, from runs of rows all over the table."""
        if self.width > _MOST_GUESSED_COLUMNS:
            raise self.source.error(f"its {self.width:,} columns are no square; keep those needed")
        starts = np.linspace(0, max(len(self) - _RUN, 0), _SAMPLED_RUNS).astype(int)
        rows = np.union1d(np.arange(FIRST_ROWS), starts[:, None] + np.arange(_RUN))
        sample = self.frame.iloc[rows[rows < len(self)]]
        return [Column(k, self.header, _words(sample[k])) for k in range(self.width)]

    def heading(self, k: int) -> str:
        """Return the heading of a column, or "" if it has none."""
        return "".join(self.header[k : k + 1])

    def title(self, k: int) -> str:
        """Describe a column for a message."""
        return f"column {k + 1}" + (f" ({self.heading(k)})" if self.heading(k) else "")

    def find(self, column: Reference) -> int:
        """Return the position of a column that the caller has named."""
        if not isinstance(column, str):
            if column not in range(self.width):
                raise self.source.error(f"a column beyond the table's {self.width} was asked for")
            return int(column)
        for form in str, headings.key:
            if form(column) in (names := list(map(form, self.header))):
                return names.index(form(column))
        known = f"the columns are {', '.join(self.header)}" if self.header else "there is no header"
        raise self.source.error(f"no column is named {column!r}; {known}")

    def require(self, valid: Any, cause: str, k: int | None = None) -> None:
        """Refuse the first row that is not valid, by its line, and quote its cell in column k."""
        if valid.all():
            return
        line = self.frame.index[row := int(np.argmin(valid))]
        if self._text:
            lines = (own[0] for own in self._text.rows() if own >= self._first[0])
            line = next(islice(lines, line, None), None)
            is_cut = row == len(self) - 1 and "missing" in cause and self._text.text[-1] != "\n"
            cause += "; the file seems truncated" if is_cut else ""
        cell = "" if k is None else f"{self.title(k)} holds {self.words(k)[row][:60]!r}, "
        raise self.source.error(cell + cause, line)

    def require_even(self) -> None:
        """Refuse a row of text with more cells than the header, or than the first row and most."""
        if self._text and self.width > 2:
            first = 0 if self._text.separator == SPACES else len(self._first[0][1])
            most = sum((one.cells != "").mean() > 0.5 for one in self.columns)
            cure = f"; if only two count, give {options(columns=(0, 1), weight=False)}"
            for k in range(usual := filled(self.header) or max(first, most, 2), self.width):
                self.require(self.words(k) == "", f"expected {usual} columns but found more{cure}")

    @cached_property
    def _as_written(self) -> pd.DataFrame:
        return self._text.parsed(self._first, as_text=True) if self._text else self.frame

    def _written(self, k: int) -> pd.Series:
        """Return a column, as text unless it holds integers that were written plainly."""
        column, text = self.frame[k], self._text
        if not text or column.dtype.kind == "O" or (column.dtype.kind == "i" and text.is_unpadded):
            return column
        return self._as_written[k].loc[column.index]

    def words(self, k: int) -> Array:
        """Return the trimmed text of a column."""
        return _words(self._written(k))

    def numbers(self, k: int, *, missing: Any = False) -> Array:
        """Return a column of finite numbers, with NaN in any gaps where those are ``missing``."""
        column, marks = self.frame[k], self.source.given.decimal or ".,"
        if column.dtype.kind in "iuf" and not (self._text and marks == ","):
            values = column.to_numpy(float)
            self.require(np.isfinite(values) | (missing & np.isnan(values)), "not a number", k)
            return np.asarray(values)
        codes, words = distinct(self.words(k))
        is_european = self._text and self._text.separator == ";" and "," in "".join(words)
        found = [np.array([cells.as_number(cell, mark) for cell in words]) for mark in marks]
        values, *others = sorted(found[:: -1 if is_european else 1], key=_count_gaps)
        is_open = others and _count_gaps(values) == _count_gaps(*others) and not is_european
        if is_open and "," in "".join(words[~np.isnan(values)]):
            cause = f"a comma in {self.title(k)} may mark decimals or thousands"
            raise Question(cause, decimal=",.")
        self.require((words != "")[codes] | missing, f"{self.title(k)} is missing")
        is_gap = np.array(list(map(cells.is_gap, words)))[codes]
        self.require(np.isfinite(values)[codes] | (missing & is_gap), "not a number", k)
        return np.asarray(values[codes])

    def names(self, columns: tuple[int, int]) -> tuple[Array, Array]:
        """Return the distinct names in two columns, and their cells as indices into those."""
        written = [self._written(k) for k in columns]
        if all(own.dtype.kind in "iu" and not own.hasnans for own in written):
            return numbered(np.array(written).T)
        row_by_row = np.arange(2 * len(self)).reshape(2, -1).T.ravel()
        codes, names = distinct(
            pd.concat(map(_as_text, written), ignore_index=True).take(row_by_row)
        )
        codes = codes.reshape(-1, 2)
        joined = "\0".join(["", *names, ""])  # one search of all is far quicker than one of each
        if "\0\0" in joined:
            self.require((names != "")[codes].all(axis=1), "a name is missing")
        if "\n" in joined:  # a quoted name may span lines, but not whole rows
            is_name = np.array([not re.search(r"(?s)\n.*[,;\t]|(\n.*){3}", one) for one in names])
            self.require(is_name[codes].all(axis=1), "a quote is not closed")
        if all(f"\0{self.heading(k)}\0" in joined for k in columns):
            is_new = (names[codes] != list(map(self.heading, columns))).any(axis=1)
            self.require(is_new, "the header is repeated; remove that row")
        return in_order(*reconciled(names, codes, self.source.given.spellings))
