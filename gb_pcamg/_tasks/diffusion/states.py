"""The diffusion states of a graph, in blocks of columns.

With degrees d and pi = d / sum(d), column j of the states is d_j L+ (e_j - pi): one solve.
"""

import numbers
from collections.abc import Callable, Iterator
from typing import Any, Literal, Self, cast

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks
from gb_pcamg._runtime.memory import fits
from gb_pcamg._runtime.warn import ConvergenceError, ignoring_underflow
from gb_pcamg._solver.engine.engine import Engine, HasEngine
from gb_pcamg._solver.operator.options import require_choice, require_number
from gb_pcamg._solver.operator.system import System

from ..inverse.components import batches, subgraphs
from ..inverse.network import Network
from ..neighbors.kept import Kept

Norm = Literal["l1", "l2", "stationary"]
Columns = Callable[[slice], Array]

# Distances can be as small as 1, and rounding spoils those between states of more visits than this.
_MOST_VISITS = 1e13
_SKETCH = "DiffusionStates.sketch estimates the L2 distances from a few hundred solves"


class States:
    """The columns that `DiffusionStates` compares, for a graph and for groups of its components."""

    @ignoring_underflow
    def __init__(
        self, A: Any, norm: Norm = "l1", steps: int | None = None, *,
        rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False,
    ) -> None:  # fmt: skip
        require_choice("norm", norm, ("l1", "l2", "stationary"))
        if steps is not None:
            require_number("steps", steps, numbers.Integral)
        if not isinstance(A, HasEngine | Engine):  # the caller may change the matrix later
            A = Engine(System.from_adjacency(A).detached())
        self._network = network = Network(A, rtol, n_jobs, verbose)
        self._norm, self._steps, self._label = norm, steps, network.system.component
        degree = network.adjacency.sum(axis=1)
        self._isolated = degree == 0
        self._degree = degree + self._isolated
        self._stationary = self._degree / np.bincount(self._label, self._degree)[self._label]
        self._stretch = self._stationary ** (-0.5 if norm == "stationary" else 0)
        self._has_answered, self._kept = False, cast(Kept | None, None)
        self._last_parts: dict[bytes, Self] = {}  # the largest, which the next question may need

    def _diffusion(self, count: int, cure: str = "") -> Callable[[Array], Array]:
        """Set up, and return a function that multiplies the matrix of states by some columns."""
        network, label, degree, steps = self._network, self._label, self._degree, self._steps
        if steps is None:
            inverse, stationary = self._network.inverse(count, cure=cure), self._stationary[:, None]
            members = sp.csr_array((degree, (label, np.arange(network.n))))

            def limit(b: Array) -> Array:
                x = inverse.solve(degree[:, None] * b - stationary * (members @ b)[label])
                if not (abs(x) @ (1 / abs(b).max(axis=0))).max(initial=0) < _MOST_VISITS:
                    raise ConvergenceError(
                        "some clusters are joined so weakly that rounding hides the distances "
                        "inside them; drop the lightest edges, or give steps"
                    )
                return x

            return limit
        stay = sp.diags_array(self._isolated.astype(float))
        walk = sp.diags_array(1 / degree) @ (network.adjacency + stay)

        def visit(b: Array) -> Array:
            visits = b
            for _ in range(steps):
                visits = b + walk @ visits
            return visits

        return visit

    def _columns(self, order: Array | None = None) -> Columns:
        """Set up, and return a function for blocks of the columns of the states, in some order."""
        n, label, stretch = self._network.n, self._label, self._stretch
        order = np.arange(n) if order is None else order
        if self._steps is None and not self._network.is_stiff:
            inverse, scale = self._network.inverse(n, cure=_SKETCH), (self._degree * stretch)[order]
            potentials, mean = inverse.potentials(order), inverse.solve(self._stationary)[:, None]
            is_split = self._is_split

            def shifted(block: slice) -> Array:
                shift = mean
                if is_split:
                    shift = np.where(label[:, None] == label[order[block]], mean, 0)
                x = np.subtract(potentials(block), shift, order="C")
                x *= scale[block]
                return x

            return shifted
        diffuse = self._diffusion(n, _SKETCH)  # on a stiff graph the two solves above would cancel

        def columns(block: slice) -> Array:
            b = np.zeros((n, len(own := order[block])))
            b[own, np.arange(len(own))] = stretch[own]
            return diffuse(b)

        return columns

    def _remembered(self) -> Columns:
        """Return `_columns`. From the second question on they are kept in memory, if they fit."""
        n, is_repeated = self._network.n, self._has_answered
        self._has_answered = True
        may_keep = is_repeated and n * n <= tuning.STORED_ENTRIES
        if not self._kept and may_keep and self._network.jobs.workers == 1 and fits(16 * n * n):
            self._kept = Kept(self._columns())
        return self._kept or self._columns()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None, "_last_parts": {}}

    @property
    def _is_split(self) -> bool:
        return self._steps is None and len(self._network.system.mean_weight) > 1

    def _parts(self, groups: list[Array]) -> Iterator[Self]:
        """Yield the states of some groups of whole components."""
        network = self._network
        if len(groups) == 1 and len(groups[0]) == network.n:
            yield self
            return
        largest = max(groups, key=len, default=None)
        for group, weights in zip(groups, subgraphs(network.adjacency, groups), strict=True):
            part = self._last_parts.get(group.tobytes()) or type(self)(
                Engine(System.from_adjacency(weights), network.engine.method), self._norm,
                self._steps, rtol=network.rtol, n_jobs=network.jobs.n_jobs,
                verbose=network.jobs.verbose,
            )  # fmt: skip
            if group is largest:
                self._last_parts = {group.tobytes(): part}
            yield part

    def _lengths(self, vertices: Array) -> Array:
        """Return each vertex's term in its distance to other components; squared for L2.

        They are computed only in the components of some vertices.
        """
        n = self._network.n
        if self._steps is None or self._norm == "l1":
            return np.full(n, np.inf if self._steps is None else self._steps + 1.0)
        lengths, groups = np.zeros(n), batches(self._label, np.unique(self._label[vertices]))
        for group, part in zip(groups, self._parts(groups), strict=True):
            for states in map(part._columns(), column_blocks(len(group), len(group))):
                lengths[group] += np.einsum("ij,ij->i", states, states)
        return lengths

    def _across(self, lengths: Array, rows: Array, columns: Array) -> Array:
        """Return the distances that pairs have if they lie in different components."""
        return (lengths[rows, None] + lengths[columns]) ** (1 if self._norm == "l1" else 0.5)
