"""Numbering the distinct values in an array."""

from typing import Any

import numpy as np

from .._runtime.jit import Array

# Keys up to this many times their count are counted in a table, which spares the sort.
DENSE_KEYS = 4


def distinct(keys: Array, size: int) -> tuple[Array, Array]:
    """Give the distinct keys from 0 to below ``size`` in rising order, and each key's place."""
    if size > DENSE_KEYS * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    return np.flatnonzero(present), (present.cumsum() - 1)[keys]


def numbered_labels(labels: Any, count: int, name: str) -> Array:
    """Check one hashable label for each comparison, and number them."""
    import pandas as pd  # slow to import

    if np.ndim(labels) != 1 or len(labels) != count:
        raise ValueError(
            f"{name} has shape {np.shape(labels)}, but there are {count:,} comparisons; "
            "give one label for each"
        )
    codes = pd.factorize(pd.Series(labels))[0]
    if (codes < 0).any():
        raise ValueError(f"{name}[{codes.argmin()}] is missing; give every comparison a label")
    return np.asarray(codes)
