"""Reading edge lists: tables with a row for each edge."""

import re
from collections.abc import Sequence

import numpy as np

from ..files.advice import options
from ..files.source import Source
from ..inference.ends import choose_ends
from ..inference.weights import guess_weight
from ..tables.cells import is_number
from ..tables.layout import Layout
from ..tables.names import as_text
from ..tables.sniffing import sniff
from ..tables.square import is_labelled, read_square
from ..tables.table import Column, Table
from .records import Records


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


def _may_be_a_matrix(layout: Layout) -> bool:
    """Return whether a table of numbers without a header could be a dense matrix."""
    rows = [row.cells for row in layout.sample]
    if layout.width < 4 or not all(map(is_number, rows[0])):
        return False
    if len(rows) != layout.width or any(len(cells) != len(rows) for cells in rows):
        return layout.width > 20
    has_constant_diagonal = len({cells[k] for k, cells in enumerate(rows)}) == 1
    return layout.width > 20 or has_constant_diagonal or [cells[0] for cells in rows] == rows[0]


def _flatten_attributes(source: Source) -> None:
    """Turn the dictionaries that NetworkX writes after each edge into a column of weights."""
    if re.search(rb"(?m)^[^#\n]+ \{.*\}$", source.data[:4096]):
        weighted = rb"(?m) \{.*'weight': (?:np\.\w+\()?([^,})]+).*\}$"
        data, count = re.subn(weighted, rb" \1", source.data)
        source.data = re.sub(rb"(?m) \{.*\}$", b" 1" if count else b"", data)
        source.note("of the attributes in braces, only the weight was read")


def _guess_ends(table: Table, taken: list[int]) -> tuple[int, int]:
    source, layout = table.source, table.layout
    if not layout.header and _may_be_a_matrix(layout):
        cause = f"rows of {layout.width} numbers may be a matrix or edges"
        cure = f"give {options(columns=(0, 1))}, or save a matrix as Matrix Market"
        raise source.error(f"{cause}; {cure}", layout.sample[0].line)
    if not layout.header and len(layout.sample) == 1 and layout.width > 20:
        cure = f"give {options(format='adjlist')} if it lists a node and its neighbours"
        raise source.error(f"there is only one row, of {layout.width:,} cells; {cure}")
    if source.suffix == ".sif" and not layout.header and layout.width > 2:
        return 0, 2  # Cytoscape's SIF has the type of relation between the two names
    return choose_ends(table, None, taken, are_sides=False)


def read_edge_list(
    source: Source, columns: Sequence[Column] | None, weight: Column | bool | None,
    header: bool | None, decimal: str | None,
) -> Records:  # fmt: skip
    """Read a table with a row for each edge, or a matrix with named rows and columns."""
    _flatten_attributes(source)
    named = [column for column in (*(columns or ()), weight) if isinstance(column, str)]
    layout = sniff(source, header, named)
    if columns is None and is_labelled(layout):
        nodes, M = read_square(source, layout, decimal)
        return Records(nodes, M.row, M.col, M.data, True, True, ", from a matrix with named rows")
    ragged = columns is not None and weight is not None and not layout.header
    table = Table(source, layout._replace(ragged=ragged), decimal)
    taken = [] if weight is None or isinstance(weight, bool) else [table.find(weight)]
    if columns is None:
        ends = _guess_ends(table, taken)
    else:
        ends = choose_ends(table, columns, taken, are_sides=False)
    is_guessed = weight is None or weight is True
    found = guess_weight(table, ends) if is_guessed else next(iter(taken), None)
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
    origin = f", between {table.title(ends[0])} and {table.title(ends[1])}; " + (
        "every edge has weight 1" if found is None else f"the weight is {table.title(found)}"
    )
    return Records(nodes, i, j, None if found is None else table.numbers(found), origin=origin)
