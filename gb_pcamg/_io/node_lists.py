"""Reading a list of nodes, or of pairs of nodes, of a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.jit import Array
from .files.source import Source
from .node_data import NodeFile, can_be_header
from .tables import headings
from .tables.layout import Row, records, without_comments
from .tables.names import distinct_names, places
from .tables.sniffing import sniff

_MOST_COLUMNS = 50  # only this many columns are searched for names


def _found(cells: list[str], nodes: Sequence[Any]) -> Array:
    """Return the index in ``nodes`` of each cell, or -1."""
    codes, names = distinct_names(np.array(cells, object))
    return np.asarray(places(names, nodes)[codes])


def _rows(source: Source, nodes: Sequence[Any], width: int) -> list[Row]:
    """Split the file into rows. A list of single nodes may also be written on one line."""
    layout = sniff(source, False, least=width, ragged=True)
    lines = without_comments(source.data, layout.comment)[0].decode().split("\n")
    source.notes.clear()  # these concern the header, which the node names decide instead
    whole = [Row(k, [line.strip()]) for k, line in enumerate(lines, 1) if line.strip()]
    texts = [row.cells[0] for row in whole]
    if width == 1 and 2 * np.count_nonzero(_found(texts, nodes) >= 0) >= len(texts):
        return whole  # each line is one name, even if it has spaces or commas
    rows = [row for row in records(lines, layout.separator) if row.filled]
    if width == 1 == len(rows):
        return [Row(rows[0].line, [cell]) for cell in rows[0].cells if cell]
    return rows


def read_nodes(
    file: Any, nodes: Sequence[Any], *, pairs: bool = False, encoding: str | None = None
) -> NodeFile:
    r"""Read a list of nodes of a graph, or a list of pairs of nodes.

    The names are in the first column, or the first two, that hold nodes.

    Parameters
    ----------
    file : path or file object
        Plain or compressed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    pairs : bool, default False
        Whether each row names two nodes.
    encoding
        As for `read_graph`.

    Returns
    -------
    NodeFile
        Its values are positions in ``nodes``, with one column or two.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_nodes(io.StringIO("from,to\nc,a"), ["a", "b", "c"], pairs=True).values
    array([[2, 0]])
    """
    source, width = Source(file, encoding), 1 + pairs
    rows = _rows(source, nodes, width)
    count = min(max(len(row.cells) for row in rows), _MOST_COLUMNS)
    cells = np.array([(row.cells + [""] * count)[:count] for row in rows], object)
    found = _found(cells.ravel().tolist(), nodes).reshape(cells.shape)
    has_header = len(rows) > 1 and can_be_header(source, distinct_names(cells[0])[1], nodes)
    header, share = list(cells[0]) * bool(has_header), (found[int(has_header) :] >= 0).mean(axis=0)
    twins = headings.pairs_of_items(header) if pairs else []
    counted = [k for k, title in enumerate(header) if headings.key(title) in ("", "index")]
    likeliest = sorted(range(count), key=lambda k: (share[k] < 0.5, k in counted))
    columns = [twins[0].first, twins[0].second] if twins else likeliest[:width]
    if has_header:
        source.note(f"line {rows[0].line} is the header")
        if count == width and not (headings.are_known(header) or source.is_records):
            source.doubt(f"line {rows[0].line} names no node, so it was taken as a header")
    start = int(has_header)
    rows, cells, found = rows[start:], cells[start:, columns], found[start:, columns]
    if (found < 0).any():
        row, column = np.argwhere(found < 0)[0]
        raise source.error(f"no node of the graph is named {cells[row, column]!r}", rows[row].line)
    notes = source.conclude(f"read {len(found):,} {'pair' if pairs else 'node'}(s)")
    return NodeFile(found, np.array([str(k + 1) for k in columns], object), notes)
