"""Forward and back substitution with a supernodal factor, for one column or a block of them.

Going forward, each vertex passes its current on to later vertices in its shares. Going back, its
potential is the mean of theirs, weighted by those shares, plus its current over its pivot.
"""

from .._runtime.jit import Array, inlined, kernel, prefetch, span
from .._runtime.lanes import lanes, window
from .pattern import Pattern, block_of

_TOGETHER = 4  # columns that share each pass over the rows
_LOOKAHEAD = 6  # supernodes


@inlined
def _forward(p: Array, width: int, x: Array) -> None:
    length = len(x)
    for j in range(0, width, _TOGETHER):
        end = j + _TOGETHER
        for k in range(j, min(end, width)):
            shares, current = window(p, k * length, length), x[k]
            for t in span(k + 1, end if end <= width else length):
                x[t] += shares[t] * current
        if end <= width:
            a, b = window(p, j * length, length), window(p, (j + 1) * length, length)
            c, d = window(p, (j + 2) * length, length), window(p, (j + 3) * length, length)
            xa, xb, xc, xd = x[j], x[j + 1], x[j + 2], x[j + 3]
            for t in span(end, length):
                x[t] += a[t] * xa + b[t] * xb + (c[t] * xc + d[t] * xd)


@inlined
def _backward(p: Array, width: int, x: Array) -> None:
    length = len(x)
    for j in range(width):
        pivot = p[j * length + j]
        x[j] = x[j] * (1 / pivot if pivot else 0.0)
    for j in range(width - 1 - (width - 1) % _TOGETHER, -1, -_TOGETHER):
        end = j + _TOGETHER
        if end <= width:
            a, b = window(p, j * length, length), window(p, (j + 1) * length, length)
            c, d = window(p, (j + 2) * length, length), window(p, (j + 3) * length, length)
            xa, xb, xc, xd = x[j], x[j + 1], x[j + 2], x[j + 3]
            for t in span(end, length):
                xa, xb = xa + a[t] * x[t], xb + b[t] * x[t]
                xc, xd = xc + c[t] * x[t], xd + d[t] * x[t]
            x[j], x[j + 1], x[j + 2], x[j + 3] = xa, xb, xc, xd
        for k in range(min(end, width) - 1, j - 1, -1):
            shares, total = window(p, k * length, length), x[k]
            for t in span(k + 1, end if end <= width else length):
                total += shares[t] * x[t]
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


@kernel
def substitute(pattern: Pattern, values: Array, given: Array, work: Array, out: Array) -> None:
    """Set ``out`` to the potentials of the currents ``given``; ``work`` also holds a supernode."""
    b, result, n = lanes(given), lanes(out), len(pattern.position)
    x, count = lanes(work), len(pattern.first) - 1
    for i in range(n):
        x[pattern.position[i]] = b[i]
    x[n] = 0.0
    for s in range(count):
        _fetch(pattern, values, x, s + _LOOKAHEAD)
        rows, width, p = block_of(pattern, values, s)
        if width == 1:
            current = x[rows[0]]
            for t in span(1, len(rows) - 1):
                x[rows[t]] += p[t] * current
        else:
            near = window(x, n + 1, len(rows))
            for t in range(len(rows)):
                near[t] = x[rows[t]]
            _forward(p, width, near)
            for t in range(len(rows) - 1):
                x[rows[t]] = near[t]
    for s in range(count - 1, -1, -1):
        _fetch(pattern, values, x, s - _LOOKAHEAD)
        rows, width, p = block_of(pattern, values, s)
        if width == 1:
            total = x[rows[0]] * (1 / p[0] if p[0] else 0.0)
            for t in span(1, len(rows) - 1):
                total += p[t] * x[rows[t]]
            x[rows[0]] = total
        else:
            near = window(x, n + 1, len(rows))
            for t in range(len(rows)):
                near[t] = x[rows[t]]
            _backward(p, width, near)
            for t in range(width):
                x[rows[t]] = near[t]
    for i in range(n):
        result[i] = x[pattern.position[i]]
