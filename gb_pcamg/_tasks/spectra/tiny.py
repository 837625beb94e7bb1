"""Eigenvalues that are too small, beside the matrix, for a residual to vouch for them.

A residual r leaves a Rayleigh quotient wrong by about (r / value)**2 of itself, and rounding keeps
r above the machine epsilon times the largest entry. Such eigenvalues are the largest of the
inverse, and a factor that subtracts nothing applies that accurately.
"""

import numpy as np

from gb_pcamg._runtime import lapack
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.lanes import WIDTH
from gb_pcamg._runtime.warn import ConvergenceError

from . import lanczos
from .scaled import ScaledLaplacian

Measured = tuple[Array, Array]  # Rayleigh quotients and residual norms

_FINEST, _MOST_STEPS = 1e-12, 300


def _inverted(problem: lanczos.Problem, rows: Array) -> Array:
    images = np.empty_like(rows)
    for start in range(0, len(rows), WIDTH):
        own, block = rows[start : start + WIDTH], np.zeros((problem.n, WIDTH))
        block[:, : len(own)] = own.T
        problem.apply(block, block)
        images[start : start + WIDTH] = block.T[: len(own)]
    return images


def _orthonormal(rows: Array) -> Array:
    """Make each row orthogonal to those before it, which keeps its small entries accurate."""
    for k, row in enumerate(rows):
        row /= abs(row).max() or 1  # an inverse can make it too long to square
        for _ in range(2):
            row -= (rows[:k] @ row) @ rows[:k]
        row /= np.linalg.norm(row) or 1
    return rows


def _largest(problem: lanczos.Problem, rank: int, count: int) -> Array:
    if lanczos.has_room(rank, count):
        return lanczos.largest(problem, count, _MOST_STEPS)[0][:count]
    vectors = lapack.eigh(_inverted(problem, np.eye(problem.n)))[1]
    return _inverted(problem, vectors.T[::-1][:count].copy())


def settled(
    operator: ScaledLaplacian, rows: Array, known: Measured, rng: np.random.Generator
) -> Measured:
    """Check any tiny eigenvalues, and replace their ``rows`` if they are wrong.

    Return the new measurements, or refuse them if a doubt remains.
    """
    rtol = max(operator.network.rtol, _FINEST)

    def doubtful() -> Array:
        return np.flatnonzero(~(known[1] < max(rtol, rtol**0.5) * known[0]))

    def fail_the_inverse(chosen: Array) -> Array:
        """Give the rows that pass the inverse's Rayleigh quotient, and return the others."""
        images = _inverted(problem, rows[chosen])
        with np.errstate(all="ignore"):
            values = 1 / np.einsum("ij,ij->i", images, rows[chosen])
            passes = np.linalg.norm(values[:, None] * images - rows[chosen], axis=1) <= rtol**0.5
        known[0][chosen[passes]] = values[passes]
        return chosen[~passes]

    if not len(left := doubtful()):
        return known
    cure = "A factor would settle it, but is slow here: try using_solver('direct')"
    if factor := operator.network.engine.last_resort():
        cure = "The weights span too many orders of magnitude: raise the lightest, or drop them"
        problem = operator.inverted(factor, lambda values: rtol * values, rng)
        if len(left := fail_the_inverse(left)):
            found = _largest(problem, problem.n - operator.components, left[-1] + 1)
            rows[: len(found)] = found
            known = operator.measured(_orthonormal(rows))
            left = fail_the_inverse(doubtful())
    if not len(left):
        return known
    raise ConvergenceError(
        f"the eigenvalue near {known[0][left[0]] * operator.unit:.1e} is so small, beside the "
        f"largest degree, that it may be wrong in every digit. {cure}"
    )
