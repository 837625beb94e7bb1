"""The classes of some vertices, and each vertex's best class by scores that come in blocks."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.memory import require_room
from gb_pcamg._solver.operator.containers import listed
from gb_pcamg._solver.operator.names import require_order
from gb_pcamg._solver.operator.sorting import first_largest

# Scores this close count as a tie, which goes to the lowest class.
_TIE = 1e-7


class Classes(NamedTuple):
    """Checked labels."""

    number: Array  # the place of each vertex's class among the names, or -1
    names: Array

    @classmethod
    def of(cls, labels: Any, n: int, vertex_names: Any) -> Self:
        """Check an integer or -1 for each vertex, or a pandas categorical with any gaps."""
        require_order(labels, vertex_names, "labels")
        categorical = getattr(labels, "cat", labels)
        if hasattr(categorical, "categories") and len(labels) == n:
            names, codes = np.asarray(categorical.categories), np.asarray(categorical.codes)
            is_class = np.r_[names != -1, False]
            number, names = (
                np.where(is_class, is_class.cumsum() - 1, -1)[codes],
                names[is_class[:-1]],
            )
        else:
            labels = np.asarray(listed(labels, "labels", -1))
            if labels.shape != (n,) or labels.dtype.kind not in "iu" or (labels < -1).any():
                raise ValueError(
                    f"labels must be {n} integers, each a class from 0 up or -1 for none, or a "
                    "pandas categorical of that length"
                )
            number = np.full(n, -1)
            names, number[labels >= 0] = np.unique(labels[labels >= 0], return_inverse=True)
        if not (number >= 0).any():
            raise ValueError("no vertex has a label; give at least one that is not -1")
        return cls(number, names)

    @property
    def given(self) -> Array:
        """The vertices that have a label."""
        return np.flatnonzero(self.number >= 0)

    @property
    def indicators(self) -> sp.csc_array:
        """A row for each of those, with a 1 for its class."""
        count = len(given := self.given)
        places = np.arange(count), self.number[given]
        return sp.csc_array((np.ones(count), places), (count, len(self.names)))

    def table(self) -> Array:
        """Return zeros for each vertex and class, if there is room."""
        shape = len(self.number), len(self.names)
        require_room(shape, "use fewer classes, or harmonic_labels, which keeps only the best")
        return np.zeros(shape)

    def named(self, number: Array) -> Array:
        """Turn places among the names into labels, with -1 for none, or None beside text."""
        if self.names.dtype.kind in "iu":
            return np.where(number >= 0, self.names.astype(np.int64)[number], -1)
        return np.r_[self.names.astype(object), [None]][number]


def best_classes(n: int, blocks: Iterable[Array]) -> tuple[Array, Array]:
    """Return the column of each row's highest score, or -1 if none is positive, and that score."""
    best, highest, start = np.full(n, -1), np.zeros(n), 0
    for scores in blocks:
        top = scores.max(axis=1)
        wins = (1 - _TIE) * top > highest
        best[wins] = start + first_largest(scores[wins], _TIE, axis=1)
        highest[wins], start = top[wins], start + scores.shape[1]
    return best, highest
