"""Pictures of rankings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.options import require_positive
from gb_pcamg._solver.operator.vertices import vertex_numbers
from gb_pcamg._tasks.ranking.ranking import Ranking

from .canvas import axes_or_new, legible


def _leaders(
    result: Ranking, names: Sequence[Any] | None, top: int
) -> tuple[Array, list[str], int]:
    """Return the top items of the largest component, their names, and the component's size."""
    require_positive("top", top)
    if names is not None and len(names) != len(result.scores):
        raise ValueError(f"there are {len(names)} names for {len(result.scores)} items")
    items = np.flatnonzero(result.component == np.bincount(result.component).argmax())
    shown = items[np.argsort(-result.scores[items], kind="stable")[:top]]
    titles = shown if names is None else np.fromiter(names, object)[shown]
    return shown, [legible(title) for title in titles], len(items)


def _scale(result: Ranking, elo: bool, anchor: Any) -> tuple[Callable[[Array], Array], str]:
    """Return the function that converts scores for display, and the label of their axis."""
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
    shown, titles, count = _leaders(result, names, top)
    scaled, unit = _scale(result, elo, anchor)
    errors = 1.96 * result.score_errors(shown, robust=robust, clusters=clusters)
    values, places = scaled(result.scores[shown]), np.arange(len(shown))
    reach = scaled(result.scores[shown] + np.nan_to_num(errors, posinf=0)) - values
    ax = axes_or_new(ax, (6.5, min(1.2 + 0.2 * len(shown), 40)))
    ax.errorbar(values, places, xerr=reach, fmt="o", markersize=4)
    for place in places[np.isinf(errors)]:
        ax.axhline(place, linestyle=":")  # an interval without ends
    ax.set_yticks(places, titles)
    kind = "clustered " if clusters is not None else "robust " if robust else ""
    is_finite = np.isfinite(errors).any()
    known = f"with {kind}95% intervals" if is_finite else "too few results for intervals"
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
        The result of a fit with ``times`` and ``drift``.
    names, top, elo, anchor, ax
        As for `ranking`.
    items : array_like of int, optional
        The items to draw; by default the ``top`` best.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import gb_pcamg
    >>> result = gb_pcamg.bradley_terry([(0, 1), (1, 0)], times=[2020, 2024], drift=0.5)
    >>> figure = gb_pcamg.plot.history(result, ["a", "b"], elo=True)
    """
    shown, titles, count = _leaders(result, names, top)
    scaled, unit = _scale(result, elo, anchor)
    heading = f"The history of the top {len(shown)} of {count:,}"
    if items is not None:
        shown, heading = vertex_numbers(items, len(result.scores), "items").ravel(), ""
        titles = [legible(k if names is None else names[k]) for k in shown]
    table, ax, lines = result.history(np.unique(shown)), axes_or_new(ax, (8, 4.5)), []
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
