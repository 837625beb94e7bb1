"""Reading edge lists: tables with a row for each edge."""

import re
from collections.abc import Sequence

import numpy as np

from ..._runtime.jit import Array
from ..files.advice import options
from ..files.source import Source
from ..inference.ends import choose_ends
from ..inference.weights import choose_attribute, guess_weight, require_sparse
from ..tables import headings
from ..tables.evidence import ENOUGH_ROWS, Pair
from ..tables.names import as_text
from ..tables.sniffing import sniff
from ..tables.table import Column, Table
from .dense import read_dense
from .records import Records, require_count


def _check_claims(source: Source, preamble: str, rows: int) -> None:
    """Compare the number of rows with the one that a SNAP or KONECT comment states."""
    snap = re.search(r"(?im)^#\s*Nodes:\s*\d+[\s,]+Edges:\s*(\d+)", preamble)
    konect = re.match(r"%\s*(?:a?sym|bip)\b.*\n+%\s*(\d+)\s+\d+", preamble)
    if claim := snap or konect:
        stated, line = int(claim[1]), preamble.count("\n", 0, claim.end()) + 1
        require_count(source, min(rows, stated), stated, "edges", line)


def _flatten_attributes(source: Source, weight: Column | bool | None) -> str:
    """Turn the dictionaries that NetworkX writes into a column of weights; return their key."""
    entry = rb"'([^']+)': (?:np\.\w+\()?([^,})]+)"
    entries = re.findall(entry.decode(), source.data[: 2**20].decode(errors="ignore"))
    name = choose_attribute(source, [{key: value} for key, value in entries], weight)
    weighted = rb"(?m) \{.*'%s': (?:np\.\w+\()?([^,})]+).*\}$" % re.escape(name.encode())
    data, count = re.subn(weighted, rb" \1", source.data)
    source.data, without = re.subn(rb"(?m) \{.*\}$", b" 1" if count else b"", data)
    if count and without:
        source.doubt(f"{without:,} edge(s) without {name!r} got 1", weight=[False])
    return name


def _no_edges(table: Table, pair: Pair) -> ValueError:
    cause = "this looks like a table of nodes and their attributes. If it lists edges"
    return table.source.error(f"{cause}, give {options(columns=pair.references)}")


def _require_edges(table: Table, pair: Pair, is_stated: bool) -> None:
    """Refuse guessed ends that are the cells of a matrix, or attributes of the nodes in a list."""
    rows, n = len(pair.first.cells), pair.distinct
    width, header = table.layout.width, table.layout.header
    if rows == 1 and width > 20 and not header:
        cause = f"there is only one row, of {width:,} cells, which may be a node's neighbours"
        raise table.source.question(cause, format=["adjlist"])
    texts = sum(not column.is_numeric for column in table.sample[1:])
    if width > 2 and pair.second.is_numeric and texts <= (width > 4):  # allow a column of remarks
        are_cells = pair.is_numeric and n < min(width + int(pair.first.values.min() < 0), rows, 4)
        are_entries = pair.second.kind == "fraction" or (pair.second.is_boolean and rows > 3)
        are_cells |= width > 3 and (are_entries or 4 * pair.equal > rows)
        if are_cells or (width > 3 and is_stated) or (width > 20 and not pair.share_names):
            cause = f"the rows of {width} cells are no square of numbers, and no list of edges"
            if are_cells or not pair.is_numeric:
                raise table.source.error(f"{cause}. Write a row for each edge")
            raise table.source.question(cause, columns=[pair.references])
    key = table.sample[0]
    is_key = key.key in headings.NODE or (key in pair and key.is_row_number and width > 3)
    is_weak = not pair.share_names or (key in pair and pair.is_numeric)
    is_keyed = header and is_key and key.is_distinct and is_weak and not pair.headings_match
    is_handful = n < width and rows > 2 * n  # such as the few values of two categories
    if _shows_shape(pair) and (is_handful or is_keyed):
        raise _no_edges(table, pair)


def _shows_shape(pair: Pair) -> bool:
    """Return whether there are enough rows to tell a table of nodes from a list of edges."""
    enough = 3 if pair.first.has_header else ENOUGH_ROWS
    return len(pair.first.cells) >= enough and len(pair.second.counts) > 1


def _are_stars(i: Array, j: Array, n: int) -> bool:
    """Return whether each first end has one partner, as a node has one value of an attribute."""
    partner = np.full(n, -1)
    partner[i] = j
    return bool((partner[i] == j).all() and (partner[j] < 0).all())


def _direction_column(table: Table) -> list[int]:
    """Return the column in which Gephi says whether each edge is directed, if there is one."""
    k = headings.find(table.layout.header, ["type"])
    cells = table.layout.sample[0].cells
    return [k] if k and "".join(cells[k : k + 1]).lower() in ("directed", "undirected") else []


def table_records(
    source: Source, columns: Sequence[Column] | None, weight: Column | bool | None,
    is_matrix: bool, header: bool | None,
) -> Records:  # fmt: skip
    """Read a table with a row for each edge, or a matrix. ``is_matrix`` says to expect a matrix."""
    heading, preamble = "", source.data[:4096].decode(errors="ignore")
    if re.search(r"(?m)^[^#\n]+ \{.*\}$", preamble) and type(weight) is not int:
        heading, weight = _flatten_attributes(source, weight), None
    layout = sniff(source, header, (*(columns or ()), weight))
    ragged = columns is not None and weight is not None and not layout.header
    table = Table(source, layout._replace(ragged=ragged))
    taken = [] if weight is None or isinstance(weight, bool) else [table.find(weight)]
    if columns is None and (dense := read_dense(table, is_matrix, header)):
        if taken:
            raise source.error("this is a matrix, so it has no column of weights to choose")
        nodes, M = dense
        return Records(nodes, M.row, M.col, M.data, is_matrix=True)
    if columns is None and source.suffix == ".sif" and not layout.header and layout.width > 2:
        columns = 0, 2  # Cytoscape's SIF has the type of relation between the two names
    ends = choose_ends(table, columns, taken, are_sides=False)
    declared = re.search(r"(?im)^#\s*(un)?directed graph|\A%\s*(?:asym|(sym|bip))\b", preamble)
    if is_guess := columns is None and not (declared or headings.name_ends(layout.header)):
        _require_edges(table, pair := Pair(*(table.sample[k] for k in ends)), is_matrix)
    found = guess_weight(table, ends) if weight is None or weight is True else [*taken, None][0]
    if found in ends:
        raise ValueError("the weight cannot be one of the columns of names")
    typed = _direction_column(table)
    table.load(names=ends, numbers=[] if found is None else [found], words=typed)
    nodes, i, j = table.names(*ends)
    _check_claims(source, preamble, len(i))
    if is_guess and _shows_shape(pair) and not pair.shared and _are_stars(i, j, len(nodes)):
        raise _no_edges(table, pair)
    if found is None and weight is None:
        require_sparse(table, ends, len(nodes), len(i))
    are_arcs: Array | bool | None = not any(declared.groups()) if declared else None
    if typed:
        are_arcs = np.isin(table.words(typed[0]), ["Directed", "directed", "DIRECTED"])
    if declared and declared[2] == "bip":  # KONECT numbers each side from 1
        source.note("the graph is bipartite, so the names of the second side got a ' at the end")
        used, both = np.unique(np.r_[i, j + len(nodes)], return_inverse=True)
        nodes, (i, j) = np.r_[as_text(nodes), as_text(nodes) + "'"][used], both.reshape(2, -1)
    origin = f", between {table.title(ends[0])} and {table.title(ends[1])}; "
    if found is None:
        return Records(nodes, i, j, None, False, are_arcs, "", origin + "every edge has weight 1")
    heading = layout.header[found] if layout.header else heading
    origin += f"the weight is {table.title(found)}"
    return Records(nodes, i, j, table.numbers(found), False, are_arcs, heading, origin)
