"""The object that NetworkX dispatches to. The solver is imported only when a call needs it."""

from collections.abc import Callable
from importlib import import_module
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


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Decline PageRank and Katz calls that are not symmetric solves, before any conversion."""
    if FUNCTIONS[name][0] != "_walks":
        return True
    G, alpha = args[0] if args else kwargs["G"], args[1] if args[1:] else kwargs.get("alpha", 0)
    if G.is_directed():
        return "only undirected graphs are supported"
    limit = 1 if name == "pagerank" else float("inf")
    alpha = complex(alpha)  # as NumPy's `eigvals` gives it
    return (0 <= alpha.real < limit and not alpha.imag) or f"alpha must be from 0 to below {limit}"


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Leave small graphs to NetworkX."""
    G = args[0] if args else kwargs["G"]
    return len(G) >= FUNCTIONS[name][1] or "NetworkX is faster on a graph this small"


def __getattr__(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise AttributeError(f"the pcamg backend has no {name!r}")

    def call(G: Any, *args: Any, **kwargs: Any) -> Any:
        from gb_pcamg import limit_threads, using_solver

        function = getattr(import_module(f"nx_pcamg.{FUNCTIONS[name][0]}"), name)
        config = nx.config.backends.pcamg
        with limit_threads(config.threads), using_solver(config.solver):
            return function(G._refreshed(), *args, **kwargs)

    return call
