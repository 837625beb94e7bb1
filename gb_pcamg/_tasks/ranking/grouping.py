"""Numbering the distinct values in an array."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import listed

# If the range of the keys is at most this multiple of their number, a lookup table replaces a sort.
DENSE_KEYS = 4


def distinct(keys: Array, size: int) -> tuple[Array, Array]:
    """Like ``np.unique(keys, return_inverse=True)``, but faster for keys in ``range(size)``."""
    if size > DENSE_KEYS * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.zeros(size, bool)
    present[keys] = True
    return np.flatnonzero(present), (present.cumsum() - 1)[keys]


def numbered_labels(labels: Any, count: int, name: str) -> Array:
    """Check that there is one hashable label for each comparison, and return integer codes."""
    import pandas as pd  # slow to import

    if np.ndim(labels := listed(labels, name)) != 1 or len(labels) != count:
        raise ValueError(
            f"{name} has shape {np.shape(labels)}, but there are {count:,} comparisons; "
            "give one label for each"
        )
    codes = pd.factorize(pd.Series(labels))[0]
    if (codes < 0).any():
        raise ValueError(f"{name}[{codes.argmin()}] is missing; give every comparison a label")
    return np.asarray(codes)
