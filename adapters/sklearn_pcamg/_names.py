"""The names that a NetworkX graph or a pandas object gives to nodes, and matching by them."""

import numbers
import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ._types import Array

# A range stands for the default index of pandas, whose numbers need not be meant as names.
Names = Sequence[Hashable] | None


def is_networkx(X: Any) -> bool:
    """Return whether X is a NetworkX graph, without importing NetworkX."""
    return "networkx" in sys.modules and isinstance(X, sys.modules["networkx"].Graph)


def names_of(X: Any, axis: int = 0) -> Names:
    """Return the names of the rows, or with ``axis=1`` of the columns, if there are any."""
    if is_networkx(X):
        return list(X)
    if not hasattr(X, "iloc") or axis >= X.ndim:
        return None
    index = X.axes[axis]
    is_default = getattr(index, "start", None) == 0 and index.step == 1
    return range(len(index)) if is_default else index.tolist()


def positions(wanted: Sequence[Hashable], names: Sequence[Hashable]) -> Array:
    """Find each wanted name among some names; -1 if it is not there, or is there twice."""
    place: dict[Hashable, int] = {}
    for i, name in enumerate(names):
        place[name] = -1 if name in place else i
    return np.array([place.get(name, -1) for name in wanted], int)


def are_integers(names: Sequence[Hashable]) -> bool:
    """Return whether the names could also be positions."""
    return all(isinstance(name, numbers.Integral) for name in names)


def matched(names: Names, nodes: Names, what: str, axis: int = 0) -> Array | None:
    """Return the order in which some names list the nodes, or None to take them as they come."""
    if names is None or nodes is None or len(names) != len(nodes) or list(names) == list(nodes):
        return None
    order = positions(nodes, names)
    if (order < 0).all():  # a file may have turned numbers into text, or text into numbers
        order = positions(list(map(str, nodes)), list(map(str, names)))
    if np.array_equal(order, np.arange(len(order))):
        return None
    is_numbered = isinstance(names, range) or isinstance(nodes, range)
    if np.array_equal(np.sort(order), np.arange(len(order))):
        if not is_numbered:
            return order
        raise ValueError(
            f"{what} lists the nodes in another order, unless the default index of pandas only "
            "counts rows. To go by position, pass to_numpy(); to go by name, reorder with "
            f"{'.loc[:, nodes]' if axis else '.loc[nodes]'}"
        )
    if is_numbered or ((order < 0).all() and are_integers(names) and len(set(names)) == len(names)):
        return None  # they are row numbers
    raise ValueError(
        f"{what} must name each node once, but does not so name {nodes[int(order.argmin())]!r}. "
        "To go by position, pass an array, as to_numpy() gives"
    )


def aligned(values: Any, nodes: Names, name: str) -> Any:
    """Put a pandas column in the order of the nodes; anything else is taken by position."""
    order = matched(names_of(values), nodes, f"the index of {name}")
    return values if order is None else values.iloc[order]
