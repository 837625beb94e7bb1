"""A matrix written as a table, with the same names along both sides."""

import numpy as np
import scipy.sparse as sp

from ..._runtime.jit import Array
from ..._runtime.memory import require_room
from ..files.source import Source
from .cells import MISSING, is_number
from .header import heads_a_matrix
from .layout import Layout
from .names import places
from .table import Table


def is_labelled(layout: Layout) -> bool:
    """Tell whether the header names the columns just as the first column names the rows."""
    return bool(layout.header) and heads_a_matrix(layout.header, layout.sample)


def read_square(source: Source, layout: Layout, decimal: str | None) -> tuple[Array, sp.coo_array]:
    """Give the names and the entries. An empty cell is 0, and so is a mark on the diagonal."""
    table, first = Table(source, layout, decimal), layout.sample[0].cells
    # A last column of remarks has words in the first row, where only the diagonal may have any.
    remark = first[layout.width - 1 :][:1]
    has_remarks = any(cell.casefold() not in MISSING and not is_number(cell) for cell in remark)
    columns = range(1, layout.width - (has_remarks and layout.header[-1] != first[0]))
    titles = [layout.header[k] for k in columns]
    require_room((4 * len(columns), len(columns)), "save the matrix as Matrix Market")
    table.load(numbers=columns, words=[0])
    names = table.words(0)
    if not len(set(names)) == len(names) == len(columns):
        raise source.error(
            f"the matrix has {len(columns)} columns but {len(set(names))} distinct rows"
        )
    row_of = places(titles, names)
    if (row_of < 0).any() and len(set(folded := list(map(str.casefold, names)))) == len(names):
        row_of = places([name.casefold() for name in titles], folded)
    if sorted(row_of) != list(range(len(names))):
        raise source.error("the matrix must have the same names along both sides")
    entries = np.empty((len(names), len(names)))
    for k, own in zip(columns, row_of, strict=True):
        entries[:, own] = table.numbers(k, missing=True, except_row=own)
    return names, sp.coo_array(np.nan_to_num(entries, copy=False))
