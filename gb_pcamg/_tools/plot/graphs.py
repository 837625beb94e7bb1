"""Pictures of a graph, coloured by a result."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import as_array, listed
from gb_pcamg._solver.operator.vertices import vertex_numbers
from gb_pcamg._tasks.inverse.network import Network

from .canvas import axes_or_new, draw_edges, legible, positions_of

_MOST_LEGEND, _MOST_NAMED, _NAMED_LEADERS, _MOST_MARKED = 20, 60, 5, 300


class _Picture:
    """The layout of a graph on matplotlib axes, with methods that draw its parts."""

    def __init__(self, A: Any, positions: Any, names: Any, marked: Any, ax: Any) -> None:
        self.network = network = Network(A)
        if names is not None and len(names) != network.n:
            raise ValueError(f"there are {len(names)} names for {network.n} vertices")
        self.names = None if names is None else np.fromiter(names, object)
        self.marked = vertex_numbers([] if marked is None else marked, network.n, "marked").ravel()
        self.points = positions_of(network, positions)
        width, height = np.ptp(self.points, axis=0) + 1e-9 if network.n else (1, 1)
        self.ax = axes_or_new(ax, (1.5 + 6 * np.clip(width / height, 1, 2), 6.3))
        self.area = np.clip(600 / max(network.n, 1) ** 0.5, 0.5, 90)

    def edges(self, chosen: Any = slice(None), colour: str = "0.7") -> None:
        i, j, _ = self.network.edges
        faint = np.clip(40 / (len(i) + 1) ** 0.65, 0.015, 1)
        style: dict[str, Any] = {"color": colour, "linewidth": 0.6, "alpha": faint, "zorder": 0}
        draw_edges(self.ax, self.points, i[chosen], j[chosen], **style)

    def dots(self, order: Array, **style: Any) -> Any:
        style |= {"linewidths": 0, "rasterized": self.network.n > 10**4}
        return self.ax.scatter(*self.points[order].T, **{"s": self.area} | style)

    def mark(self, colours: Any = "none") -> None:
        """Draw a ring around each marked vertex."""
        area = max(2.2 * self.area, 70 if len(self.marked) <= _MOST_MARKED else 6)
        style = {"edgecolors": "black", "linewidths": 1.4 if area > 6 else 0.3, "zorder": 3}
        self.ax.scatter(*self.points[self.marked].T, s=area, facecolors=colours, **style)

    def name(self, leaders: Any = ()) -> None:
        """Label all vertices of a small graph; otherwise the marked ones, or else ``leaders``."""
        if self.names is None:
            return
        few = self.marked if 0 < len(self.marked) <= _MOST_LEGEND else leaders
        is_small, taken = self.network.n <= _MOST_NAMED, np.empty((0, 2))
        room = np.ptp(self.points, axis=0) * [0.12, 0.025] if not is_small else 0
        box = None if is_small else {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
        for k in range(self.network.n) if is_small else few:
            if not (abs(taken - self.points[k]) < room).all(axis=1).any():
                taken = np.r_[taken, self.points[[k]]]
                self.ax.annotate(
                    legible(self.names[k]), self.points[k], (0, 8), textcoords="offset points",
                    ha="center", fontsize=8, bbox=box, zorder=4,
                )  # fmt: skip


def _scale(values: Array) -> Any:
    """Return a colour scale that ignores outliers, and is logarithmic for widely spread values."""
    if not len(values := values[np.isfinite(values)]):
        return Normalize(0, 1)
    trim = 0.002 if len(values) > 1000 else 0
    low, middle, high = np.quantile(values, [trim, 0.5, 1 - trim])
    if low >= 0 and high > 8 * middle > 0:
        return LogNorm(max(low, middle / 30), high, clip=True)
    return Normalize(low, high)


def vertex_values(
    A: Any, values: Any, positions: Any = None, *, label: str = "",
    names: Any = None, marked: Any = None, ax: Any = None,
) -> Figure:  # fmt: skip
    """Draw a graph with a colour for each vertex's value, such as its centrality.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights.
    values : array_like of shape (n,)
        The value of each vertex. Values that are not finite are drawn grey.
    positions : array_like of shape (n, 2), optional
        Where the vertices lie; by default a spectral layout, with small components beside it.
    label : str, optional
        The label of the colour bar.
    names : sequence, optional
        The names of the vertices. A large graph names only the marked or highest-valued ones.
    marked : array_like of int, optional
        Vertices to highlight with a ring.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> A = gb_pcamg.gallery.delaunay(300)
    >>> figure = gb_pcamg.plot.vertex_values(A, gb_pcamg.current_flow_closeness(A))
    """
    picture, values = _Picture(A, positions, names, marked, ax), as_array(values, "values")
    if values.shape != (n := picture.network.n,):
        raise ValueError(f"values has shape {values.shape}; give one for each of {n} vertices")
    known = np.flatnonzero(np.isfinite(values))
    order = known[np.argsort(values[known], kind="stable")]  # the highest on top
    picture.edges()
    picture.dots(np.flatnonzero(~np.isfinite(values)), color="0.8")
    dots = picture.dots(order, c=values[order], norm=_scale(values), cmap="viridis")
    picture.mark()
    picture.name(order[::-1][:_NAMED_LEADERS])
    picture.ax.figure.colorbar(dots, ax=picture.ax, label=label, shrink=0.7)
    picture.ax.set_title(f"{n:,} nodes and {picture.network.system.edges:,} edges")
    return picture.ax.figure


def edge_values(
    values: Any, positions: Any = None, *, label: str = "", names: Any = None,
    ax: Any = None,
) -> Figure:  # fmt: skip
    """Draw a graph with a colour for each edge's value, such as its resistance.

    Parameters
    ----------
    values : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, and positive on the edges.
    positions, label, names, ax
        As for `vertex_values`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> figure = gb_pcamg.plot.edge_values(gb_pcamg.edge_resistances(gb_pcamg.gallery.grid(9, 9)))
    """
    picture = _Picture(values, positions, names, None, ax)
    i, j, own = picture.network.edges
    norm, width = _scale(own), np.clip(20 / np.sqrt(len(i) + 1), 0.8, 2)
    style = {"norm": norm, "cmap": "viridis", "linewidth": width}
    lines = draw_edges(picture.ax, picture.points, i, j, own, zorder=0, **style)
    if len(i) > 10**5:  # only a sample of the lines is drawn, so add a dot for every edge
        middles = (picture.points[i] + picture.points[j]) / 2
        picture.ax.scatter(*middles.T, c=own, s=0.5, linewidths=0, norm=norm, rasterized=True)
    elif picture.network.n <= _MOST_MARKED:
        picture.dots(np.arange(picture.network.n), color="0.3", s=picture.area / 3)
    picture.ax.autoscale_view()
    picture.name()
    picture.ax.figure.colorbar(lines, ax=picture.ax, label=label, shrink=0.7)
    picture.ax.set_title(f"{picture.network.n:,} nodes and {len(i):,} edges")
    return picture.ax.figure


def partition(
    A: Any, parts: Any, positions: Any = None, *, names: Any = None,
    marked: Any = None, ax: Any = None,
) -> Figure:  # fmt: skip
    """Draw a graph with a colour for each part, and the edges between parts darker.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights.
    parts : array_like of shape (n,)
        The part, or label, of each vertex. An empty string means no label, and is drawn grey.
    positions, names, ax
        As for `vertex_values`.
    marked : array_like of int, optional
        The vertices whose labels were given, which are ringed.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> A = gb_pcamg.gallery.delaunay(300)
    >>> figure = gb_pcamg.plot.partition(A, gb_pcamg.spectral_partition(A, 3))
    """
    picture = _Picture(A, positions, names, marked, ax)
    if np.shape(parts := listed(parts, "parts")) != (n := picture.network.n,):
        raise ValueError(f"parts has shape {np.shape(parts)}; give one for each of {n} vertices")
    kinds, part, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    i, j, _ = picture.network.edges
    cut, is_none = part[i] != part[j], np.array([kind == "" for kind in kinds], bool)
    picture.edges(~cut)
    # Many black edges would hide the vertices.
    picture.edges(cut, "black" if 10 * cut.sum() < len(i) else "0.7")
    colours = colormaps["tab10" if len(kinds) <= 10 else "tab20"]((np.cumsum(~is_none) - 1) % 20)
    colours[is_none] = 0.8, 0.8, 0.8, 1
    order = np.argsort(-sizes[part], kind="stable")  # the small parts on top
    picture.dots(order, c=colours[part[order]])
    picture.mark(colours[part[picture.marked]])
    picture.name()
    in_legend = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_LEGEND])
    marker = partial(Line2D, [], [], marker="o", linestyle="")
    marks = [marker(color=colours[k]) for k in in_legend]
    titles = [f"{legible(kinds[k]) or 'no label'} ({sizes[k]:,})" for k in in_legend]
    if len(picture.marked):
        marks.append(marker(color="black", fillstyle="none", markersize=9))
        titles.append(f"given ({len(picture.marked):,})")
    picture.ax.legend(marks, titles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    count = len(kinds) - is_none.sum()
    picture.ax.set_title(f"{count} parts; {cut.sum():,} of {len(i):,} edges join different ones")
    return picture.ax.figure
