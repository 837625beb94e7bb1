"""The plain or normalised Laplacian whose eigenpairs are sought, and its inverse."""

from typing import Any

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.threads import map_parts
from gb_pcamg._solver.cholesky.factor import Factor
from gb_pcamg._solver.operator.residual import Projection, centered, product, project
from gb_pcamg._solver.operator.system import System

from ..inverse.network import Network
from . import lanczos, lobpcg


class ScaledLaplacian:
    """S L S on the rows of an array, with S diagonal and chosen so that no entry exceeds 1."""

    def __init__(self, network: Network, normalized: bool) -> None:
        self.network, self.system = network, network.system
        degree = self.system.laplacian.diagonal
        self.unit = 1.0 if normalized else float(degree.max()) or 1.0
        squares = np.where(degree > 0, degree, 1) if normalized else np.full(network.n, self.unit)
        self.root = np.sqrt(squares)
        label = self.system.component
        self.floating = np.flatnonzero(self.system.mean_weight)  # the components without ground
        self.components, self._weight = len(self.floating), np.sign(self.system.mean_weight)
        self.null = self.root / np.sqrt(np.bincount(label, self.root**2))[label]
        self._off_null = self.off_null(slice(None))

    def off_null(self, order: Array | slice) -> Projection:
        """Return the projection off the null space, for the vertices in some order."""
        null = self.null[order]
        return Projection(self.system.component[order], self._weight, null, null)

    def multiply(self, rows: Array) -> Array:
        images = [product(self.system.laplacian, row / self.root) / self.root for row in rows]
        return np.reshape(images, rows.shape)

    def project(self, rows: Array) -> Array:
        """Remove the null space from some rows, in place."""
        for row in rows:
            project(self._off_null, row, row)
        return rows

    def preconditioner(self, system: System, solve: lobpcg.Operator) -> lobpcg.Operator:
        def apply(rows: Array) -> Array:
            cycles = [solve(centered(system, row * self.root)) for row in rows]
            return self.project(np.reshape(cycles, rows.shape) * self.root)

        return apply

    def inverted(self, factor: Factor, tolerances: lobpcg.Operator, rng: Any) -> lanczos.Problem:
        root, plain = self.root, self._off_null
        # Each projects and scales in one pass. Both are needed, or the operator is not symmetric.
        before = plain._replace(spread=self.null * root, scale=root)
        after = plain._replace(gathered=self.null * root, scale=root)

        def invert(block: Array, image: Array) -> None:
            project(before, block, image)
            project(after, factor.solve(image, image), image)

        def deflate(block: Array) -> None:
            project(plain, block, block)

        # The last inversion turns a residual r of the inverse into one of r / value**2 for L.
        return lanczos.Problem(
            len(root), invert, deflate, lambda of: tolerances(1 / abs(of)) * of**2 / 2, rng
        )

    def measured(self, rows: Array) -> tuple[Array, Array]:
        """Return the Rayleigh quotients of rows of unit length, and their residual norms."""

        def measure(k: int) -> tuple[float, float]:
            image = product(self.system.laplacian, spare := rows[k] / self.root)
            image /= self.root
            value = rows[k] @ image
            image -= np.multiply(value, rows[k], out=spare)
            return value, float(np.linalg.norm(image))

        values, norms = np.reshape(map_parts(measure, len(rows)), (-1, 2)).T
        return values, norms
