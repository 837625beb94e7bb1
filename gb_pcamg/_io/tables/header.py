"""Finding the title lines and the header row at the top of a table."""

import re
from collections import Counter
from collections.abc import Callable

from ..files.source import Source
from . import headings
from .cells import MISSING, as_score, is_date, is_number, is_plain_integer, is_tie, loose_number
from .evidence import ENOUGH_ROWS
from .layout import SPACES, Row, records

_MOST_TITLE_LINES = 30
# Thresholds for `_chance_of_data`. Below the first, the first row is taken as a header. Below the
# second, the guess comes with a warning, unless the probability is negligible.
_TOO_RARE, _RARE = 0.01, 0.1


def _below(k: int, rest: list[Row]) -> list[str]:
    """Return the cells of column ``k`` in some rows, without missing values."""
    cells = (row.cells[k] for row in rest if k < len(row.cells))
    return [cell for cell in cells if cell.casefold() not in MISSING]


def shape(cell: str) -> str:
    """Replace each run of digits by 0, so that node1 and node72 compare equal."""
    return re.sub(r"\d+", "0", cell)


def heads_a_matrix(cells: list[str], rest: list[Row]) -> bool:
    """Return whether a row is the header of a matrix with the same names on both axes.

    One row name, such as "Total", may be missing from the header.
    """
    names, titles = [row.cells[0] for row in rest], set(map(str.casefold, cells))
    shared = sum(name.casefold() in titles for name in names)
    if len(set(names)) < len(names) or shared < max(2, len(names) - (len(names) > 3)):
        return False
    entries = [cell for row in rest[:3] for cell in row.cells[1:] if cell.casefold() not in MISSING]
    numeric = 2 * sum(map(is_number, entries)) > len(entries)
    # Under a gap on its diagonal, a symmetric matrix also repeats its first row of numbers.
    corner, is_entry = cells[0].casefold(), is_number(cells[1])
    are_ids = corner not in MISSING - {""} and not any(loose_number(c) % 1 > 0 for c in cells)
    return numeric and not is_number(corner) and (are_ids or not is_entry)


def _is_named_below(row: Row, rest: list[Row]) -> bool:
    """Return whether some column holds just two of this row's cells, as a winner column may."""
    columns = [set(_below(k, rest)) for k in range(len(row.cells))]
    if any(cell in own for cell, own in zip(row.cells, columns, strict=True)):
        return False
    told = ({cell for cell in own if not is_tie(cell)} for own in columns)
    return len(columns) > 2 and any(len(own) == 2 and own <= set(row.cells) for own in told)


def _is_header(row: Row, rest: list[Row]) -> bool:
    """Return whether a row differs from the rows below it as a header does."""

    def is_typed(k: int) -> bool:
        """Return whether column ``k`` has a word above numbers, dates or scores."""
        cell, below = row.cells[k], _below(k, rest)
        number = is_plain_integer if k < 2 and not headings.is_known(cell) else is_number
        # Skip the first few cells below, which may be more title lines or the real header.
        return cell.casefold() not in MISSING and bool(below) and any(
            not test(cell) and all(map(test, below[min(len(below) // 2, 3) :]))
            for test in (number, is_date, as_score)
        )  # fmt: skip

    if heads_a_matrix(row.cells, rest):
        return True
    numbers = sum(map(is_number, row.cells))
    if 3 * numbers > len(row.cells) or (numbers and not headings.pairs_of_items(row.cells)):
        return False
    typed = [k for k in range(len(row.cells)) if is_typed(k)]
    if typed and len(rest) >= ENOUGH_ROWS:
        return True
    if any(k > 1 and (k != typed[0] or headings.is_known(row.cells[k])) for k in typed):
        return True
    # A heading should not resemble the cells below it: node1 above node7 is data. The exception is
    # a column of results, whose cells may repeat the headings of the two sides.
    own = {shape(cell) for cell in row.cells if cell}
    others = [other for other in rest if other.cells != row.cells]
    alike = [k for k in range(len(row.cells)) if own & set(map(shape, _below(k, others)))]
    if not alike:
        return bool(typed) or headings.are_known(row.cells)
    sides = headings.pairs_of_items(row.cells)
    apart = bool(sides) and not {sides[0].first, sides[0].second} & set(alike)
    return apart or (len(alike) == 1 and bool(typed)) or _is_named_below(row, rest)


def _is_data(row: Row, rest: list[Row]) -> bool:
    """Return whether a row is clearly data: it is numeric, or its first name occurs again."""
    cells = row.cells[: row.filled]
    recurs = any(cells[0] in other.cells[:2] for other in rest)
    numbered = all(map(is_plain_integer, cells[:2]))
    return all(map(is_number, cells)) or (len(cells) > 1 and (recurs or numbered))


def _chance_of_data(source: Source, row: Row, rest: list[Row]) -> float:
    """Estimate the probability that a data row would consist of words that never recur.

    The result is 1 if this row has a number, an empty cell or a word that occurs again.
    """
    counts = Counter(cell for other in rest for cell in other.cells)
    if any(not cell or is_number(cell) or cell in counts for cell in row.cells):
        return 1
    chance = 1.0
    for k, cell in enumerate(row.cells):
        below = _below(k, rest)
        unique = sum(counts[other] == 1 for other in below)
        similar = sum(("0" in shape(other)) == ("0" in shape(cell)) for other in below)
        chance *= (1 + unique) / (1 + len(below)) * ((1 + similar) / (1 + len(below)))
    if chance < _RARE and len(source.data) > 2**12:  # the sample may have missed a name
        for cell in row.cells:
            whole = rb'(?<![^\s,;|"])%s(?![^\s,;|"])' % re.escape(cell.encode())
            if source.data.count(cell.encode()) > 1 and len(re.findall(whole, source.data)) > 1:
                return 1
    return chance


def find_header(
    source: Source, rows: list[Row], header: bool | None, wanted: set[str],
    fits: Callable[[Row], bool], least: int,
) -> tuple[int, list[str]]:  # fmt: skip
    """Return the index of the first data row, and the headings (empty if there is no header).

    ``wanted`` has the keys of the headings that the caller asked for, ``fits`` tests whether a row
    has the table's width, and ``least`` is the minimum number of columns.
    """
    first, names = 0, list[str]()
    if source.is_records:  # the fields of a table that had no header may be named by its first row
        is_default = rows[0].cells == list(map(str, range(len(rows[0].cells))))
        is_row = header is False and not is_default and _is_data(rows[0], rows[1:])
        return (0, []) if is_row else (1, rows[0].cells)

    def is_header(k: int) -> bool:
        row, rest = rows[k], rows[k + 1 :]
        has_wanted = wanted and wanted <= set(map(headings.key, row.cells))
        if names and all(is_number(cell) for cell in row.cells[1:]):
            return False
        if has_wanted or heads_a_matrix(row.cells, rest):
            return True
        # After a row that could be data, accept a header only if its words are known headings.
        first_to_fit = fits(row) and not any(map(fits, rows[first:k]))
        plausible = first_to_fit or (row.filled >= least and headings.are_known(row.cells))
        return plausible and _is_header(row, rest)

    for k, row in enumerate(rows[:_MOST_TITLE_LINES]):
        if header is not False and ((header and fits(row) and not names) or is_header(k)):
            first, names = k + 1, row.cells
            if header or wanted or headings.pairs_of_items(names):
                break
        elif _is_data(row, rows[k + 1 :]) or (fits(row) and names):
            break
        elif not fits(row) and not names and any(map(fits, rows[k + 1 :])):
            first = k + 1
    if header is None and not names and least > 1:
        row = rows[first]
        chance = _chance_of_data(source, row, rows[first + 1 :])
        if chance < _TOO_RARE:
            first, names = first + 1, row.cells
        if _TOO_RARE**3 < chance < _RARE:
            role = "the header" if names else "data"
            reading = f"line {row.line} was taken as {role}; its words never recur"
            source.doubt(reading, header=[True, False])
    if title := rows[: first - bool(names)]:
        source.note(f"skipped {len(title)} line(s) of title, from line {title[0].line}")
    if names:
        source.note(f"line {rows[first - 1].line} is the header")
    return first, names


def commented_header(
    source: Source, comments: list[str], separator: str, sample: list[Row], wanted: set[str]
) -> list[str]:
    """Return the headings in a comment above the data, or an empty list."""
    count = max(row.filled for row in sample)
    for text in comments[::-1]:
        for mark in separator, SPACES:
            for row in records([text.lstrip("#%/ \t")], mark):
                # Tabs suggest a header; spaces and commas also occur in prose.
                tabbed = mark == "\t" and not any(map(is_number, row.cells))
                chosen = wanted and wanted <= set(map(headings.key, row.cells))
                usual = tabbed or chosen or headings.are_known(row.cells)
                if 1 < count <= row.filled <= max(count, len(sample[0].cells)) and usual:
                    return row.cells
    if not any(map(is_number, sample[0].cells)):
        source.note(f"found no header, so line {sample[0].line} is data")
    return []
