"""Detecting the separator, comments, header and width of a table from its first lines."""

import re
from collections import Counter
from collections.abc import Iterable

from ..files import frames
from ..files.advice import options
from ..files.source import Source
from . import headings
from .cells import is_number, is_plain_integer
from .header import commented_header, find_header
from .layout import SPACES, Layout, Row, records, without_comments, without_remarks

_SAMPLE_BYTES, _SAMPLE_LINES = 2**18, 500
_LONGEST_LINE, _MOST_COLUMNS = 2**22, 20_000


def _comment_pattern(head: str) -> str:
    # If names such as #python occur in the second column, # followed by a letter is no comment.
    marks = [
        mark + r"(?!\w)" * bool(re.search(rf'(?m)^{mark}?\w[^\s,;|]*[ \t,;|]+"?{mark}\w', head))
        for mark in "#%"
    ]
    marks[0] += r"(?!DIV/0!|N/A|REF!|VALUE!|NAME\?|NUM!)"  # spreadsheet errors are not comments
    return rf"(?m)^[ \t]*(?:{'|'.join(marks)}|// |```).*$"


def _usual_count(rows: list[Row]) -> tuple[int, float]:
    """Return the most common number of cells in a row, and the fraction of rows that have it.

    Only the second half of the rows is counted, so that title lines have no effect.
    """
    counts = Counter(len(row.cells) for row in rows[len(rows) // 2 :][::-1])
    best = max(counts, key=lambda count: (counts[count], count), default=0)
    return best, counts[best] / max(counts.total(), 1)


def _separator(lines: list[str], ragged: bool) -> str:
    """Return the separator that splits the lines most consistently."""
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
            uneven = any(
                len(row.cells) != count or "" in row.cells[: row.filled] for row in rows[1:]
            )
            if uneven and all(len(row.cells) == words for row in spaced[1:]):
                return SPACES  # tabs and spaces are mixed, or line up the columns
            numbered = all(map(is_plain_integer, tokens[::words] + tokens[1::words]))
            ends = (cell for row in late for cell in row.cells[:2])
            mixed = all(map(is_number, tokens)) or any(" " in cell for cell in ends)
            if words > count and numbered and mixed:
                return SPACES
        return separator
    return SPACES


def _first_lines(source: Source) -> str:
    end = source.data.find(b"\n", _SAMPLE_BYTES)
    end = end if end > 0 else len(source.data)
    if end > _SAMPLE_BYTES + _LONGEST_LINE:
        cause = f"a line is longer than {_LONGEST_LINE // 2**20} MB, so this is not a table"
        raise source.error(cause, source.line_at(_SAMPLE_BYTES))
    return source.data[:end].decode()


def _refuse_wide_rows(source: Source, lines: list[str]) -> None:
    for line, text in enumerate(lines, 1):
        is_wide = len(text) > _MOST_COLUMNS and max(map(text.count, "\t;,| ")) >= _MOST_COLUMNS
        if is_wide and '"' not in text:
            raise source.error(
                f"a row has more than {_MOST_COLUMNS:,} cells. Write a row for each edge, or give "
                f"{options(format='adjlist')} if each row lists a node and its neighbours", line,
            )  # fmt: skip


def _doubt_totals(source: Source) -> None:
    """Warn if the last row looks like a spreadsheet's row of totals."""
    end = source.data[-(2**12) :].rstrip().lower()
    is_total = re.search(rb'\n(?=.*\d)(.*[,;\t])?"?(grand )?(total|sum)"?([,;\t].*)?$', end)
    if is_total and len(re.findall(rb"total|sum", end)) == 1:
        source.doubt("the last row was read, but looks like a total")


def _are_row_names(sample: list[Row], names: list[str]) -> bool:
    """Return whether the first column holds row names, which R writes without a heading."""
    counted = len(sample) > 2 and all(row.cells[0] == str(k + 1) for k, row in enumerate(sample))
    return counted or {row.cells[0] for row in sample} <= set(names)


def sniff(
    source: Source, header: bool | None, chosen: Iterable[object] = (), *,
    least: int = 2, ragged: bool = False,
) -> Layout:  # fmt: skip
    """Detect the layout of a table that has at least ``least`` columns.

    ``chosen`` lists the columns that the caller asked for, whose headings help to find the header.
    """
    if source.format not in (None, *frames.FORMATS):
        raise source.error(f"expected a table, but the format is {source.format}")
    raw, separator = _first_lines(source).split("\n"), "," if source.format else None
    if hint := re.fullmatch(r'(?i)"?sep=(.)"?\W*', raw[0]):  # Excel's separator line
        raw[0], separator = "", hint.group(1)
    comment = _comment_pattern("\n".join(raw))
    lines = without_comments("\n".join(raw).encode(), comment)[0].decode().split("\n")
    start = next((k for k, line in enumerate(lines) if line.strip()), 0)
    lines = lines[: start + _SAMPLE_LINES]
    _refuse_wide_rows(source, lines)
    separator = separator or _separator(lines, ragged)
    if separator == source.decimal and least == 1:  # a single column of numbers
        separator = SPACES
    if separator == SPACES:
        lines = without_remarks("\n".join(lines)).split("\n")
    rows = [row for row in records(lines, separator) if row.filled]
    if not rows:
        raise source.error("the file holds comments but no data")
    count = _usual_count(rows)[0]

    def fits(row: Row) -> bool:
        return row.filled >= least and (ragged or count in (len(row.cells), row.filled))

    wanted = {headings.key(column) for column in chosen if isinstance(column, str)}
    first, names = find_header(source, rows, header, wanted, fits, least)
    if not (sample := rows[first:]):
        raise source.error("there is a header but no data")
    if not names and header is not False:
        comments = [line for line in raw[: sample[0].line - 1] if re.match(comment, line)]
        names = commented_header(source, comments, separator, sample, wanted)
    lacks_one = len(names) == count - 1 and all(len(row.cells) == count for row in sample[:9])
    if names and lacks_one and sample[0].filled == count and _are_row_names(sample, names):
        names = ["", *names]
    names = names[: Row(0, names).filled]
    widths = (row.filled for row in sample if len(row.cells) == count)
    width = len(names) or max(widths, default=count)
    if width < least:
        cause = f"expected at least {least} columns, split by commas, semicolons, tabs or spaces"
        raise source.error(cause, sample[0].line)
    _doubt_totals(source)
    return Layout(separator, width, names, sample, comment)
