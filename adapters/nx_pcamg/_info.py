"""The description of the backend, which NetworkX loads on import."""

from typing import Any, NamedTuple


class Served(NamedTuple):
    """Where a function is, and what it has to beat.

    NetworkX takes about ``seconds * (nodes / 500) ** power`` for a sparse graph.
    """

    module: str
    fewest_nodes: int  # from which we are faster, once loaded and compiled
    seconds: float = 0.0
    power: float = 1.0


FUNCTIONS = {
    "resistance_distance": Served("_resistance", 100, 0.04, 2.5),
    "effective_graph_resistance": Served("_resistance", 400, 0.02, 2.5),
    "kemeny_constant": Served("_resistance", 400, 0.02, 2.5),
    "number_of_spanning_trees": Served("_resistance", 300, 0.01, 2.3),
    "current_flow_closeness_centrality": Served("_centrality", 30, 0.15, 2.0),
    "current_flow_betweenness_centrality": Served("_centrality", 30, 0.7, 2.0),
    "edge_current_flow_betweenness_centrality": Served("_centrality", 30, 0.8, 2.0),
    "approximate_current_flow_betweenness_centrality": Served("_centrality", 30, 0.2, 1.3),
    "edge_current_flow_betweenness_centrality_subset": Served("_centrality", 50, 4.0, 3.0),
    "second_order_centrality": Served("_centrality", 50, 2.0, 3.5),
    "pagerank": Served("_walks", 5000, 0.003, 1.1),
    "katz_centrality": Served("_walks", 100, 0.06, 1.0),
    "katz_centrality_numpy": Served("_walks", 500, 0.01, 2.5),
    "trophic_levels": Served("_trophic", 300, 0.02, 2.5),
    "trophic_differences": Served("_trophic", 300, 0.02, 2.5),
    "trophic_incoherence_parameter": Served("_trophic", 300, 0.02, 2.5),
    "algebraic_connectivity": Served("_spectral", 30, 0.09, 1.3),
    "fiedler_vector": Served("_spectral", 30, 0.09, 1.3),
    "spectral_ordering": Served("_spectral", 30, 0.09, 1.3),
    "spectral_bisection": Served("_spectral", 30, 0.09, 1.3),
    # NetworkX's answers to these differ from ours, so the size of a graph must not choose. It adds
    # a constant to the first, and stops the others after 30 sweeps.
    "current_flow_betweenness_centrality_subset": Served("_centrality", 0),
    "harmonic_function": Served("_labels", 0),
    "local_and_global_consistency": Served("_labels", 0),
}


def get_info() -> dict[str, Any]:
    """Describe the backend and its configuration."""
    config = {"solver": "auto", "rtol": 1e-8, "threads": None, "n_jobs": None, "verbose": False}
    return {
        "backend_name": "pcamg",
        "project": "gb-pcamg",
        "package": "nx_pcamg",
        "short_summary": "Laplacian solves by multigrid on GraphBLAS.",
        "default_config": config,
        "functions": {name: {} for name in FUNCTIONS},
    }
