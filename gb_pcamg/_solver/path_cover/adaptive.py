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
from .setup import Start, path_cover_setup

Preconditioner = Callable[[Array], Array]
Cycles = Callable[[Cycle], Preconditioner]  # those of one hierarchy


class Parameters(NamedTuple):
    """The paper's parameters, with its values. Each algorithm has a threshold of its own."""

    threshold: float | None = None
    num_w: int = 2
    iter_w: int = 7
    iter_v: int = 4


PUBLISHED = Parameters()


def cycles_on(hierarchy: Hierarchy, record: Record, e: Array | None = None) -> Cycles:
    """Prepare for cycles on a hierarchy of L, or of diag(e) L diag(e)."""
    workspace = Workspace(hierarchy, V_CYCLE, 1)
    record.note(hierarchy)

    def apply(cycle: Cycle, r: Array) -> Array:
        record.cycles += 1
        z = workspace.apply(r if e is None else e * r, cycle)
        return z if e is None else np.multiply(z, e, out=z)

    return lambda cycle: partial(apply, cycle)


class Resetups:
    """Builds hierarchies for the errors of one solve."""

    def __init__(self, L: Laplacian, record: Record) -> None:
        self._L, self._record = L, record

    @cached_property
    def _two_steps(self) -> TwoStepGraph:
        return TwoStepGraph(weights_of(self._L))

    def for_error(self, error: Array) -> Cycles:
        """Build a hierarchy, and return a function that makes cycles on it."""
        hierarchy, e = path_cover_setup(self._L, self._two_steps, error)
        self._record.resetups.append(len(self._record.history))
        return cycles_on(hierarchy, self._record, e)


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
    system: System, r: Array, history: Sequence[Cycles],
    parameters: Parameters,
) -> Array:  # fmt: skip
    """Algorithm 3.1, ApproximateSmoothError, left unnormalised so that it can be added to x."""
    if len(history) <= parameters.num_w:
        return pcg(system, r, history[-1](W_CYCLE), parameters.iter_w)
    cycles = [make(V_CYCLE) for make in history]
    return pcg(system, r, composite(system.laplacian, cycles), parameters.iter_v)


def adaptive_amg(iterate: Iterate, start: Start, parameters: Parameters) -> None:
    """Algorithm 3.4, PC-alphaAMG for a general b. By default it is the paper's variant (2)."""
    (system, order, position, matching), record = start, iterate.record
    threshold = 0.4 if parameters.threshold is None else parameters.threshold
    resetups = Resetups(system.laplacian, record)
    history, rates = [cycles_on(matching, record)], []
    while not iterate.done:
        before = iterate.norms
        iterate.add(history[-1](V_CYCLE)(iterate.residual()[order])[position])
        rates.append(iterate.norms / before)
        if not iterate.done and threshold < np.inf and np.mean(rates) > threshold:
            e = approximate_smooth_error(system, iterate.residual()[order], history, parameters)
            iterate.add(e[position])
            if not iterate.done and iterate.remaining > 1:
                history.append(resetups.for_error(e))
            rates = []
        iterate.end_iteration()


def adaptive_amg_homogeneous(iterate: Iterate, start: Start, threshold: float) -> None:
    """Algorithm 3.5, PC-alphaAMG for b = 0, where the iterate is the error."""
    (system, order, position, matching), record = start, iterate.record
    resetups, cycle = Resetups(system.laplacian, record), cycles_on(matching, record)(V_CYCLE)
    while not iterate.done:
        before = iterate.norms
        iterate.add(cycle(iterate.residual()[order])[position])
        iterate.end_iteration()
        if not iterate.done and iterate.norms / before > threshold:
            cycle = resetups.for_error(iterate.x[order])(V_CYCLE)
