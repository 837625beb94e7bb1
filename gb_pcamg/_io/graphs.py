"""Reading a graph from any of the supported formats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operator.options import require_choice
from .._runtime.jit import Array
from .edges import formats, markup
from .edges.edge_list import read_edge_list
from .edges.merging import Merge, merged
from .edges.records import Records
from .files import frames
from .files.source import Source
from .tables.names import as_text, places
from .tables.table import Column

_READERS = {
    "mtx": formats.matrix_market_records,
    "metis": formats.metis_records,
    "dimacs": formats.dimacs_records,
    "npz": formats.numpy_records,
}


@dataclass(frozen=True, eq=False)
class GraphFile:
    """The result of `read_graph`.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array of shape (n, n)
        The symmetric edge weights.
    format : str
        As for `read_graph`.
    notes : tuple of str
        What was read, every guess that was made, and everything that was merged or dropped.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> gb_pcamg.read_graph(io.StringIO("007 NA")).nodes
    array(['007', 'NA'], dtype=object)
    """

    _names: Array = field(repr=False)
    adjacency: sp.csr_array
    format: str
    notes: tuple[str, ...]
    _matrix: sp.csr_array | None = field(repr=False)  # set if the file holds a system matrix

    @cached_property
    def nodes(self) -> Array:
        """The names as written: in numerical order if all are integers, else as they appear."""
        return as_text(self._names)

    @property
    def laplacian(self) -> sp.csr_array:
        """The system matrix: the file's own if it holds one, else diag(abs(A) 1) - A.

        Examples
        --------
        >>> import io, gb_pcamg
        >>> gb_pcamg.read_graph(io.StringIO("a b 2")).laplacian.toarray()
        array([[ 2., -2.],
               [-2.,  2.]])
        """
        if self._matrix is not None:
            return self._matrix
        A = self.adjacency - sp.diags_array(self.adjacency.diagonal())
        return sp.csr_array(sp.diags_array(abs(A).sum(axis=1)) - A)

    def largest_component(self) -> "GraphFile":
        r"""Return the graph of the largest connected component alone.

        Returns
        -------
        GraphFile

        Examples
        --------
        >>> import io, gb_pcamg
        >>> gb_pcamg.read_graph(io.StringIO("x y\na b\nb c")).largest_component().nodes
        array(['a', 'b', 'c'], dtype=object)
        """
        from scipy.sparse.csgraph import connected_components  # slow to import

        count, label = connected_components(self.adjacency, directed=False)
        if count <= 1:
            return self
        kept = np.flatnonzero(label == np.bincount(label).argmax())
        note = f"kept the largest of {count:,} components: {len(kept):,} of {len(label):,} nodes"
        matrix = None if self._matrix is None else self._matrix[kept][:, kept]
        A = self.adjacency[kept][:, kept]
        return GraphFile(self._names[kept], A, self.format, (*self.notes, note), matrix)

    def index(self, names: Iterable[Any]) -> Array:
        """Return the row numbers of some nodes.

        Parameters
        ----------
        names : iterable of str
            Their names.

        Returns
        -------
        numpy.ndarray of int

        Examples
        --------
        >>> import io, gb_pcamg
        >>> gb_pcamg.read_graph(io.StringIO("a b")).index(["b", "a"])
        array([1, 0])
        """
        wanted = [names] if isinstance(names, str) else list(map(str, names))
        rows = places(wanted, self.nodes)
        if (rows < 0).any():
            name = wanted[rows.argmin()]
            close = get_close_matches(name, self.nodes[:50_000].tolist(), 1) or self.nodes[:1]
            raise ValueError(
                f"no node is named {name!r}" + "".join(f"; one is {c!r}" for c in close)
            )
        return rows


def _format_of(source: Source) -> str:
    if source.format:
        return "edges" if source.format in frames.FORMATS else source.format
    if formats.MATRIX_MARKET.match(source.data) or source.suffix == ".mtx":
        return "mtx"
    if formats.DIMACS.match(source.data) or source.suffix == ".gr":
        return "dimacs"
    return {".graph": "metis", ".metis": "metis", ".adjlist": "adjlist"}.get(source.suffix, "edges")


def _is_system(records: Records, A: sp.csr_array, diagonal: Array) -> bool:
    """Return whether a matrix file holds a system matrix, and not an adjacency matrix.

    It does if it has a positive diagonal entry, and its off-diagonals are either all negative or
    bounded by sqrt(a_ii a_jj), as those of a positive semidefinite matrix are.
    """
    if not records.is_matrix or records.weights is None or not (diagonal > 0).any():
        return False
    if A.nnz and (A.data < 0).all():
        return True
    entries, root = A.tocoo(), np.sqrt(diagonal.clip(0))
    bound = root[entries.row] * root[entries.col]
    is_bounded = (abs(entries.data) <= bound * (1 + 1e-9)).all()
    return bool(is_bounded and (entries.data < bound * (1 - 1e-9)).any())


def _require_symmetric(source: Source, records: Records) -> None:
    n, (_, i, j, weights, *_) = len(records.nodes), records
    if weights is None:
        raise source.error("a Laplacian needs values, and this file has none")
    M = sp.csr_array((weights, (i, j)), (n, n))
    skew = (abs(M - M.T) - 1e-9 * abs(M)).tocoo()
    if records.is_general and (i < j).any() and (i > j).any() and (skew.data > 0).any():
        u, v = (records.nodes[ends[skew.data.argmax()]] for ends in skew.coords)
        raise source.error(f"the matrix is not symmetric: entries ({u}, {v}) and ({v}, {u}) differ")


def read_graph(
    file: Any, *, format: str | None = None, columns: Sequence[Column] | None = None,
    weight: Column | bool | None = None, invert: bool = False, merge: Merge = "auto",
    self_loops: bool = False, matrix: str | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None, sheet: str | None = None,
) -> GraphFile:  # fmt: skip
    r"""Read an undirected graph from a table of edges, a matrix, or a file in a graph format.

    Options that are not given are guessed from the file. The result's ``notes`` list the guesses.

    Parameters
    ----------
    file : path or file object
        Plain, or compressed with gzip, bzip2, xz or zip.
    format : str, optional
        ``"edges"`` for any table (text, JSON Lines, Parquet or Excel), ``"mtx"``, ``"metis"``,
        ``"dimacs"``, ``"npz"``, ``"graphml"``, ``"gexf"``, ``"gml"``, ``"pajek"`` or ``"adjlist"``.
        By default the content decides, but METIS needs ``.graph`` or ``.metis`` at the end of the
        name, and an adjacency list ``.adjlist``.
    columns : pair of str or int, optional
        The headings of the two ends of an edge, or their positions from 0.
    weight : str, int or False, optional
        The column or the attribute of the weights, or False to ignore them.
    invert : bool, default False
        Take 1 / weight, for a file of lengths or resistances.
    merge : {"auto", "sum", "max"}, default "auto"
        How to merge the records of one pair. ``"auto"`` counts unweighted ones once and adds
        weighted ones, except that edges listed both ways with equal weights count once.
    self_loops : bool, default False
        Keep self-loops. They change random walks, but not the Laplacian.
    matrix : {"adjacency", "laplacian"}, optional
        What a matrix file holds. By default, a matrix whose diagonal outweighs its other entries
        is read as a Laplacian or similar system matrix, and any other as an adjacency matrix.
    header : bool, optional
        Whether the first row names the columns.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252.
    sheet : str, optional
        The sheet to read, if an Excel workbook has several.

    Returns
    -------
    GraphFile

    Raises
    ------
    ValueError
        If the file is ambiguous, truncated or malformed. The message gives the line, or the
        options that would resolve the ambiguity.

    Warns
    -----
    UserWarning
        If something in the file suggests that a guess is wrong.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> graph = gb_pcamg.read_graph(io.StringIO("Source;Target;Weight\na;b;0,5\nb;c;2"))
    >>> round(gb_pcamg.effective_resistance(graph.adjacency, graph.index(["a", "c"])), 6)
    2.5
    """
    require_choice("format", format or "edges", ("edges", *_READERS, *markup.FORMATS))
    require_choice("merge", merge, ("auto", "sum", "max"))
    require_choice("matrix", matrix or "adjacency", ("adjacency", "laplacian"))
    source = Source(file, encoding, sheet)
    if (format := format or _format_of(source)) != "npz" and source.format == "npz":
        raise source.error(f"this is a NumPy file, not one of format {format!r}")
    if format == "edges":
        records = read_edge_list(source, columns, weight, header, decimal)
    elif format in markup.FORMATS and columns is None and isinstance(weight, str | bool | None):
        records = markup.networkx_records(source, format, weight)
    elif columns is not None or not isinstance(weight, bool | None):
        raise source.error(f"only edge lists have columns to choose, and this is {format}")
    else:
        records = _READERS[format](source)
    if weight is False:
        records = records._replace(weights=None)
    if invert and records.weights is not None:
        if (records.weights <= 0).any():
            raise source.error("only positive weights can be inverted")
        records = records._replace(weights=1 / records.weights)

    source.data = b""  # free the text before the matrix is built
    A, diagonal = merged(source, records, merge)
    system = None
    if matrix == "laplacian" or (not matrix and _is_system(records, A, diagonal)):
        _require_symmetric(source, records)
        system, signs = sp.csr_array(A + sp.diags_array(diagonal)), set(np.unique(np.sign(A.data)))
        kind = "a system with positive off-diagonals" if 1 in signs else "a Laplacian"
        source.note(f"the matrix was read as {kind}, not as an adjacency matrix")
        if signs == {1} and not matrix:  # it could also be a matrix of similarities
            source.note("where a graph is needed, those entries are its weights")
        else:
            A, diagonal = -A, 0 * diagonal
    elif records.is_matrix:
        source.note("the matrix was read as an adjacency matrix")
    if negative := np.count_nonzero(A.data < 0) // 2:
        source.note(f"{negative:,} edge(s) have negative weights, so the graph is signed")
    if self_loops:
        A = sp.csr_array(A + sp.diags_array(diagonal))
    elif system is None and (loops := np.count_nonzero(diagonal)):
        source.note(f"dropped {loops:,} self-loop(s)")
    edges = (A.nnz - (np.count_nonzero(diagonal) if self_loops else 0)) // 2
    notes = source.conclude(f"read {A.shape[0]:,} nodes and {edges:,} edge(s){records.origin}")
    return GraphFile(records.nodes, A, format, notes, system)
