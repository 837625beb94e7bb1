"""Reading a square matrix from a table whose header and first column hold the same names."""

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
    """Return whether the header names the columns just as the first column names the rows."""
    return bool(layout.header) and heads_a_matrix(layout.header, layout.sample)


def read_square(source: Source, layout: Layout, decimal: str | None) -> tuple[Array, sp.coo_array]:
    """Return the names and the matrix. Empty cells, and any text on the diagonal, are 0."""
    table, first = Table(source, layout, decimal), layout.sample[0].cells
    # Text in the last cell of the first row marks a column of remarks, unless it is diagonal.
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
        odd = titles[row_of.argmin()]
        raise source.error(f"the matrix must have the same names along both sides; see {odd!r}")
    entries = np.empty((len(names), len(names)))
    for k, own in zip(columns, row_of, strict=True):
        entries[:, own] = table.numbers(k, missing=True, except_row=own)
    return names, sp.coo_array(np.nan_to_num(entries, copy=False))
