"""What the systems with different weights on the same edges share."""

import threading
from typing import Any

from ..cholesky.factor import Factor
from ..cholesky.plan import Forecast
from ..elimination.low_degree import Core
from ..elimination.replay import Replay, recorded, replayed
from ..operator.edges import EdgeSet
from ..operator.system import Laplacian, System


class Family:
    """The edges of a first system, with their elimination and their order. Threads can share it.

    A member is eliminated and factored on all these edges, with zeros for those that it lacks.
    """

    def __init__(self, first: System, second: System) -> None:
        self.edges = EdgeSet.of(first)
        self.edges.holding(second.laplacian)
        if second.edges == self.edges.size:  # later members will more likely be stored as this is
            self.edges = EdgeSet(*second.laplacian[:2], second.edges)
        self.members = 1
        self.lock = threading.RLock()
        self._done: Core | None = None
        self._replay: Replay | None = None
        self._planned: Factor | Forecast | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, lock=threading.RLock())

    def admits(self, system: System) -> bool:
        """Return whether a system has enough of the edges to gain from what is shared."""
        least = self.edges.size if system.direction else self.edges.size / 2
        return system.edges >= least

    def learn(self, done: Core | None, planned: Factor | Forecast | None) -> None:
        """Take note of an elimination of all the edges, and of a plan for what that leaves."""
        with self.lock:
            self._done = self._done or done
            if planned is not None and not self.has_order:
                self._planned = planned
                if isinstance(planned, Factor):  # whose numbers must not outlive their solver
                    self._planned = planned.without_numbers()

    @property
    def has_order(self) -> bool:
        """Whether a factor has been ordered."""
        return isinstance(self._planned, Factor)

    def core_of(self, L: Laplacian) -> Core | None:
        """Repeat the elimination for an undirected member, if there has been one."""
        with self.lock:
            if not self._done:
                return None
            if not self._done.eliminated:
                return Core(L)
            self._replay = self._replay or recorded(L, self._done)
        return self._replay and replayed(L, self._done, self._replay)

    def plan_of(self, system: System, core: Core) -> Factor | Forecast | None:
        """Return a member's factor in the shared order, or what is known of its cost."""
        planned = self._planned
        return planned.reweighted(system, core) if isinstance(planned, Factor) else planned
