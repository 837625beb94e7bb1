"""The backend's graph class, which converts edges to sparse matrices and caches their solvers."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from operator import itemgetter, methodcaller
from typing import Any, Literal, SupportsIndex, cast

import graphblas as gb
import networkx as nx
import numpy as np
import scipy.sparse as sp

from gb_pcamg import LaplacianSolver, adjacency

from ._types import Array

# How an edge attribute becomes a conductance: as it is, as its reciprocal or as its absolute value.
Reading = Literal["plain", "inverse", "absolute"]

_ROUNDING = 1e-13  # of a sum of parallel edges
_EXTREME = 1e290  # beyond this, or its reciprocal, sums and potentials overflow


def rtol() -> float:
    """Return the configured tolerance."""
    return float(nx.config.backends.pcamg.rtol)


def options() -> dict[str, Any]:
    """Return the configured keyword arguments for functions that run many solves."""
    config = nx.config.backends.pcamg
    return {"rtol": rtol(), "n_jobs": config.n_jobs, "verbose": config.verbose}


def chances(A: sp.sparray) -> sp.csr_array:
    """Divide each row by its sum."""
    P = sp.csr_array(A, copy=True)
    P.data /= np.repeat(P.sum(axis=1), np.diff(P.indptr))
    return P


def _key(kind: str, weight: Hashable, reading: Reading) -> tuple[Any, ...]:
    """Return a cache key. Without weights, ``reading`` has no effect and is left out."""
    return kind, weight, "plain" if weight is None else reading


def _labelled(frame: Any, nodes: Iterable[Hashable] | None) -> tuple[Any, Iterable[Hashable]]:
    """Order a pandas matrix by its labels, or by ``nodes`` if those are the same ones."""
    rows, columns = list(frame.index), list(frame.columns)
    if rows != columns and set(map(str, rows)) == set(map(str, columns)):  # as a CSV file has them
        frame = frame.rename(columns=str)[list(map(str, rows))]
    elif rows == list(range(len(rows))):
        rows = columns
    elif columns not in (rows, list(range(len(rows)))):
        raise ValueError("the labels of rows and columns differ; to ignore them, use to_numpy()")
    nodes = rows if nodes is None else list(nodes)
    if set(nodes) != set(rows) or len(nodes) != len(rows) or rows == list(range(len(rows))):
        return frame.to_numpy(), nodes
    order = list(map({row: i for i, row in enumerate(rows)}.get, nodes))
    return frame.iloc[order, order].to_numpy(), nodes


# Pickles name this class by its module, and hold the attributes in `__getstate__`: all must stay.
class Graph:
    """A graph for the "pcamg" backend, to which NetworkX's functions dispatch by themselves.

    Parameters
    ----------
    source : graphblas.Matrix, SciPy sparse array, array_like, pandas.DataFrame or networkx.Graph
        A non-negative adjacency matrix, which is copied; its values are the edge attribute
        ``"weight"``. Or a NetworkX graph, which each call reads as it then is.
    nodes : iterable, optional
        Distinct labels for the rows of a matrix; by default those of a data frame, or 0 to n - 1.
    directed : bool, default False
        Whether a matrix has edges from row to column. Otherwise it must be symmetric.

    Examples
    --------
    >>> import networkx as nx, gb_pcamg, nx_pcamg
    >>> G = nx_pcamg.Graph(gb_pcamg.gallery.path(3), nodes="abc")
    >>> round(nx.resistance_distance(G, "a", "c"), 6)
    2.0
    """

    __networkx_backend__ = "pcamg"
    _directed = False  # for pickles that lack it

    def __init__(
        self, source: "nx.Graph | gb.Matrix | sp.sparray",
        nodes: Iterable[Hashable] | None = None, *, directed: bool = False,
    ) -> None:  # fmt: skip
        self._graph = source if isinstance(source, nx.Graph) else None
        if directed and self._graph is not None and not self._graph.is_directed():
            raise ValueError("directed is for a matrix; convert a graph with its to_directed()")
        if hasattr(source, "iloc"):
            source, nodes = _labelled(source, nodes)
        self._matrix: Any = adjacency(source, directed=directed) if self._graph is None else None
        self._directed = bool(directed)
        self._labels = None if nodes is None else list(nodes)
        if self._labels is not None and (
            self._graph is not None or not len(self._labels) == len(self._index) == len(self)
        ):
            raise ValueError("nodes must give a distinct label for each row of a matrix")

    @property
    def _is_in_cache(self) -> bool:
        """Whether NetworkX keeps this wrapper with the graph, and drops it if the edges change."""
        cache = getattr(self._graph, "__networkx_cache__", None) or {}
        as_converted = cache.get("backends", {}).get("pcamg", {}).values()
        return self is cache.get("pcamg") or self in as_converted

    @classmethod
    def _kept_with(cls, G: nx.Graph) -> "Graph":
        """Return the wrapper that an earlier call left in a graph's cache, or a new one."""
        kept = (getattr(G, "__networkx_cache__", None) or {}).get("pcamg")
        return kept if kept is not None and kept._graph is G else cls(G)

    def _move_out_of_sight(self) -> None:
        """Keep this wrapper under a key of our own, in the cache that NetworkX clears.

        NetworkX would warn of stale weights at each use of its own entry, but ours never are.
        """
        if self._graph is not None and self._is_in_cache:
            cache = self._graph.__networkx_cache__
            cache["pcamg"] = self
            cache.get("backends", {}).pop("pcamg", None)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # NetworkX pickles its cache with a graph, which must open without this package. It takes
        # None for a missing entry.
        return (type(None), ()) if self._is_in_cache else super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        # Omit the solvers, which another version of this package might not be able to load.
        return {name: getattr(self, name) for name in ("_graph", "_matrix", "_labels", "_directed")}

    def __len__(self) -> int:
        return int(self._matrix.shape[0]) if self._graph is None else len(self._graph)

    def __iter__(self) -> Iterator[Hashable]:
        if self._graph is not None:
            return iter(self._graph)
        return iter(self._labels or range(len(self)))

    def __contains__(self, node: object) -> bool:
        if self._graph is not None:
            return node in self._graph
        return isinstance(node, Hashable) and node in self._index

    def is_directed(self) -> bool:
        """Return whether edges have directions."""
        return self._directed if self._graph is None else bool(self._graph.is_directed())

    def is_multigraph(self) -> bool:
        """Return whether edges may be parallel."""
        return self._graph is not None and self._graph.is_multigraph()

    def to_networkx(self) -> nx.Graph:
        """Return the same graph as a NetworkX one.

        Examples
        --------
        >>> import nx_pcamg
        >>> list(nx_pcamg.Graph([[0, 2], [2, 0]], "ab").to_networkx().edges(data="weight"))
        [('a', 'b', 2.0)]
        """
        if self._graph is not None:
            return self._graph
        kind = nx.DiGraph if self._directed else nx.Graph
        graph = nx.from_scipy_sparse_array(self._matrix, create_using=kind)
        return nx.relabel_nodes(graph, dict(enumerate(self)))

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {node: i for i, node in enumerate(self)}

    @property
    def _is_view(self) -> bool:
        return hasattr(self._graph, "_graph")  # NetworkX's mark of one

    def _refreshed(self) -> "Graph":
        """Return a wrapper for one call, without the cached data that may be out of date.

        NetworkX does not clear its cache when an edge attribute is set directly, or when the graph
        behind a view changes. So weights are always read again, and so are the edges of a view, or
        of a graph that the user wrapped.
        """
        if self._graph is None:
            return self
        now = Graph(self._graph)
        if self._is_in_cache and not self._is_view:
            now._index, now._pattern, now._unweighted = self._index, self._pattern, self._unweighted
            now._last_read = self._last_read
        now._solvers = self._solvers
        return now

    def _neighbourhoods(self) -> list[Any]:
        assert self._graph is not None
        around = dict(self._graph.adjacency())  # a view may list its nodes in another order
        listed = map(around.__getitem__, self._graph)
        return list(map(dict, listed) if self._is_view else listed)  # its lengths may be too large

    def _edge_data(self, neighbourhoods: list[Any]) -> Iterator[Any]:
        return chain.from_iterable(map(methodcaller("values"), neighbourhoods))

    @cached_property
    def _pattern(self) -> sp.csr_array:
        """The CSR matrix with a 1 for each node's neighbours; parallel edges stay separate."""
        if self._graph is None:
            return self._matrix.sign()
        neighbourhoods = self._neighbourhoods()
        indptr = np.cumsum([0, *map(len, neighbourhoods)])
        ends = map(self._index.__getitem__, chain.from_iterable(neighbourhoods))
        indices = np.fromiter(ends, np.int32, indptr[-1])
        if self.is_multigraph():
            counts = np.fromiter(map(len, self._edge_data(neighbourhoods)), np.int64)
            indptr, indices = np.r_[0, np.cumsum(counts)][indptr], np.repeat(indices, counts)
        return sp.csr_array((np.ones(len(indices)), indices, indptr), (len(self), len(self)))

    @property
    def _is_connected(self) -> bool:
        """Whether edges of any weight, zero too, join all nodes."""
        return self._components(None)[0] == 1

    def _values(self, weight: Hashable, required: bool) -> Array:
        """List an attribute in the order of `_pattern`; 1 where missing, unless required."""
        if weight is None:
            return self._pattern.data
        if callable(weight):
            raise NotImplementedError("weight must name an edge attribute")
        if self._graph is None:
            if required and weight != "weight":
                raise KeyError(weight)
            return self._matrix.data if weight == "weight" else self._pattern.data
        data, places = self._attributes()
        read = itemgetter(weight) if required else methodcaller("get", weight, 1)
        values = np.array(list(map(read, data)))
        if values.ndim != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
            raise NotImplementedError("edge weights must be finite real numbers")
        return values.astype(float)[places]

    def _attributes(self) -> tuple[list[Any], Array | slice]:
        """List the edges' dictionaries, and the place among them of each entry of `_pattern`."""
        if known := self._last_read.get("attributes"):
            return cast(tuple[list[Any], Array], known)
        data = list(self._edge_data(self._neighbourhoods()))
        data = list(self._edge_data(data)) if self.is_multigraph() else data
        if not self._last_read:  # a graph that is read only once would not repay more
            return data, slice(None)
        # An undirected edge has one dictionary for both its ends, and memory is best read in order.
        addresses = np.fromiter(map(id, data), np.intp, len(data))
        _, first, places = np.unique(addresses, return_index=True, return_inverse=True)
        known = self._last_read["attributes"] = list(map(data.__getitem__, first.tolist())), places
        return known

    @cached_property
    def _last_read(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _unweighted(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _weighted(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _solvers(self) -> dict[Hashable, tuple[sp.csr_array, LaplacianSolver]]:
        return {}

    def _cached(
        self, kind: str, weight: Hashable, reading: Reading, make: Callable[[], Any]
    ) -> Any:
        """Return a cached result, calling ``make`` to compute it the first time."""
        cache = self._unweighted if weight is None else self._weighted
        if (key := _key(kind, weight, reading)) not in cache:
            cache[key] = make()
        return cache[key]

    def _arcs(self, weight: Hashable, reading: Reading = "plain") -> sp.csr_array:
        """Return the weights from row to column. Parallel edges are read singly, then summed."""
        return self._cached("arcs", weight, reading, lambda: self._read(weight, reading))

    def _adjacency(self, weight: Hashable, reading: Reading = "plain") -> sp.csr_array:
        """Return the symmetric matrix of conductances, in which opposite edges add up."""
        A = self._arcs(weight, reading)
        return self._cached("matrix", weight, reading, lambda: A + A.T) if self.is_directed() else A

    def _read(self, weight: Hashable, reading: Reading) -> sp.csr_array:
        """Read the weights, and convert them unless they are as they were the last time."""
        values = self._values(weight, required=reading == "inverse")
        old, A = self._last_read.get(key := _key("weights", weight, reading), (None, None))
        if old is None or not np.array_equal(old, values):
            self._last_read[key] = values, (A := self._converted(values, reading))
        return A

    def _converted(self, values: Array, reading: Reading) -> sp.csr_array:
        if reading == "inverse" and not values.all():
            raise ZeroDivisionError("division by zero: an edge has no resistance")
        if reading != "absolute" and (values < 0).any():
            raise NegativeWeights("negative edge weights are not supported")
        with np.errstate(over="ignore"):
            values = 1 / values if reading == "inverse" else abs(values)
        if values.any() and not 1 / _EXTREME < values.max() < _EXTREME:
            raise NotImplementedError("the weights are at an end of a float's range; scale them")
        pattern = self._pattern
        A = sp.csr_array((values, pattern.indices.copy(), pattern.indptr.copy()), pattern.shape)
        A.sum_duplicates()
        A.eliminate_zeros()
        if self._is_view and not self.is_directed() and (abs(A - A.T) > _ROUNDING * A).nnz:
            raise NotImplementedError(
                "this undirected view gives an edge another weight from each end; make a copy"
            )
        return A

    def _components(self, weight: Hashable, reading: Reading = "plain") -> tuple[int, Array]:
        """Count and label the components that non-zero conductances join."""
        from scipy.sparse.csgraph import connected_components  # slow to import

        A = self._adjacency(weight, reading)
        if weight is not None and A.nnz == self._adjacency(None).nnz:  # no weight is zero
            return self._components(None)
        return self._cached(
            "parts", weight, reading, lambda: connected_components(A, directed=False)
        )

    def _solver(self, weight: Hashable, reading: Reading = "plain") -> LaplacianSolver:
        """Return the cached solver if the matrix is unchanged, or else a new one."""
        A, method = self._adjacency(weight, reading), nx.config.backends.pcamg.solver
        old, solver = self._solvers.get(key := _key(method, weight, reading), (None, None))
        if old is None or not (old is A or (old.shape == A.shape and not (old != A).nnz)):
            solver = LaplacianSolver.from_adjacency(A, method=method)
            self._solvers[key] = A, solver
        assert solver
        return solver

    def _by_node(self, values: Array) -> dict[Hashable, float]:
        return dict(zip(self, values.tolist(), strict=True))


class NegativeWeights(NotImplementedError):
    """Raised for a negative weight, so that NetworkX falls back to its own code."""
