"""A fit as dictionaries of arrays, which is how a `Ranking` is pickled.

Users keep these, so every later version must read the keys written here. The samples in
``tests/adapters/sklearn/saved`` check that.
"""

from typing import Any

from gb_pcamg._solver.engine.methods import using_solver

from .fit import Fit
from .hessian import Hessian
from .model_fits import GameFit, RaceFit
from .races import Races
from .schedule import Merged, Schedule
from .timeline import Timeline

_MODELS: dict[str, type[Fit]] = {"least squares": Fit, "games": GameFit, "races": RaceFit}
_SCHEDULE = "n", "first", "second", "outcome", "weight", "covariates", "used"
_TIMELINE = "alpha", "starts", "ties", "times"
_RACES = "starts", "weight", "race", "item", "entries", "entry_starts"


def _fields(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def stored(fit: Fit) -> dict[str, Any]:
    """Return what is needed to build a fit again, without its solver."""
    hessian, votes, rows = (
        fit.hessian,
        _fields(fit.votes, _SCHEDULE),
        _fields(fit.merged.rows, _SCHEDULE),
    )
    return _fields(fit, ("scores", "expected", "noise")) | {
        "model": next(name for name, kind in _MODELS.items() if type(fit) is kind),
        "votes": votes,
        "rows": rows,
        "group": fit.merged.group,
        "edges": rows
        if hessian.schedule is fit.merged.rows
        else _fields(hessian.schedule, _SCHEDULE),
        "curvature": hessian.curvature,
        "timeline": _fields(hessian.timeline, _TIMELINE),
        "rtol": hessian.rtol,
        "solver": hessian.network.engine.method,
        "races": _fields(fit.races, _RACES) if isinstance(fit, RaceFit) else None,
    }


def restored(state: dict[str, Any]) -> Fit:
    """Build a fit again."""
    votes, rows, edges = (Schedule(**state[name]) for name in ("votes", "rows", "edges"))
    with using_solver(state["solver"]):
        hessian = Hessian(edges, state["curvature"], Timeline(**state["timeline"]), state["rtol"])
    races: dict[str, Any] = {"races": Races(**state["races"])} if state["races"] else {}
    results = state["scores"], state["expected"], state["noise"]
    return _MODELS[state["model"]](votes, Merged(rows, state["group"]), hessian, *results, **races)
