"""Forecasts of the seconds that each route takes. `benchmarks/routes.py` checks them."""

import math
from typing import NamedTuple

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.compiling.lanes import WIDTH

from ..cholesky.plan import Forecast
from .profile import Profile
from .routes import Demand, Machine, Outlook


class Costs(NamedTuple):
    """The forecasts for one demand."""

    system: Profile
    demand: Demand
    machine: Machine

    @property
    def outlook(self) -> Outlook:
        """What is expected beside the demand. Each forecast is for all its repeats."""
        return self.demand.outlook or Outlook()

    @property
    def work(self) -> int:
        """The cost of a pass over the core, in matrix entries."""
        return self.system.core().laplacian.work

    def _shared(self, serial: float) -> float:
        """Return the share of one thread's time that all take, by Amdahl's law."""
        threads = min(self.machine.threads, max(self.work // tuning.ENTRIES_PER_THREAD, 1))
        return serial + (1 - serial) / threads

    def _solving(self, columns: int, seconds: float, serial: float) -> float:
        """Forecast some columns, of which one alone takes one thread ``seconds`` in the core.

        Threads take a block each. They share a lone block too, but for its ``serial`` share.
        """
        blocks = math.ceil(columns / WIDTH)
        share = min(1 / min(self.machine.threads, max(blocks, 1)), self._shared(serial))
        seconds += tuning.COLUMN_ENTRY * self.system.work
        return min(columns, tuning.BLOCK_COLUMNS * blocks) * share * seconds

    def iterating(self, iterations: float, step: float) -> float:
        """Forecast some iterations, each of which takes ``step`` seconds for an entry."""
        return self.outlook.repeats * self._iterating_once(iterations, step)

    def _iterating_once(self, iterations: float, step: float) -> float:
        demand, system = self.demand, self.system
        if demand.eigenpairs:  # LOBPCG preconditions one vector at a time
            cycle = step * self.work * self._shared(tuning.SERIAL_CYCLE)
            return iterations * demand.eigenpairs * (cycle + tuning.LOBPCG_VERTEX * system.n)
        # A block iterates in single precision, and returns to the whole graph twice more.
        restarts = 2 if demand.columns >= tuning.BLOCK_COLUMNS and iterations > 1 else 0
        column = iterations * step * self.work + restarts * tuning.COLUMN_ENTRY * system.work
        seconds = tuning.ITERATION_START + self._solving(
            demand.columns, column, tuning.SERIAL_CYCLE
        )
        if demand.tolerance is not None and system.is_stiff():
            # Solves are then refined, and are still less accurate than a selected inversion.
            return tuning.STIFF_SOLVES * seconds + (tuning.STIFF_PREMIUM if demand.entries else 0)
        return seconds

    def multiplying(self, products: float) -> float:
        """Forecast so many products of the whole graph with a block, and Lanczos between them."""
        system = self.system
        product = tuning.FILTER_ENTRY * system.work * self._shared(0)
        step = tuning.ITERATION_START + tuning.LANCZOS_VERTEX * system.n
        lanczos = (tuning.FILTER_STEPS + self.demand.eigenpairs) * step
        return self.outlook.repeats * (products * product + lanczos)

    def multigrid_setup(self) -> float:
        """Forecast the setup of a hierarchy."""
        share = self._shared(tuning.SERIAL_SETUP)
        return tuning.MULTIGRID_START + tuning.MULTIGRID_SETUP * self.work * share

    def ordering(self) -> float:
        """Forecast the ordering and analysis of a factor that has little fill."""
        if self.system.core().laplacian.n <= tuning.BITSET_VERTICES:
            return tuning.BITSET_ENTRY * (self.work + 1)
        length = max(self.work / (tuning.LONG_ROWS * self.system.core().laplacian.n or 1), 1)
        seconds = tuning.ORDER_ENTRY * self.work * length
        return tuning.FACTOR_START + seconds * self._shared(tuning.SERIAL_SETUP)

    def substituting(self, factor: Forecast, columns: int) -> float:
        """Forecast some solves with a factor."""
        seconds = tuning.SUBSTITUTION_ENTRY * factor.entries
        return self._solving(columns, seconds, tuning.SERIAL_FACTOR)

    def _factorizing(self, factor: Forecast) -> float:
        return tuning.FACTORIZATION * factor.seconds * self._shared(tuning.SERIAL_FACTOR)

    def inverting(self, factor: Forecast) -> float:
        """Forecast the selected inversion of a factor."""
        return tuning.SELECTED_INVERSION * self._factorizing(factor)

    def dissecting(self, factor: Forecast) -> float:
        """Forecast a second factor, in an order that shortens the paths of the first."""
        return tuning.DISSECTION_ENTRY * (self.system.work + factor.entries)

    def walking(self, pairs: int, path: float) -> float:
        """Forecast the resistances of some pairs, whose paths read so many numbers of a factor."""
        threads = min(self.machine.threads, 1 + pairs // WIDTH)
        return pairs * (tuning.PAIR_START + tuning.PATH_ENTRY * path) / threads

    def factoring(self, factor: Forecast) -> float:
        """Forecast the whole demand by a factor, once that is ordered."""
        solves, entries, pairs = self.demand[:3]
        lanczos_step = self.substituting(factor, WIDTH) + tuning.LANCZOS_VERTEX * self.system.n
        solving = self.substituting(factor, solves)
        if self.demand.pairs:  # the top of the tree, which is about dense, is most of any path
            path = min(tuning.PATH_SQUARES * factor.longest**2, factor.entries)
            solving = min(solving, self.walking(self.demand.pairs, path))
        once = solving + min(self.substituting(factor, entries), self.inverting(factor))
        if pairs:
            once += (tuning.LANCZOS_STEPS + pairs) * lanczos_step
        numbers = 0 if self.outlook.has_factor else self._factorizing(factor)
        return numbers + self.outlook.repeats * once

    def vectors(self) -> float:
        """Forecast the bytes that a factor must leave free, to solve one column at a time."""
        solves = min(self.demand.solves * self.outlook.repeats, tuning.MANY_COLUMNS)
        return self.system.n * (tuning.COLUMN_BYTES + tuning.STREAMED_BYTES + 8 * solves)

    def dense(self) -> float:
        """Forecast a dense inverse: its diagonal alone, or all of it if there are solves."""
        n = self.system.n
        if self.demand.tolerance is None or not 0 < n <= tuning.DENSE_VERTICES:
            return math.inf
        diagonal = tuning.DENSE_CUBE * n**3 + tuning.DENSE_SQUARE * n**2
        return 2 * diagonal if self.demand.solves else diagonal
