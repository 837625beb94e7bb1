"""The layout of a delimited text table, and splitting its lines into cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

SPACES = " "  # as a separator: any run of spaces and tabs


class Row(NamedTuple):
    """The cells of a row, and the number of the line on which it starts."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        """The number of cells, without the empty ones at the end."""
        return max((k + 1 for k, cell in enumerate(self.cells) if cell), default=0)


class Layout(NamedTuple):
    """The separator, width, header and comment syntax of a table."""

    separator: str
    width: int  # the number of columns, without trailing empty ones
    header: list[str]  # empty if there is none
    sample: list[Row]  # the first rows of data
    comment: str  # the pattern of a comment line
    comment_starts: bytes = b"#%/`"  # a comment contains one of these; for a quick test
    ragged: bool = False  # whether cells beyond the width are ignored, not an error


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
    """Remove trailing ``# comments`` from the lines of a space-separated table."""
    return re.sub(r"(?m)(?<=\S)[ \t]+# +\S.*$", "", text)


def without_comments(text: bytes, comment: str) -> tuple[bytes, int]:
    """Blank the comment lines outside quoted cells; return the text and how many there were."""
    if b'"' not in text or not re.search(comment.encode(), text):
        return re.subn(comment.encode(), b"", text)
    pattern = comment.encode() + rb'|(?<![^\s,;|])("(?:[^"]|"")*+"(?![^\s,;|]))'
    comments = sum(not cell for cell in re.findall(pattern, text))
    return re.sub(pattern, rb"\1", text), comments
