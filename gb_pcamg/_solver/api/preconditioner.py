"""An approximate solve as a SciPy operator."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from gb_pcamg._runtime.arrays import Array

from ..operator.containers import as_array
from ..operator.residual import centered
from ..operator.system import System


class Preconditioner(LinearOperator):
    """A linear solve between two projections off the null space."""

    def __init__(self, system: System, solve: Callable[[Array], Array]) -> None:
        super().__init__(np.dtype(float), (system.size,) * 2)
        self._system, self._solve = system, solve

    def _matvec(self, x: Array) -> Array:
        system = self._system
        r = centered(system, system.lifted(as_array(x, "x").ravel()))
        z = centered(system, self._solve(r), potentials=True)
        return (z[: system.size] - z[system.size :]) / 2 if system.doubled else system.lowered(z)

    def _adjoint(self) -> "Preconditioner":
        if self._system.direction:
            raise NotImplementedError("for the transpose of a directed L, make a solver of L.T")
        return self
