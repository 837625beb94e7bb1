"""The paper's aggregates: the pairs of a matching (Section 2.1), or pairs along a path cover."""

from __future__ import annotations

import graphblas as gb
import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import helper, kernel, row, signed
from gb_pcamg._runtime.threads import map_rows

from ..semiring import handshake
from ..semiring.aggregation import aggregates_of
from ..semiring.galerkin import Aggregates
from ..semiring.handshake import NOBODY, best_keys, edge_key, magnitude, neighbours
from ..semiring.matching import match
from ..semiring.storage import Csr, opened, revalued


def matching_aggregates(W: gb.Matrix) -> Aggregates:
    """Section 2.1, MWM: a maximal matching, each leftover joining its heaviest neighbour."""
    with revalued(W, handshake.exact_keys(W)) as K:
        mate = match(K)
        best = best_keys(K, mate == NOBODY, mate != NOBODY)
    return aggregates_of(mate, neighbours(best))


@helper
def _step(links: Array, previous: int, here: int) -> int:
    return links[here, 1] if links[here, 0] == previous else links[here, 0]


@kernel
def _pair_along_paths(links: Array, seen: Array, label: Array, coarse_links: Array) -> int:
    """Pair off each path from its lower end, linking successive pairs; count the pairs."""
    count = 0
    for start in range(len(links)):
        if seen[start] or links[start, 1] != NOBODY:
            continue
        first, second, pairs = start, signed(links[start, 0]), 0
        while second != NOBODY:
            label[first] = label[second] = count
            seen[first] = seen[second] = True
            if pairs > 0:
                coarse_links[count, 0] = count - 1
                coarse_links[count - 1, 1 if pairs > 1 else 0] = count
            count, pairs = count + 1, pairs + 1
            first = signed(_step(links, first, second))
            second = NOBODY if first == NOBODY else signed(_step(links, second, first))
        if first != NOBODY:
            seen[first] = True
    return count


@kernel
def _weight_keys(begin: int, end: int, W: Csr, rows: Array, keys: Array) -> None:
    for i in range(begin, end):
        if rows[i]:
            for k in row(W.indptr, i):
                keys[k] = edge_key(max(magnitude(W.values[k], 21), 1), i, W.indices[k])


@kernel
def _place_leftovers(
    leftovers: Array, heaviest: Array, label: Array, size: Array, count: int
) -> int:
    """Apply the paper's three cases, which keep aggregates at two or three vertices."""
    for u in leftovers:
        if label[u] != NOBODY:
            continue
        v = u if heaviest[u] == NOBODY else heaviest[u]
        if label[v] != NOBODY and size[label[v]] == 2:
            label[u] = label[v]
            size[label[v]] = 3
            continue
        if label[v] != NOBODY:
            size[label[v]] = 2
        label[u] = label[v] = count
        count += 1
    return count


def path_cover_aggregates(links: Array, W: gb.Matrix) -> tuple[Aggregates, Array]:
    """Algorithm 3.2, PathCoverAggregate. Also returns the shortened cover of the aggregates."""
    n = len(links)
    label, coarse_links = np.full(n, NOBODY, np.int32), np.full((n, 2), NOBODY, np.int32)
    count = _pair_along_paths(links, np.zeros(n, bool), label, coarse_links)

    left = label == NOBODY
    with opened(W) as csr:
        keys = handshake.new_keys(csr)
        map_rows(_weight_keys, csr, left, keys)
    with revalued(W, keys) as K:
        heaviest = neighbours(best_keys(K, left, np.ones(n, bool)))
    count = _place_leftovers(np.flatnonzero(left), heaviest, label, np.full(n, 2, np.int8), count)
    return Aggregates(label, count), coarse_links[:count]


@kernel
def _number_by_first_vertex(label: Array, number: Array) -> None:
    count = 0
    for i in range(len(label)):
        if number[label[i]] == NOBODY:
            number[label[i]], count = count, count + 1
        label[i] = number[label[i]]


def in_vertex_order(aggregates: Aggregates, links: Array) -> Array:
    """Number aggregates, in place, by their first vertices, and return their links likewise.

    Numbered along the paths, neighbours would lie far apart, and threads could share no sweep.
    """
    number, ordered = np.full(aggregates.size + 1, NOBODY, np.int32), np.empty_like(links)
    _number_by_first_vertex(aggregates.label, number)
    ordered[number[:-1]] = number[links]
    return ordered


def lump_singletons(aggregates: Aggregates) -> Aggregates:
    """Merge the aggregates of one vertex, so that a graph of many components still shrinks.

    In the paper's schemes only isolated vertices stay alone, and the smoother solves for those.
    """
    label, count = aggregates
    alone = np.flatnonzero(np.bincount(label) == 1)
    if len(alone) < 2:
        return aggregates
    keep = np.ones(count, bool)
    keep[alone[1:]] = False
    number = np.cumsum(keep, dtype=np.int32) - 1
    number[alone] = number[alone[0]]
    return Aggregates(number[label], count - len(alone) + 1)
