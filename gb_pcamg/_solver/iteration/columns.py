"""Solving for many columns: blocks, threads, scaling and the zero-sum condition."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._runtime.jobs import cut
from gb_pcamg._runtime.memory import how_many_fit
from gb_pcamg._runtime.threads import map_range, run_team

from ..multigrid.copying import copy_columns, load_block
from ..operator.containers import require_finite
from ..operator.residual import center
from ..operator.system import System
from .iterate import Iterate, Vectors
from .verdict import Outcome

# Columns of a norm outside this range are scaled first, so that no square overflows or vanishes.
SAFE_NORMS = 1e-30, 1e30
# A mean this small, relative to b, is taken for rounding in the caller's arithmetic.
ZERO_SUM_TOLERANCE = 1e-9
_PAGE = 512  # numbers


class _Abandoned(Exception):
    """Ends a block early, because another has failed or the user has pressed Ctrl-C."""


def _require_in_range(x: Array, scale: Array) -> None:
    """Refuse an answer that scaling back would turn into infinities or zeros."""
    mantissa, exponent = np.frexp(abs(x).max(axis=0, initial=0))
    exponent = np.where(mantissa > 0, exponent + np.frexp(scale)[1] - 1, 0)
    if exponent.max() > 1024 or exponent.min() < -1021:
        raise ValueError(
            f"x is about 1e{exponent.flat[np.argmax(abs(exponent))] * math.log10(2):+.0f}, beyond "
            "the range of double precision; scale b or the weights"
        )


def table_for(b: Array) -> Array:
    """Make zeros for the answers, in which blocks share no cache line."""
    x = lanes.aligned_zeros(b.shape)
    if b.shape[1] > lanes.WIDTH:
        # Blocks share their pages, and every thread that meets a fresh page would clear it.
        flat = x.reshape(-1)
        map_range(lambda begin, end: flat[begin:end:_PAGE].fill(0), flat.size, flat.size)
    return x


def cut_in_columns(b: Array) -> tuple[list[slice], int]:
    """Take some columns one by one; also return how many threads have room for one each."""
    n, count = b.shape
    return cut(count, 1), max(how_many_fit(tuning.COLUMN_BYTES * n, count), 1)


def cut_in_blocks(b: Array, block_bytes: float) -> tuple[list[slice], int]:
    """Cut some columns into blocks, and the last few into single ones if that is faster.

    Also return how many threads have room for one each. Without room for a block, all are single.
    """
    n, count = b.shape
    left_over = count % lanes.WIDTH
    blocked = count if left_over >= tuning.BLOCK_COLUMNS else count - left_over
    blocks = cut(blocked, lanes.WIDTH) + [slice(k, k + 1) for k in range(blocked, count)]
    if blocked and (threads := how_many_fit(block_bytes * n, len(blocks))):
        return blocks, threads
    return cut_in_columns(b)


@dataclass
class Columns:
    """A solve for the columns of ``b``, which fills ``x``."""

    system: System
    b: Array
    rtol: float
    maxiter: int
    accuracy: float  # the error to aim for
    doubts_b: bool = False  # whether to measure what the rounding of b could change
    x0: Array | None = None
    callback: Callable[[Array], object] | None = None
    # Hears of each column that is projected, and of the norm of the part that is removed.
    on_imbalance: Callable[[int, float], None] = lambda column, removed: None
    advance: Callable[[float], object] = lambda columns: None  # of a progress bar

    def __post_init__(self) -> None:
        self.x, self._failed = table_for(self.b), threading.Event()
        if self.x0 is not None:
            self.x[:] = self.x0

    def _right_hand_side(self, columns: slice, b: Array) -> tuple[Array, Array]:
        """Load a block's zero-sum part; return its norms and its scale."""
        load_block(self.b[:, columns], b)
        scale = np.ones(())
        size, removed = center(self.system, b, b)
        whole = np.hypot(size, removed).reshape(-1)[: columns.stop - columns.start]
        if not ((SAFE_NORMS[0] < whole) & (whole < SAFE_NORMS[1])).all():
            load_block(self.b[:, columns], b)
            if not np.isfinite(largest := abs(b).max(axis=0, initial=0)).all():
                require_finite(self.b[:, 0] if self.b.shape[1] == 1 else self.b, "b")
            scale = np.ldexp(1.0, np.frexp(largest)[1] - 1)
            b /= scale
            size, removed = center(self.system, b, b)
        if not len(unbalanced := np.flatnonzero(removed > ZERO_SUM_TOLERANCE * size)):
            return size, scale
        for column in unbalanced:
            self.on_imbalance(columns.start + int(column), np.ravel(removed * scale)[column])
        # Removing a large mean leaves a mean of rounding errors, and perhaps nothing else.
        size = center(self.system, b, b)[0]
        real = size > 4 * np.finfo(float).eps * removed
        b[:] = np.where(real, b, 0)
        return np.where(real, size, 0), scale

    def _watcher(self, count: int) -> Callable[[list[float]], None]:
        """Make the function that reports a block's progress, as a share of the digits to gain."""
        reported, digits = 0.0, math.log(min(max(self.rtol, 1e-16), 0.5))

        def watch(history: list[float]) -> None:
            nonlocal reported
            if self._failed.is_set():
                raise _Abandoned
            share = min(math.log(history[-1]) / digits, 1) if history[-1] > 0 else 1
            if share > reported:
                self.advance(count * (share - reported))
                reported = share

        return watch

    def _room(self, width: int) -> Vectors:
        """Make the vectors of a block. A lone column is solved where its answer belongs."""
        vectors = Vectors.empty(len(self.b), width)
        if self.x.shape[1] > 1 or self.callback:
            return vectors
        return vectors._replace(x=(self.x.reshape(-1), vectors.x[1]))

    def _solve_block(
        self, solve: Callable[[Iterate], None], room: Callable[[int], Vectors], columns: slice
    ) -> Outcome:
        count = columns.stop - columns.start
        width = 1 if count == 1 else lanes.WIDTH
        vectors = room(width)
        size, scale = self._right_hand_side(columns, vectors.b)
        x0 = None
        if self.x0 is not None:
            load_block(self.x0[:, columns], x0 := vectors.x[0])
            x0 *= np.where(size > 0, 1 / scale, 0)
            center(self.system, x0, x0, potentials=True)

        def store(x: Array) -> None:
            table = (x * scale if (scale != 1).any() else x).reshape(len(x), width)
            copy_columns(table[:, :count], self.x[:, columns])

        def report(x: Array) -> None:
            store(x)
            if self.callback:
                self.callback(self.x.copy())

        iterate = Iterate(
            self.system, vectors, size, x0, rtol=self.rtol, maxiter=self.maxiter,
            accuracy=self.accuracy, doubts_b=self.doubts_b,
            callback=report if self.callback else None, watch=self._watcher(count),
        )  # fmt: skip
        solve(iterate)
        if (scale != 1).any():
            _require_in_range(iterate.best, scale)
        store(iterate.best)
        return Outcome.of(iterate)

    def solve(
        self, improver: Callable[[], Callable[[Iterate], None]], in_blocks: bool
    ) -> list[Outcome]:
        """Solve block by block, or else column by column. Each thread calls ``improver`` once."""
        blocks, threads = (
            cut_in_blocks(self.b, tuning.BLOCK_BYTES) if in_blocks else cut_in_columns(self.b)
        )
        waiting, outcomes = enumerate(blocks), {}

        def work(rank: int, team: int) -> None:
            improve, room = improver(), cache(self._room)
            with suppress(_Abandoned):
                for index, block in waiting:
                    outcomes[index] = self._solve_block(improve, room, block)

        run_team(work, 1 if self.callback else threads, self._failed.set)
        return [outcomes[index] for index in range(len(blocks))]
