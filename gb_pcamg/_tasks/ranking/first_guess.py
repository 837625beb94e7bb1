"""A start for Newton's method on races, by Newman's fixed-point iteration (2023).

A sweep is one pass over the entries, and a Newton step is a solve. Where the entrants mix well, the
sweeps come so close that one Newton step is enough. Elsewhere they soon stall, and Newton's method
does the work.
"""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel

from .races import Races

_MOST_SWEEPS = 100
_SLOWEST_RATE = 0.9
_LARGEST_SCORE = 100  # far inside the range of exp


@kernel
def _tally(
    races: Races, strength: Array, inverse_total: Array, gains: Array, losses: Array
) -> None:
    """Add up each item's chances of losing the choices that it won, and of winning the others."""
    starts, item = races.starts, races.item
    for race, weight in enumerate(races.weight):
        total = earlier = 0.0
        for k in range(starts[race + 1] - 1, starts[race] - 1, -1):
            behind, total = total, total + strength[item[k]]
            inverse_total[k] = weight / total
            gains[item[k]] += behind * inverse_total[k]
        for k in range(starts[race], starts[race + 1]):
            losses[item[k]] += strength[item[k]] * earlier
            earlier += inverse_total[k]


def first_guess(races: Races, alpha: float, tol: float) -> Array:
    """Return scores that are near the best, and have mean zero on each component."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    wins = races.neighbours()
    met = sp.coo_array((wins.weight, (wins.first, wins.second)), (races.n, races.n))
    component = connected_components(met, directed=False)[1]
    scores, sizes, last = np.zeros(races.n), np.bincount(component), np.inf
    inverse_total = np.empty(len(races.item))
    for _ in range(_MOST_SWEEPS):
        # The difference of the two tallies is the gradient. The 1 damps items with few races.
        gains, losses = 1 + alpha * (1 + np.maximum([-scores, scores], 0))
        _tally(races, np.exp(scores), inverse_total, gains, losses)
        step = np.log(gains) - np.log(losses)
        step -= (np.bincount(component, step) / sizes)[component]
        size = float(np.linalg.norm(step))
        if not tol / 10 < size < _SLOWEST_RATE * last or abs(scores).max() > _LARGEST_SCORE:
            break
        scores, last = scores + step, size
    return scores
