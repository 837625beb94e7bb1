"""Readers of the formats that state their size: Matrix Market, DIMACS, METIS, .npz and .npy."""

import io
import re
from collections.abc import Container
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._operator.containers import require_real
from ..._runtime.jit import Array
from ..files.frames import parsing
from ..files.source import Source
from ..tables.layout import SPACES, Layout, Row
from ..tables.table import Table
from .records import Records, numbered_nodes, require_count

MATRIX_MARKET = re.compile(rb"(?i)\s*%+\s*MatrixMarket[ \t]+(.*)")
DIMACS = re.compile(rb"(?:[ \t]*(?:c.*)?\n)*+[ \t]*p[ \t]+[a-z]{2,8}[ \t]+(\d+)[ \t]+(\d+)\s")
_CONTENT = re.compile(rb"(?m)^[ \t]*[^%#\s].*")


def _sizes(source: Source, counts: Container[int], what: str) -> tuple[list[int], int, int]:
    """Parse the first non-comment line; return its integers, line number and end offset."""
    found = _CONTENT.search(source.data)
    line = source.line_at(found.start() if found else len(source.data))
    words = found.group().split() if found else []
    if not found or len(words) not in counts or not all(word.isdigit() for word in words):
        raise source.error(f"expected {what}", line)
    return [int(word[:30]) for word in words], line, found.end()


def _body(source: Source, after: int, width: int, comment: str) -> Table | None:
    """Return the table of the rows after a header, if there are any."""
    found = re.compile(rf"(?m)^[ \t]*(?!{comment})\S.*".encode()).search(source.data, after)
    if not found:
        return None
    if source.data.find(b",", after) < 0:  # these formats prescribe the point
        source.decimal = None
    first = Row(source.line_at(found.start()), found.group().decode().split())
    pattern, width = rf"(?m)^[ \t]*{comment}.*$", width or len(first.cells)
    return Table(source, Layout(SPACES, width, [], [first], pattern, comment.encode()))


def read_matrix_market(source: Source) -> tuple[sp.coo_array, str, bool, int]:
    """Return the entries, the symmetry, whether values are given, and the line of the sizes."""
    banner = MATRIX_MARKET.match(source.data)
    words = banner.group(1).decode().lower().split() if banner else []
    if len(words) < 4 or words[0] != "matrix" or words[1] not in ("coordinate", "array"):
        raise source.error("expected, say, %%MatrixMarket matrix coordinate real general", 1)
    dense, field, symmetry = words[1] == "array", words[2], words[3]
    if field not in ("real", "double", "integer", "unsigned-integer", "pattern"):
        raise source.error(f"a {field} matrix is not supported; it must be real", 1)
    symmetry = "symmetric" if symmetry == "hermitian" else symmetry
    if symmetry not in ("general", "symmetric"):
        cause = f"a {symmetry} matrix is neither a graph nor a Laplacian; it must be symmetric"
        raise source.error(cause, 1)
    count, valued = 3 - dense, field != "pattern"
    sizes, line, end = _sizes(source, [count], "the numbers of rows, columns and entries")
    rows, columns = sizes[:2]
    if max(rows, columns) >= 2**31:
        raise source.error(f"a {rows:,} x {columns:,} matrix is beyond the limit of 2**31", line)
    triangle = symmetry == "symmetric"
    stated = sizes[2] if not dense else rows * (rows + 1) // 2 if triangle else rows * columns
    width = 1 if dense else 2 + valued
    i, j, values = np.empty(0, int), np.empty(0, int), np.empty(0)
    if table := _body(source, end, width, "%"):
        table.load(numbers=range(width))
        if not dense:
            i, j = table.indices(0, rows), table.indices(1, columns)
        values = table.numbers(width - 1) if valued else np.ones(len(i))
    require_count(source, len(values), stated, "entries", line)
    if dense:
        j, i = np.triu_indices(rows) if triangle else np.divmod(np.arange(stated), max(rows, 1))
        i, j, values = (array[values != 0] for array in (i, j, values))
    return sp.coo_array((values, (i, j)), (rows, columns)), symmetry, valued, line


def _square(source: Source, M: Any, first: int, line: int | None) -> Array:
    if len(M.shape) != 2 or M.shape[0] != M.shape[1]:
        raise source.error(f"a graph needs a square matrix, but the shape is {M.shape}", line)
    return numbered_nodes(source, int(M.shape[0]), int(M.size), first, line)


def matrix_market_records(source: Source) -> Records:
    """Read a Matrix Market file as a graph."""
    M, symmetry, valued, line = read_matrix_market(source)
    nodes = _square(source, M, 1, line)
    are_arcs = None if symmetry == "general" else False
    return Records(nodes, M.row, M.col, M.data if valued else None, True, are_arcs)


def read_numpy(source: Source) -> Any:
    """Return the sparse matrix of a ``.npz`` file, or the array of a ``.npy`` file."""
    with parsing(source.name, "a SciPy or NumPy array"):
        stream = io.BytesIO(source.data)
        M = sp.load_npz(stream) if source.data.startswith(b"PK") else np.load(stream)
        require_real(M.dtype, "the matrix")
        if hasattr(M, "check_format"):
            M.check_format(full_check=True)
    if not np.isfinite(M.data if sp.issparse(M) else M).all():
        raise source.error("the array holds a NaN or an infinity")
    return M


def numpy_records(source: Source) -> Records:
    """Read a SciPy or NumPy file as a graph."""
    M = read_numpy(source)
    nodes, M = _square(source, M, 0, None), sp.coo_array(M.astype(float))
    return Records(nodes, M.row, M.col, M.data, is_matrix=True)


def dimacs_records(source: Source) -> Records:
    """Read lines of ``a u v length``, ``e u v`` or ``u v``, after a line ``p kind nodes edges``."""
    found = DIMACS.match(source.data + b"\n" if len(source.data) < 2**16 else source.data)
    if not found:
        raise source.error("expected a line such as 'p sp 3353 4444' before the arcs")
    n, stated = (int(size[:30]) for size in found.groups())
    line, ends, weights = source.line_at(found.start(1)), np.empty((2, 0), int), None
    nodes = numbered_nodes(source, n, min(stated, len(source.data)), 1, line)
    if table := _body(source, found.end(2), 0, "[cn]"):  # skip comment (c) and node (n) lines
        cells = table.layout.sample[0].cells
        first = int(cells[0] in ("a", "e"))
        if len(cells) - first not in (2, 3):
            raise table.error("expected an arc, such as 'a 1 2 535'", 0)
        table.load(numbers=range(first, len(cells)), words=[0] * first)
        if first:
            table.require(table.words(0) == cells[0], f"but an arc starts with {cells[0]}", 0)
        ends = np.array([table.indices(first + k, n) for k in (0, 1)])
        if len(cells) - first == 3:
            weights = table.numbers(first + 2)
    require_count(source, ends.shape[1], stated, "arcs", line)
    return Records(nodes, ends[0], ends[1], weights, False, b"\na " in source.data, "length")


def _words_by_line(source: Source, body: bytes, first_line: int) -> tuple[Array, Array, Array]:
    """Return all numbers in a text, and the count and line number of each non-comment line."""
    text = np.frombuffer(body + b"\n", np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    is_comment = text[np.r_[0, ends[:-1] + 1]] == ord("%")
    body = re.sub(rb"(?m)^%.*", lambda found: b" " * len(found.group()), body)
    if fault := re.search(rb"[^\d\s.]|\.\d*\.|(?<!\d)\.", body):
        line = first_line + body.count(b"\n", 0, fault.start())
        raise source.error("expected the numbers of a node's neighbours", line)
    filled = np.frombuffer(b" " + body, np.uint8) > ord(" ")
    starts = np.flatnonzero(filled[1:] & ~filled[:-1])
    counts = np.diff(np.searchsorted(starts, ends), prepend=0)
    values = np.fromstring(body, sep=" ") if len(starts) else np.empty(0)
    return values, counts[~is_comment], first_line + np.flatnonzero(~is_comment)


def metis_records(source: Source) -> Records:
    """Read a line of neighbours for each node, after a line ``nodes edges [flags [weights]]``."""
    what = "METIS's numbers of nodes and edges; if this is an edge list, give that format"
    (n, edges, *rest), line, end = _sizes(source, range(2, 5), what)
    flags = f"{rest[0] if rest else 0:03}"
    if not re.fullmatch("[01]{3}", flags):
        raise source.error(f"expected {what}", line)
    skipped, step = int(flags[0]) + int(flags[1]) * [*rest[1:], 1][0], 1 + int(flags[2])
    values, counts, lines = _words_by_line(source, source.data[end + 1 :], line + 1)
    # Blank lines are isolated nodes, except for those after the last node.
    found = max(len(np.trim_zeros(counts, "b")), min(n, len(counts)))
    require_count(source, found, n, "nodes", line)
    counts = counts[:n]
    wrong = (counts < min(skipped, len(values) + 1)) | ((counts - skipped % 2**62) % step != 0)
    if wrong.any():
        raise source.error("a weight is missing", lines[wrong.argmax()])
    node = np.repeat(np.arange(n), counts)
    listed = np.arange(len(values)) - (np.cumsum(counts) - counts)[node] >= skipped
    i, j = node[listed][::step], values[listed][::step]
    if (wrong := (j < 1) | (j > n) | (j != np.floor(j))).any():
        raise source.error(f"neighbours must be from 1 to {n:,}", lines[i[wrong.argmax()]])
    j = j.astype(np.int64) - 1
    if len(i) + np.count_nonzero(i == j) != 2 * edges:
        require_count(source, len(i), 2 * edges, "ends of edges", line)
    weights = values[listed][1::2] if step == 2 else None
    return Records(numbered_nodes(source, n, len(i), 1, line), i, j, weights, are_arcs=False)
