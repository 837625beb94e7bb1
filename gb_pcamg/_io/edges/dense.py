"""Reading a table that is a square block of numbers, with or without names along its sides."""

import re
from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ..._runtime.jit import Array
from ..._runtime.memory import require_room
from ..files.advice import options
from ..tables import headings
from ..tables.cells import MISSING, is_number
from ..tables.header import heads_a_matrix
from ..tables.names import places
from ..tables.table import Table


def _are_numbers(cells: Iterable[str]) -> bool:
    return all(is_number(cell) or cell.casefold() in MISSING for cell in cells)


def _rows_of(titles: list[str], names: Iterable[str]) -> Array:
    """Return the row that each heading names, or -1, allowing for case and for R's mangling."""
    plain = [[re.sub(r"^x(?=\d)|\W", "", one.casefold()) for one in own] for own in (titles, names)]
    rows = places(titles, names)
    return places(*plain) if (rows < 0).any() and len({*plain[1]}) == len(plain[1]) else rows


def is_labelled(table: Table) -> bool:
    """Return whether the header names columns of numbers as the first column names the rows."""
    header, sample = table.layout.header, table.layout.sample
    if header and heads_a_matrix(header, sample):
        return True
    names, cells = [row.cells[0] for row in sample], (c for row in sample for c in row.cells[1:])
    if len(header) < 3 or len({*names}) < len(names) or not _are_numbers(cells):
        return False
    # Names that differ in spelling are still matched by position, if the others are in order.
    found = np.flatnonzero((rows := _rows_of(header[1:], names)) >= 0)
    is_in_order = len(rows) == len(names) and (rows[found] == found).all()
    is_most = 2 * len(found) > len(rows) and not is_number(header[0])
    return len(found) == len(rows) == len(names) if is_in_order else is_most


def read_labelled(table: Table) -> tuple[Array, sp.coo_array]:
    """Return the names and the matrix. Empty cells, and any text on the diagonal, are 0."""
    source, layout, first = table.source, table.layout, table.layout.sample[0].cells
    # Text in the last cell of the first row marks a column of remarks, unless it is diagonal.
    has_remarks = not _are_numbers(first[layout.width - 1 :][:1]) and layout.header[-1] != first[0]
    columns = range(1, layout.width - has_remarks)
    require_room((4 * len(columns), len(columns)), "save the matrix as Matrix Market")
    table.load(numbers=columns, words=[0])
    names, titles = table.words(0), layout.header[1 : columns.stop]
    if not len({*names}) == len(names) == len(columns):
        raise source.error(f"the matrix has {len(titles)} columns but {len({*names})} named rows")
    if sorted(row_of := _rows_of(titles, names)) != list(range(len(names))):
        odd = titles[row_of.argmin()]
        raise source.error(f"the matrix must have the same names along both sides; see {odd!r}")
    entries = np.empty((len(names), len(names)))
    for k, own in zip(columns, row_of, strict=True):
        entries[:, own] = table.numbers(k, missing=True, except_row=own)
    return names, sp.coo_array(np.nan_to_num(entries, copy=False))


def _is_matrix(table: Table, M: Array) -> bool:
    """Return whether a square of numbers is a matrix, and not as many edges as it has columns."""
    n, ends = len(M), M[:, :2]
    if not M.diagonal().any() and (n > 2 or table.layout.header):
        return True
    nodes, is_symmetric = len(np.unique(ends)), np.allclose(M, M.T)
    are_no_names = nodes < n or (ends % 1).any() or (ends < 0).any()
    if n == 2 or (is_symmetric and are_no_names) or (n > 3 and (is_symmetric or are_no_names)):
        return n > 2
    is_connected = nodes <= n + 1 and len(np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)) == n
    if is_symmetric or are_no_names or (n > 3 and not is_connected):
        cause = f"{n} rows of {n} numbers may be a matrix or edges"
        raise table.source.question(cause, matrix=["adjacency"], columns=[(0, 1)])
    return False


def read_dense(
    table: Table, is_stated: bool, header: bool | None
) -> tuple[Array, sp.coo_array] | None:
    """Return the names and the entries of a matrix, or None if the table is not one.

    ``is_stated`` says that the caller expects a matrix, so that the shape alone decides.
    """
    source, layout, names = table.source, table.layout, table.layout.header
    if is_labelled(table):
        return read_labelled(table)
    cells = (cell for row in layout.sample for cell in row.cells[1:])
    has_row_names = names[:1] == [""] and not is_number(layout.sample[0].cells[0])
    is_tall = len(layout.sample) > layout.width + 1
    if (is_tall and not has_row_names) or headings.name_ends(names) or not _are_numbers(cells):
        return None
    table.load(numbers=range(1, layout.width), words=[0])
    first = table.words(0)
    # A spare column names the rows, and a spare row of numbers may name the columns.
    left, top = layout.width == len(first) + 1, len(first) == layout.width + 1
    if not left and has_row_names:
        raise source.error("this is a table of nodes, or a matrix that is not square; list edges")
    if not (left or _are_numbers(first)):
        return None
    M = np.column_stack([table.numbers(k, missing=True) for k in range(left, layout.width)])
    if top and not names and header is None:
        names, M = layout.sample[0].cells[: layout.width], M[1:]
    n, M = len(M), np.nan_to_num(M)
    nodes = first if left else np.array(names, object) if names else np.arange(1, n + 1)
    if names and n == M.shape[1] + 1 > 4 and not (M.diagonal() * M.diagonal(-1)).any():
        raise source.question("this may be a matrix that lacks a column", columns=[(0, 1)])
    if M.shape != (n, n) or len({*nodes} - {""}) < n or n < 2:
        return None
    if header is None and n > 3 and (M[0] == M[:, 0]).all() and (np.diff(M[0, 1:]) == 1).all():
        cures = options(header=True), options(header=False, matrix="adjacency")
        raise source.question("the first row and column may number the nodes", *cures)
    # Shuffled, a symmetric matrix has the same columns as rows, and its zeros leave the diagonal.
    sums = np.array([M.sum(axis=0), M.sum(axis=1)])
    is_shuffled = np.allclose(*np.sort(sums)) and not np.allclose(*sums) and M.diagonal().any()
    if is_shuffled and n > 2 and names and not is_stated:
        raise source.question("the columns seem shuffled against the rows", matrix=["adjacency"])
    is_evident = (n > 2 and not M.diagonal().any()) or (n > 3 and np.allclose(M, M.T))
    if not (is_stated or (is_evident if left or top else _is_matrix(table, M))):
        return None
    if left and names and not np.allclose(M, M.T):
        source.doubt("the rows and columns have different names, and were matched by position")
    return nodes, sp.coo_array(M)
