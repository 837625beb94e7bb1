"""The passes of a cycle. Vectors hold floats, or `lanes` of a block of columns.

With L = D - E - E', where E holds the edges (head, tail), a cycle on the right-hand side r is

    z = (D - E)^-1 r                  scale, sweep_forward
    coarse r = P' E' z                restrict: E' z is the residual of that sweep
    z = (D - E')^-1 (D z + E P x)     prolong, sweep_backward, with x from the coarse level

which equals a forward sweep, a coarse correction and a backward sweep in two passes over the
edges and two over the shorter list of couplings, E P. On the edges of a Cholesky factor, the two
sweeps alone are the exact solve. On a directed graph, the reverse weights stand for E'.
"""

from typing import Any

import numpy as np

from .._operator.residual import outflow
from .._runtime.jit import Array, helper, scramble, signed, span
from .._runtime.lanes import Number, wide

Edges = tuple[Array, Array, Array]

# Widening every term takes a fifth of a pass over the edges. This many are safely summed first.
_SHORT_SUM = 128


@helper
def clear(begin: int, end: int, r: Array) -> None:
    for i in span(begin, end):
        r[i] = 0.0


@helper
def scale(begin: int, end: int, inverse: Array, r: Array, z: Array) -> None:
    for i in span(begin, end):
        z[i] = inverse[i] * r[i]


@helper
def sweep_forward(edges: Edges, inverse: Array, z: Array) -> None:
    head, tail, weight = edges
    for k in range(len(head)):
        z[head[k]] += (weight[k] * inverse[head[k]]) * z[tail[k]]


@helper
def sweep_backward(edges: Edges, inverse: Array, z: Array) -> None:
    head, tail, weight = edges
    for step in range(len(head)):
        k = np.uint64(len(head) - 1 - step)
        z[tail[k]] += (weight[k] * inverse[tail[k]]) * z[head[k]]


@helper
def restrict(couplings: Edges, z: Array, coarse_r: Array) -> None:
    vertex, aggregate, weight = couplings
    for k in range(len(vertex)):
        coarse_r[aggregate[k]] += weight[k] * z[vertex[k]]


@helper
def prolong(couplings: Edges, inverse: Array, coarse_x: Array, z: Array) -> None:
    vertex, aggregate, weight = couplings
    for k in range(len(vertex)):
        z[vertex[k]] += (weight[k] * inverse[vertex[k]]) * coarse_x[aggregate[k]]


@helper
def gather(begin: int, end: int, core: Array, z: Array, coarse_r: Array) -> None:
    for i in span(begin, end):
        coarse_r[i] = z[core[i]]


@helper
def scatter(begin: int, end: int, core: Array, coarse_x: Array, z: Array) -> None:
    for i in span(begin, end):
        z[core[i]] = coarse_x[i]


@helper
def dot(begin: int, end: int, a: Array, b: Array) -> Number:
    total = 0.0
    for i in span(begin, end):
        total += wide(a[i] * b[i])
    return total


@helper
def new_direction(
    begin: int, end: int, fresh: bool, beta: Number, z: Array, r: Array, p: Array, q: Array
) -> Number:
    """Set p = z - beta p, or z if ``fresh``, and q = 0; return p'r."""
    total = 0.0
    for i in span(begin, end):
        direction = z[i] if fresh else z[i] - beta * p[i]
        p[i], q[i] = direction, 0.0
        total += wide(direction * r[i])
    return total


@helper
def add_ground_flow(begin: int, end: int, ground: Array, p: Array, q: Array) -> Number:
    """Add the ground's share of L p to q; return its share of p'Lp."""
    energy = 0.0
    for i in span(begin, min(end, len(ground))):
        q[i] += ground[i] * p[i]
        energy += wide(ground[i] * p[i] * p[i])
    return energy


@helper
def add_edge_flow(edges: Edges, p: Array, q: Array) -> Number:
    """Add these edges' share of L p to q; return their share of p'Lp."""
    head, tail, weight = edges
    energy = 0.0
    for start in range(0, len(head), _SHORT_SUM):
        subtotal = 0.0
        for k in span(start, min(start + _SHORT_SUM, len(head))):
            i, j = head[k], tail[k]
            drop = p[i] - p[j]
            flow = weight[k] * drop
            q[i] += flow
            q[j] -= flow
            subtotal += flow * drop
        energy += wide(subtotal)
    return energy


@helper
def add_directed_flow(edges: Edges, reverse: Array, own_share: float, p: Array, q: Array) -> None:
    """Add these edges' share of L p to q, where each direction has a weight of its own."""
    head, tail, weight = edges
    for k in range(len(head)):
        i, j = head[k], tail[k]
        q[i] += weight[k] * (own_share * p[i] - p[j])
        q[j] += reverse[k] * (own_share * p[j] - p[i])


@helper
def add_row_flow(
    begin: int, end: int, rows: Edges, sign: float, own_share: float, p: Array, q: Array
) -> Number:
    """Do as `add_edge_flow` does, for some rows of a CSR matrix."""
    energy = 0.0
    for i in span(begin, end):
        flow = sign * outflow(i, rows[0], rows[1], rows[2], own_share * p[i], p)
        q[i] += flow
        energy += wide(flow * p[i])
    return energy


@helper
def advance_solution(begin: int, end: int, fresh: bool, alpha: Number, p: Array, x: Array) -> None:
    for i in span(begin, end):
        x[i] = alpha * p[i] if fresh else x[i] + alpha * p[i]


@helper
def advance_residual(
    begin: int, end: int, alpha: Number, inverse: Array, measure: Array, q: Array, r: Array,
    z: Array,
) -> tuple[Number, Number]:  # fmt: skip
    """Subtract alpha q from r, and `scale` it for the next cycle; return r'r and z'q."""
    total, overlap = 0.0, 0.0
    for i in span(begin, end):
        residual = r[i] - alpha * q[i]
        r[i], z[i] = residual, inverse[i] * residual
        total += wide(residual * residual) * (measure[i] if len(measure) else 1.0)
        overlap += wide(inverse[i] * residual * q[i])
    return total, overlap


@helper
def turn(
    begin: int, end: int, beta: Number, omega: Number, inverse: Array, r: Array, v: Array, u: Array,
    z: Array,
) -> None:  # fmt: skip
    """Set BiCGSTAB's next direction u, and `scale` it for the cycle."""
    for i in span(begin, end):
        direction = r[i] + beta * (u[i] - omega * v[i])
        u[i], z[i] = direction, inverse[i] * direction


@helper
def inner_products(begin: int, end: int, keeps: bool, r: Array, q: Array, v: Array) -> Any:
    """Return s'q, t'r and t'q. Here t is q, or else s, if v ``keeps`` a copy of q.

    BiCGSTAB's shadow residual s is a hash of the vertex, so a sparse r cannot be orthogonal to it.
    """
    shadowed, descent, energy = 0.0, 0.0, 0.0
    for i in span(begin, end):
        shadow = signed(scramble(i) >> np.uint64(40)) * 2.0**-23 - 1
        shadowed += wide(shadow * q[i])
        if keeps:
            v[i], descent = q[i], descent + wide(shadow * r[i])
        else:
            descent, energy = descent + wide(q[i] * r[i]), energy + wide(q[i] * q[i])
    return shadowed, descent, shadowed if keeps else energy
