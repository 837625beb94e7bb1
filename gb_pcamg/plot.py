"""Pictures of solves, rankings and partitions. Each function gives a matplotlib ``Figure``."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ._analytics.positions import spread_out
from ._coarsening.aggregation import path_cover_aggregates
from ._coarsening.handshake import NOBODY
from ._coarsening.level_sets import TwoStepGraph
from ._coarsening.storage import weights_of
from ._input.containers import as_array, require_finite
from ._input.options import require_positive
from ._input.vertices import vertex_numbers
from ._inverse.inverse import Inverse
from ._inverse.network import Network
from ._jit import Array
from ._ranking.ranking import Ranking
from ._solver.solution import Solution
from ._threads import serial_graphblas

try:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection
    from matplotlib.dates import ConciseDateFormatter
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator
except ImportError:
    raise ImportError("plots need matplotlib: pip install 'gb-pcamg[plot]'") from None

__all__ = ["convergence", "history", "partition", "path_cover", "ranking"]

_MOST_EDGES = 100_000  # more would only darken the picture, slowly
_MOST_LEGEND, _LONGEST_NAME = 20, 36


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


def _leaders(
    result: Ranking, names: Sequence[Any] | None, top: int
) -> tuple[Array, list[str], int]:
    """Give the best items of the largest component, their names, and the size of that."""
    require_positive("top", top)
    if names is not None and len(names) != len(result.scores):
        raise ValueError(f"there are {len(names)} names for {len(result.scores)} items")
    items = np.flatnonzero(result.component == np.bincount(result.component).argmax())
    shown = items[np.argsort(-result.scores[items], kind="stable")[:top]]
    titles = shown if names is None else np.fromiter(names, object)[shown]
    return shown, [_literal(_shortened(str(title))) for title in titles], len(items)


def _shortened(name: str) -> str:
    name, half = " ".join(name.split()), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}\u2026{name[1 - half :]}"


def _scale(result: Ranking, elo: bool, anchor: Any) -> tuple[Callable[[Array], Array], str]:
    if elo or anchor is not None:
        return partial(result.elo, anchor=anchor), "Elo rating"
    return np.asarray, "score"


def ranking(
    result: Ranking, names: Sequence[Any] | None = None, *, top: int = 30, robust: bool = False,
    clusters: Any = None, elo: bool = False, anchor: tuple[int, float] | None = None,
    ax: Any = None,
) -> Figure:  # fmt: skip
    """Draw the highest scores of the largest component, with 95% intervals about its mean.

    Parameters
    ----------
    result : Ranking
        What a ranking method returned.
    names : sequence, optional
        The name of each item; by default its number.
    top : int, default 30
        How many items to show.
    robust, clusters
        As for `Ranking.score_errors`.
    elo : bool, default False
        Use the Elo scale.
    anchor : (int, float), optional
        As for `Ranking.elo`; this implies ``elo``.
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
    (shown, titles, count), (scaled, unit) = (
        _leaders(result, names, top),
        _scale(result, elo, anchor),
    )
    errors = 1.96 * result.score_errors(shown, robust=robust, clusters=clusters)
    values, places = scaled(result.scores[shown]), np.arange(len(shown))
    reach = scaled(result.scores[shown] + np.nan_to_num(errors, posinf=0)) - values
    ax = _axes(ax, (6.5, min(1.2 + 0.2 * len(shown), 40)))
    ax.errorbar(values, places, xerr=reach, fmt="o", markersize=4)
    ax.set_yticks(places, titles)
    kind = "clustered " if clusters is not None else "robust " * robust
    known = (
        f"with {kind}95% intervals"
        if np.isfinite(errors).all()
        else "too few results for intervals"
    )
    ax.set(xlabel=f"{unit}, {known}", title=f"The top {len(shown)} of {count:,}")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.grid(alpha=0.3)
    return ax.figure


def history(
    result: Ranking, names: Sequence[Any] | None = None, *, items: Any = None, top: int = 8,
    elo: bool = False, anchor: tuple[int, float] | None = None, ax: Any = None,
) -> Figure:  # fmt: skip
    """Draw how drifting scores changed in time.

    Parameters
    ----------
    result : Ranking
        Of a fit with ``times`` and ``drift``.
    names, top, elo, anchor, ax
        As for `ranking`.
    items : array_like of int, optional
        Draw these, and not the leaders.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> result = gb_pcamg.bradley_terry([(0, 1), (1, 0)], times=[2020, 2024], drift=0.5)
    >>> figure = gb_pcamg.plot.history(result, ["a", "b"], elo=True)
    """
    (shown, titles, count), (scaled, unit) = (
        _leaders(result, names, top),
        _scale(result, elo, anchor),
    )
    heading = f"The history of the top {len(shown)} of {count:,}"
    if items is not None:
        shown, heading = vertex_numbers(items, len(result.scores), "items").ravel(), ""
        titles = [_literal(_shortened(str(k if names is None else names[k]))) for k in shown]
    table, ax, lines = result.history(np.unique(shown)), _axes(ax, (8, 4.5)), []
    for item in shown:
        own = table.items == item
        marker = "." if own.sum() < 40 else ""
        lines += ax.plot(table.times[own], scaled(table.scores[own]), marker=marker)
    ax.legend(lines, titles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    ax.set(ylabel=unit, title=heading)
    if table.times.dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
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
