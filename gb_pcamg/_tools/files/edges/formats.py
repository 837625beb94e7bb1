"""The formats that state their size: Matrix Market, DIMACS, METIS, .npz and .npy."""

import io
import math
import re
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse as sp

from gb_pcamg._solver.operator.containers import require_real

from ..sources.source import Source
from .records import Records, numbered_nodes, require_count

_BANNER = r"(?i)\s*%+\s*MatrixMarket\s+matrix\s+(\w+)\s+(\S+)\s+(\S+).*\n(?:\s*%.*\n)*\s*"
_PROBLEM = r"(?m)^[ \t]*p[ \t]+([a-z]+)[ \t]+(\d{1,30})[ \t]+(\d{1,30}).*"
_SIZES = r"\s*(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*"


def _matrix_market(source: Source) -> tuple[sp.coo_array, bool, bool]:
    if not (banner := re.match(_BANNER, source.text)):
        raise source.error("expected, say, %%MatrixMarket matrix coordinate real general", 1)
    (layout, field, symmetry), body = map(str.lower, banner.groups()), source.text[banner.end() :]
    if field == "complex" or symmetry == "skew-symmetric":
        raise source.error(f"a {field} {symmetry} matrix is neither a real graph nor a Laplacian")
    if "," in body and source.given.decimal != ",":
        raise source.error("the numbers hold commas; if those are decimal marks, say so")
    # SciPy wants its own spelling of the banner, and would double what both triangles list.
    is_packed, has_values = layout == "array" and symmetry != "general", field != "pattern"
    head = f"%%MatrixMarket matrix {layout} {'real' if has_values else field} "
    head += ("symmetric" if is_packed else "general") + "\n%" * (banner[0].count("\n") - 1)
    data = f"{head}\n{body.replace(',', '.')}\n".encode()
    rows, columns, entries = scipy.io.mminfo(io.BytesIO(data))[:3]
    if entries // 2 > len(body):
        raise source.error(f"{entries:,} entries are stated: the file seems truncated")
    numbered_nodes(source, max(rows, columns), entries)
    M = sp.coo_array(scipy.io.mmread(io.BytesIO(data)))
    return sp.tril(M) if is_packed else M, symmetry != "general", has_values


def _numpy(source: Source) -> Any:
    if source.data.startswith(b"PK"):
        M = sp.load_npz(io.BytesIO(source.data))
        getattr(M, "check_format", bool)(True)
        return M
    shape = re.findall(rb"\d+", source.data[:256].partition(b"'shape'")[2].partition(b")")[0])
    if (entries := math.prod(map(int, shape))) > len(source.data):
        raise source.error(f"{entries:,} entries are stated: the file seems truncated")
    return np.load(io.BytesIO(source.data))


def read_array(source: Source) -> tuple[Any, bool, bool]:
    """Return the entries as listed, whether they stand for their mirrors too, and have values."""
    with source.parsing("Matrix Market" if source.text else "a SciPy or NumPy array"):
        found = _matrix_market(source) if source.text else (_numpy(source), False, True)
        require_real(found[0].dtype, "the matrix")
        np.asarray_chkfinite(found[0].data)
    return found


def matrix_records(source: Source) -> Records:
    """Read a Matrix Market, SciPy or NumPy file as a graph."""
    M, is_mirrored, has_values = read_array(source)
    if len(M.shape) != 2 or M.shape[0] != M.shape[1]:
        raise source.error(f"a graph needs a square matrix, but the shape is {M.shape}")
    nodes = numbered_nodes(source, int(M.shape[0]), int(M.size), 1 if source.text else 0)
    M, are_arcs = sp.coo_array(M, dtype=float), False if is_mirrored else None
    return Records(nodes, M.row, M.col, M.data if has_values else None, True, are_arcs)


def dimacs_records(source: Source) -> Records:
    """Read lines of ``a u v length``, ``e u v`` or ``u v``, after a line ``p kind nodes edges``."""
    if not (found := re.search(_PROBLEM, source.text)):
        raise source.error("expected a line such as 'p sp 3353 4444' before the arcs")
    n, stated, body = int(found[2]), int(found[3]), source.text[found.end() :]
    nodes, are_arcs = numbered_nodes(source, n, min(stated, len(body))), "\na" in body
    body = re.sub(r"\n[ \t]*(?:[cn].*|[ae])", "\n", body)  # comments, nodes, and the marks of edges
    with source.parsing("DIMACS"):
        rows = pd.read_csv(io.StringIO(body), sep=r"\s+", header=None, dtype=float).to_numpy()
        are_nodes = np.isin(np.asarray_chkfinite(rows)[:, :2], nodes).all()
        if rows.shape[1] not in (2, 3) or not are_nodes:
            raise ValueError(f"expected arcs such as 'a 1 2 535', between nodes from 1 to {n:,}")
    require_count(source, len(rows), stated, "arcs")
    weights, (i, j) = rows[:, 2] if rows.shape[1] == 3 else None, rows[:, :2].T.astype(int) - 1
    heading = "capacity" if found[1] == "max" else "length"
    return Records(nodes, i, j, weights, are_arcs=are_arcs, heading=heading)


def metis_records(source: Source) -> Records:
    """Read a line of neighbours for each node, after a line ``nodes edges [flags [weights]]``."""
    lines = [line for line in source.text.lstrip().split("\n") if not line.startswith("%")] or [""]
    if not (top := re.fullmatch(_SIZES, lines[0])):
        raise source.error("expected METIS's numbers of nodes and edges; else give the format")
    n, edges, flags = int(top[1]), int(top[2]), (top[3] or "").zfill(3)
    skipped, step = int(flags[0]) + int(flags[1]) * (int(top[4] or 0) or 1), 1 + int(flags[2])
    listed = [line.split()[skipped:] for line in lines[1:]]
    counts = np.array(list(map(len, listed)), int)  # a blank line is a node, unless it is past n
    require_count(source, max(len(np.trim_zeros(counts, "b")), min(n, len(counts))), n, "nodes")
    with source.parsing("METIS"):
        values = np.asarray_chkfinite([word for own in listed for word in own], float)
        i, j = np.repeat(np.arange(len(counts)), counts // step), values[::step].astype(int) - 1
        if (counts % step).any() or ((j < 0) | (j >= n)).any():
            raise ValueError(f"neighbours must be from 1 to {n:,}, each with any weight")
    weights = values[1::2] if step == 2 else None
    records = Records(numbered_nodes(source, n, len(i)), i, j, weights, are_arcs=False)
    for u, v in np.transpose(((A := records.matrix()) != A.T).nonzero())[:1] + 1:
        raise source.error(f"the nodes {u} and {v} do not list each other alike")
    if len(i) + np.count_nonzero(i == j) != 2 * edges:
        require_count(source, len(i), 2 * edges, "ends of edges")
    return records
