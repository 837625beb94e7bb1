"""The determinant of a symmetric system, from the pivots of its factor."""

import numpy as np

from ..engine.engine import Engine
from ..operator.residual import centered, residual_norms
from ..operator.system import System

_SMALLER = "a determinant needs one; reduce the graph first"
# A factor drops the sign of a negative pivot, after which it leaves more than this of a residual.
_UNSOLVED = 1e-4


def _of_cover(system: System) -> float:
    """Return the part of a double cover's determinant that the graph without signs has."""
    W, n = system.laplacian.adjacency(), system.size
    unsigned = System.from_adjacency(W[:n, :n] + W[:n, n:], system.laplacian.ground[:n])
    return log_determinant(Engine(unsigned))


def log_determinant(engine: Engine) -> float:
    """Return the logarithm of the product of the caller's eigenvalues, less the known zeros."""
    system, floating = engine.system, engine.system.mean_weight[engine.system.mean_weight > 0]
    if system.direction or system.indefinite:
        raise ValueError(
            "log_determinant needs a symmetric, semi-definite L. For a directed graph, use "
            "log_spanning_trees with directed=True"
        )
    if not system.size:
        return 0.0
    factor = engine.factor(_SMALLER)
    pivots = factor.pivots[factor.pivots > 0]
    is_sound = len(pivots) + len(floating) == system.laplacian.n and not factor.is_nearly_singular
    if is_sound and not system.dominant:
        b = centered(system, np.random.default_rng(0).standard_normal(system.size))
        size = residual_norms(system, b, np.zeros_like(b))[0]
        is_sound = bool(residual_norms(system, b, factor.solve(b))[0] <= _UNSOLVED * size)
    if not is_sound:
        raise ValueError(
            "L is indefinite, or singular to rounding beyond the constants on its components, so "
            "its determinant has no logarithm; add ground to its diagonal"
        )
    # Without ground, the product of a component's eigenvalues is its mass times any cofactor.
    total = np.log(pivots).sum() - np.log(floating).sum() - np.log(system.mass).sum()
    return float(total - (_of_cover(system) if system.doubled else 0))
