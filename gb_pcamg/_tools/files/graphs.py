"""Reading a graph from any of the supported formats."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.options import require_choice

from .edges import formats, markup
from .edges.direction import followed
from .edges.edge_list import table_records
from .edges.records import MERGES, Records, merged
from .edges.weights import as_conductances
from .sources import frames
from .sources.source import Source, settled
from .tables.names import as_names, places
from .tables.table import Reference

_READERS = dict.fromkeys(("mtx", "npz"), formats.matrix_records)
_READERS |= {"metis": formats.metis_records, "dimacs": formats.dimacs_records}
_BY_SUFFIX = {".graph": "metis", ".metis": "metis", ".adjlist": "adjlist"}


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
        What was read, and everything that was merged or dropped.
    declares_direction : bool
        Whether the file says that it has arcs, or is a Markov chain, however it was read.
    is_generator : bool
        Whether it holds the rates of a chain in continuous time.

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
    is_generator: bool = False

    @cached_property
    def nodes(self) -> Array:
        """The names as written: in numerical order if all are integers, else as they appear."""
        return as_names(self._names)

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


def _is_system(records: Records, A: sp.csr_array, diagonal: Array) -> bool:
    """Return whether a matrix is a system to solve, and not the weights of a graph.

    It is if its diagonal has a positive entry, and the others are all negative, or else bounded by
    sqrt(a_ii a_jj), as those of a positive semi-definite matrix are.
    """
    if not records.is_matrix or records.weights is None or not (diagonal > 0).any():
        return False
    entries, root = A.tocoo(), np.sqrt(diagonal.clip(0))
    size, bound = abs(entries.data), root[entries.row] * root[entries.col]
    is_bounded = (size <= bound * (1 + 1e-9)).all() and (entries.data < bound * (1 - 1e-9)).any()
    return bool(A.nnz and (is_bounded or (A.data < 0).all()))


def _records(source: Source, format: str) -> Records:
    given = source.given
    if format == "edges":
        return table_records(source)
    is_offered = isinstance(given.weight, bool | None) or given.weight == "length"
    is_offered |= isinstance(given.weight, str) and format in markup.PARSERS
    if given.columns is not None or given.header or given.sheet or not is_offered:
        raise source.error(f"only tables have a header and columns to choose, and this is {format}")
    if (format == "npz") != (not source.text):
        raise source.error(f"this is not of the format {format!r}")
    return _READERS[format](source) if format in _READERS else markup.markup_records(source, format)


def _graph(source: Source) -> GraphFile:
    given, format = source.given, source.format or _BY_SUFFIX.get(source.suffix, "edges")
    format = given.format or ("edges" if format in frames.READERS else format)
    records = as_conductances(source, _records(source, format))
    records, has_direction, total = followed(source, records)
    is_forced = given.directed is True and records.are_arcs is None
    has_arcs = is_forced or (has_direction and bool(given.directed))
    whole = merged(source, records, has_arcs)
    if not np.isfinite(whole.data).all():
        raise source.error("the weights of a repeated edge add up to infinity")
    if records.weights is not None and not records.is_matrix:
        source.note("dropped {} edge(s) of weight 0", np.count_nonzero(records.weights == 0))
    whole.eliminate_zeros()
    diagonal, system = whole.diagonal(), None
    A = whole - sp.diags_array(diagonal) if diagonal.any() else whole
    is_open = not given.matrix and total is None
    if given.matrix == "laplacian" or (is_open and _is_system(records, A, diagonal)):
        if records.weights is None:
            raise source.error("a Laplacian needs values, and this file has none")
        kind = "a system with positive off-diagonals" if (A.data > 0).any() else "a Laplacian"
        source.note(f"the matrix was read as {kind}, not as an adjacency matrix")
        system = whole
        if given.matrix or (A.data < 0).any():  # else it may hold similarities, which stay weights
            A = whole = -A
    elif records.is_matrix or given.matrix:
        source.note("the matrix was read as an adjacency matrix")
    is_walked = has_arcs or total or given.directed is True
    if total != 0 and (is_walked if given.self_loops is None else given.self_loops):
        A = whole
    elif total != 0 and system is None:
        source.note("dropped {} self-loop(s)", np.count_nonzero(diagonal))
    edges = (A.nnz + np.count_nonzero(A.diagonal())) // 2
    count = f"{A.nnz:,} arc(s)" if has_arcs else f"{edges:,} edge(s)"
    notes = f"read {A.shape[0]:,} nodes and {count}{records.origin}", *source.notes
    return GraphFile(records.nodes, A, format, notes, system, has_direction, total == 0)


def read_graph(
    file: Any, *, format: str | None = None, columns: Sequence[Reference] | None = None,
    weight: Reference | bool | None = None, invert: bool | None = None, merge: str = "auto",
    self_loops: bool | None = None, matrix: str | None = None, header: bool | None = None,
    decimal: str | None = None, encoding: str | None = None, sheet: str | None = None,
    directed: bool | Literal["auto"] | None = None, transpose: bool | None = None,
    spellings: str | None = None,
) -> GraphFile:  # fmt: skip
    r"""Read a graph from a table of edges, a matrix, or a file in a graph format.

    An option is needed only where the file has several readings, and then an error names it.

    Parameters
    ----------
    file : path or file object
        Plain, or compressed with gzip, bzip2, xz, Zstandard or zip.
    format : str, optional
        ``"edges"`` for any table (text, JSON Lines, Parquet or Excel), ``"mtx"``, ``"metis"``,
        ``"dimacs"``, ``"npz"``, ``"graphml"``, ``"gexf"``, ``"gml"``, ``"pajek"``, ``"node-link"``
        or ``"adjlist"``. By default the content decides, but METIS needs ``.graph`` or ``.metis``
        at the end of the name, and an adjacency list ``.adjlist``.
    columns : pair of str or int, optional
        The headings of the two ends of an edge, or their positions from 0.
    weight : str, int or False, optional
        The column or the attribute of the weights, or False to ignore them.
    invert : bool, optional
        Whether to take 1 / weight, as for lengths. By default, resistances are inverted.
    merge : {"auto", "sum", "mean", "max"}, default "auto"
        How to merge the entries of one pair. By default arcs, resistances and declared edges add
        up, and an edge counts once if it has no weight or is listed from both ends alike.
    self_loops : bool, optional
        Keep self-loops; by default only if directed. They change random walks, not the Laplacian.
    matrix : {"adjacency", "laplacian"}, optional
        What the file holds: a square table is then a matrix, and other rows are its entries. By
        default, a matrix is a Laplacian or similar system if its diagonal outweighs the rest.
    header : bool, optional
        Whether the first row names the columns.
    decimal : {".", ","}, optional
        The decimal mark. Formats that prescribe a point may still use it.
    encoding : str, optional
        By default Unicode or Windows-1252.
    sheet : str, optional
        The sheet to read, if an Excel workbook has several.
    directed : bool or "auto", optional
        True reads arcs, from row to column, and mirrors only what the file declares undirected.
        ``"auto"`` does so if the file has a direction, which False drops and the default refuses.
        With ``self_loops``, as for a walk, it asks if only some edges are listed both ways.
    transpose : bool, optional
        Whether arcs go from column to row, or from the second name to the first.
    spellings : {"join", "apart"}, optional
        Whether names that differ only in case or punctuation are one.

    Returns
    -------
    GraphFile

    Raises
    ------
    ValueError
        If the file is ambiguous or malformed. The message gives the options, or the line.

    Examples
    --------
    >>> import io, gb_pcamg
    >>> graph = gb_pcamg.read_graph(io.StringIO("Source;Target;Weight\na;b;0,5\nb;c;2"))
    >>> round(gb_pcamg.effective_resistance(graph.adjacency, graph.index(["a", "c"])), 6)
    2.5
    """
    require_choice("format", format or "edges", ("edges", *_READERS, *markup.PARSERS))
    require_choice("merge", merge, ("auto", *MERGES))
    require_choice("matrix", matrix or "adjacency", ("adjacency", "laplacian"))
    require_choice("directed", directed if isinstance(directed, str) else "auto", ("auto",))
    return settled(_graph, **locals())
