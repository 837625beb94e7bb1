"""The vertices of a fit, and what is assumed of their scores before any comparison.

With drift, an item has a vertex for each time at which it is compared. Successive ones are joined
by an edge of weight 1 / (drift**2 * the time between them), and alpha pulls on the first. For
Bradley-Terry that is Coulom's whole-history rating (2008).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._operator.options import require_number
from .._runtime.jit import Array
from .grouping import distinct
from .schedule import Schedule

_YEAR = np.timedelta64(31_557_600, "s")  # 365.25 days
_LIGHTEST, _HEAVIEST = 1e-100, 1e100


def _checked_times(times: Any, count: int) -> Array:
    """Give numbers, dates or durations, one for each comparison."""
    array = np.asarray(times)
    if array.shape != (count,):
        raise ValueError(
            f"times has shape {array.shape}, but there are {count:,} comparisons; give one for each"
        )
    if array.dtype.kind in "OUS":
        import pandas as pd  # slow to import

        series = pd.Series(array).infer_objects()
        try:
            if series.dtype.kind in "biufm":
                array = np.asarray(series)
            elif "float" in (kind := pd.api.types.infer_dtype(series)):
                array = np.asarray(series, float)
            elif kind == "integer":  # integers with missing values
                array = np.asarray(pd.to_numeric(series), float)
            else:
                dates = pd.to_datetime(series, format="ISO8601", utc=True)
                array = np.asarray(dates.dt.tz_localize(None))
        except (TypeError, ValueError):
            raise ValueError(
                "times must be numbers or dates; write dates as 2024-12-31, or convert them with "
                "pandas.to_datetime"
            ) from None
    if array.dtype.kind not in "biufMm":
        raise TypeError(f"times must be numbers or dates, not values of type {array.dtype}")
    if not (known := np.isfinite(array)).all():
        raise ValueError(
            f"times[{known.argmin()}] is missing or infinite; give a time, or drop that comparison"
        )
    return array


def _gaps(moments: Array, before: Array, after: Array) -> Array:
    """Give the time between some moments: in years, if those are dates."""
    if moments.dtype.kind in "Mm":
        if np.datetime_data(moments.dtype)[0] in "YM":
            moments = moments.astype(f"{moments.dtype.kind}8[s]")
        return np.asarray((moments[after] - moments[before]) / _YEAR)
    if moments.dtype.kind in "iu":  # large stamps differ by less than a float's rounding
        return (moments[after].astype(np.uint64) - moments[before].astype(np.uint64)).astype(float)
    return moments[after].astype(float) - moments[before]


@dataclass(frozen=True)
class Timeline:
    """Each item's vertices, in order of time. Without drift, an item is one vertex."""

    alpha: float
    starts: Array  # of each item's vertices, and then their number
    ties: Array  # the weight of the edge from each vertex to the next, 0 between items
    times: Array | None = None  # of each vertex, if the comparisons have any

    @property
    def drifts(self) -> bool:
        """Whether any item has several vertices."""
        return bool(self.starts[-1] >= len(self.starts))

    @property
    def latest(self) -> Array:
        """Each item's last vertex."""
        return self.starts[1:] - 1

    @cached_property
    def is_first(self) -> Array:
        """1 at each item's first vertex, and 0 at the others."""
        return np.bincount(self.starts[:-1], minlength=self.starts[-1]).astype(float)

    @cached_property
    def links(self) -> sp.csr_array:
        """The adjacency matrix of the ties."""
        n = int(self.starts[-1])
        return sp.diags_array([self.ties, self.ties], offsets=[-1, 1], shape=(n, n), format="csr")

    def strain(self, scores: Array) -> float:
        """Give the sum of the squared changes in time, in the weights of their ties."""
        return float(self.ties @ np.diff(scores) ** 2)

    def penalty(self, scores: Array) -> float:
        """Give what the prior adds to the loss."""
        first = scores[self.starts[:-1]]
        return (self.strain(scores) + self.alpha * float(first @ first)) / 2

    def pull(self, scores: Array) -> Array:
        """Give the negative gradient of the `penalty`."""
        pull, forward = -self.alpha * self.is_first * scores, self.ties * np.diff(scores)
        pull[:-1] += forward
        pull[1:] -= forward
        return pull


def in_time(votes: Schedule, alpha: float, times: Any, drift: Any) -> tuple[Schedule, Timeline]:
    """Give the comparisons as ones between vertices, and the timeline of those."""
    require_number("alpha", alpha)
    if drift is not None:
        require_number("drift", drift)
    if times is None and drift:
        raise ValueError(f"drift={drift} needs times; give one for each comparison")
    if times is not None and drift is None:
        raise ValueError(
            "times need a drift: how far a score moves in a unit of time, which is a year for "
            "dates. Try drift=0.3, or 0 for fixed scores"
        )
    stamps = None if times is None else _checked_times(times, len(votes.used))[votes.used]
    if not drift or stamps is None or not len(stamps):
        return votes, Timeline(alpha, np.arange(votes.n + 1), np.zeros(votes.n - 1))

    moments, moment = np.unique(stamps, return_inverse=True)
    ends, span = np.r_[votes.first, votes.second], len(moments)
    idle = np.flatnonzero(np.bincount(ends, minlength=votes.n) == 0)  # each gets one vertex
    keys = np.r_[ends * span + np.tile(moment, 2), idle * span]
    keys, vertex = distinct(keys, votes.n * span)
    item, moment = np.divmod(keys, span)
    joined, ties = np.flatnonzero(item[1:] == item[:-1]), np.zeros(len(keys) - 1)
    with np.errstate(over="ignore", divide="ignore"):
        variance = np.square(float(drift)) * _gaps(moments, moment[joined], moment[joined + 1])
        ties[joined] = np.clip(1 / variance, _LIGHTEST, _HEAVIEST)
    timeline = Timeline(alpha, np.searchsorted(item, np.arange(votes.n + 1)), ties, moments[moment])
    first, second = vertex[: len(ends)].reshape(2, -1)
    return replace(votes, n=len(keys), first=first, second=second), timeline
