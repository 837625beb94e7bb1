"""The public methods by name, and the choice of one for a block of code."""

import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, get_args

from ..operator.options import require_choice, require_number, require_positive
from ..path_cover.adaptive import Parameters
from .routes import Route

Method = Literal["auto", "direct", "path_cover", "matching"]
ROUTE_OF = {"direct": Route.FACTOR, "path_cover": Route.PAPER, "matching": Route.PAPER}

chosen_method: ContextVar[Method] = ContextVar("gb_pcamg_solver", default="auto")
forced_route: ContextVar[Route | None] = ContextVar("gb_pcamg_route", default=None)


@contextmanager
def using_solver(method: Method) -> Iterator[None]:
    """Choose how analytics and rankings solve inside a ``with`` block.

    The choice applies to the calling thread, and stays with any object that is made in the block.
    A `LaplacianSolver` keeps its own method.

    Parameters
    ----------
    method : {"auto", "direct", "path_cover", "matching"}
        As for `LaplacianSolver`.

    Examples
    --------
    >>> import gb_pcamg
    >>> with gb_pcamg.using_solver("path_cover"):
    ...     print(round(gb_pcamg.effective_resistance(gb_pcamg.gallery.path(200), (0, 199)), 3))
    199.0
    """
    require_choice("solver", method, get_args(Method))
    token = chosen_method.set(method)
    try:
        yield
    finally:
        chosen_method.reset(token)


@contextmanager
def forcing(route: Route | None) -> Iterator[None]:
    """Make the engines that are created in a block take a route first, for tests and benchmarks.

    The logger ``gb_pcamg`` reports, at the debug level, each route that then runs.
    """
    token = forced_route.set(route)
    try:
        yield
    finally:
        forced_route.reset(token)


def checked_parameters(method: Method, solves: int | None = None, **given: Any) -> Parameters:
    """Refuse an unknown method, a bad count of solves, or the paper's parameters without it."""
    if solves is not None:
        require_positive("solves", solves)
    require_choice("method", method, get_args(Method))
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name.startswith("iter"):
            require_positive(name, value)
        require_number(name, value, numbers.Real if name == "threshold" else numbers.Integral)
        if method != "path_cover":
            raise ValueError(f"{name} applies to method='path_cover' only, not to {method!r}")
    return Parameters(**given)
