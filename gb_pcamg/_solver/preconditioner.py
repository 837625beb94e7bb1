"""A hierarchy as a SciPy operator."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._input.containers import as_array
from .._input.system import System
from .._jit import Array
from .._multigrid.cycles import LINEAR_CYCLE, V_CYCLE
from .._multigrid.hierarchy import Hierarchy, Workspace
from .._multigrid.residual import centered


class Preconditioner(LinearOperator):
    """One linear cycle between two projections off the null space."""

    def __init__(self, system: System, hierarchy: Hierarchy, accelerated: bool) -> None:
        super().__init__(np.dtype(float), (system.size,) * 2)
        self._system, self._hierarchy = system, hierarchy
        self._cycle = LINEAR_CYCLE if accelerated else V_CYCLE

    def _matvec(self, x: Array) -> Array:
        system = self._system
        r = centered(system, system.lifted(as_array(x, "x").ravel()))
        z = centered(system, Workspace(self._hierarchy, self._cycle, 1).apply(r))
        return (z[: system.size] - z[system.size :]) / 2 if system.doubled else z

    def _adjoint(self) -> "Preconditioner":
        return self
