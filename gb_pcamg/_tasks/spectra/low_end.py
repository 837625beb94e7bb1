"""How well the low end of a spectrum is separated, from a few steps of Lanczos on one vector.

The steps give a Gauss quadrature of the density of eigenvalues. By the inequalities of Chebyshev,
Markov and Stieltjes, the count below a node lies between the sums of the weights without and with
its own (Golub and Meurant, 2010). A random start makes each count a chi-squared variable.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array

_FIRST_LOOK = 16
_EXHAUSTED = 1e-10  # a new direction this short shows that every distinct eigenvalue has been met


class LowEnd(NamedTuple):
    """A quadrature of the positive eigenvalues."""

    nodes: Array  # rising
    counts: Array  # of the eigenvalues that each stands for
    is_exact: bool

    def above(self, count: int) -> float:
        """Return a value below which lie at least so many eigenvalues."""
        after = int(np.searchsorted(np.cumsum(self.counts), count)) + 1
        return float(self.nodes[min(after, len(self.nodes) - 1)])

    def estimate(self, count: int) -> float:
        """Estimate an eigenvalue. Below the first node, the count is taken to follow a power."""
        if len(self.nodes) == 1:
            return float(self.nodes[0])
        ranks, values = np.log(np.cumsum(self.counts) - self.counts / 2), np.log(self.nodes)
        slope = min((values[1] - values[0]) / (ranks[1] - ranks[0] + 1e-9), 2)  # as on a path
        beyond = slope * min(np.log(count) - ranks[0], 0)
        return float(np.exp(np.interp(np.log(count), ranks, values) + beyond))


def low_ends(
    multiply: Callable[[Array], Array], project: Callable[[Array], Array], start: Array, rank: int
) -> Iterator[LowEnd]:
    """Yield ever finer quadratures on the range of a projection, given a random start there."""
    x, previous, look = start / np.linalg.norm(start), np.zeros_like(start), _FIRST_LOOK
    diagonal, beside = [], [0.0]
    while True:
        image = multiply(x)
        diagonal.append(x @ image)
        previous *= -beside[-1]
        previous += image
        previous -= np.multiply(x, diagonal[-1], out=image)
        beside.append(float(np.linalg.norm(project(previous))))
        if (is_exact := beside[-1] < _EXHAUSTED) or len(diagonal) == look:
            nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
            tiny = np.finfo(float).eps
            yield LowEnd(nodes.clip(tiny), (rank * vectors[0] ** 2).clip(tiny), is_exact)
            look += look // 2
        if is_exact:
            return
        x, previous = np.multiply(previous, 1 / beside[-1], out=previous), x
