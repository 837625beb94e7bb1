"""The NetworkX backend "pcamg".

Every ``import networkx`` imports this package, so it must import nothing heavy itself.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._graph import Graph

__all__ = ["Graph"]


def __getattr__(name: str) -> Any:
    if name == "Graph":
        from ._graph import Graph

        return Graph
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
