"""Triangular solves on a list of edges (head, tail, weight), in which tails come before heads.

With the weights E from head to tail and the diagonal D, the matrix is D - E going forward and
D - E' going back. These are the two halves of a symmetric Gauss-Seidel sweep, and on the edges of a
Cholesky factor they are its substitutions. Vectors hold floats, or `lanes` of a block of columns.
"""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, inlined, prefetch, span

Edges = tuple[Array, Array, Array]

_LOOKAHEAD = 24  # edges
_CACHE_LINE = 64  # bytes


@inlined
def _fetch(edges: Edges, k: int, z: Array) -> None:
    """Prefetch the ends of an edge. That pays only where each has a cache line to itself."""
    if z.itemsize >= _CACHE_LINE:
        prefetch(z, edges[0][np.uint64(k)])
        prefetch(z, edges[1][np.uint64(k)])


@helper
def divide(begin: int, end: int, inverse: Array, r: Array, z: Array) -> None:
    """Set z = D^-1 r on a range."""
    for i in span(begin, end):
        z[i] = inverse[i] * r[i]


@helper
def forward(edges: Edges, inverse: Array, z: Array) -> None:
    """Set z = (D - E)^-1 D z, by z_head += weight z_tail / d_head."""
    head, tail, weight = edges
    for k in range(len(head)):
        _fetch(edges, min(k + _LOOKAHEAD, len(head) - 1), z)
        z[head[k]] += (weight[k] * inverse[head[k]]) * z[tail[k]]


@helper
def backward(edges: Edges, inverse: Array, z: Array) -> None:
    """Set z = (D - E')^-1 D z, by z_tail += weight z_head / d_tail from the last edge."""
    head, tail, weight = edges
    for step in range(len(head)):
        k = np.uint64(len(head) - 1 - step)
        _fetch(edges, max(len(head) - 1 - step - _LOOKAHEAD, 0), z)
        z[tail[k]] += (weight[k] * inverse[tail[k]]) * z[head[k]]
