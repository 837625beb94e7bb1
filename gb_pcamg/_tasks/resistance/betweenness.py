"""Current-flow betweenness: the current through each edge or vertex, summed over pairs.

For a unit current from s to t, edge (u, v) carries w (f_s - f_t), with f = L+ (e_u - e_v). Sorting
f gives the sum of its absolute value over all pairs.
"""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import affordable_width, column_blocks, cut
from gb_pcamg._runtime.threads import map_parts
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.options import require_number
from gb_pcamg._solver.operator.vertices import vertex_numbers, vertex_pairs

from ..inverse.network import Network
from ..neighbors.kept import Kept, disk_entries

Total = Callable[[Array], Array]  # sums the gaps of each row over the pairs

_ROUNDING = 1e-15  # of a refined solve, beside its largest potential
_SORTED_AT_ONCE = 2**18  # entries, which then stay in the cache
_SAMPLE = "sampled_current_flow_betweenness estimates it from as many solves as you choose"


def _sum_of_gaps(f: Array) -> Array:
    """Sum |f_s - f_t| over the unordered pairs of each row."""
    count = f.shape[1]
    return np.einsum("ij,j->i", np.sort(f, axis=1), 2.0 * np.arange(count) + 1 - count)


def _by_edges(network: Network, edges: Array, terminals: Array, total: Total) -> Array:
    """Apply ``total`` to the f of some edges, with a solve for each."""
    i, j, _ = network.edges
    drops = network.inverse(len(edges), cure=_SAMPLE).potentials(i[edges], j[edges])
    return network.jobs.join(
        lambda k: total(np.ascontiguousarray(drops(k)[terminals].T)), network.n, len(edges)
    )


class _Storage(NamedTuple):
    """How the terminals' potentials are written and read, if they outgrow the memory."""

    room: int  # the numbers that stay in memory
    panels: list[slice]  # of terminals
    bands: list[slice]  # of edges
    solves: int  # counting those repeated for each band, for lack of space on the disk

    @classmethod
    def of(cls, network: Network, count: int) -> "_Storage":
        n, edges = network.n, network.system.edges
        machine, room, disk = network.engine.machine, n * count, 0
        if room > tuning.STORED_ENTRIES or not machine.has_room(
            16 * room + n * tuning.COLUMN_BYTES
        ):
            disk, free = disk_entries(), machine.room() - n * tuning.COLUMN_BYTES
            room = int(min(max(tuning.STORED_ENTRIES, n * count - disk), max(free / 16, 0)))
        if n * count <= room:
            return cls(room, [slice(0, count)], [slice(0, edges)], count)
        piece = max(min(room, tuning.STORED_ENTRIES) // 8, _SORTED_AT_ONCE)
        width = affordable_width(n, 16 * max(piece // (16 * n), 1))
        bands = cut(edges, max(piece // (2 * count), 1))
        lost = max(count - width * (room // (width * n) + disk // (width * n)), 0)
        return cls(room, cut(count, width), bands, count + lost * (len(bands) - 1))


def _by_terminals(
    network: Network, storage: _Storage, terminals: Array, across: Callable[..., Array]
) -> tuple[Array, float]:
    """Apply ``across`` to the terminals' potentials and the edges; also return their peak."""
    n, inverse, peaks = network.n, network.inverse(storage.solves - 1, cure=_SAMPLE), []

    def solve(panel: slice) -> Array:
        """Send a unit from each terminal to the first, whose own column is zero."""
        x, own = (
            np.zeros((n, panel.stop - panel.start)),
            terminals[max(panel.start, 1) : panel.stop],
        )
        potentials = inverse.potentials(own, np.full(len(own), terminals[0]))
        network.jobs.fill(x[:, x.shape[1] - len(own) :], potentials, column_blocks(n, len(own)))
        peaks.append(max(x.max(), -x.min()))
        return x

    if len(storage.panels) == 1:
        return across(solve(storage.panels[0]), *network.edges[:2]), max(peaks)
    kept = Kept(solve, storage.room)
    for panel in storage.panels if storage.solves == len(terminals) else []:
        kept(panel)  # before the edges take their room
    (i, j, _), sums = network.edges, np.empty(network.system.edges)
    for band in storage.bands:
        vertices, ends = np.unique(np.r_[i[band], j[band]], return_inverse=True)
        x = np.empty((len(vertices), len(terminals)))
        for panel in storage.panels:
            x[:, panel] = kept(panel)[vertices]
        sums[band] = across(x, *ends.reshape(2, -1))
    return sums, max(peaks)


def _edge_currents(network: Network, sources: Array | None, targets: Array | None) -> Array:
    listed = np.arange(network.n) if sources is None or targets is None else np.r_[sources, targets]
    is_one_set = sources is not None and targets is not None and np.array_equal(sources, targets)
    terminals, place = np.unique(listed, return_inverse=True)

    def total(f: Array) -> Array:
        if sources is None:
            return _sum_of_gaps(f)
        if is_one_set:  # each pair counts both ways, so a quarter of the sorting will do
            is_distinct = len(sources) == len(terminals)
            return 2 * _sum_of_gaps(f if is_distinct else f[:, place[: len(sources)]])
        first, second = f[:, place[: len(sources)]], f[:, place[len(sources) :]]
        return _sum_of_gaps(f[:, place]) - _sum_of_gaps(first) - _sum_of_gaps(second)

    def across(x: Array, i: Array, j: Array) -> Array:
        sums, chunks = np.empty(len(i)), cut(len(i), max(_SORTED_AT_ONCE // len(listed), 1))

        def fill(k: int) -> None:
            sums[chunks[k]] = total(x.take(i[chunks[k]], axis=0) - x.take(j[chunks[k]], axis=0))

        map_parts(fill, len(chunks))
        return sums

    edges = network.system.edges
    if len(terminals) < 2:
        return np.zeros(edges)
    if (storage := _Storage.of(network, len(terminals))).solves > max(edges, len(terminals)):
        sums = _by_edges(network, np.arange(edges), terminals, total)
    else:
        sums, peak = _by_terminals(network, storage, terminals, across)
        # On a stiff graph the drop across a heavy edge is lost in the potentials of far terminals.
        if (
            network.is_stiff
            and (is_lost := _ROUNDING * network.edges[2] * peak > network.rtol).any()
        ):
            sums[is_lost] = _by_edges(network, np.flatnonzero(is_lost), terminals, total)
    return np.multiply(network.edges[2], np.maximum(sums, 0, out=sums), out=sums)


def _through_vertices(network: Network, currents: Array, endings: Array | int) -> Array:
    """Halve the currents at each vertex, after removing the unit of each pair that ends there."""
    i, j, _ = network.edges
    incident = np.zeros(network.n)
    for ends in i, j:
        np.add.at(incident, ends, currents)  # bincount would copy the ends
    return np.maximum(incident - endings, 0) / 2


def _subsets(network: Network, sources: Any, targets: Any) -> tuple[Any, ...]:
    network.require_connected("current-flow betweenness")
    if sources is None and targets is None:
        return None, None
    return tuple(
        np.arange(network.n) if subset is None else vertex_numbers(subset, network.n, name).ravel()
        for subset, name in ((sources, "sources"), (targets, "targets"))
    )


@ignoring_underflow
def edge_current_flow_betweenness(
    A: Any, sources: Any = None, targets: Any = None, *, rtol: float = 1e-8,
    n_jobs: int | None = None, verbose: bool = False,
) -> Any:  # fmt: skip
    """Sum the current through each edge, over unit currents between pairs of vertices.

    It takes a solve for each source and target, and keeps the solutions beyond 1 GB in a temporary
    file. If the weights spread very widely, the heaviest edges take a solve each as well.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    sources, targets : array_like of int, optional
        Sum over each source with each target; one left out stands for all vertices. With
        neither, the sum is over all unordered pairs.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    graphblas.Matrix or scipy.sparse.csr_array
        Symmetric, with the edges of ``A``; a GraphBLAS matrix if ``A`` is one.

    Raises
    ------
    ValueError
        If the graph is not connected.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.edge_current_flow_betweenness(gb_pcamg.gallery.path(4)).diagonal(1)
    array([3., 4., 3.])
    """
    network = Network(A, rtol, n_jobs, verbose)
    currents = _edge_currents(network, *_subsets(network, sources, targets))
    return network.as_given(network.on_edges(currents))


@ignoring_underflow
def current_flow_betweenness(
    A: Any, sources: Any = None, targets: Any = None, *, rtol: float = 1e-8,
    n_jobs: int | None = None, verbose: bool = False,
) -> Array:  # fmt: skip
    """Sum the current through each vertex, over unit currents between pairs of other vertices.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    sources, targets : array_like of int, optional
        As for `edge_current_flow_betweenness`, which also returns the cost.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,)

    Raises
    ------
    ValueError
        If the graph is not connected.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.current_flow_betweenness(gb_pcamg.gallery.path(4)).round(6)
    array([0., 2., 2., 0.])
    """
    network = Network(A, rtol, n_jobs, verbose)
    sources, targets = _subsets(network, sources, targets)
    endings: Array | int = network.n - 1
    if sources is not None:
        s, t = (np.bincount(subset, minlength=network.n) for subset in (sources, targets))
        endings = s * (len(targets) - t) + t * (len(sources) - s)
    return _through_vertices(network, _edge_currents(network, sources, targets), endings)


@ignoring_underflow
def sampled_current_flow_betweenness(
    A: Any, pairs: Any, *, edges: bool = False, seed: int | np.random.Generator = 0,
    rtol: float = 1e-8, n_jobs: int | None = None, verbose: bool = False,
) -> Any:  # fmt: skip
    """Estimate current-flow betweenness over all pairs from a sample, with one solve a pair.

    With k random pairs the estimate is unbiased, and its standard deviation is at most
    n (n - 1) / (4 sqrt(k)).

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative conductances, or a solver for them, whose setup is reused.
    pairs : int or array_like of shape (k, 2)
        How many pairs of distinct vertices to draw, or the sample itself.
    edges : bool, default False
        Estimate `edge_current_flow_betweenness` instead of `current_flow_betweenness`.
    seed : int or numpy.random.Generator, default 0
        The source of the random numbers.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Returns
    -------
    numpy.ndarray of shape (n,), or a sparse matrix
        As the exact function does.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.sampled_current_flow_betweenness(gb_pcamg.gallery.path(4), 5000).round()
    array([0., 2., 2., 0.])
    """
    network = Network(A, rtol, n_jobs, verbose)
    network.require_connected("current-flow betweenness")
    n, (i, j, weights) = network.n, network.edges
    if isinstance(pairs, int | np.integer):
        require_number("pairs", pairs, numbers.Integral)
        rng = np.random.default_rng(seed)
        first, offset = rng.integers([n, max(n - 1, 1)], size=(int(pairs), 2)).T
        pairs = np.c_[first, (first + 1 + offset) % n]
    s, t = vertex_pairs(pairs, n).reshape(-1, 2).T
    if not len(s):
        raise ValueError("the sample needs at least one pair")
    potentials = network.inverse(len(s)).potentials(s, t)

    def add(block: slice, total: Array) -> None:
        x = potentials(block)
        for chunk in cut(len(i), _SORTED_AT_ONCE // x.shape[1]):
            current = weights[chunk, None] * abs(x[i[chunk]] - x[j[chunk]])
            total[chunk] += np.minimum(current, 1).sum(axis=1)

    currents = network.jobs.sum(add, column_blocks(n, len(s)), (len(i),))
    scale = n * (n - 1) / 2 / len(s)
    if edges:
        return network.as_given(network.on_edges(scale * currents))
    endings = np.bincount(np.r_[s[s != t], t[s != t]], minlength=n)
    return scale * _through_vertices(network, currents, endings)
