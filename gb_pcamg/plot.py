"""Pictures of solves, rankings and partitions. Each function gives a matplotlib ``Figure``."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._analytics.positions import spread_out
from ._coarsening.aggregation import path_cover_aggregates
from ._coarsening.handshake import NOBODY
from ._coarsening.level_sets import TwoStepGraph
from ._coarsening.storage import weights_of
from ._input.containers import as_array, require_finite
from ._input.options import require_positive
from ._inverse.inverse import Inverse
from ._inverse.network import Network
from ._jit import Array
from ._ranking.ranking import Ranking
from ._solver.solution import Solution
from ._threads import serial_graphblas

try:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise ImportError("plots need matplotlib: pip install 'gb-pcamg[plot]'") from None

__all__ = ["convergence", "partition", "path_cover", "ranking"]

_MOST_EDGES = 100_000  # more would only darken the picture, slowly
_MOST_LEGEND = 20


def _axes(ax: Any, size: tuple[float, float]) -> Any:
    return Figure(size, layout="constrained").subplots() if ax is None else ax


def _literal(name: Any) -> str:
    return str(name).replace("$", r"\$")


def _per_vertex(values: Any, shape: tuple[int, ...], name: str) -> Array:
    array = as_array(values, name)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; give {shape}")
    require_finite(array, name)
    return array


def _positions(network: Network, positions: Any) -> Array:
    if positions is None:
        return spread_out(network)
    return _per_vertex(positions, (network.n, 2), "positions")


def _draw_edges(ax: Any, points: Array, i: Array, j: Array, **style: Any) -> None:
    every = len(i) // _MOST_EDGES + 1
    ax.add_collection(LineCollection(points[np.c_[i, j][::every]], **style))
    ax.set_aspect("equal")
    ax.set_axis_off()


def convergence(solution: Solution, *, ax: Any = None) -> Figure:
    """Draw the residual after each iteration, with the re-setups marked.

    Parameters
    ----------
    solution : Solution
        What a solve returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> solver = gb_pcamg.LaplacianSolver.from_adjacency(gb_pcamg.gallery.grid(32, 32))
    >>> figure = gb_pcamg.plot.convergence(solver.adapt())
    """
    ax, history = _axes(ax, (6, 4)), np.maximum(solution.history, 1e-17)
    ax.semilogy(history, marker="." if len(history) < 60 else "")
    if marks := list(solution.resetup_iterations):
        style = {"color": "tab:red", "markersize": 9, "fillstyle": "none"}
        ax.plot(marks, history[marks], "o", label="re-setup", **style)
        ax.legend()
    state = "Converged in" if solution.converged else "Not converged after"
    ax.set(
        xlabel="iteration",
        ylabel="relative residual",
        title=f"{state} {solution.iterations} iteration{'s' * (solution.iterations != 1)}",
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(alpha=0.3)
    return ax.figure


def path_cover(A: Any, error: Any = None, positions: Any = None, *, axes: Any = None) -> Figure:
    """Draw the path cover that follows an error's level sets, and the aggregates along it.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights. A few hundred vertices show best.
    error : array_like of shape (n,), optional
        By default a seeded random one, smoothed.
    positions : array_like of shape (n, 2), optional
        Where the vertices lie; by default a layout that keeps hop distances.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> figure = gb_pcamg.plot.path_cover(gb_pcamg.gallery.grid(12, 12))
    """
    network = Network(A)
    n, points = network.n, _positions(network, positions)
    if error is None:
        solve = Inverse(network).solve
        error = solve(solve(np.random.default_rng(0).standard_normal(n)))
    error = _per_vertex(error, (n,), "error")
    with serial_graphblas():
        two_steps = TwoStepGraph(weights_of(network.system.laplacian))
        reweighted, links = two_steps.cover(error / (abs(error).max(initial=0) or 1))
        label = path_cover_aggregates(links, reweighted)[0].label
    vertex, side = np.nonzero(links != NOBODY)
    members = np.argsort(label, kind="stable")
    together = label[members[1:]] == label[members[:-1]]
    lines = {
        "Path cover": (vertex, links[vertex, side], 1.0),
        "Aggregates": (members[:-1][together], members[1:][together], 2.5),
    }
    axes = Figure((10, 4.6), layout="constrained").subplots(1, 2) if axes is None else axes
    for ax, (title, (i, j, width)) in zip(axes, lines.items(), strict=True):
        dots = ax.scatter(*points.T, c=error, s=min(30_000 / max(n, 1), 90), cmap="coolwarm")
        _draw_edges(ax, points, i, j, color="black", linewidth=width, capstyle="round")
        ax.set_title(title)
    ax.figure.colorbar(dots, ax=ax, label="error", shrink=0.7)
    return ax.figure


def ranking(
    result: Ranking, names: Sequence[Any] | None = None, *, top: int = 30, ax: Any = None
) -> Figure:
    """Draw the highest scores of the largest component, with 95% intervals about its mean.

    Parameters
    ----------
    result : Ranking
        What a ranking method returned.
    names : sequence, optional
        The name of each item; by default its number.
    top : int, default 30
        How many items to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> figure = gb_pcamg.plot.ranking(gb_pcamg.bradley_terry([(0, 1), (1, 2)]), ["a", "b", "c"])
    """
    require_positive("top", top)
    if names is not None and len(names) != len(result.scores):
        raise ValueError(f"there are {len(names)} names for {len(result.scores)} items")
    items = np.flatnonzero(result.component == np.bincount(result.component).argmax())
    shown = items[np.argsort(-result.scores[items], kind="stable")[:top]]
    errors, places = 1.96 * result.score_errors(shown), np.arange(len(shown))
    ax = _axes(ax, (6.5, min(1.2 + 0.2 * len(shown), 40)))
    ax.errorbar(
        result.scores[shown], places, xerr=np.nan_to_num(errors, posinf=0), fmt="o", markersize=4
    )
    ax.set_yticks(places, [_literal(item if names is None else names[item]) for item in shown])
    known = "with 95% intervals" if np.isfinite(errors).all() else "too few results for intervals"
    ax.set(xlabel=f"score, {known}", title=f"The top {len(shown)} of {len(items):,}")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.grid(alpha=0.3)
    return ax.figure


def partition(A: Any, parts: Any, positions: Any = None, *, ax: Any = None) -> Figure:
    """Draw a graph with a colour for each part, and the edges between parts darker.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array or array_like of shape (n, n)
        Symmetric, non-negative edge weights.
    parts : array_like of shape (n,)
        The part, or label, of each vertex.
    positions : array_like of shape (n, 2), optional
        Where the vertices lie; by default a layout that keeps hop distances.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> A = gb_pcamg.gallery.delaunay(300)
    >>> figure = gb_pcamg.plot.partition(A, gb_pcamg.spectral_partition(A, 3))
    """
    network = Network(A)
    if np.shape(parts) != (network.n,):
        raise ValueError(
            f"parts has shape {np.shape(parts)}; give one for each of {network.n} vertices"
        )
    names, part, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    points, (i, j, _), ax = _positions(network, positions), network.edges, _axes(ax, (7, 6))
    cut, faint = part[i] != part[j], min(1, 30 / np.sqrt(len(i) + 1))
    _draw_edges(ax, points, i[~cut], j[~cut], color="0.7", linewidth=0.5, alpha=faint, zorder=0)
    dark = "black" if 10 * cut.sum() < len(i) else "0.7"  # many would hide the vertices
    _draw_edges(ax, points, i[cut], j[cut], color=dark, linewidth=0.6, alpha=faint, zorder=0)
    colours = colormaps["tab10" if len(names) <= 10 else "tab20"](np.arange(len(names)) % 20)
    area = np.clip(15_000 / max(network.n, 1), 0.5, 60)
    ax.scatter(*points.T, c=colours[part], s=area, linewidths=0, rasterized=network.n > 10**4)
    if len(names) <= _MOST_LEGEND:
        marks = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in colours]
        titles = [f"{_literal(name)} ({size:,})" for name, size in zip(names, sizes, strict=True)]
        ax.legend(marks, titles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_title(f"{len(names)} parts; {cut.sum():,} of {len(i):,} edges join different ones")
    return ax.figure
