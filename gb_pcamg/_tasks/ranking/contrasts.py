"""The differences of scores whose errors are wanted."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array


def indicator(labels: Array, count: int) -> sp.csr_array:
    """Return the matrix whose row k has a 1 in column ``labels[k]``."""
    entries = np.ones(len(labels)), labels, np.arange(len(labels) + 1)
    return sp.csr_array(entries, (len(labels), count))


class Contrasts(NamedTuple):
    """Each is a row of ``own``, less its component's row of ``means``. Columns are vertices."""

    own: sp.csr_array
    means: sp.csr_array
    component: Array

    def of(self, values: Array) -> Array:
        """Apply the contrasts to columns of values of the vertices."""
        return np.asarray(self.own @ values - (self.means @ values)[self.component])

    def packed(self, chosen: Array, column: Array, width: int) -> Array:
        """Add each of some contrasts to its column of a dense table."""
        into, count = indicator(column, width), self.means.shape[0]
        by_component = indicator(self.component[chosen], count).T @ into
        return np.asarray((self.own[chosen].T @ into - self.means.T @ by_component).toarray())
