"""A table with a row for each edge, or else a matrix."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..sources.questions import Question
from ..sources.source import Source
from ..tables import headings
from ..tables.cells import as_number, as_text
from ..tables.delimited import Delimited
from ..tables.ends import choose_ends
from ..tables.evidence import Pair
from ..tables.header import ENOUGH_ROWS
from ..tables.names import as_names
from ..tables.table import Table
from .records import Records, require_count
from .square import read_square
from .weights import choose_attribute, guess_weight, spelt_out

_ENTRY = r"'(%s)': (?:np\.\w+\()?([^,})]+)"
# What SNAP and KONECT say in their first comments.
_DECLARED = r"(?im)^#\s*(un)?directed graph|\A%\s*(?:asym|(sym|bip))\b"
_COUNTED = r"(?im)^#\s*Nodes:\s*\d+[\s,]+Edges:\s*(\d+)|\A%\s*(?:a?sym|bip)\b.*\n+%\s*(\d+)\s+\d+"


def _without_attributes(source: Source) -> tuple[Delimited, str]:
    """Turn the dictionaries that NetworkX writes into a column of weights; also return its key."""
    listed = re.findall(r"(?m) \{.*\}$", source.text)
    name = choose_attribute(source, [dict(re.findall(_ENTRY % "[^']+", own)) for own in listed])
    text = re.sub(rf"(?m) \{{.*{_ENTRY % re.escape(name)}.*\}}$", r" \2", source.text)
    return Delimited(source, re.sub(r"(?m) \{.*\}$", " 1" if name else "", text)), name


def _skip_sizes(table: Table) -> None:
    """Drop a first line that counts the nodes and the edges, as in "379 914" or "379 379 914"."""
    sizes = [as_number(as_text(cell)) for cell in table.frame.iloc[0] if as_text(cell)]
    if len(sizes) in (2, 3) and len({*sizes[:-1]}) == 1 and sizes[-1] == len(table) - 1 > 1:
        ids = table.frame.iloc[1:, :2].apply(pd.to_numeric, errors="coerce").to_numpy(float)
        is_open = table.source.given.header is None and not table.header
        if is_open and sizes[0] - 1 <= ids.max() <= sizes[0]:
            if len(table) <= ENOUGH_ROWS:
                raise Question("the first line may count the nodes and edges", header=[True, False])
            table.frame = table.frame[1:]
            table.source.note("the first line counts the nodes and the edges")


def _require_edges(table: Table, pair: Pair) -> None:
    """Refuse guessed ends that are the cells of a matrix, or a node and one of its attributes."""
    rows, width, key = len(pair.first.cells), table.width, table.columns[0]
    if rows == 1 and width > 20 and not table.header:
        raise Question(f"there is only one row, of {width:,} cells", format=["adjlist"])
    are_signs = rows > 2 and all(one.counts.keys() <= {"-1", "0", "1"} for one in table.columns)
    are_entries = pair.second.kind == "fraction" or (pair.second.is_boolean and rows > 2)
    is_block = are_entries or 4 * pair.equal > rows or (width > 20 and not pair.share_names)
    is_numeric = width > 2 and all(one.is_numeric for one in table.columns[1:])
    if is_numeric and (are_signs or (is_block and width > 3)):
        cause = f"the rows of {width} cells are no square of numbers, but a table of nodes"
        raise table.source.error(f"{cause} or the like. Write a row for each edge")
    is_key = headings.matches(headings.NODE, key.heading) or (key.is_row_number and width > 3)
    is_weak = not pair.share_names or (key in pair and pair.is_numeric)
    is_keyed = is_key and key.is_distinct and is_weak and not headings.contrast(*pair.titles)
    is_handful = pair.distinct < width and rows > 2 * pair.distinct  # as two categories are
    are_stars = not pair.shared and pair.first.is_distinct and len(table) == rows
    is_telling = rows >= (3 if table.header else ENOUGH_ROWS) and len(pair.second.counts) > 1
    if is_telling and ((table.header and is_keyed) or is_handful or are_stars):
        raise Question("this looks like a table of nodes, not of edges", columns=[pair.references])


def table_records(source: Source) -> Records:
    """Read a table."""
    columns, weight, heading, text = source.given.columns, source.given.weight, "", None
    preamble = "" if source.format else source.text[:4096]
    if re.search(r"(?m)^[^#\n]+ \{.*\}$", preamble) and type(weight) is not int:
        (text, heading), weight = _without_attributes(source), None
    table = Table(source, (*(columns or ()), weight), text)
    taken = [] if weight is None or isinstance(weight, bool) else [table.find(weight)]
    if columns is None and (square := read_square(table, "adjacency")):
        if taken:
            raise source.error("this is a matrix, so it has no column of weights to choose")
        i, j = square[1].nonzero()
        are_moves = any(headings.words(own)[:1] in (["from"], ["to"]) for own in table.header[:2])
        return Records(square[0], i, j, square[1][i, j], True, are_moves or None)
    _skip_sizes(table)
    if columns is None and source.suffix == ".sif" and not table.header and table.width > 2:
        columns = 0, 2  # Cytoscape's SIF has the type of relation between the two names
    ends, declared = choose_ends(table, columns, taken, loops=True), re.search(_DECLARED, preamble)
    pair = Pair(*(table.columns[k] for k in ends))
    if not (columns or declared or (*ends, True) in headings.twins(table.header)):
        _require_edges(table, pair)
    if columns is None or weight is None or table.header:
        table.require_even()
    if (weight is None or weight is True) and (found := guess_weight(table, pair)) is not None:
        taken = [found]
    if {*taken} & {*ends}:
        raise ValueError("the weight cannot be one of the columns of names")
    if claim := re.search(_COUNTED, preamble):
        require_count(source, min(len(table), stated := int(claim[1] or claim[2])), stated, "edges")
    nodes, codes = table.names(ends)
    are_arcs: Any = not any(declared.groups()) if declared else None
    if k := headings.find(table.header, "type"):  # as Gephi writes it
        kinds = np.char.lower(table.words(k).astype(str))
        are_arcs = kinds == "directed" if kinds[0] in ("directed", "undirected") else are_arcs
    if declared and declared[2] == "bip":  # KONECT numbers each side from 1
        source.note("the graph is bipartite, so the names of the second side got a ' at the end")
        used, codes = np.unique(codes + np.array([0, len(nodes)]), return_inverse=True)
        nodes = np.r_[as_names(nodes), as_names(nodes) + "'"][used]
    records = Records(nodes, codes[:, 0], codes[:, 1], None, are_arcs=are_arcs)
    if not taken:
        return records._replace(origin=f", between {pair}; every edge has weight 1")
    origin = f", between {pair}; the weight is {table.title(*taken)}"
    heading = heading or spelt_out(table, *taken)
    return records._replace(weights=table.numbers(*taken), heading=heading, origin=origin)
