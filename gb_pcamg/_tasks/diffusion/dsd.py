"""Diffusion state distance.

Every norm is a sum over the columns of the states, so they are streamed. Work that needs them twice
keeps them. A walk stays in its component, so each component is worked on as a graph of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.jobs import Jobs, column_blocks, cut, output
from gb_pcamg._runtime.memory import require_room
from gb_pcamg._runtime.warn import ignoring_underflow
from gb_pcamg._solver.operator.options import require_positive
from gb_pcamg._solver.operator.sorting import TIED, ascending
from gb_pcamg._solver.operator.vertices import vertex_numbers

from ..inverse.components import batches, inside, set_apart
from ..neighbors import pairwise
from ..neighbors.kept import Kept
from ..neighbors.shortlist import Shortlist
from .states import Columns, States

Found = tuple[Array, Array]  # distances, and vertices or places among the candidates

_FEWEST_ROWS = 64  # in a slab, however wide


class DiffusionStates(States):
    """The diffusion states of a graph's vertices, and the distances (DSD) between them.

    A vertex's state counts the expected visits to each vertex of a random walk from it [1]_.
    Nothing is computed until it is asked for. `distances` and `neighbors` take a solve for each
    vertex in the components of their rows. Beside their result they need at most 3 GB, and what
    does not fit in that goes to a temporary file. Repeated questions about a few rows keep the
    states, if those take under 1 GB.

    Parameters
    ----------
    A : graphblas.Matrix, SciPy sparse array, array_like or LaplacianSolver
        Symmetric, non-negative weights, such as confidences. A self-loop makes the walk linger.
    norm : {"l1", "l2", "stationary"}, default "l1"
        How to compare states. ``"stationary"`` is L2 after dividing the visits to each vertex by
        the root of its share of its component's degree.
    steps : int, optional
        The length of the walks; by default the limit of long walks. A walk at an isolated vertex
        stays there.
    rtol : float, default 1e-8
        The relative residual of each solve.
    n_jobs, verbose
        As for `effective_resistance`.

    Notes
    -----
    In the limit, vertices of different components are infinitely far apart. With ``steps`` every
    distance is finite. A cluster that a walk takes over about 1e13 steps to leave raises
    `ConvergenceError` in the limit, because rounding hides the distances inside it.

    References
    ----------
    .. [1] M. Cao and others, "Going the Distance for Protein Function Prediction", 2013.

    Examples
    --------
    >>> import gb_pcamg
    >>> gb_pcamg.DiffusionStates(gb_pcamg.gallery.path(3)).distances([0]).round(6)
    array([[0. , 1.5, 2. ]])
    """

    def _raised(self, x: Array, block: slice) -> Array:
        """Shift each column on its own component, so that other components are further away."""
        inside = self._label[:, None] == self._label[block]
        low = x.min(axis=0, where=inside, initial=np.inf)
        extent = x.max(axis=0, where=inside, initial=-np.inf) - low
        return np.where(inside, x - low + np.where(extent > 0, extent, 1), 0)

    @ignoring_underflow
    def embedding(self, mixtures: Any = None, *, out: Any = None) -> Any:
        """Return points whose distances are the DSD: in the L1 norm for ``"l1"``, else in L2.

        Parameters
        ----------
        mixtures : SciPy sparse array or array_like of shape (k, n), optional
            Give only these weighted sums of the points, without holding them all.
        out : array of shape (n, n) or (k, n), optional
            Where to write them, such as a memory map or a Zarr array.

        Returns
        -------
        array of shape (n, n) or (k, n)
            All finite: a point is further from other components than from any of its own.

        Examples
        --------
        >>> import gb_pcamg
        >>> E = gb_pcamg.DiffusionStates(gb_pcamg.gallery.path(3)).embedding()
        >>> print(abs(E[0] - E[2]).sum().round(6))
        2.0
        """
        n = self._network.n
        mix = sp.eye_array(n, format="csr") if mixtures is None else sp.csr_array(mixtures)
        if mix.ndim != 2 or mix.shape[1] != n:
            raise ValueError(f"mixtures has shape {mix.shape}; give rows of {n} weights")
        result = output(out, mix.shape, "use distances or the nearest neighbours, which stream")
        mixed = np.flatnonzero(np.isin(self._label, self._label[mix.indices]))
        if out is not None or len(mixed) in (0, n):
            return self._mix(mix, result, self._is_split)
        result[:], (part,) = 0, self._parts([mixed])
        result[:, mixed] = part._mix(
            mix[:, mixed], np.empty((len(result), len(mixed))), self._is_split
        )
        return result

    def _mix(self, mix: sp.csr_array, out: Any, is_split: bool) -> Any:
        n, columns = self._network.n, self._columns()

        def points(block: slice) -> Array:
            x = columns(block)
            return np.asarray(mix @ (self._raised(x, block) if is_split else x))

        return self._network.jobs.fill(out, points, column_blocks(n, n))

    @ignoring_underflow
    def sketch(self, size: int, *, seed: int | np.random.Generator = 0, out: Any = None) -> Any:
        """Return a random projection of `embedding`, for the L2 norms, with ``size`` solves.

        Its distances have a relative error of about 1 / sqrt(2 size). That is enough to ruin
        nearest neighbours, whose distances differ by much less: use `neighbors` for those.

        Parameters
        ----------
        size : int
            The number of coordinates.
        seed : int or numpy.random.Generator, default 0
            The source of the random numbers.
        out : array of shape (n, size), optional
            Where to write the points.

        Returns
        -------
        array of shape (n, size)
            In the limit, a point is further from other components than from any of its own.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.DiffusionStates(gb_pcamg.gallery.grid(9, 9), "l2").sketch(16).shape
        (81, 16)
        """
        require_positive("size", size)
        if self._norm == "l1":
            raise ValueError("a sketch keeps only L2 distances; use norm='l2' or 'stationary'")
        network, key = self._network, np.random.default_rng(seed).integers(2**63)
        out = output(out, (network.n, size), "ask for fewer coordinates")
        diffuse = self._diffusion(size)

        def project(block: slice) -> Array:
            rng = np.random.default_rng([key, block.start])
            signs = rng.choice([-1.0, 1.0], (network.n, block.stop - block.start))
            return diffuse(signs * self._stretch[:, None] / np.sqrt(size))

        network.jobs.fill(out, project, column_blocks(network.n, size, seeded=True))
        if self._is_split:
            set_apart(out, self._label)
        return out

    def _vertices(self, chosen: Any, name: str) -> Array:
        n = self._network.n
        return np.arange(n) if chosen is None else vertex_numbers(chosen, n, name).ravel()

    def _between(self, states: Columns, rows: Array, columns: Array, jobs: Jobs) -> Array:
        """Sum the distances of some pairs over all blocks of the states."""
        squared, shape = self._norm != "l1", (len(rows), len(columns))
        columns = rows if np.array_equal(rows, columns) else columns

        def add(block: slice, total: Array) -> None:
            pairwise.add_gaps(states(block), rows, columns, squared, total)

        total = jobs.sum(add, column_blocks(self._network.n, self._network.n), shape)
        if rows is columns:
            pairwise.mirror(total)
        if self._is_split:
            total[self._label[rows, None] != self._label[columns]] = np.inf
        return np.sqrt(total, out=total) if squared else total

    def _measure(
        self, rows: Array, columns: Array, *, keep: bool
    ) -> Callable[[slice, Jobs], Array]:
        """Set up, and return a function for the distances from a slab of rows to the columns."""
        label = self._label
        groups = batches(label, np.intersect1d(label[rows], label[columns]))
        parts = list(self._parts(groups))
        states = [part._remembered() for part in parts]
        if keep:
            entries = np.array([len(group) ** 2 for group in groups], float)
            states = list(
                map(Kept, states, np.ceil(tuning.STORED_ENTRIES * entries / entries.sum()))
            )
        if parts == [self]:
            return lambda slab, jobs: self._between(states[0], rows[slab], columns, jobs)
        lengths = self._lengths(np.r_[rows, columns])

        def measure(slab: slice, jobs: Jobs) -> Array:
            distances = self._across(lengths, rows[slab], columns)
            for group, part, own in zip(groups, parts, states, strict=True):
                (i, u), (j, v) = inside(group, rows[slab]), inside(group, columns)
                if len(i):
                    distances[np.ix_(i, j)] = part._between(own, u, v, jobs)
            return distances

        return measure

    def _slabs(self, rows: Array, columns: Array) -> tuple[list[slice], Columns, Jobs]:
        """Cut rows into slabs that fit in memory.

        Workers share the solves of a single slab, or else take whole slabs. Also returns the
        function that computes a slab, and the jobs on which to call it.
        """
        slabs = cut(len(rows), max(tuning.STORED_ENTRIES // max(len(columns), 1), _FEWEST_ROWS))
        jobs, here = self._network.jobs, Jobs(1)
        measure = self._measure(rows, columns, keep=len(slabs) > 1)
        shared = len(slabs) > 1 and jobs.workers > 1
        inner, outer = (here, jobs) if shared else (jobs, replace(here, verbose=jobs.verbose))
        return slabs, lambda slab: measure(slab, inner), outer

    @ignoring_underflow
    def distances(self, rows: Any = None, columns: Any = None, *, out: Any = None) -> Any:
        """Compute the exact distances from some vertices to others.

        Parameters
        ----------
        rows, columns : array_like of int, optional
            The vertices; all by default.
        out : array of shape (len(rows), len(columns)), optional
            Where to write the distances, such as a memory map or a Zarr array.

        Returns
        -------
        array of shape (len(rows), len(columns))

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.DiffusionStates(gb_pcamg.gallery.path(3), steps=1).distances([0], [1, 2])
        array([[1., 2.]])
        """
        rows, columns = self._vertices(rows, "rows"), self._vertices(columns, "columns")
        shape = len(rows), len(columns)
        result = output(out, shape, "ask for fewer rows at a time, or for nearest neighbours")
        slabs, task, jobs = self._slabs(rows, columns)
        if out is None and len(slabs) == 1:
            return task(slabs[0])
        return jobs.fill(result, task, slabs, axis=0)

    @ignoring_underflow
    def neighbors(self, k: int = 10, rows: Any = None, among: Any = None) -> tuple[Array, Array]:
        """Find the exact nearest neighbours of some vertices.

        Parameters
        ----------
        k : int, default 10
            How many for each. A vertex is not its own neighbour.
        rows : array_like of int, optional
            The vertices; all by default.
        among : array_like of int, optional
            The candidates, such as the labelled vertices; all by default.

        Returns
        -------
        distances, indices : numpy.ndarray of shape (len(rows), k)
            Nearest first; distances equal to seven digits go by the lower index. Where a
            component has too few candidates, others follow at an infinite distance.

        Examples
        --------
        >>> import gb_pcamg
        >>> gb_pcamg.DiffusionStates(gb_pcamg.gallery.path(5)).neighbors(2, rows=[0, 2])[1]
        array([[1, 2],
               [1, 3]])
        """
        require_positive("k", k)
        rows, among = self._vertices(rows, "rows"), np.unique(self._vertices(among, "among"))
        most = len(among) - 1 if np.isin(rows, among).any() else len(among)
        if k > most:
            raise ValueError(f"{k} neighbours were asked for, but there are only {most} candidates")
        require_room((len(rows), 2 * k), "ask for fewer neighbours")
        groups = batches(self._label, np.unique(self._label[rows]))
        if len(groups) == 1 and len(groups[0]) == self._network.n:
            return self._neighbors(k, rows, among)
        return self._neighbors_by_parts(k, rows, among, groups)

    def _neighbors_by_parts(self, k: int, rows: Array, among: Array, groups: list[Array]) -> Found:
        """Search each group of components, and add the nearest vertices outside it."""
        lengths, by_vertex = self._lengths(np.r_[rows, among]), np.unique(rows)
        shortest = among[ascending(lengths[among], TIED * lengths[among])]
        distances, indices = np.empty((len(by_vertex), k)), np.empty((len(by_vertex), k), int)
        for group, part in zip(groups, self._parts(groups), strict=True):
            (own, place), (candidates, _) = inside(by_vertex, group), inside(among, group)
            near, found = part._neighbors(min(k, len(candidates)), own, candidates)
            near[found == own[:, None]] = np.nan
            outside = np.setdiff1d(shortest[: k + len(group)], group, assume_unique=True)[:k]
            table = np.c_[near, self._across(lengths, group[own], outside)]
            listed = np.c_[group[found], np.tile(outside, (len(own), 1))]
            order = np.argsort(listed)
            distances[place], best = pairwise.nearest(np.take_along_axis(table, order, 1), k)
            indices[place] = np.take_along_axis(np.sort(listed), best, 1)
        place = np.searchsorted(by_vertex, rows)
        return distances[place], indices[place]

    def _neighbors(self, k: int, rows: Array, among: Array) -> Found:
        """Search the whole graph. A row that lacks other candidates lists itself last."""
        if not k:
            return np.empty((len(rows), 0)), np.empty((len(rows), 0), int)
        if self._norm == "l1" and min(len(rows), len(among)) >= max(tuning.FILTERED_ROWS, 20 * k):
            parts = self._filtered(k, rows, among)
        else:
            slabs, between, jobs = self._slabs(rows, among)
            parts = jobs.map(lambda slab: _nearest(between(slab), rows[slab], among, k), slabs)
        distances, places = _joined(parts)
        return distances, among[places]

    def _filtered(self, k: int, rows: Array, among: Array) -> list[Found]:
        """Search slabs of rows with the filter. Each worker takes a share of them."""
        jobs, share = self._network.jobs, -(-len(rows) // self._network.jobs.workers)
        slabs = cut(len(rows), min(max(tuning.ROUGH_ENTRIES // len(among), _FEWEST_ROWS), share))
        # Vertices of like degree have columns of like size.
        states = Kept(self._columns(np.argsort(self._degree, kind="stable")))
        here = Jobs(1, jobs.verbose and len(slabs) == 1)
        return jobs.map(lambda slab: self._search(states, k, rows[slab], among, here), slabs)

    def _search(self, states: Columns, k: int, rows: Array, among: Array, jobs: Jobs) -> Found:
        """Shortlist the neighbours of some rows, and measure the distances to those exactly."""
        n, label = self._network.n, self._label if self._is_split else np.zeros_like(self._label)
        blocks, shortlist = column_blocks(n, n), Shortlist(n, rows, among)
        groups = cut(len(blocks), -(-tuning.FILTER_COLUMNS // blocks[0].stop))
        jobs.map(lambda group: shortlist.add(list(map(states, blocks[group]))), groups)
        kept = shortlist.survivors(k, label, tuning.SURVIVING * len(rows) * len(among))
        if kept is None:  # too many ties
            slabs = cut(len(rows), max(tuning.STORED_ENTRIES // len(among), _FEWEST_ROWS))
            found = [
                _nearest(self._between(states, rows[slab], among, jobs), rows[slab], among, k)
                for slab in slabs
            ]
            return _joined(found)
        indptr, others = kept.indptr.astype(int), among[kept.indices]

        def add(block: slice, total: Array) -> None:
            pairwise.add_listed_gaps(states(block), rows, indptr, others, total)

        distances = jobs.sum(add, blocks, others.shape)
        distances[label[rows].repeat(np.diff(indptr)) != label[others]] = np.inf
        return pairwise.nearest_listed(indptr, kept.indices, distances, k)


def _joined(parts: list[Found]) -> Found:
    distances, places = map(np.concatenate, zip(*parts, strict=True))
    return distances, places


def _nearest(distances: Array, rows: Array, among: Array, k: int) -> Found:
    distances[rows[:, None] == among] = np.nan
    parts = cut(len(distances), max(tuning.BLOCK_ENTRIES // (4 * len(among)), 1))
    return _joined([pairwise.nearest(distances[part], k) for part in parts])
