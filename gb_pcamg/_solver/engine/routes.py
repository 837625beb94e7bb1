"""The terms in which a route is chosen: what is wanted, on which machine, and the ways to it."""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.memory import fits, free_bytes
from gb_pcamg._runtime.thread_limit import thread_count


class Route(Enum):
    """A way to solve. The iterative ones are preconditioners for conjugate gradients or LOBPCG."""

    DENSE = "dense"  # LAPACK's Cholesky factorisation, or its eigensolver
    FACTOR = "factor"  # a complete sparse Cholesky factor
    PIVOTED = "pivoted"  # a sparse LU factor with pivoting, for an indefinite system
    PRODUCTS = "products"  # for eigenpairs: Lanczos on a polynomial of the matrix, with no solve
    JACOBI = "jacobi"  # the diagonal
    RECYCLED = "recycled"  # the same, with all directions kept from solve to solve
    TRIDIAGONAL = "tridiagonal"  # the diagonal, and the edges between consecutive vertices
    KEPT = "kept"  # the K-cycle, on aggregates that were made for earlier weights
    MULTIGRID = "multigrid"  # the K-cycle, on new aggregates
    PAPER = "paper"  # the V-cycles of Hu, Lin and Zikatanov, with or without re-setups


class Step(NamedTuple):
    """A route to try. It gives way to the next if more than ``iterations`` seem to lie ahead."""

    route: Route
    iterations: float = math.inf


class Outlook(NamedTuple):
    """What is expected beside a demand, from the caller's word or from the calls so far."""

    repeats: float = 1  # of the demand, on these weights
    weightings: float = 1  # the sets of weights that would share an ordering
    has_order: bool = False  # whether that has been paid for,
    has_factor: bool = False  # and the numbers too


class Demand(NamedTuple):
    """What is wanted of a system."""

    solves: int = 0
    entries: int = 0  # more solves, all of which one selected inversion of a factor would replace
    eigenpairs: int = 0
    # The relative error allowed in answers that are read from an explicit inverse. With None,
    # every answer must come from a solve whose residual is checked.
    tolerance: float | None = None
    is_rough: bool = False  # a digit or two will do, which no factor would repay
    route: Route | None = None  # that the user has named, or that is set up already
    pairs: int = 0  # whose resistances are all that the solves are for; a factor needs no solve
    after: Route | None = None  # on which a solve for the same question has ended
    has_chains: bool = False  # whether consecutive vertices seem to form heavy chains
    recycles: bool = False  # whether single columns come from one thread, one after another
    # Measures the products with a block that the eigenpairs would take, if asked.
    products: Callable[[], float] | None = None
    outlook: Outlook | None = None  # which the engine adds

    @property
    def columns(self) -> int:
        """The number of right-hand sides that an iteration would have to solve for."""
        return self.solves + self.entries

    def admits(self, route: Route) -> bool:
        """Return whether a route serves this kind of question at all."""
        return bool({Route.PRODUCTS: self.products, Route.RECYCLED: self.recycles}.get(route, True))


class Machine(NamedTuple):
    """The resources at hand."""

    threads: int
    free_bytes: float | None = None  # by default it is looked up, which is slow, only if need be

    @classmethod
    def here(cls, n: int) -> "Machine":
        """Look at this machine. For a tiny system, no choice depends on its threads."""
        return cls(1 if n <= tuning.DIRECT_VERTICES else thread_count())

    def room(self) -> float:
        """Return the free bytes."""
        return free_bytes() if self.free_bytes is None else self.free_bytes

    def has_room(self, needed: float) -> bool:
        """Return whether so many bytes are free."""
        return fits(needed) if self.free_bytes is None else needed <= self.free_bytes
