"""The methods by name, and the schedule that carries out each."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, get_args

import numpy as np

from .._iteration.refinement import DirectSchedule
from .._multigrid.reuse import Choices
from .._operator.options import require_choice, require_number
from .._operator.system import System
from .._paper.adaptive import PaperSchedule
from .engine import AutoSchedule

Method = Literal["auto", "direct", "path_cover", "matching"]
Schedule = AutoSchedule | DirectSchedule | PaperSchedule

_chosen: ContextVar[Method] = ContextVar("gb_pcamg_solver", default="auto")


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
    token = _chosen.set(method)
    try:
        yield
    finally:
        _chosen.reset(token)


def chosen_method() -> Method:
    """Give the method for a graph that comes without a solver."""
    return _chosen.get()


def check_method(method: Method, threshold: float | None) -> None:
    """Refuse an unknown method, or a threshold that it has no use for."""
    require_choice("method", method, get_args(Method))
    if threshold is not None:
        require_number("threshold", threshold)
        if method != "path_cover":
            raise ValueError(f"threshold applies to method='path_cover' only, not to {method!r}")


def schedule_for(
    system: System, method: Method, threshold: float | None, like: Choices | None = None
) -> Schedule:
    """Make the schedule of a method."""
    if method == "auto":
        return AutoSchedule(system, like)
    if method == "direct":
        return DirectSchedule.of(system)
    if method == "matching":
        return PaperSchedule(system, np.inf)
    return PaperSchedule(system, 0.4 if threshold is None else threshold)
