"""The unknowns of a ranking fit, which are the vertices of its graph, and their Gaussian prior.

With drift, an item has a vertex for each time at which it is compared, and its score follows a
random walk: successive vertices are joined by an edge of weight 1 / (drift**2 * the time between
them). The ridge penalty alpha applies to each item's first vertex. For the Bradley-Terry model,
this is Coulom's whole-history rating (2008).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import listed
from gb_pcamg._solver.operator.options import require_number

from .grouping import distinct
from .schedule import Schedule

_YEAR = np.timedelta64(31_557_600, "s")  # 365.25 days
_LIGHTEST, _HEAVIEST = 1e-100, 1e100


def _checked_times(times: Any, count: int) -> Array:
    """Validate the times, and return an array of numbers, dates or durations."""
    array = np.asarray(times := listed(times, "times"))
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
    """Return ``moments[after] - moments[before]`` as floats, in years for dates and durations."""
    if moments.dtype.kind in "Mm":
        if np.datetime_data(moments.dtype)[0] in "YM":
            moments = moments.astype(f"{moments.dtype.kind}8[s]")
        return np.asarray((moments[after] - moments[before]) / _YEAR)
    if moments.dtype.kind in "iu":  # subtract first: floats would round large timestamps
        return (moments[after].astype(np.uint64) - moments[before].astype(np.uint64)).astype(float)
    return moments[after].astype(float) - moments[before]


@dataclass(frozen=True)
class Timeline:
    """Each item's vertices, in order of time. Without drift, an item is one vertex.

    After those of the items may come vertices that only shape the Hessian, as in `RaceGraph`.
    """

    alpha: float
    starts: Array  # item i has the vertices from starts[i] up to starts[i + 1]
    ties: Array  # the weight of the edge from each vertex to the next, 0 between items
    times: Array | None = None  # the time of each vertex, or None without drift

    @classmethod
    def fixed(cls, alpha: float, items: int, vertices: int) -> Self:
        """Return the timeline of scores that do not drift."""
        return cls(alpha, np.arange(items + 1), np.zeros(vertices - 1))

    def only_ties(self, kept: Array) -> Self:
        """Keep the ties of a mask. What a cut sets free counts as another item."""
        ties = self.ties * kept
        return replace(self, starts=np.flatnonzero(np.r_[True, ties == 0, True]), ties=ties)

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
        return np.bincount(self.starts[:-1], minlength=len(self.ties) + 1).astype(float)

    @cached_property
    def links(self) -> sp.csr_array:
        """The adjacency matrix of the edges between successive vertices of each item."""
        n = int(self.starts[-1])
        return sp.diags_array([self.ties, self.ties], offsets=[-1, 1], shape=(n, n), format="csr")

    def squared_changes(self, scores: Array) -> float:
        """Return the sum of the squared changes of the scores over time, weighted by ``ties``."""
        return float(self.ties @ np.diff(scores) ** 2)

    def penalty(self, scores: Array) -> float:
        """Return the negative log of the prior, up to a constant, which is added to the loss."""
        first = scores[self.starts[:-1]]
        return (self.squared_changes(scores) + self.alpha * float(first @ first)) / 2

    def negative_gradient(self, scores: Array) -> Array:
        """Return the negative gradient of the `penalty`."""
        descent = np.where(self.is_first, -self.alpha * scores, 0)
        forward = self.ties * np.diff(scores)
        descent[:-1] += forward
        descent[1:] -= forward
        return descent


def with_timeline(
    votes: Schedule, alpha: float, times: Any, drift: Any
) -> tuple[Schedule, Timeline]:
    """Return the comparisons with items replaced by their vertices, and the `Timeline`."""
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
        return votes, Timeline.fixed(alpha, votes.n, votes.n)

    moments, moment = np.unique(stamps, return_inverse=True)
    ends, span = np.r_[votes.first, votes.second], len(moments)
    idle = np.flatnonzero(np.bincount(ends, minlength=votes.n) == 0)  # items never compared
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
