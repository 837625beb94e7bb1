"""Helpers that all the plots share."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import as_array, require_finite
from gb_pcamg._tasks.inverse.network import Network

from .positions import spread_out

_MOST_EDGES = 100_000  # drawing more is slow and only darkens the picture
_LONGEST_NAME = 36


def axes_or_new(ax: Any, size: tuple[float, float]) -> Any:
    """Return the caller's axes, or those of a new figure."""
    return Figure(size, layout="constrained").subplots() if ax is None else ax


def legible(name: Any) -> str:
    """Return a name shortened to one line, and escaped so that matplotlib shows it literally."""
    text = "".join(own if own.isprintable() else " " for own in str(name))  # as an SVG needs
    text, half = " ".join(text.split()), _LONGEST_NAME // 2
    text = text if len(text) <= _LONGEST_NAME else f"{text[:half]}\u2026{text[1 - half :]}"
    return text.replace("$", r"\$")


def per_vertex(values: Any, shape: tuple[int, ...], name: str) -> Array:
    """Return values as an array, after checking that they are finite and have this shape."""
    array = as_array(values, name)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give {shape}")
    require_finite(array, name)
    return array


def positions_of(network: Network, positions: Any) -> Array:
    """Return the caller's positions of the vertices, or else a spectral layout."""
    if positions is None:
        return spread_out(network)
    return per_vertex(positions, (network.n, 2), "positions")


def draw_edges(
    ax: Any, points: Array, i: Array, j: Array, values: Array | None = None, **style: Any
) -> Any:
    """Draw lines between some vertices, in the colours of any ``values``."""
    every = len(i) // _MOST_EDGES + 1
    lines = LineCollection(points[np.c_[i, j][::every]], rasterized=len(i) > 10**4, **style)
    lines.set_array(None if values is None else values[::every])
    ax.add_collection(lines)
    ax.set_aspect("equal")
    ax.set_axis_off()
    return lines
