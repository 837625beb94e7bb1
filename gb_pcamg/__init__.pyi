from . import gallery
from . import plot as plot
from ._runtime.thread_limit import limit_threads, thread_count
from ._runtime.warn import (
    ConvergenceError,
    ConvergenceWarning,
    InconsistentWarning,
    LongWaitWarning,
)
from ._solver.api.contraction import coarsen, compact
from ._solver.api.solve import solve
from ._solver.api.solver import LaplacianSolver
from ._solver.api.steps import adjacency, aggregate, galerkin, laplacian, matching, path_cover
from ._solver.engine.methods import using_solver
from ._solver.iteration.solution import Solution
from ._tasks.diffusion.dsd import DiffusionStates
from ._tasks.diffusion.harmonic import harmonic_extension, harmonic_labels, harmonic_probabilities
from ._tasks.diffusion.katz import katz_centrality
from ._tasks.diffusion.pagerank import personalized_pagerank
from ._tasks.diffusion.poisson import poisson_probabilities
from ._tasks.diffusion.spreading import spread_labels
from ._tasks.markov.chain import MarkovChain
from ._tasks.ranking.bradley_terry import bradley_terry
from ._tasks.ranking.hodge import HodgeDecomposition, hodge_decomposition
from ._tasks.ranking.linear import hodge_rank, spring_rank
from ._tasks.ranking.plackett_luce import plackett_luce
from ._tasks.ranking.ranking import History, Ranking
from ._tasks.resistance.betweenness import (
    current_flow_betweenness,
    edge_current_flow_betweenness,
    sampled_current_flow_betweenness,
)
from ._tasks.resistance.effective import (
    edge_resistances,
    effective_resistance,
    pseudo_inverse_diagonal,
    pseudo_inverse_trace,
    resistance_sketch,
    resistances_from,
)
from ._tasks.resistance.reduction import kron_reduction
from ._tasks.resistance.sparsify import sparsify
from ._tasks.resistance.trees import log_spanning_trees
from ._tasks.resistance.walks import (
    current_flow_closeness,
    kemeny_constant,
    second_order_centrality,
)
from ._tasks.spectra.lowest import Eigenpairs, lowest_eigenpairs
from ._tasks.spectra.partition import spectral_partition
from ._tools.files.comparisons import ComparisonsFile, read_comparisons
from ._tools.files.graphs import GraphFile, read_graph
from ._tools.files.node_data import NodeFile, read_labels, read_nodes, read_right_hand_sides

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
    "LongWaitWarning",
    "MarkovChain",
    "NodeFile",
    "Ranking",
    "Solution",
    "adjacency",
    "aggregate",
    "bradley_terry",
    "coarsen",
    "compact",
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
