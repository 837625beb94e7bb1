"""Selected inversion: effective resistances on the pattern of a factor, from the last column back.

With the pivot d and the multipliers p of vertex j, each row i of its column has

    R(j, i) = 1/d + y(i) - p'y / 2,   where   y(i) = sum_k p_k R(k, i).

This is the recurrence of Takahashi, Fagan and Chin (1973), written for resistances instead of
entries of the inverse. Its terms exceed its result by at most the number of rows, so little
cancels, however widely the weights spread.
"""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, kernel, signed
from gb_pcamg._runtime.compiling.lanes import onward, window

from .blas import multiply
from .numeric import FEW_TERMS, STRIP
from .pattern import Pattern, block_of, find_all
from .scheduling import Runs, Scratch, run_in_order


@helper
def _add_products(
    p: Array, y: Array, length: int, shape: tuple[int, int, int], R: Array, stride: int, gemm: int
) -> None:
    """Add to y the terms of a block of R and of its transpose. Its leading square is symmetric."""
    width, rows, count = shape
    multiply(gemm, shape, (p, length, False), (R, stride, False), (y, length, True))
    rest = (onward(p, count), length, False), (onward(R, count), stride, True)
    multiply(gemm, (width, count, rows - count), rest[0], rest[1], (y, length, True))


@inlined
def _collect(
    pattern: Pattern, values: Array, s: int, offset: int, count: int, scratch: Scratch
) -> None:
    """Add to y the terms of ``count`` rows of supernode s, which all lie in one ancestor."""
    rows, width, p = block_of(pattern, values, s)
    length, rows = len(rows), window(rows, offset, len(rows) - offset)
    p, y = onward(p, offset), onward(scratch.own, offset)
    later_rows, _, known = block_of(pattern, values, signed(pattern.supernode[rows[0]]))
    places, stride = window(scratch.places, 0, len(rows)), len(later_rows)
    find_all(later_rows, rows, places)
    shape = width, len(rows), count
    if width == 1 or count * len(rows) * width < FEW_TERMS:
        for j in range(width):
            multipliers, sums = window(p, j * length, len(rows)), window(y, j * length, len(rows))
            for k in range(count):
                line, multiplier, total = (
                    window(known, places[k] * stride, stride),
                    multipliers[k],
                    0.0,
                )
                for t in range(np.uint64(k + 1), np.uint64(len(rows))):
                    sums[t] += multiplier * line[places[t]]
                    total += multipliers[t] * line[places[t]]
                sums[k] += total
    elif places[0] + len(rows) == stride:  # the rows have no gap
        corner = onward(known, places[0] * (stride + 1))
        _add_products(p, y, length, shape, corner, stride, scratch.gemm)
    else:
        for k in range(count):
            line = window(known, places[k] * stride, stride)
            gathered = window(scratch.product, k * len(rows), len(rows))
            for t in range(len(rows)):
                gathered[t] = line[places[t]]
        _add_products(p, y, length, shape, scratch.product, len(rows), scratch.gemm)


@inlined
def _finish(p: Array, R: Array, width: int, length: int, gemm: int) -> None:
    """Turn the sums over a supernode's later rows into its resistances."""
    for j in range(width - 1, -1, -1):
        strip = j - j % STRIP
        end = min(strip + STRIP, width)
        if j + 1 == end and end < width:
            start, shape = strip * length + end, (STRIP, length - end, width - end)
            corner = onward(R, end * length + end)
            _add_products(onward(p, start), onward(R, start), length, shape, corner, length, gemm)
        for k in range(j + 1, end):
            line, after = window(R, k * length + k + 1, length - k - 1), j * length + k + 1
            multipliers, y = window(p, after, len(line)), window(R, after, len(line))
            multiplier, total = p[j * length + k], 0.0
            for t in range(len(line)):
                y[t] += multiplier * line[t]
                total += multipliers[t] * line[t]
            R[j * length + k] += total
        after = j * length + j + 1
        multipliers, y = window(p, after, length - j - 1), window(R, after, length - j - 1)
        pivot, total = p[j * length + j], 0.0
        for t in range(len(y)):
            total += multipliers[t] * y[t]
        shift = (1 / pivot if pivot else 0.0) - total / 2
        for t in range(len(y)):
            y[t] += shift
        for k in range(j + 1, width):
            R[k * length + j] = R[j * length + k]


@kernel
def _invert(
    begin: int, end: int, finished: int, scratch: Scratch, pattern: Pattern, values: Array
) -> bool:
    """Overwrite a run of supernodes, counted from the last; see `scheduling.Step`."""
    done, last = scratch.bookmark[0], len(pattern.first) - 2
    for step in range(begin + done.supernodes, end):
        s = last - step
        rows, width, p = block_of(pattern, values, s)
        stop, y = len(rows) - 1 - done.steps, window(scratch.own, 0, len(p))
        if done.steps == 0:  # otherwise y holds the sums from before a stop
            for k in range(len(y)):
                y[k] = 0.0
        while stop > width:
            later, start = signed(pattern.supernode[rows[stop - 1]]), stop - 1
            if finished <= last - later < begin:
                done.supernodes, done.steps = step - begin, len(rows) - 1 - stop
                return False
            while rows[start - 1] >= pattern.first[later]:
                start -= 1
            _collect(pattern, values, s, start, stop - start, scratch)
            stop = start
        done.steps = 0
        _finish(p, y, width, len(rows), scratch.gemm)
        for k in range(len(y)):
            p[k] = y[k]
    return True


def invert_selected(pattern: Pattern, values: Array, runs: Runs) -> None:
    """Overwrite the numbers of a factor, given ``runs`` of supernodes that count from the last."""
    run_in_order(lambda *run: _invert(*run, pattern, values), runs)
