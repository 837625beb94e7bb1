"""Reading a table that is a square block of numbers, with or without names along its sides."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from ..._runtime.jit import Array
from ..files.advice import either, options
from ..tables import headings
from ..tables.cells import MISSING, is_number
from ..tables.square import is_labelled, read_square
from ..tables.table import Table


def _are_numbers(cells: Iterable[str]) -> bool:
    return all(is_number(cell) or cell.casefold() in MISSING for cell in cells)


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
        cure = either(options(matrix="adjacency"), options(columns=(0, 1)))
        raise table.source.error(f"{n} rows of {n} numbers may be a matrix or edges; give {cure}")
    return False


def read_dense(
    table: Table, is_stated: bool, header: bool | None
) -> tuple[Array, sp.coo_array] | None:
    """Return the names and the entries of a matrix, or None if the table is not one.

    ``is_stated`` says that the caller expects a matrix, so that the shape alone decides.
    """
    source, layout, names = table.source, table.layout, table.layout.header
    if is_labelled(layout):
        return read_square(source, layout, table.decimal)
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
        raise source.error(
            "this is a table of nodes, or a matrix that is not square; list the edges"
        )
    if not (left or _are_numbers(first)):
        return None
    M = np.column_stack([table.numbers(k, missing=True) for k in range(left, layout.width)])
    if top and not names and header is None:
        names, M = layout.sample[0].cells[: layout.width], M[1:]
    n, M = len(M), np.nan_to_num(M)
    nodes = first if left else np.array(names, object) if names else np.arange(1, n + 1)
    if M.shape != (n, n) or len({*nodes} - {""}) < n or n < 2:
        return None
    if header is None and n > 3 and (M[0] == M[:, 0]).all() and (np.diff(M[0, 1:]) == 1).all():
        cure = either(options(header=True), options(header=False, matrix="adjacency"))
        raise source.error(f"the first row and column may number the nodes; give {cure}")
    is_evident = (n > 2 and not M.diagonal().any()) or (n > 3 and np.allclose(M, M.T))
    if not (is_stated or (is_evident if left or top else _is_matrix(table, M))):
        return None
    if left and names and not np.allclose(M, M.T):
        source.doubt("the rows and columns have different names, and were matched by position")
    return nodes, sp.coo_array(M)
