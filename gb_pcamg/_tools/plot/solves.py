"""Plots of a solve's convergence and of path-cover coarsening."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gb_pcamg._runtime.thread_limit import serial_graphblas
from gb_pcamg._runtime.warn import counted
from gb_pcamg._solver.iteration.solution import Solution
from gb_pcamg._solver.path_cover.aggregation import path_cover_aggregates
from gb_pcamg._solver.path_cover.level_sets import TwoStepGraph
from gb_pcamg._solver.semiring.handshake import NOBODY
from gb_pcamg._solver.semiring.storage import weights_of
from gb_pcamg._tasks.inverse.network import Network

from .canvas import axes_or_new, draw_edges, per_vertex, positions_of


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
    ax, history = axes_or_new(ax, (6, 4)), np.maximum(solution.history, 1e-17)
    ax.semilogy(history, marker="." if len(history) < 60 else "")
    if marks := list(solution.resetup_iterations):
        style = {"color": "tab:red", "markersize": 9, "fillstyle": "none"}
        ax.plot(marks, history[marks], "o", label="re-setup", **style)
        ax.legend()
    state = "Converged in" if solution.converged else "Not converged after"
    title = f"{state} {counted(solution.iterations, 'iteration')}"
    ax.set(xlabel="iteration", ylabel="relative residual", title=title)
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
        Where the vertices lie; by default a spectral layout.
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
    n, points = network.n, positions_of(network, positions)
    if error is None:
        error = network.solve(network.solve(np.random.default_rng(0).standard_normal(n)))
    error = per_vertex(error, (n,), "error")
    with serial_graphblas():
        W, e = weights_of(network.system.laplacian), error / (abs(error).max(initial=0) or 1)
        label = path_cover_aggregates(links := TwoStepGraph(W).cover(e), W)[0].label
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
        draw_edges(ax, points, i, j, color="black", linewidth=width, capstyle="round")
        ax.set_title(title)
    ax.figure.colorbar(dots, ax=ax, label="error", shrink=0.7)
    return ax.figure
