"""The linear system of a least-squares fit or a Newton step: a Laplacian with a thin border."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy.sparse as sp

from .._engine.engine import Engine
from .._engine.routes import Demand, Route
from .._inverse.network import Network
from .._operator.groups import largest_in_groups
from .._operator.system import System
from .._runtime.jit import Array
from .._runtime.warn import collected_misses
from .schedule import Schedule
from .timeline import Timeline

# A covariate is explained by the items and other covariates if this share of it is left.
_REDUNDANT = 1e-7
# A prior is loose if its sum over a component is below this share of the mean degree there.
_LOOSE = 1e-2
# An item is a newcomer if its comparisons tell less than this share of what the mean item's do.
_NEWCOMER = 0.1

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

    def averages(self, weights: Array | None = None) -> sp.csr_array:
        """Return the matrix that takes each component's mean of the items, perhaps weighted."""
        label = self.component
        weights = np.ones(len(label)) if weights is None else weights
        shares = weights / np.bincount(label, weights)[label]
        return sp.csr_array((shares, (label, np.arange(len(label)))))

    @cached_property
    def _averages(self) -> sp.csr_array:
        return self.averages()

    def means(self, values: Array) -> Array:
        """Return each component's mean of a value, or a row of values, of the items."""
        return np.asarray(self._averages @ values)

    def standing(self) -> Array:
        """Return each item's weight in a mean that newcomers do not blur: 1 for all but those."""
        L, starts = self.network.system.laplacian, self.timeline.starts
        ties = self.timeline.links.sum(axis=1) if self.timeline.drifts else 0
        information = np.add.reduceat(np.maximum(L.diagonal - L.ground - ties, 0), starts[:-1])
        enough = _NEWCOMER * self.means(information)[self.component]
        return np.divide(information, enough, out=np.ones(len(enough)), where=information < enough)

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

    def _anchored(self, network: Network) -> tuple[Network, Array]:
        """Tie a vertex to ground where the prior holds a component far less than its edges do.

        There the variance of the whole component would drown that of its items. Also return a mask
        of those components.
        """
        system = network.system
        L, label = system.laplacian, system.component
        held = np.bincount(label, L.ground)
        is_loose = (held > 0) & (
            held < _LOOSE * np.bincount(label, L.diagonal) / np.bincount(label)
        )
        if not is_loose.any():
            return network, is_loose
        anchors, tie = largest_in_groups(L.diagonal, label)[is_loose], 0 * L.ground
        tie[anchors] = L.diagonal[anchors]
        L = L._replace(ground=L.ground + tie, diagonal=L.diagonal + tie)
        anchored = Network(network.engine.reweighted(replace(system, laplacian=L)), network.rtol)
        anchored.jobs = network.jobs
        return anchored, is_loose

    def _about_the_mean(self, network: Network, items: Array, averages: sp.csr_array) -> Array:
        latest, label, ground = (
            self.timeline.latest,
            self.component,
            network.system.laplacian.ground,
        )
        network, is_loose = self._anchored(network)
        shares, alpha = averages.sum(axis=0), self.timeline.alpha
        if self.timeline.drifts or is_loose.any() or (shares != self._averages.sum(axis=0)).any():
            with_mean = network.solve(np.bincount(latest, shares, network.n))[latest]
        else:  # the plain mean is an eigenvector
            with_mean = shares / (alpha or np.inf)
        own = network.diagonal(latest[items]) - 2 * with_mean[items]
        own += (averages @ with_mean)[label[items]]
        if is_loose.any():  # take the ties away again, by the formula of Sherman and Morrison
            pull = network.solve(ground)
            held = np.bincount(network.system.component, ground * (1 - pull))
            lead = (pull[latest] - (averages @ pull[latest])[label])[items]
            loose = is_loose[label[items]]
            own[loose] += lead[loose] ** 2 / held[label[items][loose]]
        return np.asarray(own)

    def variances(self, network: Network, plus: Array, minus: Array | sp.csr_array) -> Array:
        """Return the variances of some items' scores, less those of others or less `averages`.

        They are per unit of noise.
        """
        latest = self.timeline.latest
        shift = self._shift[latest]
        if isinstance(minus, np.ndarray):
            own, others = network.resistances(latest[plus], latest[minus]), shift[minus]
        else:
            own = self._about_the_mean(network, plus, minus)
            others = (minus @ shift)[self.component[plus]]
        return np.maximum(own, 0) + np.sum(((shift[plus] - others) @ self._root) ** 2, axis=1)

    @property
    def rank(self) -> int:
        """The number of scores and coefficients that the comparisons would determine if fixed."""
        return len(self.component) - len(self.network.system.mean_weight) + self._root.shape[1]
