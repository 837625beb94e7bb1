"""What the analytics that can follow direction share: their input, and their systems."""

from typing import Any

import scipy.sparse as sp

from .._engine.engine import HasEngine
from .._engine.methods import Method, chosen_method
from .._inverse.network import Network
from .._operator.directed import Arcs, directed_system
from .._operator.scan import scan
from .._operator.system import System


def directed_weights(A: Any) -> tuple[sp.csr_array, Method]:
    """Return checked weights from row to column, which may share memory with A, and the method."""
    if isinstance(A, HasEngine):
        weights = (network := Network(A)).adjacency.copy()
        weights.eliminate_zeros()
        return weights, network.engine.method
    checked = scan(A, "A", 1.0, directed=True)
    if checked.diagonal.min(initial=0) < 0:
        i = checked.diagonal.argmin()
        raise ValueError(
            f"A[{i}, {i}] = {checked.diagonal[i]:g} is a negative self-loop, which an adjacency "
            "matrix may not have. If A is a generator, drop its diagonal, or use MarkovChain"
        )
    return Arcs(*checked[:3]).matrix(), chosen_method.get()


def shifted_system(M: sp.csr_array, shift: float, *, transposed: bool = False) -> System:
    """Make the system shift I - M, with the ground that its rows leave, or its columns."""
    sums = M.sum(axis=0 if transposed else 1)
    degree = (sums - M.diagonal()).clip(0)
    return directed_system(Arcs.of(M), 1.0, degree, shift - sums, transposed=transposed)
