"""Solves that a factor settles in one compiled call for each column or block.

That call measures all that the checks need. If any check is not passed with room to spare, the
answer is dropped, and `Columns` goes the long way: it scales, refines, or names the fault.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.threads import map_parts, task_count

from ..cholesky.factor import Factor
from ..multigrid.copying import copy_columns, load_block
from ..operator.system import System
from .columns import SAFE_NORMS, ZERO_SUM_TOLERANCE, cut_in_blocks, table_for
from .error import DELICATE, EPSILON, FACTOR_ROUNDINGS

# A mean that is this much larger than the rest of b would leave a mean of rounding errors.
_LARGEST_MEAN = 100


class Settled(NamedTuple):
    """An answer that has passed, with the figures of its worst column."""

    x: Array
    residual: float
    error: float
    complexity: float


def is_plain(system: System) -> bool:
    """Return whether a system is solved as the caller gave it, and its pivots gauge the error."""
    has_own_form = system.signed or system.doubled or system.direction or len(system.mass)
    return system.dominant and system.size > 0 and not has_own_form


class AtOnce:
    """A factor, with what its answers are judged by."""

    def __init__(self, factor: Factor) -> None:
        self.factor, self._n = factor, factor.system.size
        self._complexity = factor.operator_complexity
        # As in `error.vouch`: what a residual could do to x, over the norm of x.
        self._reach = tuning.ERROR_MARGIN * factor.resistance() * math.sqrt(self._n)

    def _judge(
        self, squares: list[float], rtol: float, accuracy: float
    ) -> tuple[float, ...] | None:
        """Return a column's residual, its error and any mean that b had, unless in doubt."""
        size, removed, x, residual, terms = map(math.sqrt, squares)
        floor = EPSILON * terms
        if not (SAFE_NORMS[0] < size < SAFE_NORMS[1] and 0 < x < math.inf and floor < math.inf):
            return None
        error = self._reach * max(floor, residual) / x
        is_solved = residual <= min(rtol * size, FACTOR_ROUNDINGS * floor)
        if is_solved and error <= DELICATE * accuracy and removed <= _LARGEST_MEAN * size:
            return residual / size, error, removed if removed > ZERO_SUM_TOLERANCE * size else 0
        return None

    def _solve(self, b: Array, x: Array, width: int, column: int = 0) -> list[Any]:
        substitution = self.factor.borrow(width)
        squares = substitution.solve_checked(b, x, column).T.tolist()
        self.factor.give_back(substitution, width)
        return list(squares)

    def _solve_block(self, b: Array, x: Array, own: slice) -> list[list[float]]:
        count = own.stop - own.start
        if count == lanes.WIDTH and b.flags.c_contiguous:
            return self._solve(b, x, lanes.WIDTH, own.start)
        block = lanes.empty(self._n, width := 1 if count == 1 else lanes.WIDTH)
        load_block(b[:, own], block)
        squares = self._solve(block, block, width)
        copy_columns(block.reshape(self._n, width)[:, :count], x[:, own])
        return [squares] if count == 1 else squares[:count]

    def solve(
        self, b: Array, rtol: float, accuracy: float,
        on_imbalance: Callable[[int, float], None] | None = None,
    ) -> Settled | None:  # fmt: skip
        """Solve for a table of columns. ``on_imbalance`` is as for `Columns`."""
        if b.shape[1] == 1:
            x = np.empty(self._n)
            found = [self._judge(self._solve(np.ascontiguousarray(b[:, 0]), x, 1), rtol, accuracy)]
            x = x[:, None]
        else:
            x, found = table_for(b), [(0, 0, 0)] * b.shape[1]
            blocks, threads = cut_in_blocks(b, tuning.FACTOR_BLOCK_BYTES)

            def settle(k: int) -> None:
                if None not in found[: blocks[k].start]:  # otherwise all is solved again anyway
                    for j, own in enumerate(self._solve_block(b, x, blocks[k]), blocks[k].start):
                        if any(own) or b[:, j].any():
                            found[j] = self._judge(own, rtol, accuracy)

            entries = int(self.factor.forecast.entries) * len(blocks)
            map_parts(settle, len(blocks), min(task_count(entries), threads))
            self.factor.free_large_blocks()
        residual = error = 0.0
        if None in found:
            return None
        for column, figures in enumerate(filter(None, found)):
            residual, error = max(residual, figures[0]), max(error, figures[1])
            if figures[2] and on_imbalance:
                on_imbalance(column, figures[2])
        return Settled(x, residual, error, self._complexity)
