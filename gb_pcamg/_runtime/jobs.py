"""Spreading blocks of columns over joblib's workers.

Each worker gets a single task, which is its whole share of the blocks. So it receives the graph
and the hierarchy once, and sends back only what it has reduced them to.
"""

import math
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from . import tuning
from .arrays import Array
from .memory import how_many_fit, require_room
from .progress import progress
from .thread_limit import asked_limit, within
from .warn import collected_misses, report_miss

T = TypeVar("T")
Work = Callable[[Iterable[slice]], T]


def cut(count: int, width: int) -> list[slice]:
    """Cut a range into blocks."""
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def affordable_width(n: int, wanted: int) -> int:
    """Return how many columns of length n to stream at once, if the memory is short for all."""
    width = how_many_fit(tuning.STREAMED_BYTES * n / tuning.STREAMED_SHARE, wanted)
    return max(width if width < 8 or width == wanted else width // 8 * 8, 1)


def column_blocks(n: int, count: int, *, seeded: bool = False) -> list[slice]:
    """Cut columns of length n into blocks of bounded memory.

    Blocks that are ``seeded`` draw random numbers each, so the free memory must not change them.
    """
    width = 16 * int(np.clip(tuning.BLOCK_ENTRIES // (16 * max(n, 1)), 1, 16))
    return cut(count, width if seeded else affordable_width(n, min(width, count)))


def _on_worker(work: Work[T], limit: int | None, blocks: Sequence[slice]) -> tuple[T, list[str]]:
    with within(limit), collected_misses() as misses:
        return work(blocks), misses[:1]


def _opener(out: Any) -> Callable[[], Any] | None:
    """Return a function by which a worker opens ``out``, or None if only this process has it."""
    if (
        isinstance(out, np.memmap)
        and out.mode in ("r+", "w+")
        and not isinstance(out.base, np.ndarray)
    ):
        order = "C" if out.flags.c_contiguous else "F"
        return partial(np.memmap, out.filename, out.dtype, "r+", out.offset, out.shape, order)
    if (
        hasattr(out, "chunks")
        and hasattr(out, "store")
        and "Memory" not in type(out.store).__name__
    ):
        return lambda: out
    return None


def _chunk_width(out: Any, axis: int) -> int:
    """Return the width of the pieces that Zarr writes whole, which two workers must not share."""
    pieces = getattr(out, "shards", None) or getattr(out, "chunks", None)
    return int(pieces[axis]) if pieces else 1


def output(out: Any, shape: tuple[int, int], cure: str) -> Any:
    """Check the caller's array for a result, or make one if there is room."""
    if out is None:
        require_room(shape, f"{cure}, or pass a memory map or a Zarr array as out")
        return np.empty(shape)
    if getattr(out, "shape", None) is None or tuple(out.shape) != shape:
        raise ValueError(f"out must be an array of shape {shape}, not {getattr(out, 'shape', out)}")
    if np.dtype(out.dtype).kind != "f":
        raise TypeError(f"out must hold floating-point numbers, not {out.dtype}")
    if getattr(out, "read_only", False) or (
        isinstance(out, np.ndarray) and not out.flags.writeable
    ):
        raise ValueError("out is read-only; open it for writing")
    return out


@dataclass(frozen=True)
class Jobs:
    """Runs a task on blocks: here, or on the workers of joblib's current backend."""

    n_jobs: int | None = None
    verbose: bool = False

    def __post_init__(self) -> None:
        if self.n_jobs is not None and not (
            isinstance(self.n_jobs, numbers.Integral) and self.n_jobs
        ):
            raise ValueError(f"n_jobs must be None or a non-zero integer, not {self.n_jobs!r}")

    @property
    def workers(self) -> int:
        """The number of workers that joblib would use."""
        if self.n_jobs in (None, 1) and "joblib" not in sys.modules:
            return 1  # nobody can have chosen a backend, and joblib is slow to import
        import joblib

        return int(joblib.effective_n_jobs(self.n_jobs))

    def _run(self, work: Work[T], blocks: Sequence[slice], grain: int = 1) -> list[T]:
        """Call ``work`` on a run of blocks for each worker, cut at multiples of ``grain``."""
        starts = [k for k, block in enumerate(blocks) if block.start % grain == 0]
        workers = min(self.workers, len(starts))
        with progress(self.verbose, "solving", len(blocks) if len(blocks) > 1 else 0) as advance:

            def counted() -> Iterator[slice]:
                for block in blocks:
                    yield block
                    advance(1)

            if workers <= 1:
                return [work(counted())]
            import joblib

            bounds = [starts[k * len(starts) // workers] for k in range(workers)] + [len(blocks)]
            shares = [blocks[a:b] for a, b in pairwise(bounds)]
            # Dask would scatter large arguments, and lose them with a worker. Inside an opaque
            # function they stay with the scheduler, which can run the task again.
            opaque = joblib.wrap_non_picklable_objects(partial(_on_worker, work, asked_limit()))
            parallel = joblib.Parallel(self.n_jobs, batch_size=1, pre_dispatch="all")
            results = parallel(joblib.delayed(opaque)(share) for share in shares)
        if misses := [miss for _, own in results for miss in own]:
            report_miss(misses[0])
        return [result for result, _ in results]

    def map(self, task: Callable[[slice], T], blocks: Sequence[slice]) -> list[T]:
        """List the results of a task, which should be much smaller than its block."""
        shares = self._run(lambda share: [task(block) for block in share], blocks)
        return [result for share in shares for result in share]

    def join(self, task: Callable[[slice], Array], n: int, count: int) -> Array:
        """Join the lists of numbers to which a task reduces blocks of columns of length n."""
        return np.concatenate([[], *self.map(task, column_blocks(n, count))])

    def sum(
        self, add: Callable[[slice, Array], object], blocks: Sequence[slice], shape: tuple[int, ...]
    ) -> Array:
        """Return the total to which a task adds each block's part."""

        def work(share: Iterable[slice]) -> Array:
            total = np.zeros(shape)
            for block in share:
                add(block, total)
            return total

        total, *others = self._run(work, blocks)
        for other in others:
            total += other
        return total

    def fill(
        self, out: Any, task: Callable[[slice], Array], blocks: Sequence[slice], axis: int = 1
    ) -> Any:
        """Set blocks of an array's columns or rows. Workers write to a stored array directly."""

        def place(block: slice | int) -> tuple[Any, ...]:
            return (slice(None),) * axis + (block,)

        if self.workers == 1:
            self.map(lambda block: out.__setitem__(place(block), task(block)), blocks)
            return out
        if not (opener := _opener(out)):
            for block, values in zip(blocks, self.map(task, blocks), strict=True):
                out[place(block)] = values
            return out

        def work(share: Iterable[slice]) -> tuple[int, Array]:
            target = opener()
            for block in share:
                target[place(block)] = task(block)
            getattr(target, "flush", lambda: None)()
            return block.start, np.array(target[place(block.start)])

        if blocks:
            grain = math.lcm(_chunk_width(out, axis), blocks[0].stop)
            for index, written in self._run(work, blocks, grain):
                if not np.array_equal(out[place(index)], written):
                    raise OSError("the workers wrote to their own copy of out; use shared storage")
        return out
