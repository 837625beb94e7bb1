"""The commands resistance and dsd, which compute distances between nodes."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import require_room

from .inputs import Answer, Note, graphs_of, names_column, options_of, read, within


def _resistance_table(graph: gb_pcamg.GraphFile, u: Array, v: Array, values: Array) -> pd.DataFrame:
    ends = {"source": names_column(graph.nodes[u]), "target": names_column(graph.nodes[v])}
    return pd.DataFrame(ends | {"resistance": values})


def _on_edges(arguments: Namespace, graph: gb_pcamg.GraphFile) -> Answer:
    R = gb_pcamg.edge_resistances(graph.adjacency, **options_of(arguments, "rtol verbose"))
    upper = sp.triu(R, 1, format="coo")
    table = _resistance_table(graph, upper.row, upper.col, upper.data)
    return table, lambda: gb_pcamg.plot.edge_values(
        upper + upper.T, label="resistance", names=graph.nodes
    )


def resistance(arguments: Namespace, note: Note) -> Answer:
    """Compute effective resistances: of one pair, of listed ones, among some nodes or on edges."""
    whole, graph = graphs_of(arguments, note)
    if arguments.edges:
        return _on_edges(arguments, graph)
    if listed := arguments.pairs or arguments.among:
        options = {"pairs": bool(arguments.pairs), "encoding": arguments.encoding}
        pairs = read(gb_pcamg.read_nodes, listed, note, whole.nodes, **options).values
    else:
        pairs = whole.index([arguments.u, arguments.v])[None]
    pairs, A = within(graph, whole, pairs), graph.adjacency
    if arguments.among:
        if len(focal := pd.unique(pairs.ravel())) < 2:
            raise ValueError(f"{listed}: --among needs at least two different nodes")
        require_room((len(focal), 8 * len(focal)), "list fewer nodes")
        pairs = focal[np.transpose(np.triu_indices(len(focal), 1))]
    values = gb_pcamg.effective_resistance(A, pairs, **options_of(arguments, "rtol verbose"))
    if (apart := pairs[np.isinf(values)]).size:
        more = f", nor {len(apart) - 1:,} other pair(s)" if len(apart) > 1 else ""
        note(f"no path joins {' and '.join(graph.nodes[apart[0]])}{more}")

    def draw() -> Any:
        start = pairs[0, 0]
        return gb_pcamg.plot.vertex_values(
            A, gb_pcamg.resistances_from(A, start), label=f"resistance from {graph.nodes[start]}",
            names=graph.nodes, marked=np.unique(pairs),
        )  # fmt: skip

    if not listed:
        return float(values[0]), draw
    return _resistance_table(graph, pairs[:, 0], pairs[:, 1], values), draw


def dsd(arguments: Namespace, note: Note) -> Answer:
    """List the nearest neighbours by diffusion state distance, or all the distances."""
    whole, graph = graphs_of(arguments, note)
    nodes, given = graph.nodes, arguments.nodes
    rows = within(graph, whole, whole.index(given)) if given else np.arange(len(nodes))
    A = graph.adjacency
    states = gb_pcamg.DiffusionStates(A, **options_of(arguments, "norm steps rtol verbose"))

    def draw(distances: Array | None = None) -> Any:
        if distances is None:
            values, label = states.distances(rows[:1])[0], f"distance from {nodes[rows[0]]}"
        else:
            values, label = distances[:, 0], "distance to the nearest neighbour"
        marked = rows if given else None
        return gb_pcamg.plot.vertex_values(A, values, label=label, names=nodes, marked=marked)

    if arguments.all_pairs:
        table = pd.DataFrame(states.distances(rows), columns=pd.Index(nodes, object))
        table.insert(0, "", names_column(nodes[rows]))
        return table, draw
    if len(nodes) < 2:
        raise ValueError(f"{arguments.file}: neighbours need at least two nodes")
    distances, indices = states.neighbors(min(arguments.neighbors, len(nodes) - 1), rows)
    row, place = np.nonzero(np.isfinite(distances))
    if short := np.count_nonzero(np.isinf(distances[:, -1])):
        note(f"{short:,} node(s) have fewer neighbours, because their components are small")
    columns = {
        "node": names_column(nodes[rows[row]]),
        "neighbor": names_column(nodes[indices[row, place]]),
        "rank": place + 1,
        "distance": distances[row, place],
    }
    return pd.DataFrame(columns), lambda: draw(None if given else distances)
