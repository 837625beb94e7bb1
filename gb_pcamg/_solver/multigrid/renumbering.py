"""Copying a graph in a new order of its vertices."""

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, prefetch, row
from gb_pcamg._runtime.threads import map_rows

from ..operator.search import Numbering, fetch_row_ahead
from ..operator.system import Laplacian


@kernel
def _copy_rows(begin: int, end: int, new: Laplacian, old: Laplacian, numbering: Numbering) -> None:
    order, position, _ = numbering
    for i in range(begin, end):
        prefetch(old.values, fetch_row_ahead(old.indptr, old.indices, order, i, end))
        place = np.uint64(new.indptr[i])
        for k in row(old.indptr, order[i]):
            new.indices[place], new.values[place] = position[old.indices[k]], old.values[k]
            if len(old.reverse):
                new.reverse[place] = old.reverse[k]
            place += np.uint64(1)
    for i in range(begin, end):
        new.diagonal[i] = old.diagonal[order[i]]


def is_given_order(order: Array) -> bool:
    """Return whether a permutation changes nothing."""
    return bool((order[1:] > order[:-1]).all())


def renumbered(L: Laplacian, order: Array) -> Laplacian:
    """Put a Laplacian in another order. Its rows need not be sorted."""
    if is_given_order(order):
        return L
    numbering, ground = Numbering.of(L, order), L.ground[order] if L.ground.any() else L.ground
    indices, values, diagonal, reverse = map(np.empty_like, (*L[1:3], L.diagonal, L.reverse))
    new = Laplacian(numbering.indptr, indices, values, L.sign, ground, diagonal, reverse)
    map_rows(_copy_rows, new, L, numbering)
    return new.sealed()
