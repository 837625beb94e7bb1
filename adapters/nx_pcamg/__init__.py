"""The NetworkX backend "pcamg".

Every ``import networkx`` imports this package, so it must import nothing heavy itself.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._graph import Graph
    from ._layout import spectral_layout

__all__ = ["Graph", "spectral_layout"]
_MODULES = {"Graph": "._graph", "spectral_layout": "._layout"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
