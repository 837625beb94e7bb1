"""Finding the title and the header among the first rows of a table."""

import re
from collections import Counter

import numpy as np

from ..sources.questions import Question
from . import headings
from .cells import as_number, as_score, is_date, is_gap, is_number, is_plain_integer
from .names import matched

Row = list[str]
ENOUGH_ROWS = 10  # a pattern in fewer may be chance
_MOST_TITLE_LINES = 30
# The chances, for a row of data, of being as odd as a header: plausible, and out of the question.
_RARE, _TOO_RARE = 0.01, 1e-4


def filled(row: Row) -> int:
    """Count the cells of a row, without the empty ones at its end."""
    return max((k + 1 for k, cell in enumerate(row) if cell), default=0)


def _shape(cell: str) -> str:
    """Reduce a cell to its pattern, in which P123 and P456 are alike."""
    return re.sub(r"\d+", "0", cell)


def _heads_a_matrix(row: Row, rest: list[Row]) -> bool:
    """Return whether a row names columns as the first cells of the other rows name those."""
    names, titles = [own[0] for own in rest], row if rest and len(row) < len(rest[0]) else row[1:]
    if not 1 < len({*names}) == len(names) <= len(row) + 2 or not any(map(is_number, rest[0][1:])):
        return False
    # The first row of a symmetric matrix is also its first column, and may have a gap for a corner.
    is_counted = (np.diff(list(map(as_number, titles))) == 1).all()
    is_data = is_number(row[0]) or (is_gap(row[0]) and is_gap(rest[0][1]) and not is_counted)
    if is_data and titles != row and all(map(is_number, titles)):
        return False
    return bool(np.sum(matched(titles, names) >= 0) > 0.7 * min(len(titles), len(names)))


def _is_header(row: Row, rest: list[Row]) -> bool:
    """Return whether a row differs from those below it as a header does."""
    rest, numbers = [own for own in rest if own != row], sum(map(is_number, row))
    below = [[own[k] for own in rest if own[k:] and not is_gap(own[k])] for k in range(len(row))]
    if not row[0] and row[1:] == list(map(str, range(len(row) - 1))):  # as pandas numbers columns
        return True
    if 3 * numbers > len(row) or (numbers and not headings.twins(row)):
        return False

    def is_typed(k: int) -> bool:
        """Return whether a word stands above numbers, dates or scores, past any more titles."""
        number = is_plain_integer if k < 2 and not headings.is_known(row[k]) else is_number
        cells = [] if is_gap(row[k]) else below[k][min(len(below[k]) // 2, 3) :]
        tests = (number, is_date, as_score) if cells else ()
        return any(not test(row[k]) and all(map(test, cells)) for test in tests)

    typed = list(filter(is_typed, range(len(row))))
    is_sure = len(rest) >= ENOUGH_ROWS or any(k > 1 and headings.is_known(row[k]) for k in typed)
    # A heading does not resemble the cells below it, as node1 does node7. But a column of results
    # may hold the headings of the two sides.
    shapes = set(map(_shape, filter(None, row)))
    alike = [k for k, cells in enumerate(below) if shapes & set(map(_shape, cells))]
    if len(typed) > (not is_sure) or not alike:
        return bool(typed) or headings.are_known(row)
    is_apart = any(not {*twins[:2]} & {*alike} for twins in headings.twins(row)[:1])
    names_sides = alike[0] > 1 and len({*below[alike[0]]} & {*row}) == 2
    return is_apart or (len(alike) == 1 and (names_sides or bool(typed)))


def _chance_of_data(row: Row, rest: list[Row], text: str) -> float:
    """Estimate how likely a row of data is to consist of words that never recur in the text."""
    counts, chance = Counter(cell for own in rest for cell in own), 1.0
    for k, cell in enumerate(row):
        if not cell or is_number(cell) or cell in counts:
            return 1
        below = [own[k] for own in rest if own[k:]]
        unique = sum(counts[other] == 1 for other in below)
        similar = sum(("0" in _shape(other)) == ("0" in _shape(cell)) for other in below)
        chance *= (1 + unique) * (1 + similar) / (1 + len(below)) ** 2
    return 1 if chance < _RARE and all(text.count(cell) > 1 for cell in row) else chance


def find_header(rows: list[Row], header: bool | None, wanted: set[str], text: str) -> range:
    """Return the range that holds the header, or the empty one at which the data starts.

    ``wanted`` has the keys of the headings that the caller has named.
    """
    usual = Counter(map(filled, rows[len(rows) // 2 :])).most_common(1)[0][0]
    widest, starts = max(map(len, rows[len(rows) // 2 :])), list[int]()
    for k, row in enumerate(rows[:_MOST_TITLE_LINES]):
        rest = rows[k + 1 :]
        fits = min(usual, 2) <= filled(row) <= widest + 1 and len(row) >= usual - 1
        is_next = fits and (not starts or headings.are_known(row))
        is_named = bool(wanted) and wanted <= set(map(headings.key, row))
        is_named |= {1, 2, 3} <= set(map(headings.ordinal, row[:99]))
        if header is not False and (is_named or (header and is_next) or _heads_a_matrix(row, rest)):
            return range(k, k + 1)
        # A title may look like a header too, but then the real one follows it.
        is_title = rest and headings.twins(rest[0]) and not headings.twins(row)
        is_title = is_title and _is_header(rest[0], rest[1:])
        if header is None and is_next and not is_title and _is_header(row, rest):
            return range(k, k + 1)
        recurs = filled(row) > 1 and any(row[0] in own[:2] for own in rest)
        if recurs or all(map(is_number, row[: min(filled(row), 2)])):
            starts.append(k)
            break
        if fits and len(row) >= usual:
            starts.append(k)
    k = min(starts, default=0)
    if header is None and len(rows) == 1 and usual > 2 and not any(map(is_number, rows[0])):
        raise Question("there is only one row, which may be a header", header=[False])
    chance = _chance_of_data(rows[k], rows[k + 1 :], text) if header is None and usual > 1 else 1
    if _TOO_RARE <= chance < _RARE:
        raise Question("the first row may be a header: its words never recur", header=[True, False])
    return range(k, k + 1 if chance < _TOO_RARE else k)
