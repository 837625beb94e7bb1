"""Eigenpairs by products alone: block Lanczos on a Chebyshev polynomial of the matrix.

The polynomial lifts the eigenvalues below a cut above all others, and keeps their order. Each step
then does many products for one orthogonalisation. Its degree is odd, so an eigenvalue above the
estimated top only becomes very negative.
"""

from functools import cached_property

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import lanes
from gb_pcamg._solver.operator.residual import project
from gb_pcamg._solver.operator.search import breadth_first

from . import lanczos, lobpcg
from .low_end import LowEnd, low_ends
from .products import Products
from .scaled import ScaledLaplacian

# The polynomial is at most this many times larger at the first eigenvalue than at the last one
# wanted, and so many at zero. Their rounding would otherwise drown the last.
_MOST_SPREAD, _MOST_AT_ZERO = 1e3, 1e9
_ABOVE_TOP = 1.02


class Filtered:
    """The lowest ``count`` positive eigenpairs of an operator, as a problem of products."""

    def __init__(self, operator: ScaledLaplacian, count: int, rng: np.random.Generator) -> None:
        profile, L = operator.network.engine.profile, operator.system.laplacian
        is_whole = profile.core().laplacian.n == L.n
        order = (profile.local_order() if is_whole else breadth_first(L)).order
        self._products, self._rng = Products(L, 1 / operator.root, order), rng
        self._off_null = operator.off_null(order)
        # So many more must seem to lie below the cut, as the counts are random.
        self._count, self._counted = count, 2 * count + 3 * lanes.WIDTH
        start, rank = self._project(rng.standard_normal(L.n)), L.n - operator.components
        self._ends = low_ends(self._products.multiply, self._project, start, rank)
        self._end = next(self._ends)

    def _project(self, x: Array) -> Array:
        project(self._off_null, x, x)
        return x

    def _resolved(self, most_steps: float) -> LowEnd:
        """Go on until the first node stands for few eigenvalues, or for some steps."""
        while self._end.counts[0] > self._counted and len(self._end.nodes) < most_steps:
            if self._end.is_exact:
                break
            self._end = next(self._ends)
        return self._end

    def forecast(self) -> float:
        """Return the products with a block that the eigenpairs seem to need."""
        end = self._resolved(tuning.LOW_END_STEPS)
        if end.above(self._counted) == end.nodes[-1]:  # as on a clique: no cut can be made
            return np.inf
        gap = end.estimate(self._counted) - end.estimate(self._count)
        blocks = 1 + self._count / (2 * lanes.WIDTH)
        return float(tuning.FILTER_PRODUCTS * blocks * np.sqrt(end.nodes[-1] / max(gap, 1e-16)))

    @cached_property
    def _polynomial(self) -> tuple[int, float, float]:
        """The degree, the cut and the top."""
        end = self._resolved(tuning.LOW_END_MOST_STEPS)
        cut, top = end.above(self._counted), _ABOVE_TOP * end.nodes[-1]
        values = np.array([0, end.nodes[0], end.estimate(self._count)])
        zero, first, last = np.arccosh((1 + 2 * (cut - values) / (top - cut)).clip(1 + 1e-9))
        degree = min(
            tuning.FILTER_GAIN / last,
            np.log(_MOST_SPREAD) / max(first - last, 1e-9),
            np.log(_MOST_AT_ZERO) / zero,
        )
        return int(min(degree, tuning.FILTER_DEGREE)) | 1, cut, top

    @property
    def degree(self) -> int:
        """The products in one step."""
        return self._polynomial[0]

    def problem(self, tolerances: lobpcg.Operator) -> lanczos.Problem:
        """State the problem for the new order of the vertices, which `restored` undoes."""
        degree, cut, top = self._polynomial
        spare = lanes.empty(n := len(self._products.position), lanes.WIDTH)

        def apply(block: Array, image: Array) -> None:
            self._products.chebyshev(degree, cut, top, block, image, spare)
            self._project(image)

        def allowed(lifted: Array) -> Array:
            """Bound a residual of the polynomial, by its least slope to any other eigenvalue."""
            values = cut - (top - cut) / 2 * (np.cosh(np.arccosh(lifted.clip(1)) / degree) - 1)
            return np.asarray(tolerances(values) * (lifted - 1).clip(0) / top)

        return lanczos.Problem(n, apply, self._project, allowed, self._rng, polishes=False)

    def restored(self, rows: Array) -> Array:
        """Put the entries of some rows in the caller's order."""
        return np.take(rows, self._products.position, axis=1)
