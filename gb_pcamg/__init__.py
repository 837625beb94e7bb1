"""Fast, checked solutions of graph Laplacian systems, by multigrid on GraphBLAS."""

from . import gallery
from ._blocks import aggregate, galerkin, laplacian, matching, path_cover
from ._solver.solution import ConvergenceWarning, InconsistentWarning, Solution
from ._solver.solver import LaplacianSolver, solve
from ._threads import limit_threads

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "InconsistentWarning",
    "LaplacianSolver",
    "Solution",
    "aggregate",
    "galerkin",
    "gallery",
    "laplacian",
    "limit_threads",
    "matching",
    "path_cover",
    "solve",
]
