"""Orders of computed values that rounding cannot change.

Values that are equal in exact arithmetic differ in their last bits, and differently on each
processor. So values that agree within a tolerance are ties, which keep the order of the input.
"""

import numpy as np

from gb_pcamg._runtime.arrays import Array

# The least share of a value that counts as its error, however small a tolerance was asked for.
TIED = 1e-10


def places(values: Array, tolerance: Array | float) -> Array:
    """Number the distinct values from the smallest up, with one number for each run of ties.

    The ``tolerance`` is absolute: one for all values, or one for each. NaN comes last.
    """
    order = np.argsort(values, kind="stable")
    rising = values[order]
    width = np.broadcast_to(np.where(np.isfinite(values), tolerance, 0), values.shape)[order]
    starts = np.ones(len(values), bool)
    with np.errstate(invalid="ignore", divide="ignore"):  # infinities, and tolerances of zero
        starts[1:] = ~((rising[1:] <= rising[:-1] + width[1:]) | (rising[1:] == rising[:-1]))
        # Many small steps must not add up to one wide tie, so a run is cut into tolerances.
        head = np.flatnonzero(starts)[np.cumsum(starts) - 1]
        cut = np.nan_to_num((rising - rising[head]) // width[head])
    starts[1:] |= cut[1:] > cut[:-1]
    place = np.empty(len(values), np.int64)
    place[order] = np.cumsum(starts) - 1
    return place


def ascending(values: Array, tolerance: Array | float) -> Array:
    """Return the order that sorts some values, with ties in the order given."""
    return np.argsort(places(values, tolerance), kind="stable")


def descending(values: Array, rtol: float) -> Array:
    """Return the order from the largest value down. Those within a share ``rtol`` are ties."""
    return ascending(-values, max(rtol, TIED) * abs(values))


def first_largest(values: Array, rtol: float, axis: int = 0) -> Array:
    """Return the position along an axis of the first value that ties with the largest."""
    largest = values.max(axis=axis, keepdims=True)
    return np.argmax(values >= largest - max(rtol, TIED) * abs(largest), axis=axis)
