"""The object that NetworkX dispatches to. The solver is imported only when a call needs it."""

from collections.abc import Callable
from importlib import import_module
from inspect import signature
from typing import Any

import networkx as nx

from ._info import FUNCTIONS


def convert_from_nx(G: nx.Graph, **_: Any) -> Any:
    """Wrap a graph. Each call reads the attributes that it needs, so none is named here."""
    from ._graph import Graph

    return Graph(G)


def convert_to_nx(result: Any, **_: Any) -> Any:
    """Unwrap a backend graph, and pass any other result through."""
    return result.to_networkx() if hasattr(result, "to_networkx") else result


def _objection(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> str:
    """Say why a PageRank or Katz call is not served, without reading the graph.

    This is not ``can_run``, whose reason NetworkX only logs. A raised one is in the traceback.
    """
    if FUNCTIONS[name][0] != "_walks":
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
    if FUNCTIONS[name][0] not in ("_centrality", "_resistance"):
        return False
    call = signature(getattr(nx, name)).bind(*args, **kwargs)
    call.apply_defaults()
    weight = call.arguments["weight"]
    if name == "second_order_centrality" and weight is None:
        return any(value != 1 for *_, value in G.edges(data="weight", default=1))
    if "betweenness" in name and (G.is_multigraph() or nx.number_of_selfloops(G)):
        return True
    return weight is not None and any(value == 0 for *_, value in G.edges(data=weight))


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Leave to NetworkX the small graphs that it gets right, and calls that would be declined."""
    G = args[0] if args else kwargs["G"]
    if len(G) < FUNCTIONS[name][1] and not _misleads_networkx(name, args, kwargs):
        return "NetworkX is faster on a graph this small"
    return _objection(name, args[1:], kwargs) or True


def _has_priority(name: str) -> bool:
    priority = nx.config.backend_priority
    return "pcamg" in priority.get(name, priority.algos)


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise AttributeError(f"the pcamg backend has no {name!r}")

    def call(G: Any, *args: Any, **kwargs: Any) -> Any:
        if reason := _objection(name, args, kwargs):
            raise NotImplementedError(reason)
        from gb_pcamg import limit_threads, pseudo_inverse_trace, using_solver

        from ._graph import options

        function = getattr(import_module(f"nx_pcamg.{FUNCTIONS[name][0]}"), name)
        config = nx.config.backends.pcamg
        with limit_threads(config.threads), using_solver(config.solver):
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
