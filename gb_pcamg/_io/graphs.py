"""Reading a graph from any of the supported formats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from .._operator.options import require_choice
from .._runtime.jit import Array
from .edges import formats, markup
from .edges.edge_list import table_records
from .edges.merging import Merge, merged
from .edges.records import Records
from .files import frames
from .files.advice import options
from .files.source import Source
from .tables import headings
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
        The edge weights: symmetric, or from row to column if read as directed.
    format : str
        As for `read_graph`.
    notes : tuple of str
        What was read, every guess that was made, and everything that was merged or dropped.
    declares_direction : bool
        Whether the file says that it has arcs, however it was read.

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
    declares_direction: bool = False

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
        A, notes = self.adjacency[kept][:, kept], (*self.notes, note)
        return replace(self, _names=self._names[kept], adjacency=A, notes=notes, _matrix=matrix)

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
            hint = "".join(f"; one is {other!r}" for other in close)
            raise ValueError(f"no node is named {name!r}{hint}")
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


def _weighted(source: Source, records: Records, weight: Any, invert: bool) -> Records:
    """Drop or invert the weights as asked, and warn of lengths that become conductances."""
    if weight is False:
        return records._replace(weights=None)
    if records.weights is None:
        if invert or weight is True:
            source.doubt("found no weights, so every edge has weight 1", weight=[False])
    elif invert:
        if (records.weights <= 0).any():
            raise source.error("only positive weights can be inverted")
        return records._replace(weights=1 / records.weights)
    elif (weight is None or weight is True) and headings.is_length(records.heading):
        reading = f"{records.heading!r} was taken as a conductance, so long edges are strong"
        source.doubt(reading, invert=[True], weight=[records.heading])
    return records


def _has_both_triangles(records: Records) -> bool:
    """Return whether a matrix lists both triangles; one alone stands for a symmetric matrix."""
    _, i, j, _, is_matrix, are_arcs, *_ = records
    return bool(is_matrix and are_arcs is None and (i < j).any() and (i > j).any())


def _as_arcs(records: Records) -> Records:
    """Add the reverse of each edge that the file declares to be undirected."""
    _, i, j, weights, _, are_arcs, *_ = records
    back = np.flatnonzero((i != j) & ~np.asarray(are_arcs))
    weights = None if weights is None else np.r_[weights, weights[back]]
    return records._replace(i=np.r_[i, j[back]], j=np.r_[j, i[back]], weights=weights)


def read_graph(
    file: Any, *, format: str | None = None, columns: Sequence[Column] | None = None,
    weight: Column | bool | None = None, invert: bool = False, merge: Merge = "auto",
    self_loops: bool | None = None, matrix: str | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None, sheet: str | None = None,
    directed: bool | Literal["auto"] | None = None,
) -> GraphFile:  # fmt: skip
    r"""Read a graph from a table of edges, a matrix, or a file in a graph format.

    Options that are not given are guessed from the file. The result's ``notes`` list the guesses.

    Parameters
    ----------
    file : path or file object
        Plain, or compressed with gzip, bzip2, xz or zip.
    format : str, optional
        ``"edges"`` for any table (text, JSON Lines, Parquet or Excel), ``"mtx"``, ``"metis"``,
        ``"dimacs"``, ``"npz"``, ``"graphml"``, ``"gexf"``, ``"gml"``, ``"pajek"``, ``"node-link"``
        or ``"adjlist"``. By default the content decides, but METIS needs ``.graph`` or ``.metis``
        at the end of the name, and an adjacency list ``.adjlist``.
    columns : pair of str or int, optional
        The headings of the two ends of an edge, or their positions from 0.
    weight : str, int or False, optional
        The column or the attribute of the weights, or False to ignore them.
    invert : bool, default False
        Take 1 / weight, for a file of lengths or resistances.
    merge : {"auto", "sum", "max"}, default "auto"
        How to merge the records of one pair. ``"auto"`` counts unweighted ones once and adds
        weighted ones, except that edges listed both ways count once if their weights mostly agree
        or are lengths. Repeated arcs add up.
    self_loops : bool, optional
        Keep self-loops; by default only if directed. They change random walks, not the Laplacian.
    matrix : {"adjacency", "laplacian"}, optional
        What the file holds: a square table is then a matrix, and other rows are its entries. By
        default, a matrix is a Laplacian or similar system if its diagonal outweighs the rest.
    header : bool, optional
        Whether the first row names the columns. In JSON or Parquet, False reads the names of the
        fields as a row only if they are clearly data.
    decimal : {".", ","}, optional
        The decimal mark. Formats that prescribe a point may still use it.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252.
    sheet : str, optional
        The sheet to read, if an Excel workbook has several.
    directed : bool or "auto", optional
        True reads arcs, from row to column, and mirrors only what the file declares undirected.
        ``"auto"`` does so if the file declares arcs. False drops direction, and so does the
        default, with a warning if the file declares it or is a matrix that is not symmetric.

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
    if isinstance(directed, str):
        require_choice("directed", directed, ("auto",))
    source = Source(file, encoding, sheet, decimal)
    if (format := format or _format_of(source)) != "npz" and source.format == "npz":
        raise source.error(f"this is a NumPy file, not one of format {format!r}")
    is_offered = isinstance(weight, bool | None) or (format, weight) == ("dimacs", "length")
    is_offered |= isinstance(weight, str) and format in markup.FORMATS
    if format == "edges":
        records = table_records(source, columns, weight, bool(matrix), header)
    elif columns is not None or header or not is_offered:
        raise source.error(f"only tables have a header and columns to choose, and this is {format}")
    elif format in markup.FORMATS:
        records = markup.markup_records(source, format, weight)
    else:
        records = _READERS[format](source)
    source.data = b""  # free the text before the matrix is built

    records = _weighted(source, records, weight, invert)
    declares = bool(np.any(records.are_arcs))
    is_directed = declares if directed == "auto" else bool(directed)
    has_arcs = is_directed and (declares or records.are_arcs is None)
    are_lengths = invert or headings.is_length(records.heading)
    listed = _as_arcs(records) if has_arcs and declares else records
    A, diagonal, skew = merged(source, listed, merge, directed=has_arcs, are_lengths=are_lengths)
    is_skew = bool(skew) and not is_directed and (declares or _has_both_triangles(records))
    system = None
    if matrix == "laplacian" or (not matrix and _is_system(records, A, diagonal)):
        if records.weights is None:
            raise source.error("a Laplacian needs values, and this file has none")
        if is_skew and records.is_matrix:
            cure = f"; to keep its direction, give {how}" if (how := options(directed=True)) else ""
            raise source.error(f"the matrix is not symmetric between the nodes {skew}{cure}")
        system, signs = sp.csr_array(A + sp.diags_array(diagonal)), set(np.unique(np.sign(A.data)))
        kind = "a system with positive off-diagonals" if 1 in signs else "a Laplacian"
        source.note(f"the matrix was read as {kind}, not as an adjacency matrix")
        if signs == {1} and not matrix:  # it could also be a matrix of similarities
            source.note("where a graph is needed, those entries are its weights")
        else:
            A, diagonal = -A, 0 * diagonal
    elif records.is_matrix or matrix:
        source.note("the matrix was read as an adjacency matrix")
    if is_skew and directed is not False:
        source.doubt("the graph is directed, but its direction was dropped", directed=[True, False])
    each, kind = (1, "arc") if is_directed else (2, "edge")
    summary = f"read {A.shape[0]:,} nodes and {A.nnz // each:,} {kind}(s){records.origin}"
    if negative := np.count_nonzero(A.data < 0) // each:
        source.note(f"{negative:,} {kind}(s) have negative weights, so the graph is signed")
    if is_directed if self_loops is None else self_loops:
        A = sp.csr_array(A + sp.diags_array(diagonal))
    elif system is None and (loops := np.count_nonzero(diagonal)):
        source.note(f"dropped {loops:,} self-loop(s)")
    return GraphFile(records.nodes, A, format, source.conclude(summary), system, declares)
