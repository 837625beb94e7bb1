"""Groups of vertices, such as components or closed classes."""

import numpy as np

from gb_pcamg._runtime.arrays import Array


def largest_in_groups(values: Array, label: Array) -> Array:
    """Return the first vertex with the largest value in each group, in the order of the labels."""
    if len(label) and not label.any():  # a single group needs no sorting
        return np.argmax(values, keepdims=True)
    order = np.argsort(-values, kind="stable")
    return order[np.unique(label[order], return_index=True)[1]]


def renumbered(label: Array) -> Array:
    """Number the groups that occur from 0, in the order of their first vertices; -1 stays."""
    members, number = np.flatnonzero(label >= 0), np.full(len(label), -1)
    _, first, inverse = np.unique(label[members], return_index=True, return_inverse=True)
    number[members] = np.argsort(np.argsort(first))[inverse]
    return number
