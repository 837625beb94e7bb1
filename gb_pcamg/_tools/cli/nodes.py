"""The commands centrality, embed, partition and label, which compute a value for each node."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gb_pcamg
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import warn
from gb_pcamg._solver.operator.sorting import descending, first_largest
from gb_pcamg._tasks.classes import best_classes
from gb_pcamg._tasks.diffusion.harmonic import Walks

from ..plot.positions import evened_out
from .inputs import (
    Answer,
    Note,
    graph_of,
    graphs_of,
    names_column,
    naming_states,
    options_of,
    read,
    require_connected,
    undirected,
)
from .waiting import working


def _betweenness(arguments: Namespace, A: Any) -> Array:
    """Return current-flow betweenness, averaged over the pairs of other nodes."""
    n, options = A.shape[0], options_of(arguments, "rtol verbose")
    if arguments.samples and n > 2:
        rng = np.random.default_rng(0)
        first = rng.integers(n, size=arguments.samples)
        pairs = np.c_[first, (first + rng.integers(1, n, len(first))) % n]
        sums = gb_pcamg.sampled_current_flow_betweenness(A, pairs, **options)
    else:
        sums = gb_pcamg.current_flow_betweenness(A, **options)
    return sums / max((n - 1) * (n - 2) / 2, 1)


def _stationary(arguments: Namespace, graph: gb_pcamg.GraphFile) -> Array:
    """Return the stationary distribution, and warn if the walk leaves most nodes for good."""
    with working(arguments, "solving"), naming_states(graph):
        chain = gb_pcamg.MarkovChain(graph.adjacency, rows="weights")
        shares = chain.stationary_distribution(continuous=graph.is_generator, rtol=arguments.rtol)
    label = connected_components(graph.adjacency, connection="strong")[1]
    likeliest = first_largest(shares, arguments.rtol)
    if 2 * (size := np.count_nonzero(label == label[likeliest])) < len(label):
        warn(
            f"every walk ends among {size:,} of the {len(label):,} nodes, such as "
            f"{graph.nodes[likeliest]}, so all others get 0; --measure pagerank restarts it"
        )
    return shares


def centrality(arguments: Namespace, note: Note) -> Answer:
    """Compute the centrality of each node."""
    graph, measure = graph_of(arguments, note), arguments.measure
    A = graph.adjacency
    if measure != "pagerank":
        require_connected(arguments, graph, measure)
    if measure == "closeness":
        values = gb_pcamg.current_flow_closeness(A, **options_of(arguments, "rtol verbose"))
    elif measure == "betweenness":
        values = _betweenness(arguments, A)
    elif measure == "stationary":
        values = _stationary(arguments, graph)
    else:
        directed = graph.declares_direction if arguments.directed is None else arguments.directed
        with working(arguments, "solving"):
            values = gb_pcamg.personalized_pagerank(
                A, alpha=arguments.damping, rtol=arguments.rtol, directed=directed
            )
    rows = descending(values, arguments.rtol)[: arguments.top] if arguments.top else slice(None)
    table = pd.DataFrame({"node": names_column(graph.nodes[rows]), measure: values[rows]})
    return table, lambda: gb_pcamg.plot.vertex_values(
        undirected(graph), values, label=measure, names=graph.nodes
    )


def embed(arguments: Namespace, note: Note) -> Answer:
    """Place the nodes by the lowest non-constant solutions of L y = lambda D y."""
    graph, k = graph_of(arguments, note), arguments.dimensions
    require_connected(arguments, graph, "an embedding")
    A, normalized = graph.adjacency, not arguments.plain
    if k >= A.shape[0]:
        raise ValueError(f"-k must be below the number of nodes, which is {A.shape[0]:,}")
    with working(arguments, "finding eigenvectors"):
        pairs = gb_pcamg.lowest_eigenpairs(A, k + 1, normalized=normalized, rtol=arguments.rtol)
    root = np.sqrt(A.sum(axis=1) - A.diagonal())[:, None] if normalized else 1
    points = pairs.vectors[:, 1:] / root
    points *= np.sign(points[first_largest(abs(points), arguments.rtol**0.5), np.arange(k)])
    note(f"the eigenvalues are {', '.join(f'{value:.4g}' for value in pairs.values[1:9])}")
    table = pd.DataFrame(points, columns=[f"x{axis + 1}" for axis in range(k)])
    table.insert(0, "node", names_column(graph.nodes))
    shown = 2 if k > 2 else 0  # the colour is the third coordinate, if there is one

    def draw() -> Any:
        positions = evened_out(points[:, :2]) if k > 1 else None
        values, title = points[:, shown], f"x{shown + 1}"
        return gb_pcamg.plot.vertex_values(A, values, positions, label=title, names=graph.nodes)

    return table, draw


def partition(arguments: Namespace, note: Note) -> Answer:
    """Cut a graph into parts."""
    graph = graph_of(arguments, note)
    A = graph.adjacency
    with working(arguments, "finding eigenvectors"):
        part = gb_pcamg.spectral_partition(A, arguments.parts, rtol=arguments.rtol) + 1
    edges = sp.triu(A, 1, format="coo")
    cut = np.count_nonzero(part[edges.row] != part[edges.col])
    sizes = ", ".join(f"{size:,}" for size in np.bincount(part)[1:])
    note(f"the parts have {sizes} nodes, and {cut:,} of {edges.nnz:,} edges join different ones")
    label = connected_components(A, directed=False)[1]
    largest = part[label == np.bincount(label).argmax()]
    if arguments.parts > 1 and largest.min() == largest.max():
        (warn if 2 * len(largest) > len(part) else note)(
            f"the graph is not connected, and its largest component, of {len(largest):,} of the "
            f"{len(part):,} nodes, was not cut; to cut that one, pass --largest-component"
        )
    table = pd.DataFrame({"node": names_column(graph.nodes), "part": part})
    return table, lambda: gb_pcamg.plot.partition(A, part, names=graph.nodes)


def label(arguments: Namespace, note: Note) -> Answer:
    """Propagate known labels to all nodes. A node with several gives each an equal weight."""
    whole, graph = graphs_of(arguments, note)
    options = {"columns": arguments.label_columns, "sheet": arguments.label_sheet}
    options |= options_of(arguments, "encoding unknown spellings")
    known = read(gb_pcamg.read_labels, arguments.labels, note, whole.nodes, **options)
    values = known.values if graph is whole else known.values[whole.index(graph.nodes)]
    if not len(given := np.flatnonzero(count := values.sum(axis=1))):
        raise ValueError(f"{arguments.labels}: no node of the largest component has a label")
    present = np.flatnonzero(values.sum(axis=0))
    shares, classes = values[given][:, present] / count[given, None], known.columns[present]
    with working(arguments, "solving"), naming_states(graph):
        walks = Walks(graph.adjacency, arguments.rtol, bool(arguments.directed))
        best, chance = best_classes(walks.n, walks.chances(given, shares))
    if (unreached := best < 0).any():
        note(f"no label reaches {unreached.sum():,} node(s), which are left without one")
    labels = np.where(unreached, None, classes[best])
    columns = {
        "node": names_column(graph.nodes),
        "label": names_column(labels),
        "probability": np.where(unreached, np.nan, chance),
        "given": count > 0,
    }
    shown = np.where(unreached, "", labels)
    return pd.DataFrame(columns), lambda: gb_pcamg.plot.partition(
        undirected(graph), shown, names=graph.nodes, marked=given
    )
