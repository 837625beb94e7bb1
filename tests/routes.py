"""Forcing a route, and seeing which routes ran."""

import logging
from contextlib import contextmanager

import pytest

from gb_pcamg._runtime import tuning
from gb_pcamg._solver.engine.methods import forcing
from gb_pcamg._solver.engine.routes import Route

# With these sizes, even a small graph has many levels, ranges, supernodes and tasks.
FINE_GRAINED = {
    "multigrid": {
        "SMALL_VERTICES": 1,
        "BITSET_VERTICES": 0,
        "DIRECT_VERTICES": 1,
        "ELIMINATION_RANGE": 10,
        "STORED_ENTRIES": 0,
    },
    "factor": {
        "SMALL_VERTICES": 1,
        "DIRECT_VERTICES": 8,
        "SUPERNODE_WIDTH": 14,
        "SHORTEST_RUN": 1e-7,
        "ELIMINATION_RANGE": 10,
        "ORDER_RANGE": 10,
        "SOLVE_RANGE": 16,
        "ORDER_LEVELS": 2,
        "SELECTED_INVERSION": 0,
    },
}


@contextmanager
def routes_taken():
    """List the name of each route that is started in a block, on any thread."""
    taken, logger, handler = [], logging.getLogger("gb_pcamg"), logging.Handler()
    handler.emit = lambda record: taken.append(record.args[0])
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield taken
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def fine_grained(name):
    """Give a route many parts, for work that takes it without the engine's choice."""
    with pytest.MonkeyPatch.context() as patch:
        for constant, value in FINE_GRAINED.get(name, {}).items():
            patch.setattr(tuning, constant, value)
        yield


@contextmanager
def on_route(name):
    """Run a block as shipped, or force a route and check that it ran."""
    if name == "default":
        yield
        return
    with fine_grained(name), forcing(Route(name)), routes_taken() as taken:
        yield
    assert name in taken, f"the route {name} did not run; those that did: {taken}"
