"""A table that is a square of numbers, with or without names along its sides."""

from itertools import compress

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import require_room

from ..sources.questions import Question
from ..tables import headings
from ..tables.cells import as_text, is_gap, is_number
from ..tables.names import matched
from ..tables.table import Table
from .direction import chain_total


def _holds_numbers(table: Table, k: int) -> bool:
    """Return whether a column starts with numbers, but for the diagonal or one slip in many."""
    cells = [as_text(cell).strip() for cell in table.frame[k].head(30)]
    words = [row for row, cell in enumerate(cells) if not (is_number(cell) or is_gap(cell))]
    return len(words) <= (len(cells) > 4 or (len(cells) > 2 and words[:1] in ([k - 1], [k])))


def _numbers(table: Table, columns: range, diagonal: Array) -> Array:
    """Return a block of numbers. Gaps are 0, and so is a diagonal of text."""
    require_room((4 * len(table), len(columns)), "save the matrix as Matrix Market")
    cells = list(zip(diagonal, columns, strict=True))
    texts = [as_text(table.frame.iloc[cell]).strip() for cell in cells]
    if not any(map(is_number, texts)):
        for cell in compress(cells, texts):
            table.frame.iloc[cell] = ""
    return np.nan_to_num(np.column_stack([table.numbers(k, missing=True) for k in columns]))


def _is_evident(M: Array) -> bool:
    """Return whether some numbers are a matrix by their own arithmetic."""
    is_chain = any(chain_total(sp.csr_array(own)) is not None for own in (M, M.T))
    is_hollow = len(M) > 2 and not M.diagonal().any()
    return is_chain or is_hollow or (len(M) > 3 and np.allclose(M, M.T))


def _cross_table(table: Table, columns: range, row_of: Array) -> tuple[Array, Array]:
    """Read a chain that lacks the rows of its last states, or the columns of its first ones."""
    block, is_new = _numbers(table, columns, row_of.clip(0)), row_of < 0
    if not any(np.allclose(block.sum(axis=1), total, 0.02) for total in (1, 100)):
        cause = f"the matrix has {len(columns)} columns but {len(table)} named rows"
        raise table.source.error(f"{cause}; both sides need the same names, each once")
    names = np.r_[table.words(0), np.array(table.header[1 : columns.stop], object)[is_new]]
    M = np.zeros((len(names), len(names)))
    M[: len(table), np.where(is_new, len(table) - 1 + np.cumsum(is_new), row_of)] = block
    return names, M


def _labelled(table: Table, columns: range, kind: str) -> tuple[Array, Array] | None:
    """Read a matrix whose first column names its rows."""
    names, titles, error = table.words(0), table.header[1 : columns.stop], table.source.error
    row_of, is_unique = matched(titles, names), len({*names}) == len(names)
    is_by_name = 2 * np.count_nonzero(np.isin(titles, names) | (row_of >= 0)) > len(titles) > 1
    is_moved = ((row_of >= 0) & (row_of != np.arange(len(titles)))).any()
    if is_by_name and not is_unique and len(names) <= len(titles):
        raise error("names occur twice along the side of the matrix; rename them")
    if len(names) > 1 and sorted(row_of) == list(range(len(names))):
        return names, _numbers(table, columns, row_of)[:, np.argsort(row_of)]
    is_square = is_unique and len(names) == len(columns) > 1
    is_by_name = is_by_name or (is_square and is_moved and not is_number(titles[0]))
    if is_by_name and is_unique and (is_moved or not is_square):
        return _cross_table(table, columns, row_of)
    if not is_square:
        return None
    M = _numbers(table, columns, np.arange(len(names)))
    if table.source.given.matrix or (_is_evident(M) and not is_by_name):
        return names, M
    if is_by_name or (table.header[:1] == [""] and not is_number(names[0])):
        raise Question("the rows and columns have different names", matrix=[kind])
    return None


def _unlabelled(table: Table, kind: str) -> tuple[Array, Array] | None:
    """Read numbers alone. A spare first row of them may name the columns."""
    n, names = table.width, table.header
    is_open, is_stated = table.source.given.header is None, table.source.given.matrix
    M, is_spare = _numbers(table, range(n), np.arange(-n, 0))[-n:], len(table) > n
    if is_spare and names and n > 3 and (M == 0).any(axis=0).all():
        raise Question("this may be a matrix that lacks a column", columns=[(0, 1)])
    names = [table.words(k)[0] for k in range(n)] if is_spare and is_open and not names else names
    if (is_spare and (table.header or not names)) or len({*names}) < len(names):
        return None
    if is_open and n > 3 and (M[0] == M[:, 0]).all() and (np.diff(M[0, 1:]) == 1).all():
        cause = "the first row and column may number the nodes"
        raise Question(cause, {"header": True}, {"header": False, "matrix": kind})
    # Shuffled, a symmetric matrix has the same columns as rows, and its zeros leave the diagonal.
    sums = np.array([M.sum(axis=0), M.sum(axis=1)])
    is_shuffled = np.allclose(*np.sort(sums)) and not np.allclose(*sums) and M.diagonal().any()
    if names and n > 2 and is_shuffled and not is_stated:
        raise Question("the columns seem shuffled against the rows", matrix=[kind])
    if not (is_stated or _is_evident(M) or (table.header and not M.diagonal().any())):
        ends = M[:, :2]
        are_no_names = len(np.unique(ends)) < n or (ends % 1).any() or (ends < 0).any()
        if n == 2 or is_spare or not (are_no_names or n > 3 or np.allclose(M, M.T)):
            return None
        if not are_no_names or (n == 3 and not np.allclose(M, M.T)):
            cause = f"{n} rows of {n} numbers may be a matrix or edges"
            raise Question(cause, matrix=[kind], columns=[(0, 1)])
    return np.array(names, object) if names else np.arange(1, n + 1), M


def read_square(table: Table, kind: str) -> tuple[Array, Array] | None:
    """Return the names and the entries of a matrix, or None. ``matrix=kind`` settles a doubt."""
    keys = [headings.key(own).rstrip("0123456789") for own in table.header]
    is_series = any(keys.count(own) > 2 for own in keys[:3])  # v1, v2, v3 are no two ends
    are_ends = table.heading(0) and any(own[2] for own in headings.twins(table.header))
    if table.width < 2 or len(table) > 2 * table.width or (are_ends and not is_series):
        return None
    last, corner = table.width - 1, as_text(table.frame.iloc[0, -1])
    if corner in table.header[:-1] and not is_number(corner or "0") and _holds_numbers(table, 0):
        order = [last, *range(last)]  # the names stand on the right
        table.frame = table.frame[order].set_axis(range(table.width), axis=1)
        table.header, keys = [table.header[k] for k in order], []
    # A last column of remarks or of totals is no part of the matrix.
    is_extra = not _holds_numbers(table, last) or keys[-1:] in (["total"], ["sum"])
    columns = range(1, table.width - 1 if is_extra else table.width)
    if not (columns and all(_holds_numbers(table, k) for k in columns[:30])):
        return None
    is_bare = not is_extra and _holds_numbers(table, 0) and len(table) - table.width in (0, 1)
    return _labelled(table, columns, kind) or (_unlabelled(table, kind) if is_bare else None)
