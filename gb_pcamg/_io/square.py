"""A matrix written as a table, with the same names along both sides."""

import numpy as np
import scipy.sparse as sp

from .._input.memory import require_room
from .._jit import Array
from .cells import MISSING, is_number
from .layout import Layout
from .names import places
from .source import Source
from .table import Table


def is_labelled(layout: Layout) -> bool:
    """Tell whether the header names the columns just as the first column names the rows."""
    names = [row.cells[0] for row in layout.sample]
    distinct = 1 < len(names) == len(set(names))
    return distinct and set(names) <= set(layout.header[1:]) and all(
        is_number(cell) or cell.casefold() in MISSING or k == 0 or layout.header[k] == names[0]
        for k, cell in enumerate(layout.sample[0].cells[: layout.width])
    )  # fmt: skip


def read_square(source: Source, layout: Layout, decimal: str | None) -> tuple[Array, sp.coo_array]:
    """Give the names and the entries. An empty cell is 0, and so is a mark on the diagonal."""
    table, columns = Table(source, layout, decimal), range(1, layout.width)
    require_room((4 * len(columns), len(columns)), "save the matrix as Matrix Market")
    table.load(numbers=columns, words=[0])
    names = table.words(0)
    if not len(set(names)) == len(names) == len(columns):
        raise source.error(
            f"the matrix has {len(columns)} columns but {len(set(names))} distinct rows"
        )
    row_of = places(layout.header[1:], names)
    if sorted(row_of) != list(range(len(names))):
        raise source.error("the matrix must have the same names along both sides")
    entries = np.empty((len(names), len(names)))
    for k, own in zip(columns, row_of, strict=True):
        entries[:, own] = table.numbers(k, missing=True, unless_in_row=own)
    return names, sp.coo_array(np.nan_to_num(entries, copy=False))
