"""How the package compiles its Numba kernels."""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..host import Effect
from .first_use import choose_code
from .numba_internals import compiler_options, take_over
from .uncompiled import IS_FORCED, in_python, run_uncompiled

Kernel = Callable[..., Any]

# Numba would keep an unsigned value unsigned under int(), and mix it with signed ones as floats.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

# The files whose helpers a kernel in any folder may call.
SHARED = (
    "_runtime/compiling/board.py",
    "_runtime/compiling/jit.py",
    "_runtime/compiling/lanes.py",
    "_solver/elimination/sweeps.py",
    "_solver/operator/residual.py",
    "_solver/operator/search.py",
    "_solver/semiring/handshake.py",
)

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, **compiler_options()}


@cache
def _fingerprint(folder: Path) -> str:
    package = Path(__file__).parents[2]
    sources = [package / name for name in SHARED] + sorted(folder.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _njit(function: Kernel, **options: Any) -> Kernel:
    if not IS_FORCED:
        return cast(Kernel, numba.njit(**options, **_OPTIONS)(function))

    @wraps(function)
    def uncompiled(*arguments: Any) -> Any:
        return run_uncompiled(uncompiled, *arguments)

    vars(uncompiled)["py_func"] = function
    return uncompiled


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls; it releases the GIL and is cached on disk.

    A kernel may call helpers from its own folder, and from the `SHARED` files. It takes
    tuning constants as arguments, because the cache would freeze globals.
    """
    # Numba checks only a kernel's own file for changes, so an upgrade of a helper would go unseen.
    function.__qualname__ += "_" + _fingerprint(Path(function.__code__.co_filename).parent)
    is_caching = Effect.CACHE.is_allowed
    try:
        compiled = _njit(function, nogil=True, cache=is_caching)
    except RuntimeError:  # no folder is writable: compile in each process
        compiled, is_caching = _njit(function, nogil=True), False
    take_over(compiled, is_caching, choose_code)
    return compiled


def specialised(kernel: Any, arguments: tuple[Any, ...]) -> Kernel:
    """Return a kernel's code for the types of some arguments, which no later call may change.

    It skips the check of those types, which takes longer than a small solve.
    """
    found = getattr(kernel, "overloads", {}).get(tuple(map(numba.typeof, arguments)))
    return cast(Kernel, found.entry_point if found else kernel)


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return _njit(function, no_cpython_wrapper=True)


def inlined(function: Kernel) -> Kernel:
    """Compile a helper of an inner loop that is too long for the compiler to inline by itself."""
    return _njit(function, no_cpython_wrapper=True, forceinline=True)


def expanded(function: Kernel) -> Kernel:
    """Paste a helper into its callers. Compiled by itself, it would compile all it calls again."""
    return _njit(function, inline="always", no_cpython_wrapper=True)


@helper
def span(begin: int, end: int) -> range:
    """Count with unsigned integers, which spares every array access the test for wraparound."""
    return range(np.uint64(begin), np.uint64(end))


@helper
def row(indptr: Array, i: int) -> range:
    """Return the positions of the entries in row ``i`` of a CSR matrix."""
    return span(indptr[np.uint64(i)], indptr[np.uint64(i + 1)])


@helper
def scramble(bits: np.uint64) -> np.uint64:
    """Hash 64 bits one to one."""
    bits = np.uint64(bits)  # uncompiled, a sum or a product does not wrap around by itself
    bits = np.uint64((bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15))
    return bits ^ (bits >> np.uint64(29))


@in_python(lambda array, index: None)
@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for ``array[index]`` to be brought into the cache; any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])

    return numba.types.none(array, numba.types.intp), generate
