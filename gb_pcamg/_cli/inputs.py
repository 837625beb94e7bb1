"""What the commands share: reading their files, and the form of their answers."""

import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import pandas as pd
import scipy.sparse as sp

import gb_pcamg

from .._io.advice import as_flags
from .output import Result

Note = Callable[[str], object]
Answer = tuple[Result, Callable[[], Any] | None]


def options_of(arguments: Namespace, names: str) -> dict[str, Any]:
    """Pick some arguments, as keywords."""
    return {name: getattr(arguments, name) for name in names.split()}


def read(reader: Callable[..., Any], file: str, note: Note, *arguments: Any, **options: Any) -> Any:
    """Read a file, and pass its notes on."""
    of_labels = {"columns": "label_columns", "sheet": "label_sheet"}
    with as_flags(**of_labels if reader is gb_pcamg.read_labels else {}):
        content = reader(sys.stdin.buffer if file == "-" else file, *arguments, **options)
    for guess in content.notes:
        note(f"{file}: {guess}")
    return content


def graph_of(arguments: Namespace, note: Note, *, signed: bool = False) -> gb_pcamg.GraphFile:
    """Read the command's graph."""
    names = "format columns weight invert merge self_loops matrix header decimal encoding sheet"
    graph: gb_pcamg.GraphFile = read(
        gb_pcamg.read_graph, arguments.file, note, **options_of(arguments, names)
    )
    if not signed and (negative := sp.coo_array(graph.adjacency < 0)).nnz:
        u, v = graph.nodes[[negative.row[0], negative.col[0]]]
        raise ValueError(
            f"{arguments.file}: the edge {u} - {v} has a negative weight, which only solve can "
            "take; to ignore the weights, pass --unweighted"
        )
    return graph


def names_column(values: Any) -> pd.Series:
    """Make a column that stays text."""
    return pd.Series(values, dtype=object)
