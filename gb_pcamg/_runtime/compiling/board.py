"""A lock-free work queue: one leading thread posts stages, and any thread claims their parts.

A cycle has hundreds of stages in a few milliseconds, too many to return to Python for each.
Numba's own parallel loops would do, but each of its portable threading layers is unsafe either
after a fork or under concurrent callers. A plain barrier would stall whenever a busy machine
puts one thread to sleep; here the leader does the parts that nobody else has claimed.

A fixed list of tasks needs no leader: each thread takes a ticket for the next one.
"""

import platform
import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from .jit import helper

# A row of the board is one cache line, which has up to 128 bytes. The rows from _CLAIMS on hold
# each part's latest stage.
_STAGE, _FINISHED, _CLAIMS = 0, 1, 2
_LINE = 16
CLOSED = 2**62
_SPINS_BEFORE_HELPING, _SPINS_BEFORE_YIELD = 20, 200

_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
_yield_core = types.ExternalFunction(_YIELD, types.int32())


def new_board(parts: int) -> Array:
    """Make a board for stages of at most this many parts."""
    return np.zeros((_CLAIMS + parts) * _LINE, np.int64)


def close(board: Array) -> None:
    """Tell the other threads to stop, from Python."""
    board[_STAGE * _LINE] = CLOSED


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [builder.mul(arguments[1], arguments[1].type(_LINE))])


def _atomic(operation: str) -> Any:
    @intrinsic
    def update(typing: Any, board: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            slot = _slot(context, builder, signature, arguments)
            return builder.atomic_rmw(operation, slot, arguments[2], "acq_rel")

        return types.int64(board, types.intp, types.int64), generate

    return update


_fetch_add, _fetch_max = _atomic("add"), _atomic("max")


@intrinsic
def _poll(typing: Any, board: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if platform.machine() in ("x86_64", "AMD64"):  # tell the core that this is a wait
            kind = ir.FunctionType(ir.VoidType(), [])
            pause = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause")
            builder.call(pause, [])
        return builder.load_atomic(_slot(context, builder, signature, arguments), "acquire", 8)

    return types.int64(board, types.intp), generate


@helper
def _await(board: Array, row: int, least: int) -> int:
    spins = 0
    while _poll(board, row) < least:
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            _yield_core()  # the thread that we await may need this core
    return _poll(board, row)


@helper
def post(board: Array, stage: int) -> None:
    """Announce a stage; stages are numbered upwards from 1."""
    _fetch_max(board, _STAGE, stage)


@helper
def next_stage(board: Array, after: int) -> int:
    """Wait for a later stage, or `CLOSED`."""
    return _await(board, _STAGE, after + 1)


@helper
def ticket(board: Array) -> int:
    """Take the next of a list of tasks, which count from 0. Such a board has no stages."""
    return int(_fetch_add(board, _STAGE, 1))


@helper
def claim(board: Array, stage: int, part: int) -> bool:
    """Try to take a part; exactly one thread succeeds."""
    return _poll(board, _CLAIMS + part) < stage and _fetch_max(board, _CLAIMS + part, stage) < stage


@helper
def finish(board: Array) -> None:
    """Report a claimed part as done."""
    _fetch_add(board, _FINISHED, 1)


@helper
def finishes_soon(board: Array, parts: int) -> bool:
    """Wait a moment, and return whether this many parts, of all stages so far, are done."""
    spins = 0
    while spins < _SPINS_BEFORE_HELPING and _poll(board, _FINISHED) < parts:
        spins += 1
    return spins < _SPINS_BEFORE_HELPING


@helper
def await_finished(board: Array, parts: int) -> None:
    """Wait until this many parts, of all stages so far, are done."""
    _await(board, _FINISHED, parts)
