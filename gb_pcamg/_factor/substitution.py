"""Solving with a factor, for one column or for `lanes` of a block.

Going down, each vertex passes its current on in its shares. Going up, its potential is the mean
of the later ones in those shares, plus its current over its pivot.
"""

from .._runtime.jit import Array, inlined, kernel, prefetch, span
from .._runtime.lanes import lanes, window
from .pattern import Panels, panel_of

_TOGETHER = 4  # vertices, which then share each pass over the rows
_LOOKAHEAD = 6  # panels


@inlined
def _pass_on(p: Array, width: int, x: Array) -> None:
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
def _average(p: Array, width: int, x: Array) -> None:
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
                xa, xb, xc, xd = (
                    xa + a[t] * x[t],
                    xb + b[t] * x[t],
                    xc + c[t] * x[t],
                    xd + d[t] * x[t],
                )
            x[j], x[j + 1], x[j + 2], x[j + 3] = xa, xb, xc, xd
        for k in range(min(end, width) - 1, j - 1, -1):
            shares, total = window(p, k * length, length), x[k]
            for t in span(k + 1, end if end <= width else length):
                total += shares[t] * x[t]
            x[k] = total


@inlined
def _fetch(panels: Panels, values: Array, x: Array, s: int) -> None:
    """Ask for the start of a panel, and its rows of a block. One column gains nothing by that."""
    if x.itemsize > 8:
        rows, _, p = panel_of(panels, values, min(max(s, 0), len(panels.first) - 2))
        for k in range(0, min(len(p), 1024), 8):
            prefetch(p, k)
        for t in range(min(len(rows), 32)):
            prefetch(x, rows[t])


@kernel
def substitute(panels: Panels, values: Array, given: Array, work: Array, out: Array) -> None:
    """Set ``out`` to the potentials of the currents ``given``; ``work`` also holds a panel."""
    b, result, n = lanes(given), lanes(out), len(panels.position)
    x, count = lanes(work), len(panels.first) - 1
    for i in range(n):
        x[panels.position[i]] = b[i]
    x[n] = 0.0
    for s in range(count):
        _fetch(panels, values, x, s + _LOOKAHEAD)
        rows, width, p = panel_of(panels, values, s)
        if width == 1:
            current = x[rows[0]]
            for t in span(1, len(rows) - 1):
                x[rows[t]] += p[t] * current
        else:
            near = window(x, n + 1, len(rows))
            for t in range(len(rows)):
                near[t] = x[rows[t]]
            _pass_on(p, width, near)
            for t in range(len(rows) - 1):
                x[rows[t]] = near[t]
    for s in range(count - 1, -1, -1):
        _fetch(panels, values, x, s - _LOOKAHEAD)
        rows, width, p = panel_of(panels, values, s)
        if width == 1:
            total = x[rows[0]] * (1 / p[0] if p[0] else 0.0)
            for t in span(1, len(rows) - 1):
                total += p[t] * x[rows[t]]
            x[rows[0]] = total
        else:
            near = window(x, n + 1, len(rows))
            for t in range(len(rows)):
                near[t] = x[rows[t]]
            _average(p, width, near)
            for t in range(width):
                x[rows[t]] = near[t]
    for i in range(n):
        result[i] = x[panels.position[i]]
