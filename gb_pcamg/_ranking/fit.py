"""A finished fit, and the errors of its scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._inverse.network import Network
from .._runtime.jit import Array
from .._runtime.jobs import column_blocks
from .._runtime.warn import warn
from .grouping import distinct, numbered_labels
from .hessian import Hessian
from .schedule import Merged, Schedule

_FEWER = "Ask for the errors of fewer items"
_FEWEST_FOR_ROBUST, _NAMED = 5, 10


def cluster_labels(clusters: Any, used: Array) -> Array:
    """Check the label of each comparison, and number those of the ``used`` ones without gaps."""
    label = numbered_labels(clusters, len(used), "clusters")[used]
    labels, label = distinct(label, int(label.max(initial=0)) + 1)
    if len(labels) < 2:
        raise ValueError(
            "all comparisons are in one cluster, which shows nothing of how clusters differ; "
            "give several, or use robust=True"
        )
    return label


@dataclass(frozen=True)
class Fit:
    """The comparisons between vertices, and what the model makes of them."""

    votes: Schedule
    merged: Merged
    hessian: Hessian
    scores: Array  # of the vertices
    expected: Array  # the outcome of each merged comparison
    noise: float  # the variance of a comparison of unit curvature
    names: Array | None = None  # of the items, for messages

    def comparisons(self) -> Array:
        """Count each item's comparisons."""
        rows, starts = self.merged.rows, self.hessian.timeline.starts
        ends, weights = np.r_[rows.first, rows.second], np.tile(rows.weight, 2)
        return np.add.reduceat(np.bincount(ends, weights, starts[-1]), starts[:-1])

    def _warn_if_thin(self, items: Array) -> None:
        counts = self.comparisons()[items]
        if len(thin := np.unique(items[(counts > 0) & (counts < _FEWEST_FOR_ROBUST)])):
            shown = thin[:_NAMED] if self.names is None else self.names[thin[:_NAMED]]
            more = f" and {len(thin) - _NAMED:,} more" * (len(thin) > _NAMED)
            warn(
                f"a robust error from fewer than {_FEWEST_FOR_ROBUST} comparisons can be far too "
                f"small. Use the model's own errors for these items: "
                f"{', '.join(map(str, shown))}{more}"
            )

    def _gradients(self, clusters: Any) -> sp.csr_array:
        """Return G, whose G'G is the middle of the sandwich. Columns: vertices, then covariates."""
        votes, (rows, group) = self.votes, self.merged
        residual = votes.outcome - self.expected[group]
        if clusters is None:  # a weight counts as so many independent repeats
            size = np.sqrt(np.bincount(group, votes.weight * residual**2, len(rows.weight)))
            gradients = sp.diags_array(size, shape=(len(size),) * 2) @ rows.design()
        else:
            label = cluster_labels(clusters, votes.used)
            shape = label.max() + 1, len(rows.weight)
            by_cluster = sp.csr_array((votes.weight * residual, (label, group)), shape)
            gradients = by_cluster @ rows.design()
        timeline = self.hessian.timeline
        if not timeline.drifts:
            return sp.csr_array(gradients)
        # A score is also uncertain by the changes that the fit has smoothed away.
        root = np.sqrt(timeline.ties * (self.noise if np.isfinite(self.noise) else 1))
        shape = len(root), gradients.shape[1]
        changes = sp.diags_array([-root, root], offsets=[0, 1], shape=shape)
        return sp.vstack([gradients, changes], "csr")

    def _sandwich(
        self, network: Network, clusters: Any, plus: Array, minus: Array | sp.csr_array
    ) -> Array:  # fmt: skip
        """Return the variances of some items' scores, less those of others or less some means."""
        hessian, G = self.hessian, self._gradients(clusters)
        n, latest, label = self.votes.n, hessian.timeline.latest, hessian.component
        are_items = isinstance(minus, np.ndarray)
        by_rows = G.shape[0] < len(plus)  # a solve for each cluster, or else for each answer
        solve = network.inverse(min(G.shape[0], len(plus)), cure=_FEWER).solve

        def of_rows(block: slice, total: Array) -> None:
            gradients = G[block].toarray().T
            moves = hessian.solve(gradients[:n], gradients[n:], solve)[0][latest]
            others = moves[minus] if are_items else (minus @ moves)[label[plus]]
            total += np.sum((moves[plus] - others) ** 2, axis=1)

        def of_answers(block: slice) -> Array:
            column, own = np.arange(block.stop - block.start), plus[block]
            contrasts = np.zeros((n, len(column)))
            if are_items:
                contrasts[latest[minus[block]], column] = -1
            else:
                contrasts[latest] = (label[:, None] == label[own]) * -minus.sum(axis=0)[:, None]
            contrasts[latest[own], column] += 1
            none = np.zeros((G.shape[1] - n, len(column)))
            effects = G @ np.vstack(hessian.solve(contrasts, none, solve))
            return np.asarray(np.einsum("ij,ij->j", effects, effects))

        if by_rows:
            return network.jobs.sum(of_rows, column_blocks(n, G.shape[0]), plus.shape)
        return network.jobs.join(of_answers, max(G.shape), len(plus))

    def errors(
        self, plus: Array, minus: Array | sp.csr_array, *, robust: bool = False,
        clusters: Any = None, n_jobs: int | None = None, verbose: bool = False,
    ) -> Array:  # fmt: skip
        """Return the standard errors of some scores minus others, or minus `Hessian.averages`."""
        hessian = self.hessian
        network, label = Network(hessian.network.engine, 1e-8, n_jobs, verbose), hessian.component
        variances, related = np.full(len(plus), np.inf), np.ones(len(plus), bool)
        is_known, asked = np.bincount(label)[label[plus]] == 1, plus
        if isinstance(minus, np.ndarray):
            is_known, asked = plus == minus, np.r_[plus, minus]
            related = label[plus] == label[minus]
            # Only the prior relates different components, and no gradient says anything of that.
            related |= hessian.timeline.alpha > 0 and not robust and clusters is None
            minus = minus[related]
        if robust or clusters is not None:
            variances[related], noise = self._sandwich(network, clusters, plus[related], minus), 1.0
        else:
            variances[related], noise = hessian.variances(network, plus[related], minus), self.noise
        if np.isinf(self.noise):  # no comparison is left over to measure it
            return np.where(is_known, 0.0, np.inf)
        if robust or clusters is not None:
            self._warn_if_thin(asked)
        np.multiply(variances, noise, out=variances, where=np.isfinite(variances))
        return np.sqrt(np.maximum(variances, 0))
