"""Plots of solves, graphs and rankings. Each function returns a matplotlib ``Figure``."""

try:
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError("plots need matplotlib: pip install 'gb-pcamg[plot]'") from None

from ._tools.plot.graphs import edge_values, partition, vertex_values
from ._tools.plot.rankings import history, ranking
from ._tools.plot.solves import convergence, path_cover

__all__ = [
    "convergence",
    "edge_values",
    "history",
    "partition",
    "path_cover",
    "ranking",
    "vertex_values",
]
