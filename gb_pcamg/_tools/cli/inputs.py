"""Helpers that the commands share for reading their input files and building their results."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from gb_pcamg import GraphFile
from gb_pcamg._runtime.arrays import Array

from ..files.sources.questions import as_flags
from .output import Result
from .parser import WALKS, has_direction
from .waiting import working

Note = Callable[[str], object]
# What a command returns: its result, and a function that plots it, if it has a plot.
Answer = tuple[Result, Callable[[], Any] | None]


def options_of(arguments: Namespace, names: str) -> dict[str, Any]:
    """Return the arguments with these space-separated names, as a dictionary of keywords."""
    return {name: getattr(arguments, name) for name in names.split()}


def read(
    reader: Callable[..., Any], file: str, note: Note, *arguments: Any,
    missing: Sequence[str] = (), **options: Any,
) -> Any:  # fmt: skip
    """Call a reader on a file, or on standard input for "-", and report its notes.

    Its messages do not advise the flags ``missing``.
    """
    of_labels = {"columns": "label_columns", "sheet": "label_sheet"}
    with as_flags(*missing, **of_labels if reader is gb_pcamg.read_labels else {}):
        content = reader(sys.stdin.buffer if file == "-" else file, *arguments, **options)
    for guess in content.notes:
        note(f"{file}: {guess}")
    return content


def graphs_of(
    arguments: Namespace, note: Note, *, signed: bool = False
) -> tuple[GraphFile, GraphFile]:
    """Read the input graph; return all of it, and the part to use (see --largest-component)."""
    names = "format columns weight invert merge self_loops matrix header decimal encoding sheet"
    names += " transpose spellings"
    options = options_of(arguments, names)
    missing = [] if has_direction(arguments) else ["--directed"]
    is_walk = getattr(arguments, "measure", "") in WALKS
    may_follow = (is_walk or arguments.command == "info") and arguments.directed is None
    options["directed"] = "auto" if may_follow else arguments.directed
    if arguments.self_loops is None and (is_walk or arguments.command == "dsd"):
        options["self_loops"] = True  # they change a random walk
    with working(arguments, "reading"):
        whole = read(gb_pcamg.read_graph, arguments.file, note, missing=missing, **options)
        graph = whole.largest_component() if arguments.largest_component else whole
    if graph is not whole:
        note(f"{arguments.file}: {graph.notes[-1]}")
    if (arguments.directed or not signed) and graph.adjacency.data.min(initial=0) < 0:
        negative = sp.coo_array(graph.adjacency < 0)
        u, v = graph.nodes[[negative.row[0], negative.col[0]]]
        raise ValueError(
            f"{arguments.file}: the edge {u} - {v} has a negative weight, which only solve can "
            "take, and only undirected; to ignore the weights, pass --unweighted"
        )
    return whole, graph


def graph_of(arguments: Namespace, note: Note) -> GraphFile:
    """Read the input graph, and return the part to use."""
    return graphs_of(arguments, note)[1]


def within(graph: GraphFile, whole: GraphFile, rows: Array) -> Array:
    """Convert row numbers of the whole graph to row numbers of the part that is used."""
    if graph is whole:
        return rows
    place = np.full(len(whole.nodes), -1)
    place[whole.index(graph.nodes)] = np.arange(len(graph.nodes))
    if (outside := rows[place[rows] < 0]).size:
        name = whole.nodes[outside[0]]
        raise ValueError(f"{name} is not in the largest component; leave out --largest-component")
    return np.asarray(place[rows])


def component_sizes(graph: GraphFile) -> Array:
    """Count the nodes of each component."""
    return np.bincount(connected_components(graph.adjacency, directed=False)[1])


def require_connected(arguments: Namespace, graph: GraphFile, what: str) -> None:
    """Raise an error that suggests --largest-component if the graph is disconnected."""
    if len(sizes := component_sizes(graph)) != 1:
        raise ValueError(
            f"{arguments.file}: {what} needs a connected graph, but this one has {len(sizes):,} "
            f"components; pass --largest-component for the one of {sizes.max(initial=0):,} of the "
            f"{sizes.sum():,} nodes"
            + "".join(f". The reader {own}" for own in graph.notes if "of weight 0" in own)
        )


def undirected(graph: GraphFile) -> sp.csr_array:
    """Return symmetric weights, by which to draw a graph that may be directed."""
    return graph.adjacency.maximum(graph.adjacency.T)


@contextmanager
def naming_states(graph: GraphFile) -> Iterator[None]:
    """Put the names of nodes into the library's messages, and flags in place of its Python."""

    def named(match: re.Match[str]) -> str:
        return f"node{match[1]} {', '.join(graph.nodes[list(map(int, match[2].split(',')))])}"

    try:
        yield
    except (ValueError, gb_pcamg.ConvergenceWarning) as error:
        text = str(error).replace("personalized_pagerank", "--measure pagerank")
        text = re.sub(r"`with gb_pcamg.using_solver\('(\w+)'\):`", r"--solver \1", text)
        text = text.replace("inconsistent='project'", "--project")
        raise type(error)(re.sub(r"\b(?:state|vertex)(s?) (\d+(?:, \d+)*)", named, text)) from None


def names_column(values: Any) -> pd.Series:
    """Return a column of names with dtype object, so that pandas does not convert them."""
    return pd.Series(values, dtype=object)
