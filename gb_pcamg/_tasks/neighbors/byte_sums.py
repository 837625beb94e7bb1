"""L1 distances between rows of bytes, with SIMD instructions that handle 32 bytes at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel
from gb_pcamg._runtime.compiling.uncompiled import in_python

from .pairwise import for_tiles

ROW_BYTES = 32  # the length of a row must be a multiple of this
ROWS = 4  # the number of rows must be a multiple of this; see `pairwise.padded`
_TILE = 128  # this many rows fit in a core's private cache
_BYTES, _SUMS = ir.VectorType(ir.IntType(8), ROW_BYTES), ir.VectorType(ir.IntType(64), 4)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _partial_sums(context: Any, builder: Any, a: Any, b: Any) -> Any:
    """Emit code for four partial sums of |a - b|: PSADBW with AVX2, else portable LLVM."""
    if "+avx2" in context.codegen().magic_tuple()[2]:
        return _call(builder, "llvm.x86.avx2.psad.bw", _SUMS, a, b)
    high, low = (_call(builder, f"llvm.{end}.v32i8", _BYTES, a, b) for end in ("umax", "umin"))
    gaps = builder.zext(builder.sub(high, low), ir.VectorType(ir.IntType(16), ROW_BYTES))
    total = _call(builder, "llvm.vector.reduce.add.v32i16", ir.IntType(16), gaps)
    return builder.insert_element(_SUMS(None), builder.zext(total, _SUMS.element), _SUMS.element(0))


@in_python(lambda x, y, i, j: abs(x[i : i + 2, None].astype(int) - y[j : j + ROWS]).sum(2).ravel())
@intrinsic
def _patch(typing: Any, x: Any, y: Any, i: Any, j: Any) -> Any:
    """Return the 2 x 4 L1 distances from rows i, i + 1 of x to rows j to j + 3 of y.

    Computing eight at once lets each loaded vector be used several times.
    """
    result = types.UniTuple(types.int64, 2 * ROWS)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1)
        )
        width = builder.extract_value(left.shape, 1)

        def starts(array: Any, first: Any, count: int) -> list[Any]:
            rows = (builder.add(first, first.type(k)) for k in range(count))
            cells = (builder.gep(array.data, [builder.mul(row, width)]) for row in rows)
            return [builder.bitcast(cell, _BYTES.as_pointer()) for cell in cells]

        rows = starts(left, arguments[2], 2), starts(right, arguments[3], ROWS)
        sums = [cgutils.alloca_once_value(builder, _SUMS(None)) for _ in range(len(result))]
        with cgutils.for_range(builder, builder.udiv(width, width.type(ROW_BYTES))) as loop:
            own, others = (
                [builder.load(builder.gep(row, [loop.index]), align=1) for row in side]
                for side in rows
            )
            for k, total in enumerate(sums):
                more = _partial_sums(context, builder, own[k // ROWS], others[k % ROWS])
                builder.store(builder.add(builder.load(total), more), total)
        name = "llvm.vector.reduce.add.v4i64"
        totals = [_call(builder, name, _SUMS.element, builder.load(total)) for total in sums]
        return context.make_tuple(builder, result, totals)

    return result(x, y, types.intp, types.intp), generate


@kernel
def _add_rows(
    begin: int, end: int, first: int, x: Array, y: Array, unit: float, total: Array
) -> None:
    for tile in range(first, len(y), _TILE):
        for i in range(begin, end, 2):
            upper, lower = total[i], total[i + 1]
            for j in range(tile, min(tile + _TILE, len(y)), ROWS):
                sums = _patch(x, y, i, j)
                for k in range(ROWS):
                    upper[np.uint64(j + k)] += np.float32(unit) * np.float32(sums[k])
                    lower[np.uint64(j + k)] += np.float32(unit) * np.float32(sums[ROWS + k])


def add_sums(x: Array, y: Array, unit: float, total: Array) -> None:
    """Add ``unit`` times the L1 distance from each row of x to each row of y to ``total``.

    If ``x is y``, only the tiles on and above the diagonal are filled.
    """

    def add(begin: int, end: int) -> None:
        _add_rows(begin, end, begin if x is y else 0, x, y, unit, total)

    for_tiles(len(x), _TILE, add)
