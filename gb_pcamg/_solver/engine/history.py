"""Learning that a solver is in a loop.

This is the rule for renting or buying. As much is expected to come as has been asked so far. So a
factor is taken once the solves have cost about what it does, and a wrong guess at most doubles or
triples the time of the best choice in hindsight.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling.lanes import WIDTH

from .routes import Demand


@lru_cache(64)
def _effort(columns: int, eigenpairs: int) -> float:
    """Return about how many single solves would take as long as iterating for these."""
    in_blocks = min(columns, tuning.BLOCK_COLUMNS * math.ceil(columns / WIDTH))
    return max(in_blocks + eigenpairs * tuning.LOBPCG_ITERATIONS / tuning.MULTIGRID_ITERATIONS, 1)


def in_steps(count: float) -> float:
    """Round to a power of the root of 2, so that a failed ordering is not tried at every call."""
    return float(2 ** (math.floor(2 * math.log2(count) + 0.5) / 2))


@dataclass
class History:
    """What has been asked of one set of weights, in single solves."""

    stated: int | None = None  # the solves that the caller expects. Then nothing else counts
    before: float = 0  # of the weights before these
    so_far: float = 0

    def repeats(self, demand: Demand) -> float:
        """Return how often a demand is to be expected, if it comes now."""
        effort = _effort(demand.columns, demand.eigenpairs)
        if self.stated is not None:
            return max(self.stated / max(demand.columns, effort), 1)
        return in_steps(max(self.so_far + effort, self.before) / effort)

    def count(self, columns: int, eigenpairs: int = 0) -> None:
        """Take note of a question."""
        self.so_far += _effort(columns, eigenpairs)
