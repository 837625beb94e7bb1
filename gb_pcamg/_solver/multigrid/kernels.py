"""The passes of a cycle. Vectors hold floats, or `lanes` of a block of columns.

With L = D - E - E', where E holds the edges (head, tail), a cycle on the right-hand side r is

    z = (D - E)^-1 r                  sweeps.divide, sweeps.forward
    coarse r = P' E' z                restrict: E' z is the residual of that sweep
    z = (D - E')^-1 (D z + E P x)     prolong, sweeps.backward, with x from the coarse level

which equals a forward sweep, a coarse correction and a backward sweep in two passes over the
edges and two over the shorter list of couplings, E P. On the edges of a Cholesky factor, the two
sweeps alone are the exact solve. On a directed graph, the reverse weights stand for E'.
"""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, scramble, signed, span
from gb_pcamg._runtime.compiling.lanes import Number, wide

from ..elimination.sweeps import Edges
from ..operator.residual import outflow

# Widening every term takes a fifth of a pass over the edges. This many are safely summed first.
_SHORT_SUM = 128


@helper
def clear(begin: int, end: int, r: Array) -> None:
    """Set r = 0."""
    for i in span(begin, end):
        r[i] = 0.0


@helper
def restrict(couplings: Edges, z: Array, coarse_r: Array) -> None:
    """Add (E P)' z to the coarse r."""
    vertex, aggregate, weight = couplings
    for k in range(len(vertex)):
        coarse_r[aggregate[k]] += weight[k] * z[vertex[k]]


@helper
def prolong(couplings: Edges, length: float, inverse: Array, coarse_x: Array, z: Array) -> None:
    """Add D^-1 E P x, times a length, to z."""
    vertex, aggregate, weight = couplings
    for k in range(len(vertex)):
        z[vertex[k]] += (length * weight[k] * inverse[vertex[k]]) * coarse_x[aggregate[k]]


@helper
def gather(begin: int, end: int, core: Array, z: Array, coarse_r: Array) -> None:
    """Copy the core's part of z to the coarse r."""
    for i in span(begin, end):
        coarse_r[i] = z[core[i]]


@helper
def scatter(begin: int, end: int, core: Array, coarse_x: Array, z: Array) -> None:
    """Copy the coarse x to the core's part of z."""
    for i in span(begin, end):
        z[core[i]] = coarse_x[i]


@helper
def dot(begin: int, end: int, a: Array, b: Array) -> Number:
    """Return a'b."""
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
    """Add ground * p to q; return its share of p'Lp."""
    energy = 0.0
    for i in span(begin, min(end, len(ground))):
        q[i] += ground[i] * p[i]
        energy += wide(ground[i] * p[i] * p[i])
    return energy


@helper
def add_edge_flow(edges: Edges, p: Array, q: Array) -> Number:
    """Add w (p_i - p_j) to q_i and take it from q_j; return these edges' share of p'Lp."""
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
    """Add alpha p to x, which counts as zero if ``fresh``."""
    for i in span(begin, end):
        x[i] = alpha * p[i] if fresh else x[i] + alpha * p[i]


@helper
def advance_residual(
    begin: int, end: int, alpha: Number, inverse: Array, measure: Array, q: Array, r: Array,
    z: Array,
) -> tuple[Number, Number]:  # fmt: skip
    """Subtract alpha q from r, and set z = D^-1 r for the next cycle; return r'r and z'q."""
    total, overlap = 0.0, 0.0
    for i in span(begin, end):
        residual = r[i] - alpha * q[i]
        r[i], z[i] = residual, inverse[i] * residual
        total += wide(residual * residual) * (measure[i] if len(measure) else 1.0)
        overlap += wide(inverse[i] * residual * q[i])
    return total, overlap


@helper
def bicg_direction(
    begin: int, end: int, beta: Number, omega: Number, inverse: Array, r: Array, v: Array, u: Array,
    z: Array,
) -> None:  # fmt: skip
    """Set u = r + beta (u - omega v), and z = D^-1 u for the cycle."""
    for i in span(begin, end):
        direction = r[i] + beta * (u[i] - omega * v[i])
        u[i], z[i] = direction, inverse[i] * direction


@inlined
def _shadow(i: int) -> float:
    """Return an entry of BiCGSTAB's shadow residual s: a hash, which no sparse r is normal to."""
    return float(signed(scramble(i) >> np.uint64(40))) * 2.0**-23 - 1


@helper
def bicg_products(begin: int, end: int, r: Array, q: Array, v: Array) -> tuple[Number, Number]:
    """Set v = q; return s'r and s'q."""
    s_dot_r, s_dot_q = 0.0, 0.0
    for i in span(begin, end):
        v[i] = q[i]
        s_dot_r += wide(_shadow(i) * r[i])
        s_dot_q += wide(_shadow(i) * q[i])
    return s_dot_r, s_dot_q


@helper
def minimal_products(begin: int, end: int, r: Array, q: Array) -> tuple[Number, Number, Number]:
    """Return q'r, q'q and s'q."""
    q_dot_r, q_dot_q, s_dot_q = 0.0, 0.0, 0.0
    for i in span(begin, end):
        q_dot_r += wide(q[i] * r[i])
        q_dot_q += wide(q[i] * q[i])
        s_dot_q += wide(_shadow(i) * q[i])
    return q_dot_r, q_dot_q, s_dot_q
