"""A finished fit, and the errors of its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array

from ..inverse.network import Network
from .contrasts import indicator
from .grouping import distinct, numbered_labels
from .hessian import Hessian
from .sandwich import sandwich
from .schedule import Merged, Schedule
from .variances import contrasts_of, modelled

# With fewer degrees of freedom, the normal curve's 95% interval covers under 94%.
_FEW = 30
# A sandwich below this share of the model's variance may lack residuals, and is not believed.
_BELIEVED = 0.8


def widening(freedom: Array | float) -> Array:
    """Return the factor for a variance from few observations, by which 1.96 errors cover 95%."""
    from scipy.special import ndtri, stdtrit  # slow to import

    ratio = stdtrit(np.maximum(freedom, 1), 0.975) / ndtri(0.975)
    return np.where(freedom < _FEW, ratio**2, 1.0)


@dataclass(frozen=True)
class Fit:
    """The comparisons between vertices, and what the model makes of them."""

    votes: Schedule
    merged: Merged
    hessian: Hessian
    scores: Array  # of the vertices
    expected: Array  # the outcome of each merged comparison
    noise: float  # the variance of a comparison of unit curvature

    def games(self) -> Array:
        """Count each item's comparisons."""
        return np.add.reduceat(self.merged.rows.games(), self.hessian.timeline.starts[:-1])

    def _observed(self) -> Array:
        """Return a mask of the caller's observations that count."""
        return self.votes.used

    def _dispersion(self) -> float:
        """Return the variance of the outcomes, as a share of what the model's errors assume."""
        return 1.0

    def _sums(self, cluster: Array, values: Array) -> sp.csr_array:
        """Sum the votes' weighted values, for each cluster and merged comparison."""
        shape = cluster.max() + 1, len(self.merged.rows.weight)
        return sp.csr_array((self.votes.weight * values, (cluster, self.merged.group)), shape)

    def _presence(self, cluster: Array) -> sp.csr_array:
        """Return the weight of each item's comparisons, in a row for each cluster."""
        rows, starts = self.merged.rows, self.hessian.timeline.starts
        item = np.arange(len(starts) - 1).repeat(np.diff(starts))
        first, second = (
            indicator(item[side], len(starts) - 1) for side in (rows.first, rows.second)
        )
        return self._sums(cluster, np.ones(1)) @ (first + second)

    def _gradients(self, cluster: Array | None) -> sp.csr_array:
        """Return G, whose G'G is the middle of the sandwich. Columns: vertices, then covariates."""
        votes, (rows, group) = self.votes, self.merged
        residual = votes.outcome - self.expected[group]
        if cluster is None:  # a weight counts as so many independent repeats
            size = np.sqrt(np.bincount(group, votes.weight * residual**2, len(rows.weight)))
            gradients = sp.diags_array(size, shape=(len(size),) * 2) @ rows.design()
        else:
            gradients = self._sums(cluster, residual) @ rows.design()
        timeline = self.hessian.timeline
        if not timeline.drifts:
            return sp.csr_array(gradients)
        # A score is also uncertain by the changes that the fit has smoothed away.
        root = np.sqrt(timeline.ties * self.noise)
        shape = len(root), gradients.shape[1]
        changes = sp.diags_array([-root, root], offsets=[0, 1], shape=shape)
        return sp.vstack([gradients, changes], "csr")

    def _numbered(self, clusters: Any) -> Array:
        """Check the label of each observation, and number those that count without gaps."""
        used = self._observed()
        label = numbered_labels(clusters, len(used), "clusters")[used]
        labels, label = distinct(label, int(label.max(initial=0)) + 1)
        if len(labels) < 2:
            raise ValueError(
                "all comparisons are in one cluster, which shows nothing of how clusters differ; "
                "give several, or use robust=True"
            )
        return label

    def _few_clusters(self, cluster: Array) -> Array:
        """Return the factor for each item's sandwich, from the number of clusters that saw it."""
        presence = self._presence(cluster)
        is_compared = (presence > 0).sum(axis=0) > 1
        total, squares = presence.sum(axis=0), presence.power(2).sum(axis=0)
        # A few large clusters among many small ones count as few.
        count = np.maximum(total**2 / np.where(is_compared, squares, 1), 2).round(6)
        bias = np.where(count - 1 < _FEW, count / (count - 1), 1)
        return np.where(is_compared, bias * widening(count - 1), np.inf)

    def _robust(
        self, network: Network, cluster: Array | None, plus: Array, minus: Array | sp.csr_array,
        assumed: Array,
    ) -> Array:  # fmt: skip
        """Return sandwich variances, but the ``assumed`` ones where residuals tell too little."""
        contrasts = contrasts_of(self.hessian, plus, minus)
        variances = sandwich(self.hessian, network, self._gradients(cluster), contrasts)
        if cluster is not None:
            factors = self._few_clusters(cluster)
            factor = factors[plus]
            factor = np.maximum(factor, factors[minus]) if isinstance(minus, np.ndarray) else factor
            variances = np.multiply(variances, factor, out=factor, where=np.isfinite(factor))
        assumed = self._dispersion() * assumed
        return np.where(variances < _BELIEVED * assumed, assumed, variances)

    def errors(
        self, plus: Array, minus: Array | sp.csr_array, *, robust: bool = False,
        clusters: Any = None, n_jobs: int | None = None, verbose: bool = False,
    ) -> Array:  # fmt: skip
        """Return the standard errors of some scores minus others, or minus `Hessian.averages`."""
        hessian, cluster = self.hessian, None if clusters is None else self._numbered(clusters)
        network, label = Network(hessian.network.engine, 1e-8, n_jobs, verbose), hessian.component
        errors, robust = np.full(len(plus), np.inf), robust or cluster is not None
        if isinstance(minus, np.ndarray):
            errors[plus == minus] = 0
            # Only the prior relates different components, and no gradient says anything of that.
            is_related = (label[plus] == label[minus]) | (hessian.timeline.alpha > 0 and not robust)
            known = is_related & (plus != minus)
            minus = minus[known]
        else:
            known = np.bincount(label)[label[plus]] > 1
        if known.any() and np.isfinite(self.noise):
            variances = self.noise * modelled(hessian, network, plus[known], minus)
            if robust:
                variances = self._robust(network, cluster, plus[known], minus, variances)
            errors[known] = np.sqrt(variances)
        return errors
