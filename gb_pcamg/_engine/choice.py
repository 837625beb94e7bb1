"""The forecast of when a complete factor beats iterating."""

from typing import NamedTuple

from .._coarsening.ordering import is_shallow
from .._factor.factor import Factor
from .._factor.plan import Forecast, Plan, plan_factor
from .._operator.system import Laplacian, System
from .._runtime import tuning
from .._runtime.memory import fits


def smoothing_may_do(L: Laplacian) -> bool:
    """Tell whether an iteration that crosses one edge a step could finish soon."""
    return bool(
        is_shallow(L, tuning.SHALLOW_DEPTH)
        or (L.ground >= tuning.DOMINANT_GROUND * L.diagonal).all()
    )


class Demand(NamedTuple):
    """What is wanted of an inverse."""

    solves: float
    entries: float = 0  # solves that one backward pass over a factor would replace

    def seconds_with(self, forecast: Forecast, L: Laplacian) -> float:
        """Forecast the time that a factor takes to meet this demand, once it is ordered."""
        column = tuning.DIRECT_COLUMN * L.work + tuning.DIRECT_ENTRY * forecast.entries
        backward = tuning.BACKWARD_PASS * forecast.seconds
        return forecast.seconds + self.solves * column + min(self.entries * column, backward)


class Forecaster:
    """Chooses between a factor and iteration. A choice does not depend on those before it."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._planned: Factor | Forecast | None = None
        self._lent: Factor | None = None  # of other weights on the same edges
        self._shape: tuple[bool, bool] | None = None

    def reweighted(self, system: System) -> "Forecaster":
        """Give the forecaster for other weights on the same edges, which keeps the order."""
        other = Forecaster(system)
        if isinstance(self._planned, Factor):
            other._lent = self._planned.without_numbers()
        else:
            other._planned, other._lent = self._planned, self._lent
        return other

    def _is_shallow_and_thin(self) -> tuple[bool, bool]:
        if self._shape is None:
            L = self._system.laplacian
            thin = not is_shallow(L, int(tuning.THIN_DEPTH * L.n**0.5))
            self._shape = smoothing_may_do(L), thin
        return self._shape

    def iterating(self, columns: float) -> float:
        """Forecast the seconds that the iteration takes for so many columns."""
        work = self._system.laplacian.work
        if self._is_shallow_and_thin()[0]:
            return columns * tuning.SMOOTHED_COLUMN * work
        return (tuning.MULTIGRID_SETUP + columns * tuning.MULTIGRID_COLUMN) * work

    def factor(self, demand: Demand, rival: float, uses: int = 1) -> Factor | None:
        """Give a factor, if one fits in memory and meets a demand in under ``rival`` seconds.

        Its order may serve several ``uses``, which share the cost.
        """
        L, saving = self._system.laplacian, uses * rival
        least = tuning.THIN_FACTOR if self._is_shallow_and_thin()[1] else tuning.THICK_FACTOR
        if not saving > least * L.work + tuning.FACTOR_START:
            return None
        if lent := self._lent:
            self._planned, self._lent = lent.reweighted(self._system), None
        known = self._planned
        if known is None or (
            isinstance(known, Forecast) and known.stake <= saving and fits(known.bytes)
        ):
            plan = plan_factor(L, saving)
            known = self._planned = Factor(self._system, plan) if isinstance(plan, Plan) else plan
        if isinstance(known, Forecast):
            return None
        forecast = known.forecast
        pays = forecast.stake <= saving and demand.seconds_with(forecast, L) <= rival
        return known if pays and (known.is_computed or fits(forecast.bytes)) else None
