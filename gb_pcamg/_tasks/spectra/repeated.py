"""Eigenvectors of a repeated eigenvalue, where rounding alone would choose among them."""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.sorting import TIED, places


def with_copies(values: Array, count: int) -> int:
    """Count the first ``count`` of some sorted eigenvalues, and the later copies of the last."""
    if count >= len(values):
        return len(values)
    return count + int(np.isclose(values[count:], values[count - 1], TIED, 0).sum())


def chosen(rows: Array, values: Array, count: int) -> Array:
    """Return ``count`` eigenvectors: in each eigenspace, the projections of fixed vectors."""
    place, result = places(values, TIED * abs(values)), rows[:count].copy()
    for repeated in np.flatnonzero(np.bincount(place) > 1):
        space, wanted = rows[place == repeated], np.flatnonzero(place[:count] == repeated)
        probes = np.random.default_rng(0).standard_normal((len(wanted), rows.shape[1]))
        result[wanted] = np.linalg.qr(space @ probes.T)[0].T @ space
    return result
