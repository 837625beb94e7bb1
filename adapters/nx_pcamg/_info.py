"""The description of the backend, which NetworkX loads on import."""

from typing import Any

# Each supported function, with its module and the number of nodes from which it beats NetworkX.
FUNCTIONS = {
    "resistance_distance": ("_resistance", 100),
    "effective_graph_resistance": ("_resistance", 400),
    "kemeny_constant": ("_resistance", 400),
    "number_of_spanning_trees": ("_resistance", 300),
    "current_flow_closeness_centrality": ("_centrality", 30),
    "current_flow_betweenness_centrality": ("_centrality", 30),
    "edge_current_flow_betweenness_centrality": ("_centrality", 30),
    "approximate_current_flow_betweenness_centrality": ("_centrality", 30),
    "edge_current_flow_betweenness_centrality_subset": ("_centrality", 50),
    "second_order_centrality": ("_centrality", 50),
    "pagerank": ("_walks", 5000),
    "katz_centrality": ("_walks", 100),
    "katz_centrality_numpy": ("_walks", 500),
    "trophic_levels": ("_trophic", 300),
    "trophic_differences": ("_trophic", 300),
    "trophic_incoherence_parameter": ("_trophic", 300),
    "algebraic_connectivity": ("_spectral", 30),
    "fiedler_vector": ("_spectral", 30),
    "spectral_ordering": ("_spectral", 30),
    "spectral_bisection": ("_spectral", 30),
    # NetworkX's answers to these differ from ours, so the size of a graph must not choose. It adds
    # a constant to the first, and stops the others after 30 sweeps.
    "current_flow_betweenness_centrality_subset": ("_centrality", 0),
    "harmonic_function": ("_labels", 0),
    "local_and_global_consistency": ("_labels", 0),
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
