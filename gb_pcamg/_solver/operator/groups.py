"""Choosing one vertex in each group, such as a component or a closed class."""

import numpy as np

from gb_pcamg._runtime.arrays import Array


def largest_in_groups(values: Array, label: Array) -> Array:
    """Return the first vertex with the largest value in each group, in the order of the labels."""
    if len(label) and not label.any():  # a single group needs no sorting
        return np.argmax(values, keepdims=True)
    order = np.argsort(-values, kind="stable")
    return order[np.unique(label[order], return_index=True)[1]]
