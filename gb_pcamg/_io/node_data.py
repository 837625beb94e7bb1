"""Reading labels and right-hand sides for the nodes of a graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .._input.memory import require_room
from .._jit import Array
from . import formats, headings
from .cells import is_number
from .layout import SPACES, Layout, sniff
from .names import distinct_names, note_look_alikes, places
from .source import Source
from .table import Column, Table

_UNLABELLED = ["", "#", "?", "-1"]


@dataclass(frozen=True, eq=False)
class NodeFile:
    r"""The result of `read_labels` or `read_right_hand_sides`.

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


def _layout(
    source: Source, nodes: Sequence[Any], header: bool | None, named: list[str], **kind: Any
) -> Layout:
    layout = sniff(source, header, named, **kind)
    if layout.header and header is None and not named and places(layout.header[:1], nodes)[0] >= 0:
        # What looked like a header names a node.
        source.notes[:] = [note for note in source.notes if "header" not in note]
        return sniff(source, False, [], **kind)
    return layout


def _longest_row(source: Source, separator: str) -> int:
    """Give a bound on the number of cells in any row."""
    text = np.frombuffer(source.data, np.uint8)
    gaps = text <= ord(" ") if separator == SPACES else text == ord(separator)
    if separator == SPACES:
        gaps = gaps & ~np.roll(gaps, 1)
    counts = np.searchsorted(np.flatnonzero(gaps), np.r_[0, np.flatnonzero(text == 10), len(text)])
    return int(np.diff(counts).max()) + 1


def read_labels(
    file: Any, nodes: Sequence[Any], *, columns: Sequence[Column] | None = None,
    header: bool | None = None, encoding: str | None = None,
) -> NodeFile:  # fmt: skip
    r"""Read rows of a node's name and its label, or several labels.

    An empty label, ``#``, ``?`` and ``-1`` mean none. Names that are not among the nodes are
    dropped, with a note.

    Parameters
    ----------
    file : path or file object
        Plain or packed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    columns : sequence of str or int, optional
        The column of the names, then those of the labels: headings, or positions from 0.
    header, encoding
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
    source = Source(file, encoding)
    named = [column for column in columns or () if isinstance(column, str)]
    first = (layout := _layout(source, nodes, header, named, ragged=True)).sample[0]
    if not layout.header:
        layout = layout._replace(width=max(_longest_row(source, layout.separator), 2))
    table = Table(source, layout._replace(sample=layout.sample[:1]))
    if columns is not None:
        name, *labels = map(table.find, columns)
    else:
        name = headings.find(layout.header, headings.NODE) or 0
        found = headings.find(layout.header, headings.LABEL, [name])
        labels = [k for k in range(layout.width) if k != name] if found is None else [found]
        if layout.header and layout.width > 2:
            source.note(f"{table.title(name)} is labelled by {', '.join(map(table.title, labels))}")
    if not labels:
        raise ValueError("columns must give the names and at least one column of labels")
    table.load(words=[name, *labels])
    rows, cells = (
        places(table.words(name), nodes),
        np.column_stack([table.words(k) for k in labels]),
    )
    if (rows < 0).all():
        raise source.error(
            f"no name, such as {first.cells[name]!r}, is a node of the graph", first.line
        )
    if (rows < 0).any():
        source.note(f"dropped {(rows < 0).sum():,} row(s) whose names are not in the graph")
    row, column = np.nonzero(~np.isin(cells, _UNLABELLED) & (rows >= 0)[:, None])
    if not len(row):
        raise source.error("no node of the graph has a label")
    codes, classes = distinct_names(cells[row, column])
    note_look_alikes(source, classes)
    codes, classes = np.argsort(np.argsort(classes))[codes], np.sort(classes)
    counts = sp.csr_array((np.ones(len(row)), (rows[row], codes)), (len(nodes), len(classes)))
    return NodeFile(counts.sign(), classes, tuple(source.notes))


def _stored_array(source: Source, n: int) -> Array:
    M = formats.read_numpy(source) if source.is_numpy else _matrix_market(source)
    if M.ndim not in (1, 2) or M.shape[0] != n:
        raise source.error(f"the shape is {M.shape}, but the graph has {n:,} nodes")
    require_room((n, M.shape[1] if M.ndim == 2 else 1), "solve for fewer columns at a time")
    return np.asarray(M.toarray() if sp.issparse(M) else M, float).reshape(n, -1)


def _matrix_market(source: Source) -> sp.coo_array:
    M, symmetry, *_ = formats.read_matrix_market(source)
    if symmetry == "general":
        return M
    i, j, other = M.row, M.col, M.row != M.col
    return sp.coo_array(
        (np.r_[M.data, M.data[other]], (np.r_[i, j[other]], np.r_[j, i[other]])), M.shape
    )


def _has_names(layout: Layout, nodes: Sequence[Any]) -> bool:
    """Tell whether a column names nodes, rather than holding a right-hand side."""
    if layout.width < 2:
        return False
    names = layout.column(0)
    if headings.find(layout.header, headings.NODE) is not None or not all(map(is_number, names)):
        return True
    return len(set(names)) == len(names) and bool((places(names, nodes) >= 0).all())


def _tabled(table: Table, nodes: Sequence[Any], named: bool) -> tuple[Array, list[str]]:
    """Give the columns of numbers, with a row for each node, and their headings."""
    source, layout, n = table.source, table.layout, len(nodes)
    names = [headings.find(layout.header, headings.NODE) or 0] * named
    columns = [k for k in range(layout.width) if k not in names]
    if layout.header and (numeric := [k for k in columns if layout.is_mostly(is_number, k)]):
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
        source.note(
            f"{table.title(names[0])} names {len(rows):,} of the {n:,} nodes; any others get 0"
        )
    elif len(values) != n:
        raise source.error(f"there are {len(values):,} rows, but the graph has {n:,} nodes")
    else:
        source.note(f"{len(columns)} right-hand side(s), with rows in the order of the nodes")
    return values, [layout.header[k] for k in columns if layout.header]


def read_right_hand_sides(
    file: Any, nodes: Sequence[Any], *, named: bool | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None,
) -> NodeFile:  # fmt: skip
    r"""Read one right-hand side or several, from a table or a Matrix Market or NumPy file.

    A table has either a row of numbers for every node, in order, or rows that start with a
    node's name. Then a node that is left out gets 0.

    Parameters
    ----------
    file : path or file object
        Plain or packed.
    nodes : sequence of str
        The graph's nodes, such as `GraphFile.nodes`.
    named : bool, optional
        Whether the first column holds names.
    header, decimal, encoding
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
    source = Source(file, encoding)
    if source.is_numpy or formats.MATRIX_MARKET.match(source.data):
        values, titles = _stored_array(source, len(nodes)), list[str]()
    else:
        layout = _layout(source, nodes, header, [], least=1, decimal=decimal)
        named = _has_names(layout, nodes) if named is None else named
        values, titles = _tabled(Table(source, layout, decimal), nodes, named)
    names = titles or [str(k + 1) for k in range(values.shape[1])]
    return NodeFile(values, np.array(names, object), tuple(source.notes))
