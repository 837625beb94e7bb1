"""Edge lists and labelled adjacency tables."""

import re
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from . import headings
from .cells import is_date, is_number
from .layout import Layout
from .names import as_text
from .records import Records
from .source import Source
from .table import Column, Table


def item_columns(table: Table, chosen: Sequence[Column] | None, *, words: bool) -> tuple[int, int]:
    """Find the two columns of names; with ``words``, prefer those that are not numbers."""
    layout = table.layout
    if chosen is not None:
        if isinstance(chosen, str) or len(chosen) != 2:
            raise ValueError(f"columns must be two headings or positions, not {chosen!r}")
        first, second = map(table.find, chosen)
        if first == second:
            raise ValueError("columns must be two different ones")
        return first, second
    if not (pair := headings.pair_of_items(layout.header)):
        header = layout.header or ["name"] * layout.width
        usable = [
            k for k in range(layout.width)
            if not (layout.is_mostly(is_date, k) or headings.is_bookkeeping(header[k]))
        ]  # fmt: skip
        text = [k for k in usable if layout.column(k) and not layout.is_mostly(is_number, k)]
        first, second, *_ = (
            text if words and len(text) > 1 else usable if len(usable) > 1 else (0, 1)
        )
        pair = first, second
    if layout.width > 2 or pair != (0, 1):
        table.source.note(f"the names are in {table.title(pair[0])} and {table.title(pair[1])}")
    return pair


def _weight_column(table: Table, ends: Sequence[int]) -> int | None:
    layout, header = table.layout, table.layout.header
    others = [k for k in range(layout.width) if k not in ends and layout.column(k)]
    if (found := headings.find(header, (*headings.WEIGHT, *headings.LENGTH), ends)) is not None:
        return found
    numeric = [
        k for k in others if layout.is_mostly(is_number, k) and not layout.is_mostly(is_date, k)
    ]
    if header:
        numeric = [k for k in numeric if not headings.is_bookkeeping(header[k])]
        if len(numeric) == 1:
            return numeric[0]
    elif ends[1] + 1 in numeric:
        return ends[1] + 1
    if others:
        table.source.note("no column is clearly the weight, so every edge has weight 1")
    return None


def _check_claims(table: Table, preamble: str, rows: int) -> None:
    """Compare the number of rows with the one that a SNAP or KONECT comment states."""
    snap = re.search(r"(?im)^#\s*Nodes:\s*\d+[\s,]+Edges:\s*(\d+)", preamble)
    konect = re.match(r"%\s*(?:a?sym|bip)\b.*\n+%\s*(\d+)\s+\d+", preamble)
    if (claim := snap or konect) and rows < int(claim.group(1)):
        raise table.source.error(
            f"{int(claim.group(1)):,} edges are stated, but only {rows:,} follow: the file seems "
            "truncated. If that is intended, remove this line",
            preamble.count("\n", 0, claim.end()) + 1,
        )


def _is_labelled_matrix(layout: Layout) -> bool:
    """Tell whether the first row names the columns just as the first column names the rows."""
    rows = [layout.header] * bool(layout.header) + [row.cells for row in layout.sample]
    names = [cells[0] for cells in rows[1:]]
    square = len(names) > 1 and names == rows[0][1 : 1 + len(names)]
    return square and (not rows[0][0] or (len(names) > 2 and bool(layout.header)))


def _read_labelled_matrix(source: Source, layout: Layout, decimal: str | None) -> Records:
    if not layout.header:
        layout = layout._replace(header=layout.sample[0].cells, sample=layout.sample[1:])
    table, columns = Table(source, layout, decimal), range(1, layout.width)
    table.load(numbers=columns, words=[0])
    nodes = table.words(0)
    if not len(set(nodes)) == len(nodes) == len(columns):
        raise source.error(
            f"the matrix has {len(columns)} columns but {len(set(nodes))} distinct rows"
        )
    source.note("the table is a matrix with named rows and columns")
    entries = sp.coo_array(np.column_stack([table.numbers(k) for k in columns]))
    return Records(nodes, entries.row, entries.col, entries.data, True, True)


def _may_be_a_matrix(layout: Layout) -> bool:
    rows = [row.cells for row in layout.sample]
    if layout.width < 4 or not all(map(is_number, rows[0])):
        return False
    square = len(rows) == layout.width and all(len(cells) == len(rows) for cells in rows)
    return layout.width > 20 or (
        square
        and (len({cells[k] for k, cells in enumerate(rows)}) == 1 or layout.column(0) == rows[0])
    )


def _has_relations(layout: Layout) -> bool:
    """Tell whether rows read "A binds B": names recur in the outer columns, and not between."""
    first, middle, last = (set(layout.column(k)) for k in range(3))
    return bool(first & last) and not (first | last) & middle and not layout.is_mostly(is_number, 2)


def flatten_attributes(source: Source) -> None:
    """Turn the dictionaries that NetworkX writes after each edge into a column of weights."""
    if re.search(rb"(?m)^[^#\n]+ \{.*\}$", source.data[:4096]):
        weighted = rb"(?m) \{.*'weight': (?:np\.\w+\()?([^,})]+).*\}$"
        data, count = re.subn(weighted, rb" \1", source.data)
        source.data = re.sub(rb"(?m) \{.*\}$", b" 1" if count else b"", data)
        source.note("of the attributes in braces, only the weight was read")


def read_edge_list(
    source: Source, layout: Layout, columns: Sequence[Column] | None,
    weight: Column | bool | None, decimal: str | None,
) -> Records:  # fmt: skip
    """Read a table with a row for each edge."""
    if columns is None and _is_labelled_matrix(layout):
        return _read_labelled_matrix(source, layout, decimal)
    table = Table(source, layout, decimal)
    if columns is None and not layout.header and layout.width > 2:
        if _may_be_a_matrix(layout):
            cause = f"rows of {layout.width} numbers may be a matrix or edges; choose the columns"
            raise source.error(f"{cause}, or save a matrix as Matrix Market", layout.sample[0].line)
        if source.suffix == ".sif" or _has_relations(layout):
            source.note("column 2 is a kind of relation, between the names on either side of it")
            columns = 0, 2
    ends = item_columns(table, columns, words=False)
    if weight is None or weight is True:
        if (found := _weight_column(table, ends)) is not None:
            source.note(f"the weight is {table.title(found)}")
            if headings.find(layout.header[found : found + 1], headings.LENGTH) is not None:
                source.note("weights are conductances; invert them if these are lengths")
    else:
        found = None if weight is False else table.find(weight)
    if found in ends:
        raise ValueError("the weight cannot be one of the columns of names")
    table.load(names=ends, numbers=[] if found is None else [found])
    nodes, i, j = table.names(*ends)
    preamble = source.data[:4096].decode(errors="ignore")
    _check_claims(table, preamble, len(i))
    if re.match(r"%\s*bip\b", preamble):  # KONECT numbers each side from 1
        source.note("the graph is bipartite, so the names of the second side got a ' at the end")
        used, both = np.unique(np.r_[i, j + len(nodes)], return_inverse=True)
        nodes, (i, j) = np.r_[as_text(nodes), as_text(nodes) + "'"][used], both.reshape(2, -1)
    return Records(nodes, i, j, None if found is None else table.numbers(found))
