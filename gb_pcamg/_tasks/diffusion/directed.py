"""What the analytics that can follow direction share: their input, and their systems."""

from typing import Any

import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.engine.engine import HasEngine
from gb_pcamg._solver.engine.methods import Method, chosen_method
from gb_pcamg._solver.operator.directed import Arcs, directed_system
from gb_pcamg._solver.operator.scan import scan
from gb_pcamg._solver.operator.system import System

from ..inverse.network import Network


def checked_weights(A: Any, directed: bool = True) -> tuple[sp.csr_array, Method]:
    """Return checked weights from row to column, which may share memory with A, and the method."""
    if isinstance(A, HasEngine) or not directed:
        weights = (network := Network(A)).adjacency
        if not weights.data.all():  # as a Laplacian's diagonal leaves
            (weights := weights.copy()).eliminate_zeros()
        return weights, network.engine.method
    checked = scan(A, "A", 1.0, directed=True)
    if checked.diagonal.min(initial=0) < 0:
        i = checked.diagonal.argmin()
        raise ValueError(
            f"A[{i}, {i}] = {checked.diagonal[i]:g} is a negative self-loop, which an adjacency "
            "matrix may not have. If A is a generator, drop its diagonal, or use MarkovChain"
        )
    return Arcs(*checked[:3]).matrix(), chosen_method.get()


def shifted_system(
    M: sp.csr_array, shift: Array | float, *, transposed: bool = False, ground: Array | None = None
) -> System:
    """Make the system diag(shift) - M, with the ground that its rows leave, or its columns.

    A caller that knows that ``ground`` without a subtraction may give it.
    """
    sums, loops = M.sum(axis=0 if transposed else 1), M.diagonal()
    ground = shift - sums if ground is None else ground
    degree = (sums - loops).clip(0)
    return directed_system(Arcs.of(M), 1.0, degree, ground, loops=loops, transposed=transposed)
