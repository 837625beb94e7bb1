"""A SIMD number, so that one kernel serves a single column and a block of columns alike.

`lanes` views an (n,) array as n floats and an (n, WIDTH) array as n short vectors, on which
``+``, ``-``, ``*`` and `ratio` act lane by lane. A block then costs one pass over the edges, and
at most one cache line a vertex.
"""

import ctypes
import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_cast, models, overload, register_model

from ..arrays import Array
from .uncompiled import as_argument, in_python

WIDTH = 8
Number = Any  # a float, or lanes of floats


def _aligned(make: Any, shape: tuple[int, ...], dtype: type) -> Array:
    size = math.prod(shape)
    buffer: Array = make(size + 16, dtype)
    start = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def empty(rows: int, width: int, dtype: type = np.float64) -> Array:
    """Make ``rows`` values of ``width`` lanes, aligned with the cache lines."""
    return np.empty(rows, dtype) if width == 1 else _aligned(np.empty, (rows, WIDTH), dtype)


def aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Make zeros that start on a cache line."""
    return _aligned(np.zeros, shape, np.float64)


class _Lanes(types.Type):
    """WIDTH floats. A scalar converts to it by repetition, and the other precision by rounding."""

    def __init__(self, scalar: Any) -> None:
        super().__init__(f"Lanes({scalar})")
        self.scalar = scalar

    def can_convert_from(self, context: Any, other: Any) -> Any:
        safe = context.can_convert(types.int32, types.float64)  # which has no public name
        return safe if other == types.float64 or isinstance(other, _Lanes) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if other == types.float64 else None


_DOUBLES, _SINGLES = _Lanes(types.float64), _Lanes(types.float32)


def _common(*kinds: Any) -> Any:
    return next((kind for kind in (_DOUBLES, _SINGLES) if kind in kinds), types.float64)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        element = manager.lookup(kind.scalar).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, WIDTH))


@lower_cast(types.float64, _Lanes)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, target.scalar)
    vector = ir.Constant(context.get_value_type(target), ir.Undefined)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
    return vector


@lower_cast(_Lanes, _Lanes)
def _convert(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    convert = builder.fpext if target == _DOUBLES else builder.fptrunc
    return convert(value, context.get_value_type(target))


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        kind = _common(a, b)
        return kind(kind, kind), generate

    def select(a: Any, b: Any) -> Any:
        def call(a: Any, b: Any) -> Any:
            return apply(a, b)

        return call if isinstance(_common(a, b), _Lanes) else None

    for function in operators:
        overload(function)(select)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)


@in_python(np.float64)
@intrinsic
def wide(typing: Any, a: Any) -> Any:
    """Convert to double precision, in which a long sum keeps its small terms."""
    kind = _DOUBLES if isinstance(a, _Lanes) else types.float64
    return kind(kind), lambda context, builder, signature, values: values[0]


@in_python(lambda a, b: np.where(b > 0, np.divide(a, b), 0.0)[()])
@intrinsic
def ratio(typing: Any, a: Any, b: Any) -> Any:
    """Compute a / b where b is positive, and 0 elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.Constant(values[0].type, None)
        positive = builder.fcmp_ordered(">", values[1], zero)
        return builder.select(positive, builder.fdiv(*values), zero)

    kind = _common(a, b)
    return kind(kind, kind), generate


@in_python(lambda test, value: np.where(test > 0, value, 0.0)[()])
@intrinsic
def if_positive(typing: Any, test: Any, value: Any) -> Any:
    """Give the value where the test is positive, and 0 elsewhere: the ``if`` of lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = ir.Constant(values[0].type, None)
        return builder.select(builder.fcmp_ordered(">", values[0], zero), values[1], zero)

    kind = _common(test, value)
    return kind(kind, kind), generate


@in_python(lambda a: np.any(a > 0))
@intrinsic
def any_positive(typing: Any, a: Any) -> Any:
    """Return whether any lane is positive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], ir.Constant(values[0].type, None))
        bits = ir.IntType(WIDTH if isinstance(a, _Lanes) else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(positive, bits), bits(0))

    return types.boolean(a), generate


def _vector(
    context: Any, builder: Any, kind: Any, pointer: Any, length: Any, stride: Any = None
) -> Any:
    item = context.get_data_type(kind.dtype)
    size = context.get_constant(types.intp, context.get_abi_sizeof(item))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(pointer, item.as_pointer())
    layout = {"shape": [length], "strides": [stride or size], "itemsize": size}
    context.populate_array(array, data=data, meminfo=None, **layout)
    return array._getvalue()


class _Rows(np.ndarray[Any, Any]):
    """The uncompiled form of `lanes`: reading a row copies it, as reading a number does."""

    def __getitem__(self, index: Any) -> Any:
        rows = np.asarray(self)[index]
        return rows.view(_Rows) if isinstance(index, slice) else rows.copy()

    def __setitem__(self, index: Any, value: Any) -> None:
        np.asarray(self)[index] = value


@in_python(lambda values: values.view(_Rows) if values.ndim == 2 else values)
@intrinsic
def lanes(typing: Any, values: Any) -> Any:
    """View a contiguous (n,) or (n, WIDTH) array as n numbers."""
    number = _Lanes(values.dtype) if values.ndim == 2 else values.dtype
    kind = types.Array(number, 1, "C", aligned=values.ndim == 1)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(values)(context, builder, arguments[0])
        return _vector(context, builder, kind, array.data, builder.extract_value(array.shape, 0))

    return (kind(values), generate) if values.layout == "C" else None


def _columns_in_python(table: Any, first: int) -> Any:
    return table[:, first : first + WIDTH].view(_Rows) if table.ndim == 2 else table


@in_python(_columns_in_python)
@intrinsic
def columns_of(typing: Any, table: Any, first: Any) -> Any:
    """View WIDTH columns of a contiguous (n, k) array as n numbers, or an (n,) array as it is."""
    kind = types.Array(_Lanes(table.dtype), 1, "A", aligned=False) if table.ndim == 2 else table

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if table.ndim == 1:
            return arguments[0]
        array = context.make_array(table)(context, builder, arguments[0])
        rows, stride = (builder.extract_value(own, 0) for own in (array.shape, array.strides))
        return _vector(
            context, builder, kind, builder.gep(array.data, [arguments[1]]), rows, stride
        )

    return (kind(table, types.intp), generate) if table.layout == "C" else None


@in_python(lambda values, start, length: values[start : start + length])
@intrinsic
def window(typing: Any, values: Any, start: Any, length: Any) -> Any:
    """View ``values[start : start + length]``, without the clamping of a slice."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        return _vector(context, builder, values, builder.gep(data, [arguments[1]]), arguments[2])

    return values(values, types.intp, types.intp), generate


@in_python(lambda values, start: values[start:])
@intrinsic
def onward(typing: Any, values: Any, start: Any) -> Any:
    """View ``values[start:]`` likewise."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, skipped = context.make_array(values)(context, builder, arguments[0]), arguments[1]
        length = builder.sub(array.nitems, skipped)
        return _vector(context, builder, values, builder.gep(array.data, [skipped]), length)

    return values(values, types.intp), generate


def _from_address(place: tuple[int, int], dtype: Any) -> Any:
    memory = ctypes.c_char * (place[1] * np.dtype(dtype).itemsize)
    return as_argument(np.frombuffer(memory.from_address(place[0]), dtype))


@in_python(_from_address)
@intrinsic
def array_at(typing: Any, place: Any, dtype: Any) -> Any:
    """View the array that a record of ``address`` and ``length`` describes."""
    kind = types.Array(dtype.instance_type, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = builder.bitcast(arguments[0], cgutils.intp_t.as_pointer())
        address, length = (builder.load(builder.gep(words, [cgutils.intp_t(k)])) for k in (0, 1))
        return _vector(context, builder, kind, builder.inttoptr(address, cgutils.voidptr_t), length)

    return kind(place, dtype), generate
