"""The linear system of a least-squares fit or a Newton step: a Laplacian with a thin border."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.engine.engine import Engine
from gb_pcamg._solver.operator.groups import largest_in_groups
from gb_pcamg._solver.operator.system import System

from ..inverse.network import Network
from .schedule import Schedule
from .timeline import Timeline

# The relative residual of each inexact Newton step. Later steps correct the remaining error.
STEP_RTOL = 1e-4
# A covariate is explained by the items and other covariates if this share of it is left.
_REDUNDANT = 1e-7
# If a prior's sum over a component is below this share of the mean degree there, rounding would
# decide the component's mean.
_SLACK = 1e-6
# An item is a newcomer if its comparisons tell less than this share of what the mean item's do.
_NEWCOMER = 0.1
# No item adds more to the error of a mean than one whose own variance is this, in squared log-odds.
_VAGUEST = 100


def anchored(network: Network, share: float) -> tuple[Network, Array]:
    """Tie a vertex to ground where the prior holds a component far less than its edges do.

    There the variance of the whole component would drown that of its items. Also return a mask
    of those components.
    """
    system = network.system
    L, label = system.laplacian, system.component
    held = np.bincount(label, L.ground)
    is_loose = (held > 0) & (held < share * np.bincount(label, L.diagonal) / np.bincount(label))
    if not is_loose.any():
        return network, is_loose
    anchors, tie = largest_in_groups(L.diagonal, label)[is_loose], 0 * L.ground
    tie[anchors] = L.diagonal[anchors]
    L = L._replace(ground=L.ground + tie, diagonal=L.diagonal + tie)
    tied = Network(network.engine.reweighted(replace(system, laplacian=L)), network.rtol)
    tied.jobs = network.jobs
    return tied, is_loose


class Hessian:
    """[B Z]' C [B Z] and the timeline's prior, for incidence B, covariates Z and curvatures C."""

    def __init__(
        self, schedule: Schedule, curvature: Array, timeline: Timeline, rtol: float = STEP_RTOL,
        like: Self | None = None, ridge: Array | float = 0.0,
    ) -> None:  # fmt: skip
        self.schedule, self.curvature, self.rtol = schedule, curvature, rtol
        self.timeline, Z = timeline, schedule.covariates
        graph, ground = schedule.graph(curvature), np.where(timeline.is_first, timeline.alpha, 0.0)
        system = System.from_adjacency(graph + timeline.links if timeline.drifts else graph, ground)
        fresh = partial(Engine, has_chains=timeline.drifts)
        engine = like.network.engine.reweighted(system) if like else fresh(system)
        self.network: Network = Network(engine, min(rtol, 1e-9) if Z.size else rtol)
        weighted = curvature[:, None] * Z
        self._border = np.reshape([schedule.net(z) for z in weighted.T], (-1, schedule.n)).T
        # How the scores make up for each coefficient.
        self._shift = self._solve(self._border)
        gram = Z.T @ weighted + ridge * np.eye(Z.shape[1])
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

    def _information(self) -> Array:
        """Return the total curvature of each item's comparisons."""
        W, starts = self.network.system.laplacian.adjacency(), self.timeline.starts
        own = (W - self.timeline.links if self.timeline.drifts else W).sum(axis=1)
        return np.add.reduceat(own[: starts[-1]], starts[:-1])

    @property
    def shrinkage(self) -> float:
        """About the share of a score's size that the penalty leaves."""
        if not (alpha := self.timeline.alpha):
            return 1.0
        return float((most := self._information().max()) / (most + alpha))

    def standing(self) -> Array:
        """Return each item's weight in a mean that newcomers do not blur: 1 for all but those."""
        information = self._information()
        enough = _NEWCOMER * self.means(information)[self.component]
        return np.divide(information, enough, out=np.ones(len(enough)), where=information < enough)

    def definiteness(self, games: Array) -> Array:
        """Return each item's weight in the error of the mean: 1, unless its games tell nothing.

        One that beat only the weakest and lost only to the strongest has almost no curvature, but
        still lies between them.
        """
        information = self._information() + self.timeline.alpha
        enough = np.minimum(self.means(games), 1)[self.component]
        is_vague = _VAGUEST * information < enough
        ones = np.ones(len(games))
        return np.sqrt(np.divide(_VAGUEST * information, enough, out=ones, where=is_vague))

    def _multiply(self, network: Network, b: Array) -> Array:
        """Multiply a few columns by the inverse."""
        # The heavy ties in time make the graph look stiff, but nothing here subtracts across them.
        exactly = not self.timeline.drifts and network.is_stiff
        return network.engine.multiply(b, network.rtol, exactly=exactly)

    @cached_property
    def _held(self) -> tuple[Network, Array]:
        """The system to solve, and the potentials by which its anchors would lift the scores."""
        network, is_loose = anchored(self.network, _SLACK)
        lift = np.ones(network.n)
        if is_loose.any():
            ties = network.system.laplacian.ground - self.network.system.laplacian.ground
            lift = np.where(is_loose[network.system.component], self._multiply(network, ties), 1)
        return network, lift

    def _solve(self, b: Array) -> Array:
        """Solve for columns that sum to zero on each component.

        In the exact answer, the items' first scores then sum to zero too. Imposing that removes
        the error along the constants, which a small ``alpha`` would magnify, and any anchors.
        """
        if not b.size:
            return b
        (network, lift), first = self._held, self.timeline.starts[:-1]
        x, label = self._multiply(network, b), network.system.component
        return x - (self.means(x[first])[label].T * (lift / self.means(lift[first])[label])).T

    def solve(self, for_scores: Array, for_coefficients: Array) -> tuple[Array, Array]:
        """Solve for the scores and the coefficients."""
        scores = self._solve(for_scores)
        coefficients = self._root @ (self._root.T @ (for_coefficients - self._border.T @ scores))
        return scores - self._shift @ coefficients, coefficients

    @property
    def covariates(self) -> tuple[Array, Array]:
        """How the scores make up for each coefficient, and a root of their covariance."""
        return self._shift, self._root

    @property
    def coefficient_variances(self) -> Array:
        """The variance of each coefficient, per unit of noise."""
        return np.asarray(np.sum(self._root**2, axis=1))

    @property
    def rank(self) -> int:
        """The number of scores and coefficients that the comparisons would determine if fixed."""
        return len(self.component) - len(self.network.system.mean_weight) + self._root.shape[1]
