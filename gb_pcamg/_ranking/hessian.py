"""The linear system of a least-squares fit or a Newton step: a Laplacian with a thin border."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy.sparse as sp

from .._engine.engine import Engine
from .._engine.routes import Demand, Route
from .._inverse.network import Network
from .._operator.system import System
from .._runtime.jit import Array
from .._runtime.warn import collected_misses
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
        system = System.from_adjacency(graph + timeline.links if timeline.drifts else graph, ground)
        fresh = partial(Engine, has_chains=timeline.drifts)
        engine = like.network.engine.reweighted(system) if like else fresh(system)
        self.network: Network = Network(engine, min(rtol, 1e-9) if Z.size else rtol)
        weighted = curvature[:, None] * Z
        self._border = np.reshape([schedule.net(z) for z in weighted.T], (-1, schedule.n)).T
        # How the scores make up for each coefficient.
        self._shift = self._solve(self._border, self._multiply)
        gram = Z.T @ weighted
        size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        schur_complement = gram - self._border.T @ self._shift
        values, vectors = np.linalg.eigh(schur_complement / np.outer(size, size))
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
        """Return each component's mean of a value, or a row of values, of the items."""
        return np.asarray(self._averages @ values)

    def _multiply(self, b: Array) -> Array:
        """Multiply a few columns by the inverse."""
        network, engine = self.network, self.network.engine
        # The heavy ties in time make the graph look stiff, but this preconditioner solves them.
        if engine.prepare(Demand(b[0].size)) is Route.TRIDIAGONAL:
            with collected_misses():
                x = engine.multiply(b, network.rtol)
            if engine.profile.has_chains:  # otherwise it gave way, and x needs refining
                return x
        return network.solve(b)

    def _solve(self, b: Array, solve: Solve) -> Array:
        """Solve for columns that sum to zero on each component.

        In the exact answer, the items' first scores then sum to zero too. Imposing that removes
        the error along the constants, which a small ``alpha`` would magnify.
        """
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

    def _about_the_mean(self, network: Network, items: Array) -> Array:
        latest, label, alpha = self.timeline.latest, self.component, self.timeline.alpha
        own = network.diagonal(latest[items])
        if not self.timeline.drifts:  # the mean is an eigenvector
            return own - (1 / (alpha * np.bincount(label)[label[items]]) if alpha else 0)
        mean = np.bincount(latest, 1 / np.bincount(label)[label], self.network.n)
        with_mean = network.solve(mean)[latest]
        return own - 2 * with_mean[items] + self.means(with_mean)[label[items]]

    def variances(self, network: Network, plus: Array, minus: Array | None) -> Array:
        """Return the variances of some items' scores, less those of others or less the mean.

        They are per unit of noise.
        """
        latest = self.timeline.latest
        shift = self._shift[latest]
        if minus is None:
            own = self._about_the_mean(network, plus)
            others = self.means(shift)[self.component[plus]]
        else:
            own, others = network.resistances(latest[plus], latest[minus]), shift[minus]
        return np.maximum(own, 0) + np.sum(((shift[plus] - others) @ self._root) ** 2, axis=1)

    @property
    def rank(self) -> int:
        """The number of scores and coefficients that the comparisons would determine if fixed."""
        return len(self.component) - len(self.network.system.mean_weight) + self._root.shape[1]
