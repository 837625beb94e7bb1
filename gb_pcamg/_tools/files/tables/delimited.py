"""Delimited text: its comments and its separator, and its rows as pandas parses them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from gb_pcamg._runtime.warn import filtering

from ..sources.questions import options
from ..sources.source import Source
from .cells import is_number
from .header import Row, filled

SPACES = " "  # as a separator: any run of spaces and tabs
FIRST_ROWS = 500
_FIRST_CHARACTERS, _MOST_COLUMNS = 2**16, 20_000
_LARGE = 2**18  # past so many characters, it pays to parse numbers without making strings
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__ < "3" else {}
_QUOTED = r'(?<![^\s,;|])("(?:[^"]|"")*+"(?![^\s,;|]))'


def split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Yield the rows that are not blank, each with the number of its first line."""
    lines = (line.replace("\t", " ") for line in lines) if separator == SPACES else lines
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    for cells in ([cell.strip() for cell in row] for row in reader):
        if len(cells) > 1 or any(cells):
            yield line, cells[: filled(cells)] if separator == SPACES else cells
        line = reader.line_num + 1


def _separator(lines: list[str]) -> str:
    """Return the separator that splits some lines most evenly."""
    words = [line.split() for line in lines]
    is_spaced = len({*map(len, words)}) == 1 and len(words[0]) > 1

    def evenness(mark: str) -> float:
        counts = [line.count(mark) for line in lines]
        is_used = 2 * sum(map(bool, counts)) > len(counts)
        return is_used and Counter(counts).most_common(1)[0][1] / len(counts)

    has_decimals = is_spaced and all(is_number(one) for own in words for one in own if "," in one)
    mark = max("\t;|" if has_decimals else "\t;,|", key=evenness)
    # Tabs may only align the columns, or take turns with spaces between numbers.
    is_loose = evenness(mark) < 1 or any(re.search(r"\S\t\t+\S|^\d+ \d+\t", own) for own in lines)
    return SPACES if not evenness(mark) or (mark == "\t" and is_spaced and is_loose) else mark


class Delimited:
    """A text, with its comments blanked so that its lines keep their numbers."""

    def __init__(self, source: Source, text: str, separator: str = "") -> None:
        end = text.find("\n", _FIRST_CHARACTERS) + 1 or len(text)
        self.source, head = source, text[:end]
        for line, own in enumerate(head.split("\n"), 1):
            if '"' not in own and max(map(own.count, "\t;,| ")) >= _MOST_COLUMNS:
                cause = f"a row has more than {_MOST_COLUMNS:,} cells. Write a row for each edge"
                raise source.error(f"{cause}, or give {options(format='adjlist')}", line)
        # If names such as #python occur in the second column, # before a letter is no comment.
        tags = [mark for mark in "#%" if re.search(rf'(?m)^{mark}?\w+[ \t,;|]+"?{mark}\w', head)]
        marks = "|".join(rf"{mark}(?!\w)" if mark in tags else mark for mark in "#%")
        comment = rf'^[ \t]*(?!#(?:DIV/0|REF|VALUE|NUM)!|#N/A)(?:{marks}|// |```|\A"?sep=).*'
        self.comments = re.findall(r"\S.*", "".join(re.findall(rf"(?m)\A(?:{comment}|\n)*", head)))
        end = len(text) if any(text.find(mark, end) > 0 for mark in "#%`") else end
        head = re.sub(f"(?m){comment}|{_QUOTED}", r"\1", text[:end])
        sample = head[: head.find("\n", 2 * _FIRST_CHARACTERS) + 1 or None]
        sample = re.sub(rf"[ \t]+# +\S.*|{_QUOTED}", lambda own: "q" if own[1] else "", sample)
        if not (lines := re.findall(r"(?m)^.*[^\s,;|].*", sample)[:FIRST_ROWS]):
            raise source.error("there is no data")
        self.separator = separator or _separator(lines[len(lines) // 2 :])  # past any title
        head = re.sub(r"[ \t]+# +\S.*", "", head) if self.separator == SPACES else head
        self.text = text if text.startswith(head) and len(head) == end else head + text[end:]
        is_as_stored = self.text is source.text and len(text) == len(source.data) and text.isascii()
        self._data = (
            source.data if is_as_stored and b"\r" not in source.data else self.text.encode()
        )

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield every row, with its line."""
        with self.source.parsing("a table; a cell is overlong, or a quote is never closed"):
            yield from split((own[0] for own in re.finditer(r".*\n?", self.text)), self.separator)

    @cached_property
    def is_unpadded(self) -> bool:
        """Whether no cell starts like 007 or +7, which parsing as a number would lose."""
        data, separator = np.frombuffer(self._data, np.uint8), ord(self.separator)
        for start in range(0, len(data), _FIRST_CHARACTERS):  # in pieces that stay in the cache
            own = data[start : start + _FIRST_CHARACTERS + 2]
            is_first = (own[:-2] <= ord('"')) | (own[:-2] == separator)
            is_padding = (own[1:-1] == ord("0")) | (own[1:-1] == ord("+"))
            if (is_first & is_padding & (own[2:] - ord("0") < 10)).any():
                return False
        return not re.match(r'[ "]*[0+]\d', self.text)

    def parsed(self, rows: list[tuple[int, Row]], as_text: bool = False) -> pd.DataFrame:
        """Parse the text that starts with some rows. In a large one, numbers become such."""
        stream, width = io.BytesIO(self._data), max(len(row) for _, row in rows)
        for _ in range(rows[0][0] - 1):
            stream.readline()
        try:
            with filtering("error", pd.errors.DtypeWarning, __name__):
                return pd.read_csv(
                    stream, sep=r"\s+" if self.separator == SPACES else self.separator,
                    names=range(width), dtype=str if as_text or len(self.text) <= _LARGE else None,
                    na_filter=False, skipinitialspace=" " in self.text, **_EXACT_FLOATS,
                )  # fmt: skip
        except pd.errors.DtypeWarning:  # a column has numbers in one stretch, and words in another
            return self.parsed(rows, as_text=True)
        except pd.errors.ParserError as error:
            every = [own for own in self.rows() if own >= rows[0]]
            if "EOF inside string" in str(error) or len(every) == len(rows):
                raise self.source.error("a quote is never closed", every[-1][0]) from None
            return self.parsed(every, as_text)  # a later row is longer than the first ones
