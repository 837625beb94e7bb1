"""Current-flow and second-order centralities, with NetworkX's signatures, scales and errors.

``dtype`` and ``solver`` choose NetworkX's own arithmetic, and have no effect here.
"""

from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np
import scipy.sparse as sp

import gb_pcamg

from ._graph import Graph, NegativeWeights, options
from ._types import Array


def _require_connected(G: Graph) -> None:
    if not len(G):
        raise nx.NetworkXPointlessConcept("Connectivity is undefined for the null graph.")
    if not G._is_connected:
        raise nx.NetworkXError("Graph not connected.")


def _network(G: Graph, weight: Hashable, solver: str) -> gb_pcamg.LaplacianSolver:
    """Check the graph as NetworkX does, and return its cached solver."""
    _require_connected(G)
    if solver not in ("full", "lu", "cg"):
        raise KeyError(solver)
    if G._components(weight)[0] > 1:
        raise NotImplementedError("only edges of weight zero connect the graph")
    return G._solver(weight)


def _scale(G: Graph, normalized: bool) -> float:
    return 1 / ((len(G) - 1.0) * (len(G) - 2.0) if normalized and len(G) > 2 else 2.0)


def _numbers(G: Graph, nodes: Iterable[Hashable]) -> list[int]:
    return [G._index[node] for node in nodes]


class _ByEdge(dict[tuple[Hashable, Hashable], float]):
    """Values of undirected edges, which are found with their ends in either order."""

    def __missing__(self, edge: Any) -> float:
        if edge not in self:
            raise KeyError(edge)
        return self[edge[::-1]]

    def __contains__(self, edge: object) -> bool:
        has = super().__contains__
        return has(edge) or (isinstance(edge, tuple) and has(edge[::-1]))

    def get(self, edge: Any, default: Any = None) -> Any:
        """Return an edge's value, or the default."""
        return self[edge] if edge in self else default  # noqa: SIM401

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # which opens without this package


def _places(G: Graph) -> Array:
    """Return each node's place in the order by which NetworkX orients the edges of its results."""
    return np.argsort(_numbers(G, nx.utils.reverse_cuthill_mckee_ordering(G.to_networkx())))


def _by_edge(G: Graph, values: sp.csr_array) -> dict[tuple[Hashable, Hashable], float]:
    """Return the values of the edges, in the order of ``G.edges``, with NetworkX's keys."""
    rows = np.arange(len(G)).repeat(np.diff(G._pattern.indptr))
    once = rows <= G._pattern.indices
    if not once.any():
        return _ByEdge()
    first, second, nodes = rows[once], G._pattern.indices[once], np.fromiter(G, object, len(G))
    place = G._cached("places", None, "plain", lambda: _places(G))
    first, second = np.where(place[first] < place[second], [first, second], [second, first])
    edges = zip(nodes[first], nodes[second], strict=True)
    return _ByEdge(zip(edges, values[first, second].tolist(), strict=True))


def current_flow_closeness_centrality(
    G: Graph, weight: Hashable = None, dtype: Any = float, solver: str = "lu"
) -> dict[Hashable, float]:
    if not len(G):
        return {}
    return G._by_node(gb_pcamg.current_flow_closeness(_network(G, weight, solver), **options()))


def current_flow_betweenness_centrality(
    G: Graph,
    normalized: bool = True,
    weight: Hashable = None,
    dtype: Any = float,
    solver: str = "full",
) -> dict[Hashable, float]:
    sums = gb_pcamg.current_flow_betweenness(_network(G, weight, solver), **options())
    return G._by_node(2 * _scale(G, normalized) * sums)


def edge_current_flow_betweenness_centrality(
    G: Graph,
    normalized: bool = True,
    weight: Hashable = None,
    dtype: Any = float,
    solver: str = "full",
) -> dict[tuple[Hashable, Hashable], float]:
    sums = gb_pcamg.edge_current_flow_betweenness(_network(G, weight, solver), **options())
    return _by_edge(G, sums * _scale(G, normalized) if sums.nnz else sums)


def current_flow_betweenness_centrality_subset(
    G: Graph, sources: Iterable[Hashable], targets: Iterable[Hashable],
    normalized: bool = True, weight: Hashable = None, dtype: Any = float, solver: str = "lu",
) -> dict[Hashable, float]:  # fmt: skip
    sums = gb_pcamg.current_flow_betweenness(
        _network(G, weight, solver), _numbers(G, sources), _numbers(G, targets), **options()
    )
    return G._by_node(_scale(G, normalized) * sums)


def edge_current_flow_betweenness_centrality_subset(
    G: Graph, sources: Iterable[Hashable], targets: Iterable[Hashable],
    normalized: bool = True, weight: Hashable = None, dtype: Any = float, solver: str = "lu",
) -> dict[tuple[Hashable, Hashable], float]:  # fmt: skip
    sums = gb_pcamg.edge_current_flow_betweenness(
        _network(G, weight, solver), _numbers(G, sources), _numbers(G, targets), **options()
    )
    return _by_edge(G, sums * (_scale(G, normalized) / 2) if sums.nnz else sums)


def approximate_current_flow_betweenness_centrality(
    G: Graph, normalized: bool = True, weight: Hashable = None, dtype: Any = float,
    solver: str = "full", epsilon: float = 0.5, kmax: int = 10000, seed: Any = None,
    *, sample_weight: float = 1,
) -> dict[Hashable, float]:  # fmt: skip
    _require_connected(G)
    if (n := len(G)) < 3:
        return dict.fromkeys(G, 0.0)
    if epsilon <= 0:
        raise nx.NetworkXError(f"Epsilon must be positive. Got {epsilon=}.")
    if sample_weight <= 0:
        raise nx.NetworkXError(f"Sample weight must be positive. Got {sample_weight=}.")
    k = int(sample_weight * np.ceil((n / (n - 2) / epsilon) ** 2 * np.log(n)))
    if k > kmax:
        raise nx.NetworkXError(
            f"Number random pairs k>kmax ({k}>{kmax}) ", "Increase kmax or epsilon"
        )
    network, draws = _network(G, weight, solver), nx.utils.create_py_random_state(seed)
    pairs = [draws.sample(range(n), 2) for _ in range(k)]
    sums = gb_pcamg.sampled_current_flow_betweenness(network, pairs, **options())
    return G._by_node(2 * _scale(G, normalized) * sums)


def second_order_centrality(G: Graph, weight: Hashable = "weight") -> dict[Hashable, float]:
    if not len(G):
        raise nx.NetworkXException("Empty graph.")
    if not G._is_connected:
        raise nx.NetworkXException("Non connected graph.")
    # Leave the odd cases to NetworkX: it always uses the attribute "weight" for the walk, drops
    # parallel edges and overwrites self-loops.
    if weight not in ("weight", None) or G.is_multigraph() or G._pattern.diagonal().any():
        raise NotImplementedError('only simple graphs, weighted by "weight", are supported')
    try:
        network = _network(G, weight, "lu")
    except NegativeWeights:
        raise nx.NetworkXException("Graph has negative edge weights.") from None
    return G._by_node(gb_pcamg.second_order_centrality(network, **options()))
