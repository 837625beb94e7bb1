"""A system's hierarchy as GraphBLAS matrices, in the caller's numbering and units."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.thread_limit import serial_graphblas

from ..engine.engine import Engine
from ..engine.methods import ROUTE_OF
from ..engine.routes import Route
from ..operator.system import Laplacian, System
from ..path_cover.level_sets import TwoStepGraph
from ..path_cover.setup import COARSEST, path_cover_setup
from ..semiring.aggregation import heavy_path_aggregates
from ..semiring.galerkin import galerkin
from ..semiring.storage import weights_of


class Level(NamedTuple):
    """One matrix of a hierarchy, and the prolongation from the next, if there is one."""

    matrix: gb.Matrix
    prolongation: gb.Matrix | None


def _matrix(system: System, scale: Array) -> gb.Matrix:
    L = system.laplacian
    W = sp.csr_array((L.sign * L.values, L.indices.view(np.int32), L.indptr), (L.n, L.n))
    M = sp.csr_array(sp.diags_array(L.diagonal) - (W - sp.diags_array(W.diagonal())))
    M.data /= scale[M.indices] * scale.repeat(np.diff(M.indptr))
    return gb.Matrix.from_csr(M.indptr, M.indices, M.data, ncols=L.n)


def _coarsest(L: Laplacian, usual: int) -> int:
    """Return the size at which to stop. A graph that a solve would not coarsen gets one step."""
    return max(min(usual, L.n - 1), 1)


def _heavy_paths(L: Laplacian) -> Iterator[Array]:
    coarsest = _coarsest(L, tuning.DIRECT_VERTICES)
    while L.n > coarsest:
        (label, size), L = heavy_path_aggregates(L)
        if size > tuning.STALLED_LEVEL * len(label):
            return
        yield label


def _aggregates(engine: Engine, error: Array | None) -> list[Array]:
    """List each level's labels."""
    L = engine.system.laplacian
    if error is not None:
        two_steps = TwoStepGraph(weights_of(L))
        levels = path_cover_setup(L, two_steps, error, _coarsest(L, COARSEST))[0].levels
        return [level.aggregate for level in levels[:-1]]
    if ROUTE_OF.get(engine.method) is not Route.PAPER:
        return list(_heavy_paths(L))
    start = engine.paper_start()
    labels = [level.aggregate for level in start.matching.levels[:-1]]
    return [label if k else label[start.position] for k, label in enumerate(labels)]


@serial_graphblas()
def levels_of(engine: Engine, error: Array | None) -> list[Level]:
    """Return the levels for the system's own smooth error, or for a given one."""
    system = engine.system
    if system.direction or system.doubled or system.indefinite:
        raise ValueError(
            "levels needs a symmetric, semi-definite L that is not a signed graph's; make a solver "
            "of the absolute weights, without direction"
        )
    smooth = np.sqrt(system.mass) if len(system.mass) else np.ones(system.size)
    matrix, levels = _matrix(system, smooth), list[Level]()
    for label in _aggregates(engine, None if error is None else error / smooth):
        entries = np.ones(len(label)) if levels else smooth
        if error is not None and not levels:  # an aggregate on which it vanishes keeps its rank
            entries = np.where(np.bincount(label, abs(error))[label] > 0, error, 1)
        P = gb.Matrix.from_csr(np.arange(len(label) + 1), label, entries, ncols=label.max() + 1)
        levels.append(Level(matrix, P))
        matrix = galerkin(matrix, P).dup()
    return [*levels, Level(matrix, None)]
