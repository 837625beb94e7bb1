"""Label spreading, whose scores fall exponentially with the distance from the labels."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import column_blocks
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.engine.routes import Demand

from ..classes import Classes, best_classes
from ..inverse.network import Network
from ..inverse.solves import BySolves
from .pagerank import damped

# A solve is trusted for scores down to this share of the largest.
_TRUSTED = 1e-3
# A class with this share of a vertex's score cannot decide anything beyond that vertex either.
_NEGLIGIBLE = 1e-12
# Sources below this share of the largest wait for a later round, whose scale can hold them.
_TOO_SMALL = 1e-100


def _settle(
    network: Network, b: sp.csc_array, onward: sp.csr_array
) -> tuple[Array, Array, sp.csr_array]:
    """Solve for all classes, and mark the vertices whose scores can be trusted.

    Also return their best classes, and the sources that they are to the rows of ``onward``.
    """
    solve = BySolves(network, Demand(1 + b.shape[1])).solve
    total = solve(b.sum(axis=1))
    is_known = total >= _TRUSTED * total.max()
    is_open = np.r_[~is_known, np.ones(onward.shape[0] - network.n, bool)]
    onward, sources = sp.diags_array(is_open, dtype=float) @ onward, []
    border = np.intersect1d(onward.indices, np.flatnonzero(is_known))
    onward, least = onward[:, border], _NEGLIGIBLE * total[border, None]

    def scores() -> Iterator[Array]:
        for block in column_blocks(*b.shape):
            x = solve(b[:, block].toarray())
            sources.append(onward @ sp.csr_array(np.where(x[border] > least, x[border], 0)))
            yield x[is_known]

    best = best_classes(int(is_known.sum()), scores())[0]
    return is_known, best, sp.hstack(sources, "csr")


def _spread(
    network: Network, W: sp.csr_array, ground: Array, hops: Array, b: sp.coo_array, reach: int
) -> Array:
    """Find the best classes of a graph that is sorted by its ``hops`` from the labels.

    Each round settles the vertices near the sources, which become the sources of the next. It
    leaves out all that are over ``reach`` hops further on, so a long graph takes linear time.
    """
    best, is_open, first = np.full(len(hops), -1), np.ones(len(hops), bool), 0
    while b.nnz:
        end = np.searchsorted(hops, hops[b.row.max()] + reach, "right")
        window = first + np.flatnonzero(is_open[first:end])
        beyond = np.searchsorted(hops, hops[end - 1] + 1, "right")
        near = np.r_[window, end:beyond]  # all that the window's vertices can pass scores to
        rows, first = W[window].tocoo(), window[0]
        place, stays = np.searchsorted(near, rows.col), is_open[rows.col]
        entries = rows.data[stays], (place[stays], rows.row[stays])
        onward = sp.csr_array(entries, (len(near), len(window)))
        leaves = ~stays | (rows.col >= end)
        leaving = np.bincount(rows.row[leaves], rows.data[leaves], len(window))
        inner = network.derived(onward[: len(window)], ground[window] + leaving)

        present, column = np.unique(b.col, return_inverse=True)
        entries = b.data / b.data.max(), (np.searchsorted(near, b.row), column)
        sources = sp.csr_array(entries, (len(near), len(present)))
        felt = sources[: len(window)].tocsc()
        felt.data[felt.data < _TOO_SMALL] = 0
        is_known, found, passed = _settle(inner, felt, onward)
        best[window[is_known]], is_open[window[is_known]] = present[found], False

        left = (sources + passed).tocoo()
        kept = is_open[near[left.row]] & (left.data > 0)
        places = near[left.row[kept]], present[left.col[kept]]
        b = sp.coo_array((left.data[kept], places), b.shape)
    return best


@ignoring_underflow
def spread_labels(A: Any, labels: Any, alpha: float = 0.99, *, rtol: float = 1e-8) -> Array:
    """Label the vertices by the local and global consistency of Zhou and others.

    The scores are (I - alpha D^-1/2 A D^-1/2)^-1 Y, for class indicators Y. They fall
    exponentially with the distance from the labels, so remote vertices are solved for again at
    their own scale.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them. The system to solve is not
        the solver's own, so only its weights and its method are used.
    labels : array_like of int, of shape (n,)
        The known classes, and -1 elsewhere. A known class may be overruled.
    alpha : float, default 0.99
        The weight of the neighbours against a vertex's own label; from 0 to below 1.
    rtol : float, default 1e-8
        The relative residual of each solve.

    Returns
    -------
    numpy.ndarray of shape (n,)
        The classes; -1 where no label reaches. A tie goes to the lowest class.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.spread_labels(gb_pcamg.gallery.path(4), [7, -1, -1, 3])
    array([7, 7, 3, 3])
    """
    from scipy.sparse.csgraph import dijkstra  # slow to import

    network = Network(A, rtol)
    classes = Classes.of(labels, network.n, network.names)
    W, ground, degree = damped(network.adjacency, alpha)
    W.eliminate_zeros()
    ends = tuple(end.astype(np.int32) for end in W.nonzero())  # SciPy 1.14 takes no wider ones
    edges = sp.csr_array((np.ones(W.nnz), ends), W.shape)
    hops = dijkstra(edges, indices=classes.given, min_only=True)
    order = np.argsort(hops, kind="stable")[: np.count_nonzero(hops < np.inf)]
    given = order[: len(classes.given)]
    places = np.arange(len(given)), classes.number[given]
    b = sp.coo_array((np.sqrt(degree[given]), places), (len(order), len(classes.names)))
    reach = math.ceil(math.log(_NEGLIGIBLE) / math.log(alpha)) if alpha else 0
    best = np.full(network.n, -1)
    best[order] = _spread(network, W[order][:, order], ground[order], hops[order], b, reach)
    return classes.named(best)
