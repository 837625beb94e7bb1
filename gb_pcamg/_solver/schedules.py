"""The methods by name, and the schedule that carries out each."""

from typing import Literal, get_args

import numpy as np

from .._factor.factor import Factor
from .._input.options import require_choice, require_number
from .._input.system import System
from .auto import AutoSchedule
from .direct import DirectSchedule
from .paper import PaperSchedule

Method = Literal["auto", "direct", "path_cover", "matching"]
Schedule = AutoSchedule | DirectSchedule | PaperSchedule


def check_method(method: Method, threshold: float | None) -> None:
    """Refuse an unknown method, or a threshold that it has no use for."""
    require_choice("method", method, get_args(Method))
    if threshold is not None:
        require_number("threshold", threshold)
        if method != "path_cover":
            raise ValueError(f"threshold applies to method='path_cover' only, not to {method!r}")


def schedule_for(system: System, method: Method, threshold: float | None) -> Schedule:
    """Make the schedule of a method."""
    if method == "auto":
        return AutoSchedule(system)
    if method == "direct":
        return DirectSchedule(Factor.of(system, "use method='auto', which needs no factor"))
    if method == "matching":
        return PaperSchedule(system, np.inf)
    return PaperSchedule(system, 0.4 if threshold is None else threshold)
