"""The input of the analytics that can follow direction."""

from typing import Any

import scipy.sparse as sp

from .._engine.engine import HasEngine
from .._engine.methods import Method, chosen_method
from .._inverse.network import Network
from .._operator.directed import Arcs
from .._operator.scan import scan


def directed_weights(A: Any) -> tuple[sp.csr_array, Method]:
    """Return checked weights from row to column, which may share memory with A, and the method."""
    if isinstance(A, HasEngine):
        weights = (network := Network(A)).adjacency.copy()
        weights.eliminate_zeros()
        return weights, network.engine.method
    return Arcs(*scan(A, "A", 1.0, directed=True)[:3]).matrix(), chosen_method.get()
