"""The one place where a route is chosen.

Iterative routes are tried from the cheapest setup to the dearest, and each gives way when its
measured convergence says that it will overrun. Before each of them, a factor is offered that
route's forecast as a budget. The ordering itself gives up when the fill outgrows the budget. So a
wrong forecast costs a bounded multiple of the right one.
"""

import math
from collections.abc import Iterator
from enum import Enum

from gb_pcamg._runtime import tuning

from ..cholesky.factor import Factor
from .costs import Costs
from .profile import Profile
from .routes import Demand, Machine, Outlook, Route, Step

_BEFORE_SETUP = None, Route.RECYCLED, Route.JACOBI  # after these, no levels have been built


def choose(system: Profile, demand: Demand, machine: Machine) -> Iterator[Step]:
    """Yield the routes to try, in order. Ask for the next only if the last has given way.

    The result depends on the arguments alone.
    """
    if demand.eigenpairs and _suits_dense_eigensolver(system, demand.eigenpairs, machine):
        yield Step(Route.DENSE)
    if system.indefinite:
        yield Step(Route.PIVOTED)
        return
    if demand.route:
        # The paper's methods need symmetry. Without it they stand for multigrid.
        yield Step(
            Route.MULTIGRID if system.directed and demand.route is Route.PAPER else demand.route
        )
        return
    if demand.after is Route.FACTOR:
        yield Step(Route.FACTOR)
        return
    is_tiny = system.n <= tuning.DIRECT_VERTICES
    is_light = demand.tolerance is None or 0 < demand.solves == demand.columns <= system.n / 4
    if is_tiny and system.dominant and is_light and not demand.is_rough:
        yield Step(Route.FACTOR)  # in less time than a forecast would take
    if system.directed:
        yield from _directed_start(system, demand, machine)
    if demand.has_chains and 0 < demand.solves == demand.columns < tuning.MANY_COLUMNS:
        yield Step(Route.TRIDIAGONAL, tuning.TRIDIAGONAL_PATIENCE)

    costs = Costs(system, demand, machine)
    dense, may_factor = costs.dense(), not demand.is_rough
    for step, seconds in _iterative_steps(costs):
        # A graph that is small enough for a dense inverse stays in the cache, which speeds solves.
        rival = dense * tuning.CACHED_SOLVES if demand.solves else dense
        if (
            dense < seconds + tuning.FACTOR_START
            and not _factor_beats(costs, step, min(rival, seconds))
            and machine.has_room(24 * system.n**2)
        ):
            yield Step(Route.DENSE)
        dense = math.inf
        if may_factor and _factor_beats(costs, step, seconds):
            may_factor = False
            yield Step(Route.FACTOR)
        yield step


def _suits_dense_eigensolver(system: Profile, pairs: int, machine: Machine) -> bool:
    n, most = system.n, tuning.DENSE_EIGEN_VERTICES * (1 + pairs / tuning.DENSE_EIGEN_PAIRS)
    if n > tuning.THICK_EIGEN * most or not machine.has_room(40 * n * n):
        return False
    return n <= most or system.depth() < tuning.THIN_DEPTH


def _directed_start(system: Profile, demand: Demand, machine: Machine) -> Iterator[Step]:
    """Yield the routes that come before any forecast, which would have to pair the edges."""
    outlook = demand.outlook or Outlook()
    is_few = demand.columns * outlook.repeats < tuning.MANY_COLUMNS and not outlook.has_order
    if is_few and demand.after in _BEFORE_SETUP and system.mixes_fast():
        if (
            demand.recycles
            and demand.after is not Route.JACOBI
            and system.work >= tuning.RECYCLING_ROWS * system.n
            and machine.has_room(16 * tuning.KEPT_DIRECTIONS * system.n)
        ):
            yield Step(Route.RECYCLED)
        yield Step(Route.JACOBI, tuning.DIRECTED_PATIENCE)
    if system.core().laplacian.n <= tuning.DIRECT_VERTICES:
        yield Step(Route.FACTOR)


def _iterative_steps(costs: Costs) -> Iterator[tuple[Step, float]]:
    """Yield the iterative routes that are worth a try, each with its forecast in seconds."""
    system, demand, _ = costs
    core, few = system.core().laplacian, demand.columns < tuning.MANY_COLUMNS
    in_all = demand.columns * costs.outlook.repeats
    if core.n <= tuning.DIRECT_VERTICES:  # the hierarchy has no coarse level, and solves exactly
        iterations = tuning.LOBPCG_ITERATIONS if demand.eigenpairs else 1
        yield Step(Route.MULTIGRID), costs.iterating(iterations, tuning.MULTIGRID_STEP)
        return
    iterations, patience = tuning.MULTIGRID_ITERATIONS, tuning.MULTIGRID_PATIENCE
    if demand.eigenpairs:
        iterations = patience = tuning.LOBPCG_ITERATIONS
    slowdown = tuning.DENSE_LEVELS if system.mixes_fast() else 1
    slowdown *= tuning.DIRECTED_SLOWDOWN if system.directed else 1
    step = slowdown * tuning.MULTIGRID_STEP
    cycles = costs.iterating(iterations * (tuning.SIGNED_SLOWDOWN if system.signed else 1), step)
    multigrid = (setup := slowdown * costs.multigrid_setup()) + cycles

    if demand.eigenpairs:  # LOBPCG's own algebra outweighs a weaker preconditioner's savings
        yield from _products_step(costs, multigrid)
    elif few and (kept := system.aggregates()) and len(kept.order) == core.n:
        allowed = tuning.DIRECTED_KEPT_PATIENCE if system.directed else tuning.KEPT_PATIENCE
        yield Step(Route.KEPT, allowed), tuning.KEPT_SETUP * setup + cycles
    elif demand.after not in _BEFORE_SETUP:
        pass  # Jacobi's iteration has given way already
    elif system.is_geometric():
        pass  # its coarse levels stay sparse, so multigrid costs only about 100 of those iterations
    elif system.mixes_fast() and not (system.directed and in_all < tuning.MANY_COLUMNS):
        # A few columns are their own probe. With more, each block would repeat a wrong start.
        expected = (
            tuning.JACOBI_ITERATIONS if in_all < tuning.MANY_COLUMNS else system.jacobi_iterations()
        )
        if (seconds := costs.iterating(expected, tuning.JACOBI_STEP)) < multigrid:
            yield Step(Route.JACOBI, tuning.JACOBI_PATIENCE), seconds
    yield Step(Route.MULTIGRID, patience), multigrid
    slow = costs.iterating(tuning.SLOW_ITERATIONS, step)
    if system.directed:  # BiCGSTAB may never converge, so a factor is worth a long wait
        yield Step(Route.MULTIGRID, tuning.SLOW_ITERATIONS), slow
        slow = max(slow, tuning.LONG_WAIT)
    yield Step(Route.MULTIGRID), slow


def _products_step(costs: Costs, rival: float) -> Iterator[tuple[Step, float]]:
    """Yield the route of products alone, if it seems to take less than a ``rival``'s seconds."""
    system, measure = costs.system, costs.demand.products
    if not measure or (
        system.depth() >= tuning.THIN_DEPTH
        and system.local_order().median_depth > tuning.CROWDED_DEPTH
    ):
        return  # the low end of a road map or a plane mesh is crowded, which needs no measuring
    if (seconds := costs.multiplying(products := measure())) < rival:
        yield Step(Route.PRODUCTS, products * max(rival / seconds, tuning.FILTER_PATIENCE)), seconds


def seconds_on(route: Route, costs: Costs) -> float:
    """Forecast the time that a demand takes on the route that was chosen for it."""
    if route is Route.FACTOR:
        factor = costs.system.plan(math.inf)
        return costs.factoring(factor.forecast) if isinstance(factor, Factor) else 0
    return next(_iterative_steps(costs))[1]


def _is_worth_ordering(costs: Costs, rival: Step, seconds: float) -> bool:
    """Return whether to risk an ordering, which is wasted if the graph fills in."""
    system, orderings = costs.system, seconds / costs.ordering()
    if orderings >= tuning.THICK_ORDERINGS * (tuning.DIRECTED_SLOWDOWN if system.directed else 1):
        return True
    core, is_ample = system.core().laplacian.n, orderings >= tuning.THIN_ORDERINGS
    is_quick_to_order = rival.route is not Route.JACOBI or core <= tuning.BITSET_VERTICES
    if is_ample and core < tuning.THIN_CORE * system.n and is_quick_to_order:
        return True
    # A small mesh has a small diameter too, so there Jacobi's iteration says nothing of the shape.
    is_thick = rival.route is Route.JACOBI and system.n > tuning.SMALL_VERTICES
    if orderings < tuning.NARROW_ORDERINGS or is_thick:
        return False
    return system.depth() >= (tuning.THIN_DEPTH if is_ample else tuning.NARROW_DEPTH)


def _factor_beats(costs: Costs, rival: Step, seconds: float) -> bool:
    """Return whether a factor fits in memory, and is faster than a rival's ``seconds``."""
    system, outlook = costs.system, costs.outlook
    if not (outlook.has_order or _is_worth_ordering(costs, rival, outlook.weightings * seconds)):
        return False
    factor = system.plan(math.inf if outlook.has_order else outlook.weightings * seconds)
    if not isinstance(factor, Factor) or costs.factoring(factor.forecast) > seconds:
        return False
    return outlook.has_factor or costs.machine.has_room(factor.forecast.bytes + costs.vectors())


class Reading(Enum):
    """A way to get the resistances of pairs from a factor."""

    PATHS = "paths"
    INVERSION = "inversion"  # which serves only pairs that are edges
    SOLVES = "solves"


def is_worth_inverting(costs: Costs, factor: Factor, entries: int) -> bool:
    """Return whether a selected inversion is faster than a solve for each of some entries."""
    return costs.inverting(factor.forecast) < costs.substituting(factor.forecast, entries)


def choose_reading(
    costs: Costs, factor: Factor, pairs: int, solves: int
) -> tuple[Factor, list[Reading]]:
    """Return the factor for some pairs, which may be a shallower one, and the ways by speed."""
    if not (pairs and (paths := factor.paths())):
        return factor, [Reading.SOLVES]
    walking = costs.walking(pairs, paths.mean_work)
    if walking > costs.dissecting(factor.forecast) and paths.is_deep(factor.forecast.longest):
        shallow = factor.dissected()
        if shallow.fits() and (shorter := shallow.paths()) and shorter.mean_work < paths.mean_work:
            factor, walking = shallow, costs.walking(pairs, shorter.mean_work)
    seconds = {Reading.PATHS: walking, Reading.INVERSION: costs.inverting(factor.forecast)}
    if not costs.system.is_stiff():  # solves win for many pairs among few vertices
        seconds[Reading.SOLVES] = costs.substituting(factor.forecast, solves)
    return factor, sorted(seconds, key=seconds.__getitem__)
