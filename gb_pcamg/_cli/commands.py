"""What each command computes. Each gives its result, and a function that draws it."""

import time
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import gb_pcamg

from .inputs import Answer, Note, graph_of, names_column, options_of, read


def demo(arguments: Namespace, note: Note) -> Answer:
    """Solve on a grid."""

    def run(side: int, method: Any) -> tuple[gb_pcamg.Solution, float]:
        A, b = gb_pcamg.gallery.grid(side, side), np.random.default_rng(0).standard_normal(side**2)
        start = time.perf_counter()
        solver = gb_pcamg.LaplacianSolver.from_adjacency(A, method=method)
        return solver.solve(b - b.mean()), time.perf_counter() - start

    def draw() -> Any:
        from matplotlib.figure import Figure

        *axes, last = Figure((13, 4), layout="constrained").subplots(1, 3)
        positions = np.indices((20, 20)).reshape(2, -1).T
        gb_pcamg.plot.path_cover(gb_pcamg.gallery.grid(20, 20), positions=positions, axes=axes)
        return gb_pcamg.plot.convergence(run(200, "path_cover")[0], ax=last)

    side = arguments.side
    if arguments.verbose:
        note("the first run on a machine compiles the kernels, which takes a while")
    run(60, arguments.solver)
    solution, seconds = run(side, arguments.solver)
    facts = {
        "nodes": side**2,
        "edges": 2 * side * (side - 1),
        "iterations": solution.iterations,
        "relative_residual": float(f"{solution.residual:.2g}"),
        "seconds": round(seconds, 3),
    }
    return facts, draw


def info(arguments: Namespace, note: Note) -> Answer:
    """Count what a file holds."""
    graph = graph_of(arguments, note, signed=True)
    edges = sp.triu(graph.adjacency, 1, format="csr")
    sizes = np.bincount(connected_components(edges, directed=False)[1])
    degree = np.diff(edges.indptr) + np.bincount(edges.indices, minlength=edges.shape[0])
    facts = {
        "nodes": len(degree),
        "edges": int(edges.nnz),
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "isolated_nodes": int(np.count_nonzero(degree == 0)),
        "max_degree": int(degree.max(initial=0)),
        "min_weight": float(edges.data.min()) if edges.nnz else None,
        "max_weight": float(edges.data.max()) if edges.nnz else None,
        "format": graph.format,
        "notes": list(graph.notes),
    }
    return facts, None


def solve(arguments: Namespace, note: Note) -> Answer:
    """Solve L x = b."""
    graph = graph_of(arguments, note, signed=True)
    n, titles = len(graph.nodes), ["x"]
    if arguments.rhs:
        options = options_of(arguments, "decimal encoding")
        rhs = read(gb_pcamg.read_right_hand_sides, arguments.rhs, note, graph.nodes, **options)
        b, titles = (
            rhs.values,
            [f"x_{name}" for name in rhs.columns] if len(rhs.columns) > 1 else titles,
        )
    else:
        note("no --rhs was given, so b is random, and sums to zero where it must")
        b = np.random.default_rng(0).standard_normal((n, 1))
    solution = gb_pcamg.solve(
        graph.laplacian + arguments.ground * sp.eye_array(n),
        b,
        inconsistent="warn" if arguments.rhs else "project",
        method=arguments.solver,
        **options_of(arguments, "rtol maxiter verbose"),
    )
    note(f"the relative residual is {solution.residual:.1e} after {solution.iterations} iterations")
    table = pd.DataFrame(solution.x, columns=titles)
    table.insert(0, "node", names_column(graph.nodes))
    return table, lambda: gb_pcamg.plot.convergence(solution)


def resistance(arguments: Namespace, note: Note) -> Answer:
    """Compute one effective resistance."""
    graph = graph_of(arguments, note)
    pair = graph.index([arguments.u, arguments.v])
    value = gb_pcamg.effective_resistance(graph.adjacency, pair, rtol=arguments.rtol)
    if np.isinf(value):
        note(f"no path joins {arguments.u} and {arguments.v}")
    return value, None


def dsd(arguments: Namespace, note: Note) -> Answer:
    """List neighbours, or all distances."""
    graph = graph_of(arguments, note)
    nodes = graph.nodes
    rows = graph.index(arguments.nodes) if arguments.nodes else np.arange(len(nodes))
    states = gb_pcamg.DiffusionStates(
        graph.adjacency, **options_of(arguments, "norm steps rtol verbose")
    )
    if arguments.all_pairs:
        table = pd.DataFrame(states.distances(rows), columns=pd.Index(nodes, object))
        table.insert(0, "", names_column(nodes[rows]))
        return table, None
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
    return pd.DataFrame(columns), None


def partition(arguments: Namespace, note: Note) -> Answer:
    """Cut a graph into parts."""
    graph = graph_of(arguments, note)
    A = graph.adjacency
    part = gb_pcamg.spectral_partition(A, arguments.parts, rtol=arguments.rtol) + 1
    edges = sp.triu(A, 1, format="coo")
    cut = np.count_nonzero(part[edges.row] != part[edges.col])
    sizes = ", ".join(f"{size:,}" for size in np.bincount(part)[1:])
    note(f"the parts have {sizes} nodes, and {cut:,} of {edges.nnz:,} edges join different ones")
    if not cut and arguments.parts > 1:
        note("the graph is not connected, so its components are the parts")
    table = pd.DataFrame({"node": names_column(graph.nodes), "part": part})
    return table, lambda: gb_pcamg.plot.partition(A, part)


def label(arguments: Namespace, note: Note) -> Answer:
    """Spread labels. A node with several gives each an equal share."""
    from .._analytics.diffusion import winners

    graph, options = graph_of(arguments, note), {"columns": arguments.label_columns}
    known = read(
        gb_pcamg.read_labels,
        arguments.labels,
        note,
        graph.nodes,
        encoding=arguments.encoding,
        sheet=arguments.label_sheet,
        **options,
    )
    count = known.values.sum(axis=1)
    given = np.flatnonzero(count)
    shares = known.values[given] / count[given, None]
    scores = gb_pcamg.harmonic_extension(graph.adjacency, given, shares, rtol=arguments.rtol)
    if (unreached := np.isnan(scores[:, 0])).any():
        note(f"no label reaches {unreached.sum():,} node(s), which are left without one")
    labels = np.where(unreached, None, known.columns[winners(scores)])
    columns = {
        "node": names_column(graph.nodes),
        "label": names_column(labels),
        "probability": scores.max(axis=1),
        "given": count > 0,
    }
    shown = np.where(unreached, "(none)", labels)
    return pd.DataFrame(columns), lambda: gb_pcamg.plot.partition(graph.adjacency, shown)
