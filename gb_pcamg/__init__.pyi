from . import gallery
from . import plot as plot
from ._analytics.betweenness import (
    current_flow_betweenness,
    edge_current_flow_betweenness,
    sampled_current_flow_betweenness,
)
from ._analytics.dsd import DiffusionStates
from ._analytics.harmonic import harmonic_extension, harmonic_labels, harmonic_probabilities
from ._analytics.katz import katz_centrality
from ._analytics.pagerank import personalized_pagerank
from ._analytics.partition import spectral_partition
from ._analytics.poisson import poisson_probabilities
from ._analytics.reduction import kron_reduction
from ._analytics.resistance import (
    edge_resistances,
    effective_resistance,
    pseudo_inverse_diagonal,
    pseudo_inverse_trace,
    resistance_sketch,
    resistances_from,
)
from ._analytics.sparsify import sparsify
from ._analytics.spreading import spread_labels
from ._analytics.trees import log_spanning_trees
from ._analytics.walks import current_flow_closeness, kemeny_constant, second_order_centrality
from ._api.blocks import adjacency, aggregate, galerkin, laplacian, matching, path_cover
from ._api.solver import LaplacianSolver, solve
from ._eigen.lowest import Eigenpairs, lowest_eigenpairs
from ._engine.methods import using_solver
from ._io.comparisons import ComparisonsFile, read_comparisons
from ._io.graphs import GraphFile, read_graph
from ._io.node_data import NodeFile, read_labels, read_nodes, read_right_hand_sides
from ._iteration.solution import Solution
from ._markov.chain import MarkovChain
from ._ranking.bradley_terry import bradley_terry
from ._ranking.hodge import HodgeDecomposition, hodge_decomposition
from ._ranking.linear import hodge_rank, spring_rank
from ._ranking.plackett_luce import plackett_luce
from ._ranking.ranking import History, Ranking
from ._runtime.threads import limit_threads, thread_count
from ._runtime.warn import ConvergenceError, ConvergenceWarning, InconsistentWarning

__version__: str

__all__ = [
    "ComparisonsFile",
    "ConvergenceError",
    "ConvergenceWarning",
    "DiffusionStates",
    "Eigenpairs",
    "GraphFile",
    "History",
    "HodgeDecomposition",
    "InconsistentWarning",
    "LaplacianSolver",
    "MarkovChain",
    "NodeFile",
    "Ranking",
    "Solution",
    "adjacency",
    "aggregate",
    "bradley_terry",
    "current_flow_betweenness",
    "current_flow_closeness",
    "edge_current_flow_betweenness",
    "edge_resistances",
    "effective_resistance",
    "galerkin",
    "gallery",
    "harmonic_extension",
    "harmonic_labels",
    "harmonic_probabilities",
    "hodge_decomposition",
    "hodge_rank",
    "katz_centrality",
    "kemeny_constant",
    "kron_reduction",
    "laplacian",
    "limit_threads",
    "log_spanning_trees",
    "lowest_eigenpairs",
    "matching",
    "path_cover",
    "personalized_pagerank",
    "plackett_luce",
    "poisson_probabilities",
    "pseudo_inverse_diagonal",
    "pseudo_inverse_trace",
    "read_comparisons",
    "read_graph",
    "read_labels",
    "read_nodes",
    "read_right_hand_sides",
    "resistance_sketch",
    "resistances_from",
    "sampled_current_flow_betweenness",
    "second_order_centrality",
    "solve",
    "sparsify",
    "spectral_partition",
    "spread_labels",
    "spring_rank",
    "thread_count",
    "using_solver",
]
