"""The linear system of a least-squares fit or a Newton step: a Laplacian with a thin border."""

from typing import Self

import numpy as np

from .._input.system import System
from .._inverse.inverse import Inverse
from .._jit import Array
from .schedule import Schedule

# A covariate is explained by the items and other covariates if this share of it is left.
_REDUNDANT = 1e-7


class Hessian:
    """[B Z]' C [B Z] + alpha I on the scores, for incidence B, covariates Z and curvatures C."""

    def __init__(
        self,
        schedule: Schedule,
        curvature: Array,
        alpha: float,
        rtol: float,
        like: Self | None = None,
    ) -> None:
        self.alpha, Z = alpha, schedule.covariates
        graph, rtol = schedule.graph(curvature), min(rtol, 1e-9) if Z.size else rtol
        self.inverse: Inverse = (
            like.inverse.reweighted(graph, alpha)
            if like
            else Inverse(System.from_adjacency(graph, alpha), rtol)
        )
        self.network = self.inverse.network
        weighted = curvature[:, None] * Z
        self._border = np.reshape([schedule.net(z) for z in weighted.T], (-1, schedule.n)).T
        self._shift = self._solve(self._border)  # how scores make up for each coefficient
        gram = Z.T @ weighted
        size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        values, vectors = np.linalg.eigh(
            (gram - self._border.T @ self._shift) / np.outer(size, size)
        )
        kept = values > _REDUNDANT
        self._root = vectors[:, kept] / np.sqrt(values[kept]) / size[:, None]

    def _solve(self, b: Array) -> Array:
        """Solve for columns that sum to zero on each component, and so have answers that do."""
        if not b.size:
            return b
        x, label = self.inverse.solve(b), self.network.system.component
        means = [np.bincount(label, column) / np.bincount(label) for column in x.T]
        return x - np.transpose(means)[label]

    def solve(self, for_scores: Array, for_coefficients: Array) -> tuple[Array, Array]:
        """Solve for the scores and the coefficients."""
        scores = self._solve(for_scores[:, None])[:, 0]
        coefficients = self._root @ (self._root.T @ (for_coefficients - self._border.T @ scores))
        return scores - self._shift @ coefficients, coefficients

    def _through_covariates(self, shifts: Array) -> Array:
        return np.sum((shifts @ self._root) ** 2, axis=1)

    def pair_variances(self, inverse: Inverse, u: Array, v: Array) -> Array:
        """Give the variances of some differences of scores, per unit of noise."""
        label = self.network.system.component
        finite = np.flatnonzero((label[u] == label[v]) | (self.alpha > 0))
        variances = np.full(len(u), np.inf)
        variances[finite] = inverse.resistances(u[finite], v[finite])
        return variances + self._through_covariates(self._shift[u] - self._shift[v])

    def item_variances(self, inverse: Inverse, items: Array) -> Array:
        """Give the variances of some scores, less their component's mean, per unit of noise."""
        label = self.network.system.component
        of_mean = 1 / (self.alpha * np.bincount(label)[label[items]]) if self.alpha else 0
        own = np.maximum(inverse.diagonal(items) - of_mean, 0)
        return own + self._through_covariates(self._shift[items])

    @property
    def rank(self) -> int:
        """The number of scores and coefficients that the comparisons determine."""
        return self.network.n - len(self.network.system.mean_weight) + self._root.shape[1]
