"""Forward and back substitution with a supernodal factor, for one column or a block of them.

Going forward, each vertex passes its current on to later vertices by its multipliers. Going back,
its potential is the mean of theirs, weighted by those, plus its current over its pivot.
"""

from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, prefetch, span
from gb_pcamg._runtime.compiling.lanes import Number, window

from .pattern import Pattern, block_of, four_lines
from .symbolic import batch_ends

TOGETHER = 4  # columns that share each pass over the rows
_LOOKAHEAD, _ROWS_AHEAD = 6, 24  # supernodes, and vertices
_BEHIND, _CACHED_NUMBERS = 1024, 2**18  # of a factor
_ENTRIES_PER_COPY = 64  # of the factor, for each number in a copy of the top


@inlined
def pass_within(p: Array, width: int, x: Array, begin: int, end: int) -> None:
    """Pass the currents of a supernode's own vertices on to some of its rows."""
    length = len(x)
    for j in range(0, width, TOGETHER):
        stop = j + TOGETHER
        for k in range(j, min(stop, width)):
            multipliers, current = window(p, k * length, length), x[k]
            for t in span(max(k + 1, begin), stop if stop <= width else end):
                x[t] += multipliers[t] * current
        if stop <= width:
            a, b = window(p, j * length, length), window(p, (j + 1) * length, length)
            c, d = window(p, (j + 2) * length, length), window(p, (j + 3) * length, length)
            xa, xb, xc, xd = x[j], x[j + 1], x[j + 2], x[j + 3]
            for t in span(max(stop, begin), end):
                x[t] += a[t] * xa + b[t] * xb + (c[t] * xc + d[t] * xd)


@inlined
def _over(current: Number, pivot: float) -> Number:
    return current * (1 / pivot if pivot else 0.0)


@helper
def _add_later(p: Array, x: Array, first: int, last: int, begin: int, end: int) -> None:
    """Add to the potentials of some of a supernode's vertices their shares of some later rows."""
    length = len(x)
    for j in range(last - 1 - (last - 1) % TOGETHER, first - 1, -TOGETHER):
        stop = j + TOGETHER
        if stop <= last:
            a, b = window(p, j * length, length), window(p, (j + 1) * length, length)
            c, d = window(p, (j + 2) * length, length), window(p, (j + 3) * length, length)
            xa, xb, xc, xd = x[j], x[j + 1], x[j + 2], x[j + 3]
            for t in span(max(stop, begin), end):
                xa, xb = xa + a[t] * x[t], xb + b[t] * x[t]
                xc, xd = xc + c[t] * x[t], xd + d[t] * x[t]
            x[j], x[j + 1], x[j + 2], x[j + 3] = xa, xb, xc, xd
        for k in range(min(stop, last) - 1, j - 1, -1):
            multipliers, total = window(p, k * length, length), x[k]
            for t in span(max(k + 1, begin), stop if stop <= last else end):
                total += multipliers[t] * x[t]
            x[k] = total


@inlined
def _fetch(pattern: Pattern, values: Array, x: Array, s: int) -> None:
    """Prefetch the start of a supernode, and its rows of a block. One column gains nothing."""
    if x.itemsize > 8:
        rows, _, p = block_of(pattern, values, min(max(s, 0), len(pattern.first) - 2))
        for k in range(0, min(len(p), 1024), 8):
            prefetch(p, k)
        for t in range(min(len(rows), 32)):
            prefetch(x, rows[t])


@inlined
def _fetch_earlier(pattern: Pattern, values: Array, s: int) -> None:
    """Prefetch as much as a supernode holds, further down. The processor expects no such order."""
    start, end = pattern.value_start[np.uint64(s)], pattern.value_start[np.uint64(s + 1)]
    prefetch(pattern.rows, pattern.row_start[np.uint64(s)] - _BEHIND // 4)
    if len(values) > _CACHED_NUMBERS:
        for k in range(start, min(end, start + _BEHIND), 32):
            for line in 0, 8, 16, 24:
                prefetch(values, k + line - _BEHIND)


class Layout(NamedTuple):
    """How threads share a substitution. Its work array starts with a number for each position.

    Each part but the last, the top of the tree, then has a copy of the top, in which it collects
    the currents that it passes up. Each also has room for one supernode.
    """

    vertex: Array  # of each position, in the caller's numbering
    bounds: Array  # of the parts' supernodes
    top: int  # the first position of the last part
    stride: int  # from one copy of the top to the next

    @classmethod
    def of(cls, pattern: Pattern, vertex: Array, branches: Array, longest: int) -> "Layout":
        """Join the branches in as many parts as can repay their copies of the top."""
        top, ends = int(pattern.first[branches[-1]]), []
        stride = len(vertex) + 1 - top + longest
        if len(branches) > 1:
            step = max(_ENTRIES_PER_COPY * stride, tuning.ENTRIES_PER_THREAD)
            ends = branches[1:][batch_ends(np.diff(pattern.value_start[branches]), step)].tolist()
        return cls(vertex, np.array([0, *ends, len(pattern.first) - 1]), top, stride)

    @property
    def length(self) -> int:
        """The length of the work array."""
        return self.top + (len(self.bounds) - 1) * self.stride


@inlined
def _slot(position: int, top: int, shift: int) -> np.uint64:
    """Return where a part keeps a current: in its own copy, for a vertex of the top."""
    return np.uint64(position + shift if position >= top else position)


@inlined
def _pass_narrow(rows: Array, width: int, p: Array, x: Array, top: int, shift: int) -> None:
    """Pass on the currents of two to four vertices, in one loop and without a copy of the rows."""
    (a, b, c, d), own = four_lines(p, width, len(rows)), window(x, rows[0], width)
    xa, xc, xd = own[0], 0.0, 0.0
    xb = own[1] = own[1] + a[1] * xa
    if width > 2:
        xc = own[2] = own[2] + a[2] * xa + b[2] * xb
    if width > 3:
        xd = own[3] = own[3] + a[3] * xa + b[3] * xb + c[3] * xc
    for t in span(width, len(rows) - 1):
        x[_slot(rows[t], top, shift)] += a[t] * xa + b[t] * xb + (c[t] * xc + d[t] * xd)


@inlined
def _find_narrow(rows: Array, width: int, p: Array, x: Array) -> None:
    """Find the potentials of two to four vertices likewise."""
    (a, b, c, d), own = four_lines(p, width, len(rows)), window(x, rows[0], width)
    xa, xb, xc, xd = _over(own[0], a[0]), _over(own[1], b[1]), 0.0, 0.0
    for t in span(width, len(rows) - 1):
        later = x[rows[t]]
        xa, xb, xc, xd = xa + a[t] * later, xb + b[t] * later, xc + c[t] * later, xd + d[t] * later
    if width > 3:
        xd = own[3] = xd + _over(own[3], d[3])
        xa, xb, xc = xa + a[3] * xd, xb + b[3] * xd, xc + c[3] * xd
    if width > 2:
        xc = own[2] = xc + _over(own[2], c[2])
        xa, xb = xa + a[2] * xc, xb + b[2] * xc
    own[0], own[1] = xa + a[1] * xb, xb


@inlined
def _shift(layout: Layout, part: int) -> int:
    """Return the distance from the top to a part's copy of it."""
    return int((part + 1) % (len(layout.bounds) - 1) * layout.stride)


@helper
def pass_rows(
    s: int, begin: int, end: int, shift: int, layout: Layout, pattern: Pattern, values: Array,
    x: Array,
) -> None:  # fmt: skip
    """Go forward in some rows of a supernode. Its own rows come first, and all together."""
    rows, width, p = block_of(pattern, values, s)
    near = window(x, len(layout.vertex) + 1 + shift, len(rows))
    for t in span(begin, end):
        near[t] = x[_slot(rows[t], layout.top, shift)]
    pass_within(p, width, near, begin, end)
    for t in span(begin, min(end, len(rows) - 1)):
        x[_slot(rows[t], layout.top, shift)] = near[t]


@helper
def pass_currents(
    part: int, begin: int, end: int, layout: Layout, pattern: Pattern, values: Array, b: Array,
    x: Array,
) -> None:  # fmt: skip
    """Go forward through some supernodes of a part: x_t += p_jt x_j for each later row t of j."""
    vertex, bounds, top, stride = layout
    n, parts, shift = len(vertex), len(bounds) - 1, _shift(layout, part)
    if begin == bounds[part]:
        for i in span(top + shift, n + 1 + shift):
            x[i] = 0.0
        for place in range(pattern.first[begin], pattern.first[bounds[part + 1]]):
            prefetch(b, vertex[min(place + _ROWS_AHEAD, n - 1)])
            x[np.uint64(place)] = b[vertex[np.uint64(place)]]
        for copy in range(1, 1 if shift else parts):  # the top collects what the others passed up
            for i in span(top, n):
                x[i] += x[i + np.uint64(copy * stride)]
    for s in range(begin, end):
        _fetch(pattern, values, x, s + _LOOKAHEAD)
        rows, width, p = block_of(pattern, values, s)
        if width == 1:
            current = x[rows[0]]
            for t in span(1, len(rows) - 1):
                x[_slot(rows[t], top, shift)] += p[t] * current
        elif width <= TOGETHER:
            _pass_narrow(rows, width, p, x, top, shift)
        else:
            pass_rows(s, 0, len(rows), shift, layout, pattern, values, x)


@inlined
def _gather(rows: Array, width: int, p: Array, x: Array, near: Array) -> None:
    for t in span(0, len(rows)):
        near[t] = x[rows[t]]
    for j in range(width):
        near[j] = _over(near[j], p[j * len(rows) + j])


@inlined
def _finish(rows: Array, width: int, p: Array, x: Array, near: Array, end: int) -> None:
    _add_later(p, near, 0, width, 0, end)
    for t in span(0, width):
        x[rows[t]] = near[t]


@helper
def find_columns(
    s: int, begin: int, end: int, layout: Layout, pattern: Pattern, values: Array, x: Array
) -> None:
    """Go back in some columns of a supernode of the top.

    An empty range before its first column starts the supernode, and one after its last finishes it.
    """
    rows, width, p = block_of(pattern, values, s)
    near = window(x, len(layout.vertex) + 1, len(rows))
    if end == 0:
        _gather(rows, width, p, x, near)
    elif begin == width:
        _finish(rows, width, p, x, near, width)
    else:
        _add_later(p, near, begin, end, width, len(rows))


@helper
def find_potentials(
    part: int, begin: int, end: int, layout: Layout, pattern: Pattern, values: Array,
    result: Array, x: Array,
) -> None:  # fmt: skip
    """Go back through some supernodes of a part: x_j = x_j / d_j + sum_t p_jt x_t."""
    vertex, bounds, shift = layout.vertex, layout.bounds, _shift(layout, part)
    for s in range(end - 1, begin - 1, -1):
        _fetch(pattern, values, x, s - _LOOKAHEAD)
        rows, width, p = block_of(pattern, values, s)
        _fetch_earlier(pattern, values, s)
        if width == 1:
            total = _over(x[rows[0]], p[0])
            for t in span(1, len(rows) - 1):
                total += p[t] * x[rows[t]]
            x[rows[0]] = total
        elif width <= TOGETHER:
            _find_narrow(rows, width, p, x)
        else:
            near = window(x, len(vertex) + 1 + shift, len(rows))
            _gather(rows, width, p, x, near)
            _finish(rows, width, p, x, near, len(rows))
    if begin == bounds[part]:
        for place in range(pattern.first[begin], pattern.first[bounds[part + 1]]):
            prefetch(result, vertex[min(place + _ROWS_AHEAD, len(vertex) - 1)])
            result[vertex[np.uint64(place)]] = x[np.uint64(place)]
