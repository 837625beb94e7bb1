"""NetworkX.

The backend against NetworkX's own code with its default arguments, mostly on a grid and on a
preferential-attachment graph. Our times include the conversion.
"""

import itertools
import multiprocessing
import sys

import networkx as nx
import numpy as np

from .families import laplacian
from .measuring import best_of, print_tables, resident_bytes, timed
from .problems import real_graphs
from .report import table

GRAPHS = {
    "grid": lambda n: nx.convert_node_labels_to_integers(nx.grid_2d_graph(*GRID_SHAPES[n])),
    "attachment": lambda n: nx.barabasi_albert_graph(n, 3, seed=0),
}
GRID_SHAPES = {3000: (60, 50), 10**5: (400, 250)}
CALLS = {
    "pair resistance": lambda G, **k: nx.resistance_distance(G, 0, len(G) - 1, **k),
    "closeness": nx.current_flow_closeness_centrality,
    "betweenness": nx.current_flow_betweenness_centrality,
    "Kemeny constant": nx.kemeny_constant,
    "graph resistance": nx.effective_graph_resistance,
}


def values(result):
    return list(result.values()) if isinstance(result, dict) else result


def ours(call, G, repeats=3):
    """Give the best time, with nothing cached on the graph, and the result."""
    with nx.config(cache_converted_graphs=False):
        return min(
            (timed(call, G, backend="pcamg") for _ in range(repeats)), key=lambda run: run[0]
        )


def small_graphs():
    """Resistances and current flow.

    The answers are compared.
    """
    rows = []
    for graph, make in GRAPHS.items():
        G = make(3000)
        for name, call in CALLS.items():
            (seconds, result), (theirs, expected) = ours(call, G), timed(call, G)
            np.testing.assert_allclose(values(result), values(expected), rtol=1e-5, atol=1e-9)
            rows.append(
                [f"{name}, {graph}", f"{seconds:.3f}", f"{theirs:.2f}", f"{theirs / seconds:.1f}"]
            )
    return table(["3,000 nodes", "Our seconds", "NetworkX", "Lead"], rows)


def _relative_residual(L, x):
    image = L @ x
    return np.linalg.norm(image - (x @ image) * x) / (x @ image)


def _their_fiedler(G, method, connection):
    connection.send(timed(nx.fiedler_vector, G, method=method, seed=0))


def fiedler():
    """The Fiedler vector at 100,000 nodes."""
    rows, context = [], multiprocessing.get_context("fork")
    for graph, make in GRAPHS.items():
        G = make(10**5)
        L = nx.laplacian_matrix(G)
        seconds, x = ours(lambda G, **k: nx.fiedler_vector(G, seed=0, **k), G, repeats=2)
        row, limit = [graph, f"{seconds:.2f} ({_relative_residual(L, x):.0e})"], 1.5 * seconds + 2
        for method in ("tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg"):
            here, there = context.Pipe()
            process = context.Process(target=_their_fiedler, args=(G, method, there))
            process.start()
            theirs, x = here.recv() if here.poll(limit) else (None, None)
            process.kill()
            row.append(
                f"{theirs:.2f} ({_relative_residual(L, x):.0e})" if theirs else f"> {limit:.1f}"
            )
        rows.append(row)
    header = [
        "Seconds (residual / eigenvalue)",
        "Ours",
        "tracemin_pcg",
        "tracemin_lu",
        "lanczos",
        "lobpcg",
    ]
    return table(header, rows)


def large_graphs():
    """Real graphs.

    The peak is that of the whole process.
    """
    files = real_graphs()
    if not {"road-NY", "road-NE", "as-caida"} <= set(files) or sys.platform != "linux":
        return "The large graphs need GB_PCAMG_DATA and Linux."

    def graph(name):
        return timed(nx.from_scipy_sparse_array, files[name].make())

    seconds, _ = ours(CALLS["closeness"], graph("as-caida")[1], repeats=1)
    rows = [
        ["closeness, as-caida", f"{seconds:.1f} s, peak {resident_bytes('VmHWM') / 1e9:.2f} GB"]
    ]
    building, G = graph("road-NY")
    seconds, _ = ours(CALLS["pair resistance"], G)
    rows.append(
        ["pair resistance, road-NY", f"{seconds:.2f} s; building the graph took {building:.2f} s"]
    )
    G = graph("road-NE")[1]
    seconds, x = ours(lambda G, **k: nx.fiedler_vector(G, seed=0, **k), G, repeats=1)
    residual = _relative_residual(laplacian(files["road-NE"].make()), x)
    rows.append(
        ["Fiedler vector, road-NE", f"{seconds:.1f} s, residual / eigenvalue {residual:.0e}"]
    )
    return table(["Through NetworkX", "Result"], rows)


def walks():
    """PageRank and Katz centrality.

    The difference is relative, in the L1 norm. It comes from NetworkX stopping early.
    """
    rows = []
    for function, sizes in {
        nx.pagerank: (1000, 10_000, 100_000),
        nx.katz_centrality: (100, 10_000),
        nx.katz_centrality_numpy: (300, 3000),
    }.items():
        for n, kind in itertools.product(sizes, ("grid", "attachment")):
            side, options = round(n**0.5), {} if function is nx.pagerank else {"alpha": 0.02}
            G = (
                nx.grid_2d_graph(side, side)
                if kind == "grid"
                else nx.barabasi_albert_graph(n, 3, 0)
            )
            with nx.config(cache_converted_graphs=False):
                ours, found = best_of(4, function, G, backend="pcamg", **options)
            theirs, expected = best_of(3, function, G, **options)
            error = sum(abs(found[v] - expected[v]) for v in G) / sum(found.values())
            cells = f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}", f"{error:.0e}"
            rows.append([f"`{function.__name__}`, {kind}, {n:,}", *cells])
    return table(["Function, graph, nodes", "Our seconds", "NetworkX", "Lead", "Difference"], rows)


def directed():
    """Directed graphs.

    One source reaches every node. The smaller size is near that from which the function is served.
    """
    rows = []
    for function, sizes, options in (
        (nx.pagerank, (5000, 50_000), {}),
        (nx.katz_centrality, (100, 10_000), {}),
        (nx.katz_centrality_numpy, (500, 2000), {}),
        (nx.trophic_levels, (300, 2000), {}),
        (nx.number_of_spanning_trees, (300, 2000), {"root": 0}),
    ):
        for n in sizes:
            rng, G = np.random.default_rng(0), nx.empty_graph(n, nx.DiGraph)
            G.add_edges_from(enumerate(range(1, n)))
            G.add_edges_from(rng.integers(1, n, (n // 3, 2)).tolist())
            with nx.config(cache_converted_graphs=False):
                ours, found = best_of(4, function, G, backend="pcamg", **options)
            theirs, expected = best_of(3, function, G, **options)
            error = np.sum(abs(np.subtract(values(found), values(expected)))) / np.sum(
                values(found)
            )
            cells = f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}", f"{error:.0e}"
            rows.append([f"`{function.__name__}`, {n:,}", *cells])
    return table(["Function, nodes", "Our seconds", "NetworkX", "Lead", "Difference"], rows)


if __name__ == "__main__":
    print_tables(__doc__, large_graphs, small_graphs, fiedler, walks, directed)
