"""Right-hand sides that do not sum to zero where they must, so that no solution exists."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.warn import InconsistentWarning, warn

from ..operator.digits import rounding_errors
from ..operator.residual import center
from ..operator.system import System

Inconsistent = Literal["raise", "project", "warn"]


@dataclass
class Balance:
    """Does what the caller has asked for about the columns of b that a solve has to project."""

    system: System
    b: Array
    rounding: float  # the machine epsilon of the type that b came in
    inconsistent: Inconsistent
    _projected: list[int] = field(default_factory=list)

    def check(self, column: int, removed: float) -> None:
        """Refuse or note a column, unless its rounding explains the norm of the part removed."""
        if self.inconsistent == "project":
            return
        errors = abs(self.system.lifted(rounding_errors(self.b[:, column], self.rounding)))
        unit = errors.max() or 1
        if removed < 0.99 * unit * center(self.system, errors / unit, errors)[1]:
            return
        if self.inconsistent == "raise":
            raise ValueError(
                f"{self._describe(column)}. Balance b, or pass inconsistent='project' to solve for "
                "the rest of it"
            )
        self._projected.append(column)

    def report(self) -> None:
        """Warn of the first column that was noted."""
        if self._projected:
            text = f"{self._describe(min(self._projected))}. Solved for the rest of it"
            warn(text, InconsistentWarning)

    def _describe(self, column: int) -> str:
        system, name = self.system, f"column {column} of b" if self.b.shape[1] > 1 else "b"
        b = system.lifted(self.b[:, column])
        if system.direction:
            basis = system.direction.null_bases[0]
            worst = np.argmax(parts := abs(basis.T @ b))
            return (
                f"{name} has a part of norm {parts[worst]:.3g} along the left null vector of L "
                f"around vertex {abs(basis[:, [worst]]).argmax()}: a closed class has no ground, "
                "so L x = b has no solution"
            )
        sums = np.bincount(system.component, b)
        worst = np.argmax(parts := abs(sums) * np.sqrt(system.mean_weight))
        vertex = np.argmax(system.component == worst) % system.size
        if len(system.mass):
            return (
                f"{name} has a part of norm {parts[worst]:.3g} along the null vector of L on the "
                f"component of vertex {vertex}, which is singular, so L x = b has no solution"
            )
        signs = " (with the signs that balance it)" if system.doubled else ""
        return (
            f"{name} sums to {sums[worst]:.3g}, not "
            f"to zero, on the component of vertex {vertex}, which has no ground"
            f"{signs}, so L x = b has no solution"
        )
