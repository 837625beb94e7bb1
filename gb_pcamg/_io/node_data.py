"""Reading labels and right-hand sides for the nodes of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .._runtime.jit import Array
from .._runtime.memory import require_room
from .edges import formats
from .files.source import Source
from .tables import headings
from .tables.cells import is_number
from .tables.evidence import Pair, Sampled
from .tables.layout import SPACES, Layout
from .tables.names import distinct_names, note_look_alikes, places
from .tables.sniffing import sniff
from .tables.table import Column, Table

_UNLABELLED = ["", "#", "?", "-1"]


@dataclass(frozen=True, eq=False)
class NodeFile:
    r"""The result of `read_labels`, `read_right_hand_sides` or `read_nodes`.

    Attributes
    ----------
    values : numpy.ndarray or scipy.sparse.csr_array of shape (n, k)
        A row for each node. For labels it is sparse, with a 1 for each label that a node has.
    columns : numpy.ndarray of str, of shape (k,)
        The labels, sorted; or the headings of the right-hand sides, else their numbers from 1.
    notes : tuple of str
        Every guess that was made, and everything that was dropped.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_labels(io.StringIO("a red\nb blue"), ["a", "b"]).columns
    array(['blue', 'red'], dtype=object)
    """

    values: Any = field(repr=False)
    columns: Array
    notes: tuple[str, ...]


def can_be_header(source: Source, names: Sequence[str] | Array, nodes: Sequence[Any]) -> bool:
    """Return whether a first row can be a header, given its cells that could name nodes.

    A row that names a node is data, however much it looks like a header. The exception is a file
    of records (JSON or Parquet), whose first row always holds the field names.
    """
    return source.is_records or bool((places(names, nodes) < 0).all())


def _layout(
    source: Source, nodes: Sequence[Any], header: bool | None, chosen: Sequence[Column], **kind: Any
) -> Layout:
    """Detect the layout of a table, and reject a guessed header that starts with a node."""
    layout = sniff(source, header, chosen, **kind)
    guessed = layout.header and header is None and not any(isinstance(k, str) for k in chosen)
    if guessed and not can_be_header(source, layout.header[:1], nodes):
        source.notes[:] = [note for note in source.notes if "header" not in note]
        layout = sniff(source, False, **kind)
    source.doubts.clear()  # these concerned the header, which the node names have decided
    return layout


def _name_column(columns: list[Sampled], nodes: Sequence[Any]) -> Sampled:
    """Return the column of node names.

    This is the column with a heading such as "node", or else the first, unless another column
    matches more than twice as many nodes.
    """
    found = headings.find([column.heading for column in columns], headings.NODE)
    usual = columns[found or 0]
    hits = places([cell for column in columns for cell in column.counts], nodes) >= 0
    ends = np.cumsum([len(column.counts) for column in columns])
    counts = [int(own.sum()) for own in np.split(hits, ends[:-1])]
    return usual if 2 * counts[usual.position] >= max(counts) else columns[int(np.argmax(counts))]


def _guess_label_columns(table: Table, nodes: Sequence[Any]) -> list[int]:
    """Return the column of the names, and then those of the labels."""
    if not table.layout.header:
        return list(range(table.layout.width))
    name = _name_column(table.sample, nodes)
    others = [one for one in table.sample if one is not name and one.kind != "empty"]
    # A column with a different value for nearly every node is a description, not a class.
    enough = len(name.cells) >= min(0.9 * len(nodes), 20)
    classes = [one for one in others if not (enough and len(one.counts) > 0.9 * len(one.cells))]
    classes = [one for one in classes if one.kind != "fraction"] or classes
    if not classes and len(others) == 1 and len(name.cells) >= 20:
        reading = f"nearly every node has a label of its own in {others[0]}"
        table.source.doubt(reading, columns=[(name.reference, others[0].reference)])
    classes = classes or others
    if (found := headings.find([one.heading for one in classes], headings.LABEL)) is not None:
        classes = [classes[found]]
    # Read several columns as multiple labels only if they have matching headings or shared values.
    pairs = [Pair(classes[0], one) for one in classes[1:]]
    stems = {one.key.rstrip("0123456789") for one in classes}
    if len(stems) > 1 and not all(pair.shared and not pair.is_numeric for pair in pairs):
        choices = [(name.reference, one.reference) for one in classes]
        listed = " or ".join(map(str, classes[:5]))
        raise table.source.question(f"the labels could be in {listed}", columns=choices)
    return [name.position, *(one.position for one in classes or table.sample[1:])]


def read_labels(
    file: Any, nodes: Sequence[Any], *, columns: Sequence[Column] | None = None,
    header: bool | None = None, encoding: str | None = None, sheet: str | None = None,
) -> NodeFile:  # fmt: skip
    r"""Read rows of a node's name and its label, or several labels.

    An empty label, ``#``, ``?`` and ``-1`` mean "unlabelled". Names that are not among the
    nodes are dropped, with a warning.

    Parameters
    ----------
    file : path or file object
        Plain or compressed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    columns : sequence of str or int, optional
        The column of the names, then those of the labels: headings, or positions from 0.
    header, encoding, sheet
        As for `read_graph`.

    Returns
    -------
    NodeFile

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_labels(io.StringIO("c 01 02\na 02"), ["a", "b", "c"]).values.toarray()
    array([[0., 1.],
           [0., 0.],
           [1., 1.]])
    """
    source = Source(file, encoding, sheet)
    layout = _layout(source, nodes, header, columns or (), ragged=True)
    if not layout.header:
        mark = None if layout.separator == SPACES else layout.separator.encode()
        longest = max(len(line.split(mark)) for line in source.data.splitlines())
        layout = layout._replace(width=max(longest, 2))
    table = Table(source, layout)
    name, *labels = (
        _guess_label_columns(table, nodes) if columns is None else map(table.find, columns)
    )
    if not labels:
        raise ValueError("columns must give the names and at least one column of labels")
    table = Table(source, layout._replace(sample=layout.sample[:1]))  # allow a short last row
    table.load(words=[name, *labels])
    rows = places(table.words(name), nodes)
    cells = np.column_stack([table.words(k) for k in labels])
    if (rows < 0).all():
        raise table.error(f"no name, such as {table.words(name)[0]!r}, is a node of the graph", 0)
    if (rows < 0).any():
        source.doubt(f"dropped {(rows < 0).sum():,} row(s) whose names are not in the graph")
    row, column = np.nonzero(~np.isin(cells, _UNLABELLED) & (rows >= 0)[:, None])
    if not len(row):
        raise source.error("no node of the graph has a label")
    codes, classes = distinct_names(cells[row, column])
    note_look_alikes(source, classes)
    codes, classes = np.argsort(np.argsort(classes))[codes], np.sort(classes)
    counts = sp.csr_array((np.ones(len(row)), (rows[row], codes)), (len(nodes), len(classes)))
    summary = (
        f"read {len(classes):,} label(s) for {np.count_nonzero(np.diff(counts.indptr)):,} node(s); "
        f"{table.title(name)} is labelled by {', '.join(map(table.title, labels[:5]))}"
    )
    return NodeFile(counts.sign(), classes, source.conclude(summary))


def _stored_array(source: Source, n: int) -> Array:
    if source.format == "npz":
        M = formats.read_numpy(source)
    else:
        M, symmetry, *_ = formats.read_matrix_market(source)
        M = M if symmetry == "general" else M + M.T - sp.diags_array(M.diagonal())
    if M.ndim not in (1, 2) or M.shape[0] != n:
        raise source.error(f"the shape is {M.shape}, but the graph has {n:,} nodes")
    require_room((n, M.shape[1] if M.ndim == 2 else 1), "solve for fewer columns at a time")
    return np.asarray(M.toarray() if sp.issparse(M) else M, float).reshape(n, -1)


def _has_names(layout: Layout, nodes: Sequence[Any]) -> bool:
    """Return whether a column names nodes, rather than holding a right-hand side."""
    if layout.width < 2:
        return False
    names = [row.cells[0] for row in layout.sample if row.cells[0]]
    if headings.find(layout.header, headings.NODE) is not None or not all(map(is_number, names)):
        return True
    return len(set(names)) == len(names) and bool((places(names, nodes) >= 0).all())


def _numeric_columns(table: Table, nodes: Sequence[Any], named: bool) -> tuple[Array, list[str]]:
    """Return the numeric columns of a table, with a row for each node, and their headings."""
    source, layout, n = table.source, table.layout, len(nodes)
    names = [headings.find(layout.header, headings.NODE) or 0] * named
    columns = [k for k in range(layout.width) if k not in names]
    numeric = [k for k in columns if layout.width > 1000 or table.sample[k].is_numeric]
    if layout.header and numeric:
        for k in sorted({*columns} - {*numeric}):
            source.note(f"ignored {table.title(k)}, which holds no numbers")
        columns = numeric
    if not columns:
        raise source.error("there are names but no numbers", layout.sample[0].line)
    table.load(numbers=columns, words=names)
    listed = values = np.column_stack([table.numbers(k) for k in columns])
    if named:
        rows, values = places(table.words(names[0]), nodes), np.zeros((n, len(columns)))
        table.require(rows >= 0, "this name is not a node of the graph")
        table.require(~pd.Index(rows).duplicated(), "this node is listed twice")
        values[rows] = listed
        source.note(f"{table.title(*names)} names {len(rows):,} of the {n:,} nodes; others get 0")
    elif len(values) != n:
        raise source.error(f"there are {len(values):,} rows, but the graph has {n:,} nodes")
    else:
        source.note("the rows are in the order of the nodes")
    return values, [layout.header[k] for k in columns if layout.header]


def read_right_hand_sides(
    file: Any, nodes: Sequence[Any], *, named: bool | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None, sheet: str | None = None,
) -> NodeFile:  # fmt: skip
    r"""Read one right-hand side or several, from a table or a Matrix Market or NumPy file.

    A table has either a row of numbers for every node, in order, or rows that start with a
    node's name. Then a node that is left out gets 0.

    Parameters
    ----------
    file : path or file object
        Plain or compressed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    named : bool, optional
        Whether the first column holds names.
    header, decimal, encoding, sheet
        As for `read_graph`.

    Returns
    -------
    NodeFile

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_right_hand_sides(io.StringIO("c,-1\na,1"), ["a", "b", "c"]).values.ravel()
    array([ 1.,  0., -1.])
    """
    source = Source(file, encoding, sheet, decimal)
    if source.format == "npz" or formats.MATRIX_MARKET.match(source.data):
        values, titles = _stored_array(source, len(nodes)), list[str]()
    else:
        layout = _layout(source, nodes, header, [], least=1)
        named = _has_names(layout, nodes) if named is None else named
        values, titles = _numeric_columns(Table(source, layout), nodes, named)
    names = titles or [str(k + 1) for k in range(values.shape[1])]
    notes = source.conclude(f"read {len(names):,} right-hand side(s)")
    return NodeFile(values, np.array(names, object), notes)
