"""Reading labels, right-hand sides and lists for the nodes of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import require_room
from gb_pcamg._solver.operator.options import require_choice

from .edges import formats
from .sources.questions import Question
from .sources.source import Source, settled
from .tables import headings
from .tables.delimited import Delimited
from .tables.evidence import Pair
from .tables.names import as_names, distinct, places, reconciled
from .tables.table import Reference, Table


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
        What was read, and everything that was dropped.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_labels(io.StringIO("a red\nb blue"), ["a", "b"]).columns
    array(['blue', 'red'], dtype=object)
    """

    values: Any = field(repr=False)
    columns: Array
    notes: tuple[str, ...]


def _table(source: Source, separator: str = "") -> Table:
    """Read a table about nodes. A first row that names one is data, however it looks."""
    given, text = source.given, Delimited(source, source.text, separator) if separator else None
    if given.header is None and not given.columns and not source.format:
        rows = (text or Delimited(source, source.text)).rows()
        first = next((own for _, own in rows if any(own)), [""])
        given["header"] = False if places(first[:1], given.nodes)[0] >= 0 else None
    return Table(source, given.columns or (), text)


def _shares(table: Table) -> Array:
    """Return the share of each column's cells that name a node."""
    cells = np.concatenate([one.cells for one in table.columns])
    return np.mean(places(cells, table.source.given.nodes).reshape(table.width, -1) >= 0, axis=1)


def _label_columns(table: Table) -> list[int]:
    """Return the column of the names, and then those of the labels."""
    shares, usual = _shares(table), headings.find(table.header, headings.NODE) or 0
    name = table.columns[usual if 2 * shares[usual] >= max(shares) else np.argmax(shares)]
    others = [one for one in table.columns if one is not name and one.kind != "empty"]
    # A column with a value of its own for nearly every node is a description, not a class.
    enough = len(name.cells) >= min(0.9 * len(table.source.given.nodes), 20)
    classes = [one for one in others if not (enough and len(one.counts) > 0.9 * len(one.cells))]
    classes = [one for one in classes if one.kind != "fraction"] or classes or others
    if (found := headings.find([one.heading for one in classes], headings.LABEL)) is not None:
        classes = [classes[found]]
    # Several columns are several labels only if their headings match, or they share their values.
    pairs = [Pair(classes[0], one) for one in classes[1:]]
    stems = {headings.key(one.heading).rstrip("0123456789") for one in classes}
    if len(stems) > 1 and not all(pair.shared and not pair.is_numeric for pair in pairs):
        cause = f"the labels could be in {' or '.join(map(str, classes[:5]))}"
        raise Question(cause, columns=[(name.reference, one.reference) for one in classes])
    return [one.position for one in (name, *classes)]


def _labels(source: Source) -> NodeFile:
    table, nodes = _table(source), source.given.nodes
    columns = source.given.columns or (table.header and _label_columns(table)) or range(table.width)
    name, *labels = map(table.find, columns)
    if not labels:
        raise source.error("there must be a column of names, and at least one of labels")
    rows = places(names := table.words(name), nodes)
    table.require((rows >= 0) | (rows >= 0).any(), "but no name there is a node of the graph", name)
    cause = f"row(s) name no node of the graph, such as {names[rows.argmin()]!r}"
    if lost := np.count_nonzero(rows < 0):
        if not source.given.unknown:
            raise Question(f"{lost:,} {cause}", unknown=["drop"])
        source.note(f"{lost:,} {cause}, and were dropped")
    cells = np.column_stack([table.words(k) for k in labels])
    is_label = ~np.isin(cells, ["", "#", "?"]) & (rows >= 0)[:, None]
    if {*cells[is_label]} - {"+1", "1"} != {"-1"}:
        is_label &= cells != "-1"
    if not is_label.any():
        raise source.error("no node of the graph has a label")
    codes, classes = distinct(cells[is_label])
    classes, codes = reconciled(classes, codes[:, None], source.given.spellings)
    classes, codes = np.unique(classes[codes[:, 0]], return_inverse=True)
    rows, shape = rows[is_label.nonzero()[0]], (len(nodes), len(classes))
    summary = f"read {len(classes):,} label(s) for {len(np.unique(rows)):,} node(s); "
    summary += f"{table.title(name)} is labelled by {', '.join(map(table.title, labels[:5]))}"
    counts = sp.csr_array((np.ones(len(codes)), (rows, codes)), shape)
    return NodeFile(counts.sign(), classes, (summary, *source.notes))


def read_labels(
    file: Any, nodes: Sequence[Any], *, columns: Sequence[Reference] | None = None,
    header: bool | None = None, encoding: str | None = None, sheet: str | None = None,
    unknown: str | None = None, spellings: str | None = None,
) -> NodeFile:  # fmt: skip
    r"""Read rows of a node's name and its label, or several labels.

    An empty label, ``#`` and ``?`` mean "unlabelled". So does ``-1``, unless the only other is 1.

    Parameters
    ----------
    file : path or file object
        Plain or compressed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    columns : sequence of str or int, optional
        The column of the names, then those of the labels: headings, or positions from 0.
    header, encoding, sheet, spellings
        As for `read_graph`.
    unknown : {"drop"}, optional
        Leave out the rows that name no node. By default they are an error.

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
    require_choice("unknown", unknown or "drop", ("drop",))
    return settled(_labels, **locals())


def _stored_sides(source: Source, n: int) -> NodeFile:
    M, is_mirrored, _ = formats.read_array(source)
    M = M + M.T - sp.diags_array(M.diagonal()) if is_mirrored else M
    if M.ndim not in (1, 2) or M.shape[0] != n:
        raise source.error(f"the shape is {M.shape}, but the graph has {n:,} nodes")
    require_room((n, k := M.shape[1] if M.ndim == 2 else 1), "solve for fewer columns at a time")
    values = np.asarray(M.toarray() if sp.issparse(M) else M, float).reshape(n, k)
    return NodeFile(values, as_names(range(1, k + 1)), (f"read {k:,} right-hand side(s)",))


def _sides(source: Source) -> NodeFile:
    nodes, named = source.given.nodes, source.given.named
    if source.format in ("npz", "mtx"):
        return _stored_sides(source, len(nodes))
    is_one_column = source.given.decimal == "," and not {*source.text[:999]} & {*";\t |"}
    table = _table(source, "\0" if is_one_column and not source.format else "")
    key = headings.find(table.header, headings.NODE)
    if named is None and table.width > 1:
        rows = places(table.words(0), nodes)
        are_nodes = rows.min() >= 0 and len(np.unique(rows)) == len(rows)
        named = key is not None or are_nodes or not table.columns[0].is_numeric
    columns = [k for k in range(table.width) if not named or k != (key or 0)]
    if table.header and table.width <= 1000:  # a column of remarks is passed over
        columns = [k for k in columns if table.columns[k].is_numeric] or columns
    if not columns:
        raise source.error("there are names but no numbers")
    listed = values = np.column_stack([table.numbers(k) for k in columns])
    if named:
        rows, values = places(table.words(key or 0), nodes), np.zeros((len(nodes), len(columns)))
        table.require(rows >= 0, "which is not a node of the graph", key or 0)
        table.require(~pd.Index(rows).duplicated(), "this node is listed twice")
        values[rows] = listed
    elif len(values) != len(nodes):
        raise source.error(f"there are {len(values):,} rows, but {len(nodes):,} nodes")
    titles = as_names([table.heading(k) or place for place, k in enumerate(columns, 1)])
    order = f"for {len(listed):,} named nodes; others get 0" if named else "in the nodes' order"
    summary = f"read {len(titles):,} right-hand side(s), {order}"
    return NodeFile(values, titles, (summary, *source.notes))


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
    return settled(_sides, **locals())


def _listed(source: Source) -> NodeFile:
    nodes, width = source.given.nodes, 1 + source.given.pairs
    lines = [line.strip() for line in source.text.split("\n") if line.strip()]
    # A line may be one name, even with spaces or commas. Or one line may list all the names.
    are_whole = width == 1 and 2 * np.count_nonzero(places(lines, nodes) >= 0) >= len(lines) > 0
    table = _table(source, "\0" if are_whole else "")
    is_index = [headings.matches("|index", own) for own in table.header] or [False] * table.width
    columns = np.lexsort(np.array([is_index, _shares(table) < 0.5])).tolist()
    if width == 2 or len(table) > 1 or table.header:
        columns = [*headings.twins(table.header if width == 2 else []), columns][0][:width]
    if len(columns) < width:
        raise source.error("each row needs two names")
    found = np.column_stack([places(table.words(k), nodes) for k in columns])
    for k, own in zip(columns, found.T, strict=True):
        table.require(own >= 0, "but no node of the graph has that name", k)
    notes = f"read {found.size // width:,} {'pair' if width == 2 else 'node'}(s)", *source.notes
    return NodeFile(found.reshape(-1, width), as_names(np.add(columns[:width], 1)), notes)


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
    return settled(_listed, **locals())
