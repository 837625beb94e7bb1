"""Keeping components apart: in the work that is done, and in the points of a sketch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks

# Small components are taken together up to about this many vertices, to share a call's overhead.
_BATCH = 256
# Centres this many radii apart leave a gap of three radii, which is more than any diameter.
_SPACING = 5


def batches(label: Array, wanted: Array) -> list[Array]:
    """List the sorted vertices of each wanted component, with the small ones taken together."""
    sizes = np.bincount(label)[wanted]
    by_size = np.argsort(sizes, kind="stable")
    batch = np.full(len(label), -1)
    batch[wanted[by_size]] = (np.cumsum(np.minimum(sizes[by_size], _BATCH)) - 1) // _BATCH
    vertices = np.flatnonzero(batch[label] >= 0)
    vertices = vertices[np.argsort(batch[label[vertices]], kind="stable")]
    return np.split(vertices, np.flatnonzero(np.diff(batch[label[vertices]], prepend=-1)))[1:]


def subgraphs(A: sp.csr_array, groups: list[Array]) -> Iterator[sp.csr_array]:
    """Yield the weights within each group of vertices."""
    order, start = np.concatenate([np.empty(0, int), *groups]), 0
    grouped = A[order][:, order]
    for group in groups:
        own, start = slice(start, start + len(group)), start + len(group)
        yield grouped[own, own]


def inside(group: Array, vertices: Array) -> tuple[Array, Array]:
    """Return the positions of the vertices that a sorted group holds, and their places in it."""
    place = np.searchsorted(group, vertices).clip(max=len(group) - 1)
    found = np.flatnonzero(group[place] == vertices)
    return found, place[found]


def set_apart(points: Any, label: Array) -> None:
    """Move components to a lattice, further apart than any two points of one. The largest stays.

    A lattice keeps the moves short, so that they cost the points few digits.
    """
    sizes, (n, width) = np.bincount(label), points.shape
    if len(sizes) < 2:
        return
    radii = np.zeros(n)
    for block in column_blocks(n, width):
        radii = np.hypot(radii, np.hypot.reduce(np.asarray(points[:, block], float), axis=1))
    step, base = _SPACING * radii.max() or 1.0, int(len(sizes) ** (1 / width)) + 1
    place, column = np.argsort(np.argsort(-sizes, kind="stable"))[label], 0
    while place.any():
        place, digit = np.divmod(place, base)
        points[:, column] += step * digit
        column += 1
