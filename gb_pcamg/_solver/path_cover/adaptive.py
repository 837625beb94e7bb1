"""Algorithms 3.1, 3.4 and 3.5: V-cycles, with a new setup whenever they converge slowly."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gb_pcamg._runtime.arrays import Array

from ..iteration.iterate import Iterate, Record
from ..multigrid.cycles import V_CYCLE, W_CYCLE, Cycle
from ..multigrid.hierarchy import Hierarchy, Workspace
from ..operator.residual import centered, product, residual
from ..operator.system import Laplacian, System
from ..semiring.storage import weights_of
from .level_sets import TwoStepGraph
from .setup import path_cover_setup

Preconditioner = Callable[[Array], Array]


class Parameters(NamedTuple):
    """The paper's parameters, with its values. Each algorithm has a threshold of its own."""

    threshold: float | None = None
    num_w: int = 2
    iter_w: int = 7
    iter_v: int = 4


PUBLISHED = Parameters()


def cycle_on(
    hierarchy: Hierarchy, cycle: Cycle, record: Record, e: Array | float = 1.0
) -> Preconditioner:
    """Make one cycle, on a hierarchy of diag(e) L diag(e), a function of the residual."""

    def apply(r: Array) -> Array:
        record.cycles += 1
        return e * Workspace(hierarchy, cycle, 1).apply(e * r)

    return apply


class Resetups:
    """Builds hierarchies for the errors of one solve."""

    def __init__(self, L: Laplacian, record: Record) -> None:
        self._L, self._record = L, record

    @cached_property
    def _two_steps(self) -> TwoStepGraph:
        return TwoStepGraph(weights_of(self._L))

    def for_error(self, error: Array) -> Callable[[Cycle], Preconditioner]:
        """Build a hierarchy, and return a function that makes cycles on it."""
        hierarchy, e = path_cover_setup(self._L, self._two_steps, error)
        self._record.resetups.append(len(self._record.history))
        self._record.note(hierarchy)
        return partial(cycle_on, hierarchy, record=self._record, e=e)


def composite(L: Laplacian, cycles: Sequence[Preconditioner]) -> Preconditioner:
    """Chain cycles forwards and then backwards, which keeps the result symmetric."""

    def apply(r: Array) -> Array:
        z = cycles[0](r)
        for cycle in (*cycles[1:], *cycles[::-1]):
            z += cycle(residual(L, r, z))
        return z

    return apply


def pcg(system: System, r: Array, precondition: Preconditioner, iterations: int) -> Array:
    """Take some steps of conjugate gradients on L e = r, from e = 0."""
    e = p = q = np.zeros_like(r)
    energy = 1.0
    for _ in range(iterations):
        r = centered(system, r)
        z = centered(system, precondition(r), potentials=True)
        p = z - np.sum(z * q) / energy * p
        q = product(system.laplacian, p)
        if not (energy := np.sum(p * q)) > 0:
            break
        alpha = np.sum(p * r) / energy
        e, r = e + alpha * p, r - alpha * q
    return e


def approximate_smooth_error(
    system: System, r: Array, history: Sequence[Callable[[Cycle], Preconditioner]],
    parameters: Parameters,
) -> Array:  # fmt: skip
    """Algorithm 3.1, ApproximateSmoothError, left unnormalised so that it can be added to x."""
    if len(history) <= parameters.num_w:
        return pcg(system, r, history[-1](W_CYCLE), parameters.iter_w)
    cycles = [make(V_CYCLE) for make in history]
    return pcg(system, r, composite(system.laplacian, cycles), parameters.iter_v)


def adaptive_amg(iterate: Iterate, matching: Hierarchy, parameters: Parameters) -> None:
    """Algorithm 3.4, PC-alphaAMG for a general b. By default it is the paper's variant (2)."""
    system, record = iterate.system, iterate.record
    threshold = 0.4 if parameters.threshold is None else parameters.threshold
    resetups = Resetups(system.laplacian, record)
    history: list[Callable[[Cycle], Preconditioner]] = [partial(cycle_on, matching, record=record)]
    record.note(matching)
    rates = []
    while not iterate.done:
        before = iterate.norms
        iterate.add(history[-1](V_CYCLE)(iterate.residual()))
        rates.append(iterate.norms / before)
        if not iterate.done and threshold < np.inf and np.mean(rates) > threshold:
            e = approximate_smooth_error(system, iterate.residual(), history, parameters)
            iterate.add(e)
            if not iterate.done and iterate.remaining > 1:
                history.append(resetups.for_error(e))
            rates = []
        iterate.end_iteration()


def adaptive_amg_homogeneous(iterate: Iterate, matching: Hierarchy, threshold: float) -> None:
    """Algorithm 3.5, PC-alphaAMG for b = 0, where the iterate is the error."""
    record = iterate.record
    resetups = Resetups(iterate.system.laplacian, record)
    cycle = cycle_on(matching, V_CYCLE, record)
    record.note(matching)
    while not iterate.done:
        before = iterate.norms
        iterate.add(cycle(iterate.residual()))
        iterate.end_iteration()
        if not iterate.done and iterate.norms / before > threshold:
            cycle = resetups.for_error(iterate.x)(V_CYCLE)
