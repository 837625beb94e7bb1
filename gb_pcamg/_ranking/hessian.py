"""The linear system of a least-squares fit or a Newton step: a Laplacian with a thin border."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp

from .._inverse.inverse import Inverse
from .._iteration.tridiagonal import along_lines
from .._operator.system import System
from .._runtime import tuning
from .._runtime.jit import Array
from .schedule import Schedule
from .timeline import Timeline

# A covariate is explained by the items and other covariates if this share of it is left.
_REDUNDANT = 1e-7

Solve = Callable[[Array], Array]


class Hessian:
    """[B Z]' C [B Z] and the timeline's prior, for incidence B, covariates Z and curvatures C."""

    def __init__(
        self, schedule: Schedule, curvature: Array, timeline: Timeline, rtol: float,
        like: Self | None = None,
    ) -> None:  # fmt: skip
        self.timeline, Z = timeline, schedule.covariates
        graph, ground = schedule.graph(curvature), timeline.alpha * timeline.is_first
        self._tries_lines: bool = timeline.drifts and (not like or like._tries_lines)
        if timeline.drifts:
            graph = graph + timeline.links
            self._tries_lines &= tuning.LINE_SPREAD * graph.data.min() >= curvature.max()
        self.inverse: Inverse = (
            like.inverse.reweighted(graph, ground)
            if like and not self._tries_lines
            else Inverse(System.from_adjacency(graph, ground), min(rtol, 1e-9) if Z.size else rtol)
        )
        self.network = self.inverse.network
        weighted = curvature[:, None] * Z
        self._border = np.reshape([schedule.net(z) for z in weighted.T], (-1, schedule.n)).T
        # How the scores make up for each coefficient.
        self._shift = self._solve(self._border, self._multiply)
        gram = Z.T @ weighted
        size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        values, vectors = np.linalg.eigh(
            (gram - self._border.T @ self._shift) / np.outer(size, size)
        )
        kept = values > _REDUNDANT
        self._root = vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]

    @cached_property
    def component(self) -> Array:
        """The connected part that each item is in."""
        return self.network.system.component[self.timeline.latest].astype(int)

    @cached_property
    def _averages(self) -> sp.csr_array:
        label = self.component
        return sp.csr_array((1 / np.bincount(label)[label], (label, np.arange(len(label)))))

    def means(self, values: Array) -> Array:
        """Give each component's mean of a value, or a row of values, of the items."""
        return np.asarray(self._averages @ values)

    def _multiply(self, b: Array) -> Array:
        """Multiply a few columns by the inverse."""
        columns, system = [], self.network.system
        for column in b.reshape(len(b), -1).T:
            x = None
            if self._tries_lines and self.network.method == "auto":
                x = along_lines(system, self.timeline.ties, column, self.inverse.rtol)
            if x is None:
                self._tries_lines = False
                return self.inverse.solve(b)
            columns.append(x)
        return np.column_stack(columns).reshape(b.shape)

    def _solve(self, b: Array, solve: Solve) -> Array:
        """Solve for columns that sum to zero on each component. So then do the first scores."""
        if not b.size:
            return b
        x = solve(b)
        return x - self.means(x[self.timeline.starts[:-1]])[self.network.system.component]

    def solve(
        self, for_scores: Array, for_coefficients: Array, solve: Solve | None = None
    ) -> tuple[Array, Array]:
        """Solve for the scores and the coefficients, in one column or several."""
        scores = self._solve(for_scores, solve or self._multiply)
        coefficients = self._root @ (self._root.T @ (for_coefficients - self._border.T @ scores))
        return scores - self._shift @ coefficients, coefficients

    def _about_the_mean(self, inverse: Inverse, items: Array) -> Array:
        latest, label, alpha = self.timeline.latest, self.component, self.timeline.alpha
        own = inverse.diagonal(latest[items])
        if not self.timeline.drifts:  # the mean is an eigenvector
            return own - (1 / (alpha * np.bincount(label)[label[items]]) if alpha else 0)
        mean = np.bincount(latest, 1 / np.bincount(label)[label], self.network.n)
        with_mean = inverse.solve(mean)[latest]
        return own - 2 * with_mean[items] + self.means(with_mean)[label[items]]

    def variances(self, inverse: Inverse, plus: Array, minus: Array | None) -> Array:
        """Give the variances of some items' scores, less those of others or less the mean.

        They are per unit of noise.
        """
        latest = self.timeline.latest
        shift = self._shift[latest]
        if minus is None:
            own, others = (
                self._about_the_mean(inverse, plus),
                self.means(shift)[self.component[plus]],
            )
        else:
            own, others = inverse.resistances(latest[plus], latest[minus]), shift[minus]
        return np.maximum(own, 0) + np.sum(((shift[plus] - others) @ self._root) ** 2, axis=1)

    @property
    def rank(self) -> int:
        """The number of scores and coefficients that the comparisons would determine if fixed."""
        return len(self.component) - len(self.network.system.mean_weight) + self._root.shape[1]
