"""A barrier for threads inside a compiled kernel.

A cycle synchronises hundreds of times in a few milliseconds, too often to return to Python.
Numba's own parallel loops would do, but each of its portable threading layers is unsafe either
after a fork or under concurrent callers.
"""

import sys
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .._jit import Array, helper

_ARRIVALS, _STOPPED = 0, 1
_SPINS_BEFORE_YIELD = 500

_yield_core = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.int32()
)


def new_barrier() -> Array:
    """Make a barrier that nobody has reached."""
    return np.zeros(2, np.int64)


def stop(barrier: Array) -> None:
    """Release the waiting threads for good, because one of the team will not come."""
    barrier[_STOPPED] = 1


def _slot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _increment(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        slot = _slot(context, builder, signature, arguments)
        return builder.atomic_rmw("add", slot, context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(array, types.intp), generate


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


@helper
def meet(barrier: Array, team: int) -> bool:
    """Wait for the whole team; give False if the barrier was stopped instead."""
    everyone = (_increment(barrier, _ARRIVALS) // team + 1) * team
    spins = 0
    while _load(barrier, _ARRIVALS) < everyone:
        spins += 1
        if spins > _SPINS_BEFORE_YIELD:
            if _load(barrier, _STOPPED):
                return False
            _yield_core()  # the thread that we await may need this core
    return True
