"""Generated graphs beyond the gallery.

The hard families follow the descriptions in Gao, Kyng and Spielman, "Robust and Practical
Solution of Laplacian Equations by Approximate Elimination" (2023).
"""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from gb_pcamg import gallery


def from_edges(n, i, j, weights=1.0):
    """Make an adjacency matrix, summing repeated edges and dropping self-loops."""
    i, j = np.asarray(i, np.int32), np.asarray(j, np.int32)
    keep = i != j
    half = sp.csr_array((np.broadcast_to(weights, i.shape)[keep], (i[keep], j[keep])), (n, n))
    return sp.csr_array(half + half.T)


def edges_of(A):
    upper = sp.triu(A, 1, format="coo")
    return upper.row, upper.col, upper.data


def laplacian(A, ground=0.0):
    return sp.csr_array(sp.diags_array(A.sum(axis=1) + ground) - A)


def anisotropic_grid(side, weak=1e-3):
    line = gallery.path(side)
    return sp.csr_array(sp.kronsum(line, weak * line))


def nearest_neighbours(n, k=10, dimension=3, seed=0):
    points = np.random.default_rng(seed).random((n, dimension))
    nearest = KDTree(points).query(points, k + 1)[1][:, 1:]
    return from_edges(n, np.repeat(np.arange(n), k), nearest.ravel()).sign()


def branching_cells(n, dimension=20, noise=1, seed=0):
    """Draw noisy cells on a stem and three branches; also give each its time, from 0 to 1."""
    rng = np.random.default_rng(seed)
    time, directions = rng.random(n), rng.standard_normal((4, dimension))
    along = np.minimum(time, 0.3)[:, None] * directions[0]
    along += np.maximum(time - 0.3, 0)[:, None] * directions[rng.integers(1, 4, n)]
    return 3 * along + noise * rng.standard_normal((n, dimension)), time


def neighbour_graph(points, k):
    """Join each point to its nearest, with half the weight where only one lists the other."""
    from sklearn.neighbors import kneighbors_graph

    nearest = sp.csr_array(kneighbors_graph(points, k, n_jobs=-1))
    return sp.csr_array((nearest + nearest.T) / 2).sorted_indices()


def small_components(count, seed=0):
    """Make many paths of 2 to 18 vertices, each with a chord from its start to its middle."""
    sizes = np.random.default_rng(seed).integers(2, 19, count)
    starts = np.cumsum(sizes) - sizes
    inner = np.delete(np.arange(sizes.sum()), starts)
    return from_edges(sizes.sum(), np.r_[inner - 1, starts], np.r_[inner, starts + sizes // 2])


def sachdeva_star(k):
    """Make k/2 cliques of k vertices, each tied to one hub by a single edge."""
    cliques = sp.kron(sp.eye_array(k // 2), sp.csr_array(1 - np.eye(k)), format="csr")
    n = cliques.shape[0] + 1
    cliques.resize(n, n)
    return cliques + from_edges(n, np.arange(0, n - 1, k), np.full(k // 2, n - 1))


def checkerboard(side, blocks, contrast=1e7):
    """Make a 3D grid whose blocks have weights 1 and ``contrast`` by turns."""
    i, j, _ = edges_of(gallery.grid(side, side, side))
    colour = sum(axis * blocks // side for axis in np.unravel_index(i, (side,) * 3)) % 2
    return from_edges(side**3, i, j, np.where(colour, contrast, 1.0))


def interior_point(A, orders=12, seed=0):
    """Weight a graph as a late interior-point step for a flow problem does.

    A random spanning forest stands for the basic arcs, whose weights grow, while all other
    weights vanish; a tenth of the arcs are undecided and lie anywhere between.
    """
    rng = np.random.default_rng(seed)
    i, j, _ = edges_of(A)
    forest = sp.csgraph.minimum_spanning_tree(from_edges(A.shape[0], i, j, 1 + rng.random(len(i))))
    basic = (forest + forest.T)[i, j] > 0
    exponent = np.where(basic, 1, -1) * (orders / 2 - rng.random(len(i)))
    undecided = rng.random(len(i)) < 0.1
    exponent[undecided] = rng.uniform(-orders / 2, orders / 2, undecided.sum())
    return from_edges(A.shape[0], i, j, 10**exponent)


def _simple_graph(n, rng):
    if n < 8:
        return gallery.path(n)
    rest = np.arange(1, n)
    match rng.integers(7):
        case 0:
            return gallery.path(n)
        case 1:
            return gallery.ring(n, 2 * int(rng.integers(1, 4)))
        case 2:
            return from_edges(n, rest, (rest - 1) // 2)
        case 3:
            return from_edges(n, rest, rng.integers(rest))
        case 4:
            side = int(n ** rng.uniform(0.25, 0.5)) + 1
            return gallery.grid(side, n // side)
        case 5:
            tours = np.array([rng.permutation(n) for _ in range(rng.integers(2, 4))])
            return from_edges(n, tours.ravel(), np.roll(tours, 1, axis=1).ravel())
    return gallery.power_law(n, int(rng.integers(1, 5)), seed=rng)


def _with_random_edges(A, first, second):
    return A + from_edges(A.shape[0], first, second)


def _combined_graph(n, rng):
    if n < 30 or rng.random() < 0.2:
        return _simple_graph(n, rng)
    few = int(rng.integers(1, 6))
    match rng.integers(4):
        case 0:  # two graphs joined by a few edges
            left = _combined_graph(int(rng.integers(10, n - 10)), rng)
            A = sp.block_diag([left, _combined_graph(n - left.shape[0], rng)], format="csr")
            split, n = left.shape[0], A.shape[0]
            return _with_random_edges(A, rng.integers(split, size=few), rng.integers(split, n, few))
        case 1:  # a Cartesian product
            size = max(int(n ** rng.uniform(0.1, 0.5)), 2)
            return sp.csr_array(
                sp.kronsum(_combined_graph(size, rng), _simple_graph(n // size, rng))
            )
        case 2:  # a necklace: a copy of one graph at each vertex of another
            size = max(int(n ** rng.uniform(0.2, 0.8)), 2)
            bead, string = _combined_graph(size, rng), _combined_graph(max(n // size, 2), rng)
            A = sp.kron(sp.eye_array(string.shape[0]), bead, format="csr")
            ends = np.tile(edges_of(string)[:2], few) * bead.shape[0]
            return _with_random_edges(A, *(ends + rng.integers(bead.shape[0], size=ends.shape)))
    half = _combined_graph(n // 2, rng)  # a 2-lift
    i, j, _ = edges_of(half)
    n = half.shape[0]
    crossed = rng.random(len(i)) < 10 ** rng.uniform(-3, -0.3)
    A = from_edges(2 * n, np.r_[i, i + n], np.r_[j + n * crossed, j + n * ~crossed])
    return _with_random_edges(A, [0], [n])


def chimera(n, seed):
    """Make a random recursion of graphs on about n vertices; give its weights and its ground."""
    rng = np.random.default_rng(seed)
    A = _combined_graph(n, rng)
    n = A.shape[0]
    i, j, weights = edges_of(A)
    match rng.integers(3):
        case 0:
            weights = 1 - rng.random(len(i))
        case 1:
            potential = rng.standard_normal(n)
            for _ in range(rng.integers(10)):
                potential = (potential + A @ potential / A.sum(axis=1)) / 2
            weights = np.maximum(abs(potential[i] - potential[j]), 1e-8)
    if rng.random() < 0.5:
        weights = 1 / weights
    ground = np.zeros(n)
    ground[:: round(n ** (1 / 3))] = rng.random() < 0.25
    order = rng.permutation(n)
    return from_edges(n, order[i], order[j], weights), ground


def random_regular(n, degree, seed=0):
    """Join degree / 2 random cycles through all vertices: an expander, whose factor is dense."""
    rng = np.random.default_rng(seed)
    cycles = np.array([rng.permutation(n) for _ in range(degree // 2)])
    return from_edges(n, cycles.ravel(), np.roll(cycles, 1, axis=1).ravel())


def normalised(A, shift=0.0):
    """Give D^-1/2 L D^-1/2 + shift I, and the vector that scales it back to a Laplacian."""
    root = np.sqrt(A.sum(axis=1))
    root[root == 0] = 1
    return scaled(laplacian(A, shift * root**2), 1 / root), root


def in_own_units(L, orders=2, seed=0):
    """Scale rows and columns at random, and give the vector that scales them back."""
    unit = 10 ** np.random.default_rng(seed).uniform(-orders / 2, orders / 2, L.shape[0])
    return scaled(L, 1 / unit), unit


def scaled(M, e):
    """Give diag(e) M diag(e), exactly symmetric."""
    M = sp.csr_array(M, copy=True)
    M.data *= np.repeat(e, np.diff(M.indptr)) * e[M.indices]
    return M


def rotated_anisotropy(side, angle, weak=1e-3):
    """Make the bilinear finite elements of diffusion that is weak across a slanted direction."""
    c, s = np.cos(angle), np.sin(angle)
    stiff, mass, slope = (
        sp.diags_array(stencil, offsets=[-1, 0, 1], shape=(side, side))
        for stencil in ([-1.0, 2, -1], [1 / 6, 4 / 6, 1 / 6], [-0.5, 0, 0.5])
    )
    K = (c * c + weak * s * s) * sp.kron(stiff, mass) + (s * s + weak * c * c) * sp.kron(
        mass, stiff
    )
    return sp.csr_array(K - 2 * (1 - weak) * c * s * sp.kron(slope, slope))


def with_hub(A, weight):
    """Add a vertex that is tied to all others."""
    spokes = sp.csr_array(np.full((1, A.shape[0]), weight))
    return sp.block_array([[A, spokes.T], [spokes, None]], format="csr")


def bridged(A, B):
    """Join two graphs by one edge."""
    n, m = A.shape[0], B.shape[0]
    return sp.csr_array(sp.block_diag([A, B]) + from_edges(n + m, np.array([n - 1]), np.array([n])))


def with_shortcuts(A, share, seed=0):
    """Add random edges, as many as a share of the vertices."""
    n = A.shape[0]
    i, j = np.random.default_rng(seed).integers(n, size=(2, int(share * n)))
    return sp.csr_array(A + from_edges(n, i[i != j], j[i != j]))


def bipartite(few, many, degree, seed=0):
    """Tie each of many vertices to some of a few others, as users are tied to what they rate."""
    chosen = np.random.default_rng(seed).integers(few, size=many * degree)
    return from_edges(few + many, chosen, few + np.arange(many).repeat(degree))
