"""The commands demo, warm-up, info and solve. Each returns its result, and how to plot it."""

import time
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

import gb_pcamg

from ..warm_up import fill_cache
from .inputs import (
    Answer,
    Note,
    component_sizes,
    graphs_of,
    names_column,
    naming_states,
    options_of,
    read,
    within,
)


def demo(arguments: Namespace, note: Note) -> Answer:
    """Solve a random system on a grid, and report the time taken."""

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
    run(60, arguments.solver)  # load the compiled kernels before timing
    solution, seconds = run(side, arguments.solver)
    facts = {
        "nodes": side**2,
        "edges": 2 * side * (side - 1),
        "iterations": solution.iterations,
        "relative_residual": float(f"{solution.residual:.2g}"),
        "seconds": round(seconds, 3),
    }
    return facts, draw


def warm_up(arguments: Namespace, note: Note) -> Answer:
    """Fill the cache of compiled kernels, and report where it is."""
    start, folder = time.perf_counter(), fill_cache()
    return {"cache": str(folder), "seconds": round(time.perf_counter() - start, 1)}, None


def info(arguments: Namespace, note: Note) -> Answer:
    """Count the nodes, edges and components of a graph."""
    _, graph = graphs_of(arguments, note, signed=True)
    linked = graph.adjacency != 0  # two opposite arcs count as one edge
    edges = sp.triu(linked + linked.T, 1, format="csr")
    weights = np.r_[sp.triu(graph.adjacency, 1).data, sp.tril(graph.adjacency, -1).data]
    sizes = component_sizes(graph)
    degree = np.diff(edges.indptr) + np.bincount(edges.indices, minlength=edges.shape[0])
    facts = {
        "nodes": len(degree),
        "edges": int(edges.nnz),
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "isolated_nodes": int(np.count_nonzero(degree == 0)),
        "max_degree": int(degree.max(initial=0)),
        "min_weight": float(weights.min()) if edges.nnz else None,
        "max_weight": float(weights.max()) if edges.nnz else None,
        "format": graph.format,
        "notes": list(graph.notes),
    }
    return facts, None


def _system(arguments: Namespace, graph: gb_pcamg.GraphFile) -> tuple[sp.csr_array, bool]:
    """Return the matrix to solve with, and whether it may be indefinite."""
    A = graph.adjacency
    if graph._matrix is not None or A.data.min(initial=0) >= 0 or arguments.negative == "signed":
        return graph.laplacian, arguments.negative == "conductance"
    if not arguments.negative:
        raise ValueError(
            f"{arguments.file}: a negative weight may be a conductance, or the sign of a foe. Give "
            "--negative conductance or --negative signed"
        )
    return sp.csr_array(sp.diags_array(A.sum(axis=1)) - A), True


def solve(arguments: Namespace, note: Note) -> Answer:
    """Solve L x = b."""
    whole, graph = graphs_of(arguments, note, signed=True)
    options = options_of(arguments, "decimal encoding")
    rhs = read(gb_pcamg.read_right_hand_sides, arguments.rhs, note, whole.nodes, **options)
    b = rhs.values
    if graph is not whole:
        within(graph, whole, np.flatnonzero(b.any(axis=1)))  # refuses currents that would be lost
        b = b[whole.index(graph.nodes)]
    titles = [f"x_{name}" for name in rhs.columns] if len(rhs.columns) > 1 else ["x"]
    L, indefinite = _system(arguments, graph)
    with naming_states(graph):
        solution = gb_pcamg.solve(
            L + arguments.ground * sp.eye_array(len(b)),
            b,
            inconsistent="project" if arguments.project else "raise",
            indefinite=indefinite,
            method=arguments.solver,
            directed=bool(arguments.directed),
            **options_of(arguments, "rtol maxiter verbose"),
        )
    note(f"the relative residual is {solution.residual:.1e} after {solution.iterations} iterations")
    table = pd.DataFrame(solution.x, columns=titles)
    table.insert(0, "node", names_column(graph.nodes))
    return table, lambda: gb_pcamg.plot.convergence(solution)
