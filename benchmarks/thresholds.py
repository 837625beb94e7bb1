"""Thresholds.

Both sides of each size at which the route or the method changes.
"""

from functools import cache, partial

import networkx as nx
import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import gallery
from gb_pcamg._runtime import tuning
from gb_pcamg._solver.engine.engine import engine_of
from gb_pcamg._solver.engine.routes import Demand
from nx_pcamg._info import FUNCTIONS

from .families import laplacian
from .measuring import best_of, growth, print_tables, timed
from .report import table

HEADER = ["One more", "Before", "After", "Change", "Seconds before", "Seconds after", "Ratio"]


@cache
def mesh(n):
    """Take the first n vertices of a square grid, so that one more changes little else."""
    side = int(n**0.5)
    return gallery.grid(side + 2, side)[:n, :n]


expander = cache(gallery.power_law)


def solving(A, columns=1):
    b = np.random.default_rng(0).standard_normal((A.shape[0], columns))
    return partial(gb_pcamg.solve, laplacian(A), b - b.mean(axis=0))


def row(name, size, job, change):
    """Time ``job(size)`` and ``job(size + 1)``, each the best of a few calls."""
    seconds = []
    for call in job(size), job(size + 1):
        first = timed(call)[0]
        seconds.append(min(first, best_of(1 + 4 * (first < 0.2), call)[0]))
    times = [f"{value:.4f}" for value in seconds]
    return [name, f"{size:,}", f"{size + 1:,}", change, *times, f"{seconds[1] / seconds[0]:.2f}"]


def resistances_of_edges(count):
    edges = np.transpose(sp.triu(mesh(90_000)).nonzero())[::1000][:count]
    return partial(gb_pcamg.effective_resistance, mesh(90_000), edges)


def random_graph(n):
    """Make a graph whose factor is nearly dense."""
    rng = np.random.default_rng(0)
    half = sp.random_array((n, n), density=40 / n, random_state=rng)
    return half + half.T


def fixed():
    """Thresholds that are constants."""

    def on(graph, function, *arguments):
        return lambda n: partial(function, graph(n), *arguments)

    def neighbors(rows):
        return lambda: gb_pcamg.DiffusionStates(expander(3000)).neighbors(5, np.arange(rows))

    def more_neighbors(k):
        return lambda: gb_pcamg.DiffusionStates(expander(2000)).neighbors(k)

    def heavier(weight):
        A = sp.lil_array(mesh(40_000), dtype=float)
        A[0, 1] = A[1, 0] = weight
        return partial(gb_pcamg.current_flow_betweenness, A.tocsr(), range(8), range(8, 16))

    def by_networkx(n):
        G = nx.from_scipy_sparse_array(mesh(n))

        def call():
            with nx.config.backend_priority(algos=["pcamg"]):
                G.__networkx_cache__.clear()
                nx.pagerank(G)

        return call

    many, ranges = tuning.MANY_COLUMNS - 1, tuning.ELIMINATION_RANGE
    trace = gb_pcamg.pseudo_inverse_trace
    cases = [
        ("vertex, mesh", tuning.DIRECT_VERTICES, lambda n: solving(mesh(n)), "elimination"),
        ("vertex, power law", tuning.DIRECT_VERTICES, lambda n: solving(expander(n)), "iteration"),
        ("vertex, mesh", ranges - 1, lambda n: solving(mesh(n)), "two ranges"),
        ("vertex, power law", tuning.CACHED_VERTICES, lambda n: solving(expander(n)), "float32"),
        ("column, mesh", 2, lambda k: solving(mesh(90_000), k), "a block"),
        ("column, power law", many, lambda k: solving(expander(50_000), k), "a probe"),
        ("edge's resistance", many, resistances_of_edges, "an inversion"),
        ("row of a band", tuning.BAND_FACTOR, on(lambda k: gallery.grid(k, 9999), trace), "order"),
        ("vertex, trace", tuning.DENSE_VERTICES, on(random_graph, trace), "not dense"),
        ("vertex, Katz refused", 200, on(mesh, refused_katz), "Lanczos"),
        ("row of neighbours", tuning.FILTERED_ROWS - 1, neighbors, "the filter"),
        ("neighbour", 2000 // 20, more_neighbors, "no filter"),
        ("unit of one weight", int(tuning.STIFF_SPREAD), heavier, "refinement"),
        ("node, `nx.pagerank`", FUNCTIONS["pagerank"].fewest_nodes - 1, by_networkx, "our backend"),
    ]
    return table(HEADER, [row(*case) for case in cases])


def refused_katz(A):
    try:
        gb_pcamg.katz_centrality(A, 1)
    except ValueError:
        return


def first_change(route, low, high):
    """Bisect for a size after which the route differs from that of ``low``."""
    start = route(low)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if route(middle) == start else (low, middle)
    return low, f"{start} to {route(high)}"


def forecast():
    """Thresholds at which two forecasts cross.

    These are found by bisection. The pairs are eigenpairs, one of which costs nothing.
    """

    def route(A, **demand):
        return next(engine_of(A).steps(Demand(**demand))).route.value

    def pairs(name, graph, low, high):
        def job(size):
            return partial(gb_pcamg.lowest_eigenpairs, *graph(size))

        return (
            name,
            lambda size: route(graph(size)[0], eigenpairs=graph(size)[1] - 1),
            job,
            low,
            high,
        )

    def columns(name, A):
        return name, lambda k: route(A, solves=k), partial(solving, A), 1, 1024

    cases = [
        columns("column, mesh", mesh(250_000)),
        columns("column, solid", gallery.grid(30, 30, 30)),
        pairs("vertex, 2 pairs, mesh", lambda n: (mesh(n), 2), 100, 4000),
        pairs("vertex, 2 pairs, power law", lambda n: (expander(n), 2), 100, 4000),
        pairs("vertex, 30 pairs, power law", lambda n: (expander(n), 30), 100, 4000),
        pairs("pair, mesh", lambda k: (mesh(2000), k), 20, 1500),
        pairs("pair, power law", lambda k: (expander(2000), k), 20, 1500),
        pairs("pair, solid", lambda k: (gallery.grid(30, 30, 30), k), 2, 100),
    ]
    rows = []
    for name, chosen, job, low, high in cases:
        if chosen(low) != chosen(high):
            size, change = first_change(chosen, low, high)
            rows.append(row(name, size, job, change))
    return table(HEADER, rows)


def terminals():
    """Betweenness among some terminals.

    On this grid of a million vertices, the potentials of 135 terminals or more go to a file.
    """
    A, rows = mesh(10**6), []
    gb_pcamg.current_flow_betweenness(mesh(40_000), range(50), range(50))  # loads the kernels
    for count in 100, 134, 135, 200:
        focal = np.random.default_rng(0).choice(10**6, count, replace=False)
        peak, (seconds, _) = growth(timed, gb_pcamg.current_flow_betweenness, A, focal, focal)
        rows.append([str(count), f"{seconds:.1f}", f"{peak / 1e9:.1f}"])
    return table(["Terminals", "Seconds", "Peak GB"], rows)


if __name__ == "__main__":
    print_tables(__doc__, fixed, forecast, terminals)
