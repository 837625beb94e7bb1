"""The object that NetworkX dispatches to. The solver is imported only when a call needs it."""

import logging
from collections.abc import Callable
from functools import cache
from importlib import import_module
from inspect import signature
from typing import Any

import networkx as nx

from ._info import FUNCTIONS

_declined_seconds = 0.0


def convert_from_nx(G: nx.Graph, **_: Any) -> Any:
    """Wrap a graph. Each call reads the attributes that it needs, so none is named here."""
    from ._graph import Graph

    return Graph._kept_with(G) if nx.config.cache_converted_graphs else Graph(G)


def convert_to_nx(result: Any, **_: Any) -> Any:
    """Unwrap a backend graph, and pass any other result through."""
    return result.to_networkx() if hasattr(result, "to_networkx") else result


def _objection(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    """Say why a PageRank or Katz call is not served, without reading the graph.

    This is not ``can_run``, whose reason NetworkX only logs. A raised one is in the traceback.
    """
    if FUNCTIONS[name].module != "_walks":
        return ""
    limit = 1 if name == "pagerank" else float("inf")
    alpha = complex(args[0] if args else kwargs.get("alpha", 0))  # as NumPy's `eigvals` gives it
    is_served = 0 <= alpha.real < limit and not alpha.imag
    return "" if is_served else f"alpha must be from 0 to below {limit}"


def _misleads_networkx(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """Say whether NetworkX's own code may misread this graph, and return wrong numbers."""
    G = args[0] if args else kwargs["G"]
    if name == "spectral_ordering":
        return bool(G.is_directed())
    if FUNCTIONS[name].module not in ("_centrality", "_resistance"):
        return False
    call = signature(getattr(nx, name)).bind(*args, **kwargs)
    call.apply_defaults()
    weight = call.arguments["weight"]
    if name == "second_order_centrality" and weight is None:
        return any(value != 1 for *_, value in G.edges(data="weight", default=1))
    if "betweenness" in name and (G.is_multigraph() or nx.number_of_selfloops(G)):
        return True
    return weight is not None and any(value == 0 for *_, value in G.edges(data=weight))


def _repays_the_start(name: str, G: nx.Graph) -> bool:
    """Say whether NetworkX would take longer than our imports and compiling.

    Declined calls count too, for so little that a late start adds at most a fifth to their time.
    """
    from gb_pcamg._runtime.readiness import seconds_to_start

    global _declined_seconds
    served = FUNCTIONS[name]
    seconds = served.seconds * (len(G) / 500) ** served.power
    if seconds + _declined_seconds / 5 >= seconds_to_start():
        return True
    _declined_seconds += seconds
    return False


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Leave to NetworkX what it gets right sooner, and calls that would be declined."""
    G = args[0] if args else kwargs["G"]
    if objection := _objection(name, args[1:], kwargs):
        return objection
    fewest = FUNCTIONS[name].fewest_nodes
    if not fewest or (len(G) >= fewest and _repays_the_start(name, G)):
        return True
    reason = "NetworkX is faster on a graph this small, counting what we have yet to load"
    return _misleads_networkx(name, args, kwargs) or reason


@cache
def _say(text: str) -> None:
    """Say a thing once. A warning would stop programs that take warnings for errors."""
    logging.getLogger("nx_pcamg").warning("nx_pcamg: %s", text)


def _has_priority(name: str) -> bool:
    priority = nx.config.backend_priority
    return "pcamg" in priority.get(name, priority.algos)


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise AttributeError(f"the pcamg backend has no {name!r}")

    def call(G: Any, *args: Any, **kwargs: Any) -> Any:
        G._move_out_of_sight()
        if reason := _objection(name, args, kwargs):
            raise NotImplementedError(reason)
        from gb_pcamg import limit_threads, pseudo_inverse_trace, using_solver
        from gb_pcamg._runtime.waits import announcing_waits

        from ._graph import options

        function = getattr(import_module(f"nx_pcamg.{FUNCTIONS[name].module}"), name)
        config = nx.config.backends.pcamg
        with limit_threads(config.threads), using_solver(config.solver), announcing_waits(_say):
            try:
                return function(G._refreshed(), *args, **kwargs)
            except ValueError as refusal:
                can_fall_back = G._graph is not None and _has_priority(name)
                if not can_fall_back or getattr(refusal, "networkx_fails_too", False):
                    raise
                pseudo_inverse_trace([[0]], **options())  # a bad setting is still an error
                # NetworkX may have an answer, and a priority must not break a working program.
                raise NotImplementedError(str(refusal)) from refusal

    return call
