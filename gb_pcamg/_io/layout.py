"""Working out, from the first lines of a table, its separator, title and header."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from . import headings
from .cells import MISSING, is_number, is_plain_integer
from .source import Source

SPACES = " "  # as a separator: any run of spaces and tabs
_SAMPLE_BYTES, _SAMPLE_LINES, _MOST_TITLE_LINES = 2**18, 500, 30


class Row(NamedTuple):
    """A record, and the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)


class Layout(NamedTuple):
    """How a table is written."""

    separator: str
    width: int  # the columns that may hold anything
    header: list[str]  # empty if there is none
    sample: list[Row]  # the first rows of data
    comment: str  # the pattern of a comment line
    comment_starts: bytes = b"#%/`"  # a text without any of these needs no search for it

    def column(self, k: int) -> list[str]:
        """Give the sample of a column, without its empty cells."""
        return [row.cells[k] for row in self.sample if k < len(row.cells) and row.cells[k]]

    def is_mostly(self, test: Callable[[str], bool], k: int) -> bool:
        """Tell whether most of a column's sample passes a test; the rest may be faults."""
        cells = [cell for cell in self.column(k) if cell.casefold() not in MISSING]
        return 2 * sum(map(test, cells)) >= max(len(cells), 1)


def records(lines: list[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Split lines into cells, and skip the blank ones."""
    if separator == SPACES:
        lines = [line.replace("\t", " ").strip(" ") for line in lines]
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if len(cells) > 1 or lines[line - first_line].strip(" \t"):
                yield Row(line, [cell.strip() for cell in cells])
            line = first_line + reader.line_num
    except csv.Error:  # a quote that never closes
        yield Row(line, [lines[line - first_line]])


def without_remarks(text: str) -> str:
    """Drop the comments that follow the data on lines separated by spaces."""
    return re.sub(r"(?m)(?<=\S)[ \t]+# +\S.*$", "", text)


def _comment_pattern(head: str) -> str:
    # Where names such as #python stand in the second column, a comment needs a space.
    marks = [
        mark + r"(?!\w)" * bool(re.search(rf'(?m)^{mark}?\w[^\s,;|]*[ \t,;|]+"?{mark}\w', head))
        for mark in "#%"
    ]
    return rf"(?m)^[ \t]*(?:{'|'.join(marks)}|// |```).*$"


def _usual_count(rows: list[Row]) -> tuple[int, float]:
    """Give the usual number of cells, and the share of rows that have it. Titles count little."""
    counts = Counter(len(row.cells) for row in rows[len(rows) // 2 :][::-1])
    best = max(counts, key=lambda count: (counts[count], count), default=0)
    return best, counts[best] / max(counts.total(), 1)


def _separator(lines: list[str], ragged: bool) -> str:
    lines = [re.sub(r'(?<![^\s,;|])"([^"]|"")*"', "quoted", line) for line in lines]
    spaced = list(records(without_remarks("\n".join(lines)).split("\n"), SPACES))
    words, agreement = _usual_count(spaced)
    tokens = [cell for row in spaced[len(spaced) // 2 :] for cell in row.cells]
    splits = {mark: [row for row in records(lines, mark) if row.filled] for mark in "\t;,|"}
    evenness = {mark: 0 if ragged else _usual_count(rows)[1] for mark, rows in splits.items()}
    for separator, rows in sorted(splits.items(), key=lambda split: -evenness[split[0]]):
        late = rows[len(rows) // 2 :]
        if 2 * sum(len(row.cells) > 1 for row in late) <= len(late):
            continue
        count = _usual_count(rows)[0]
        if separator == "," and agreement == 1 and words >= max(count, 2):
            commas = [token for token in tokens if "," in token]
            if all(re.fullmatch(r"[-+]?\d+,\d+(?i:e[-+]?\d+)?", token) for token in commas):
                continue  # they are decimal commas
        if separator == "\t" and not ragged and agreement == 1 and words >= count:
            uneven = any(len(row.cells) != count or "" in row.cells for row in rows[1:])
            if uneven and all(len(row.cells) == words for row in spaced[1:]):
                return SPACES  # tabs and spaces are mixed, or line up the columns
            if words > count and all(map(is_plain_integer, tokens[::words] + tokens[1::words])):
                return SPACES
        return separator
    return SPACES


def _is_header(row: Row, rest: list[Row]) -> bool:
    def numbers_below(k: int) -> bool:
        below = [other.cells[k] for other in rest if k < len(other.cells) and other.cells[k]]
        word = row.cells[k].casefold() not in MISSING and not is_number(row.cells[k])
        test = is_plain_integer if k < 2 and not headings.is_known(row.cells[k]) else is_number
        # Words among the first few may be a title, or the real header.
        return word and bool(below) and all(map(test, below[min(len(below) // 2, 3) :]))

    if any(map(is_number, row.cells)):
        return False
    typed = [k for k in range(len(row.cells)) if numbers_below(k)]
    if any(headings.is_known(row.cells[k]) for k in typed if k > 1) or any(
        k > 1 for k in typed[1:]
    ):
        return True
    # A heading is not like the cells below it: node1 is a name where node7 is one.
    own = {re.sub(r"\d+", "0", cell) for cell in row.cells if cell}
    others = (other.cells for other in rest if other.cells != row.cells)
    if any(re.sub(r"\d+", "0", cell) in own for cells in others for cell in cells):
        return False
    return bool(typed) or headings.are_known(row.cells)


def _is_data(row: Row, rest: list[Row]) -> bool:
    cells = row.cells[: row.filled]
    return all(map(is_number, cells)) or (
        len(cells) > 1 and any(cells[0] in other.cells[:2] for other in rest)
    )


def _commented_header(comments: list[str], separator: str, count: int) -> list[str]:
    for text in comments[::-1]:
        for mark in separator, SPACES:
            for row in records([text.lstrip("#%/ \t")], mark):
                if row.filled == count and (count > 1 and headings.are_known(row.cells)):
                    return row.cells
    return []


def _first_lines(source: Source) -> list[str]:
    end = source.data.find(b"\n", _SAMPLE_BYTES)
    return source.data[: end if end > 0 else None].decode().split("\n")


def sniff(
    source: Source, header: bool | None, named: list[str], *,
    least: int = 2, ragged: bool = False, decimal: str | None = None,
) -> Layout:  # fmt: skip
    """Find the layout of a table of at least ``least`` columns, some ``named`` by the caller."""
    raw, separator = _first_lines(source), None
    if hint := re.fullmatch(r'(?i)"?sep=(.)"?\W*', raw[0]):  # Excel's
        raw[0], separator = "", hint.group(1)
    comment = _comment_pattern("\n".join(raw))
    lines = re.sub(comment, "", "\n".join(raw)).split("\n")
    start = next((k for k, line in enumerate(lines) if line.strip()), 0)
    lines = lines[: start + _SAMPLE_LINES]
    separator = separator or _separator(lines, ragged)
    if separator == decimal and least == 1:  # a single column of numbers
        separator = SPACES
    if separator == SPACES:
        lines = without_remarks("\n".join(lines)).split("\n")
    rows = [row for row in records(lines, separator) if row.filled]
    if not rows:
        raise source.error("the file holds comments but no data")
    count, wanted = _usual_count(rows)[0], set(map(headings.key, named))

    first, names = 0, list[str]()

    def fits(row: Row) -> bool:
        return row.filled >= least and (ragged or count in (len(row.cells), row.filled))

    def is_header(k: int) -> bool:
        row = rows[k]
        if wanted and wanted <= set(map(headings.key, row.cells)):
            return True
        # Below a row that could be data, only the usual words make a header.
        first_to_fit = fits(row) and not any(map(fits, rows[first:k]))
        plausible = first_to_fit or (row.filled >= least and headings.are_known(row.cells))
        return plausible and _is_header(row, rows[k + 1 :])

    for k, row in enumerate(rows[:_MOST_TITLE_LINES]):
        if header is not False and ((header and fits(row) and not names) or is_header(k)):
            first, names = k + 1, row.cells
            if header or wanted or headings.pair_of_items(names):
                break
        elif _is_data(row, rows[k + 1 :]) or (fits(row) and names):
            break
        elif not fits(row) and not names and any(map(fits, rows[k + 1 :])):
            first = k + 1
    if title := rows[: first - bool(names)]:
        source.note(f"skipped {len(title)} line(s) of title, from line {title[0].line}")
    if names:
        source.note(f"line {rows[first - 1].line} is the header")
    if not (sample := rows[first:]):
        raise source.error("there is a header but no data")
    if not names and header is not False:
        comments = [line for line in raw[: sample[0].line - 1] if re.match(comment, line)]
        names = _commented_header(comments, separator, max(row.filled for row in sample))
        if not names and not any(map(is_number, sample[0].cells)):
            source.note(f"found no header, so line {sample[0].line} is data")
    if names and len(names) == count - 1 and all(row.filled == count for row in sample[:9]):
        names = ["", *names] if _are_row_names(sample) else names
    names = names[: Row(0, names).filled]
    width = len(names) or max(
        (row.filled for row in sample if len(row.cells) == count), default=count
    )
    if width < least:
        raise source.error(
            f"expected at least {least} columns, separated by commas, semicolons, tabs or spaces",
            sample[0].line,
        )
    return Layout(separator, width, names, sample, comment)


def _are_row_names(sample: list[Row]) -> bool:
    """Tell whether the first column counts the rows, which R writes without a heading."""
    return len(sample) > 2 and all(row.cells[0] == str(k + 1) for k, row in enumerate(sample))
