"""Matrix products inside kernels, by the BLAS that SciPy ships."""

from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from numpy.lib.stride_tricks import as_strided

from gb_pcamg._runtime.compiling.uncompiled import in_python


@cache
def gemm_address() -> int:
    """Find ``dgemm``. Kernels take it as an argument, since a cached address would be stale."""
    return int(get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


def _multiply_by_numpy(gemm: int, shape: tuple[int, int, int], a: Any, b: Any, c: Any) -> None:
    def matrix(numbers: Any, stride: int, transposed: bool, *size: int) -> Any:
        return as_strided(numbers, size, (8, 8 * stride) if transposed else (8 * stride, 8))

    rows, columns, terms = shape
    C = matrix(*c[:2], False, rows, columns)
    product = matrix(*a, rows, terms) @ matrix(*b, terms, columns)
    C[:] = C + product if c[2] else product


@in_python(_multiply_by_numpy)
@intrinsic
def multiply(typing: Any, gemm: Any, shape: Any, a: Any, b: Any, c: Any) -> Any:
    """Set C = A B, or add that to C, for ``shape`` = (rows, columns, terms).

    Each matrix is (numbers, stride from row to row, flag). The flag says that A or B is stored
    as its transpose, or that C is kept and added to.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def cell(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def matrix(k: int, yes: Any, no: Any) -> tuple[Any, Any, Any]:
            numbers, stride, flag = cgutils.unpack_tuple(builder, arguments[k])
            data = context.make_array(signature.args[k][0])(context, builder, numbers).data
            data = builder.bitcast(data, cgutils.voidptr_t)
            return data, cell(stride), cell(builder.select(flag, yes, no))

        letters, real = [cgutils.int8_t(ord(letter)) for letter in "TN"], ir.DoubleType()
        # Sizes stay 64 bits wide, for ILP64 builds. Others read the low half, which comes first.
        rows, columns, terms = map(cell, cgutils.unpack_tuple(builder, arguments[1]))
        (*A, a_form), (*B, b_form) = matrix(2, *letters), matrix(3, *letters)
        *C, kept = matrix(4, real(1), real(0))
        # Fortran sees each matrix as its transpose, so it computes C' = B'A'.
        values = [b_form, a_form, columns, rows, terms, cell(real(1)), *B, *A, kept, *C]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(values))
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)

    matrices = (types.Tuple((m[0], types.intp, types.boolean)) for m in (a, b, c))
    return types.none(types.intp, types.UniTuple(types.intp, 3), *matrices), generate
