"""Bounds on the largest eigenvalue of a non-negative matrix that need not be symmetric.

Only the strongly connected components matter, and the eigenvalue of each lies between its least
and its largest row sum (Collatz and Wielandt). Scaling B to diag(1 / y) B diag(y) keeps the
eigenvalues, and closes that gap as y nears the Perron vector. Unlike Arnoldi's estimates, these
bounds hold for periodic matrices, and for those that are far from normal.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.directed.proof import proved_solve
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.engine.methods import Method
from gb_pcamg._solver.engine.routes import Demand

from .directed import shifted_system

_SETTLED = 1e-7  # the relative change, or gap, at which the upper bound counts as the eigenvalue
_SHIFT, _ROUGH = 1e-6, 0.01  # of inverse iteration: above the upper bound, and its residual
_POWER_ROUNDS, _POWER_STEPS = 12, 8
# Inverse iteration takes a few solves, or more while they add up to this many matrix entries.
_FEWEST_SOLVES, _MOST_SOLVES, _SOLVED_ENTRIES = 10, 300, 3e6


class Bounds(NamedTuple):
    """The range of the eigenvalue. Both ends are equal if it was found."""

    lower: float
    upper: float


def _powered(B: sp.csr_array) -> Array:
    """Take steps of the power method, with a shift so that a period does no harm."""
    y = np.ones(B.shape[0])
    for _ in range(_POWER_STEPS):
        y += 4 * (B @ y)
    return y


def _inverted(B: sp.csr_array, method: Method) -> Array:
    """Take a step of Noda's inverse iteration. Its matrix has ground in every row."""
    engine, n = Engine(shifted_system(B, 1 + _SHIFT), method), B.shape[0]

    def judge(y: Array, r: Array) -> Array:
        return np.asarray(abs(r).max() / _ROUGH)

    return proved_solve(engine, np.ones(n), judge, _ROUGH / n**0.5, Demand(1)).x


def perron_bounds(A: sp.csr_array, component: Array, enough: float, method: Method) -> Bounds:
    """Bound the eigenvalue, given the strong components. Stop once it is below ``enough``."""
    B = A.copy()
    if component.any():  # drop the arcs between components
        B.data[np.repeat(component, np.diff(B.indptr)) != component[B.indices]] = 0
        B.eliminate_zeros()
    if not len(cyclic := np.flatnonzero(np.diff(B.indptr))):
        return Bounds(0, 0)
    if len(cyclic) < len(component):
        B, component = B[cyclic][:, cyclic], np.unique(component[cyclic], return_inverse=True)[1]
    B.sort_indices()
    solves, upper = int(np.clip(_SOLVED_ENTRIES / B.nnz, _FEWEST_SOLVES, _MOST_SOLVES)), 1.0
    for step in range(_POWER_ROUNDS + solves):
        sums, least = B.sum(axis=1), np.full(len(B.indptr), np.inf)
        np.minimum.at(least, component, sums)
        change = sums.max()
        lower, upper = upper * least[component].max(), upper * change
        has_settled = step > _POWER_ROUNDS and change > 1 - _SETTLED
        if has_settled or lower > (1 - _SETTLED) * upper:
            return Bounds(upper, upper)
        if upper < enough:
            break
        B.data /= change  # the largest row sum is now 1
        y = _powered(B) if step < _POWER_ROUNDS else _inverted(B, method)
        if not (np.isfinite(y) & (y > 0)).all():
            break
        B.data *= y[B.indices] / np.repeat(y, np.diff(B.indptr))
    return Bounds(lower, upper)
