"""The graph of a landscape or a network, and the merging of its nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ._files import Array
from ._settings import Settings

_STIFF = 1e9  # a spread of conductances


def symmetric(i: Array, j: Array, weights: Array, n: int) -> sp.csr_array:
    """Make an adjacency matrix, in which parallel edges add and loops vanish."""
    kept = (i != j) & (weights > 0)
    half = sp.csr_array((weights[kept], (i[kept], j[kept])), (n, n))
    return half + half.T


@dataclass
class Circuit:
    """A graph of conductances.

    A focal cell without data is a node that is not ``alive``. Its edges lie ``dormant`` until it is
    merged with a live node, as the cells of a region are.
    """

    adjacency: sp.csr_array
    dormant: sp.csr_array
    alive: Array
    settings: Settings

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.alive)

    @property
    def is_raster(self) -> bool:
        """Whether the graph is nearly planar, so that its factor is sparse."""
        return self.settings.data_type == "raster"

    @cached_property
    def needs_true_grounds(self) -> bool:
        """Whether grounds cannot be replaced by their currents, whose rounding would show.

        Current that leaks through a weak link changes no map but that of the voltages.
        """
        weights = self.adjacency.data
        is_stiff = weights.max(initial=0) > _STIFF * weights.min(initial=np.inf)
        return self.settings.write_volt_maps and is_stiff

    @cached_property
    def component(self) -> Array:
        """The connected component of each node."""
        return connected_components(self.adjacency, connection="strong")[1]  # spares a transpose

    def merged(self, regions: list[Array]) -> tuple[Self, Array]:
        """Make one node of each live region; also return the new number of each node."""
        regions = [nodes for nodes in regions if len(nodes) > 1 and self.alive[nodes].any()]
        if not regions:
            return self, np.arange(self.n)
        members = np.concatenate(regions)
        firsts = np.concatenate([np.full(len(nodes), nodes[0]) for nodes in regions])
        ties = sp.coo_array((np.ones(len(members)), (firsts, members)), (self.n, self.n))
        n, new = connected_components(ties, directed=False)
        alive = np.bincount(new, self.alive, n) > 0
        edges = sp.triu(self.adjacency + self.dormant, format="coo")
        i, j = new[edges.row], new[edges.col]
        adjacency = symmetric(i, j, edges.data * (alive[i] & alive[j]), n)
        return replace(self, adjacency=adjacency, dormant=sp.csr_array((n, n)), alive=alive), new

    def around(self, nodes: Array) -> tuple[Self, Array]:
        """Keep the components of some nodes; also return the new number of each node, or -1."""
        if (is_kept := np.isin(self.component, self.component[nodes])).all():
            return self, np.arange(self.n, dtype=np.int32)
        adjacency, dormant = (own[is_kept][:, is_kept] for own in (self.adjacency, self.dormant))
        kept = replace(self, adjacency=adjacency, dormant=dormant, alive=self.alive[is_kept])
        return kept, np.where(is_kept, is_kept.cumsum(dtype=np.int32) - 1, -1)

    def contacts(self, region: Array) -> tuple[Array, Array]:
        """Return the nodes where a merged region meets the graph, and its resistance to each.

        They are its own boundary, at no resistance, and the live neighbours of its dead cells.
        """
        live, dead = region[self.alive[region]], region[~self.alive[region]]
        if not len(live):
            return live, np.zeros(0)
        edges, woken = (self.adjacency[live] + self.dormant[live]).tocoo(), self.dormant[dead]
        boundary = live[np.unique(edges.row[~np.isin(edges.col, region)])]
        outward = ~np.isin(woken.indices, region)
        fringe, place = np.unique(woken.indices[outward], return_inverse=True)
        conductance = np.bincount(place, woken.data[outward], len(fringe))
        return np.r_[boundary, fringe], np.r_[np.zeros(len(boundary)), 1 / conductance]


def _nodes(conductance: Array, polygons: Array | None, focal: Array) -> tuple[Array, Array]:
    """Return the node of each cell, or -1, and whether each node is alive."""
    leader = np.arange(conductance.size)  # the first cell of the same polygon
    if polygons is not None:
        cells = np.flatnonzero(polygons)
        _, first, own = np.unique(polygons.flat[cells], return_index=True, return_inverse=True)
        leader[cells] = cells[first][own]
    is_live = np.zeros(conductance.size, bool)
    is_live[leader[conductance.ravel() > 0]] = True
    is_node = is_live.copy()
    is_node[leader[focal]] = True
    node = np.where(is_node, is_node.cumsum(dtype=np.int32) - 1, -1)[leader]
    return node.reshape(conductance.shape), is_live[is_node]


def _forward_edges(conductance: Array, node: Array, settings: Settings) -> tuple[Array, Array]:
    """List for each cell the nodes of the neighbours that follow it, and the conductances."""
    head, tail, every = slice(None, -1), slice(1, None), slice(None)
    steps = [((every, head), (every, tail), 1.0), ((head, every), (tail, every), 1.0)]
    if not settings.connect_four_neighbors_only:
        steps.insert(1, ((head, tail), (tail, head), 2**0.5))
        steps.append(((head, head), (tail, tail), 2**0.5))
    others = np.full((*node.shape, len(steps)), -1, np.int32)
    weights = np.zeros(others.shape)
    for k, (here, there, length) in enumerate(steps):
        g, h = conductance[here], conductance[there]
        with np.errstate(divide="ignore"):
            mean = 2 / (1 / g + 1 / h) if settings.connect_using_avg_resistances else (g + h) / 2
        others[..., k][here], weights[..., k][here] = node[there], mean / length
    return others, weights


def _halves(
    conductance: Array, node: Array, alive: Array, settings: Settings
) -> list[sp.coo_array]:
    """Return the edges, each once, between nodes that are alive, and then the others."""
    others, weights = _forward_edges(conductance, node, settings)
    own, n = np.broadcast_to(node[..., None], others.shape), len(alive)
    is_edge = (own >= 0) & (others >= 0) & (own != others) & (weights > 0)
    is_awake = np.True_ if alive.all() else alive[own] & alive[others]
    kinds = is_edge & is_awake, is_edge & ~is_awake
    return [sp.coo_array((weights[kind], (own[kind], others[kind])), (n, n)) for kind in kinds]


def raster_circuit(
    conductance: Array, polygons: Array | None, focal: Array, settings: Settings
) -> tuple[Circuit, Array]:
    """Join neighbouring cells; also return the node of each cell, or -1."""
    node, alive = _nodes(conductance, polygons, focal)
    halves = [half.tocsr() for half in _halves(conductance, node, alive, settings)]
    adjacency, dormant = (half + half.T for half in halves)
    return Circuit(adjacency, dormant, alive, settings), node
