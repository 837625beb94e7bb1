"""Circuitscape's rules, followed plainly: a new graph and a SciPy solve for every task."""

from itertools import product

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def graph(g, polygons, regions, four=False, by_resistance=False):
    """Return dense conductances and each cell's node, with some masks of cells merged."""
    node = np.arange(g.size).reshape(g.shape)
    for cells in [polygons == own for own in np.unique(polygons) if own] + regions:
        node[np.isin(node, node[cells])] = node[cells].min()
    node[~np.isin(node, node[g > 0])] = -1
    W = np.zeros((g.size, g.size))
    for (r, c), dr, dc in product(np.argwhere(node >= 0), (-1, 0, 1), (-1, 0, 1)):
        is_inside = 0 <= r + dr < g.shape[0] and 0 <= c + dc < g.shape[1]
        if is_inside and not (four and dr and dc) and -1 != node[r + dr, c + dc] != node[r, c]:
            a, b = g[r, c], g[r + dr, c + dc]
            mean = (a * b and 2 * a * b / (a + b)) if by_resistance else (a + b) / 2
            W[node[r, c], node[r + dr, c + dc]] += mean / np.hypot(dr, dc)
    return W, node


def solve(W, node, sources, fixed, leaks=None):
    """Return the maps of voltage and current, or None if no source reaches a ground."""
    leaks = np.zeros(len(W)) if leaks is None else leaks
    label = connected_components(sp.csr_array(W))[1]
    free = np.isin(label, label[np.r_[fixed, np.flatnonzero(leaks)].astype(int)])
    free[fixed] = False
    if not sources[free].any():
        return None
    L, v = np.diag(W.sum(axis=1) + leaks) - W, np.zeros(len(W))
    v[free] = spsolve(sp.csc_array(L[free][:, free]), sources[free])
    out = np.c_[W * (v[:, None] - v), leaks * v]
    current = np.maximum(out.clip(0).sum(axis=1), (-out).clip(0).sum(axis=1))
    return np.r_[v, 0][node], np.r_[current, 0][node]


def pairwise(g, polygons, points, **joining):
    ids = np.unique(points[points > 0])
    resistances, maps = np.eye(len(ids)) - 1, {}
    for (i, a), (j, b) in product(enumerate(ids), repeat=2):
        if a < b:
            W, node = graph(g, polygons, [points == a, points == b], **joining)
            low, high = node[points == a][0], node[points == b][0]
            if low == high >= 0:
                found = np.zeros((2, *g.shape))
            elif min(low, high) < 0 or not (found := solve(W, node, np.eye(len(W))[high], [low])):
                continue
            resistances[i, j] = resistances[j, i] = found[0][points == b][0]
            maps[f"voltmap_{a}_{b}"], maps[f"curmap_{a}_{b}"] = found
    return resistances, maps


def focal(g, polygons, points, strengths, is_one_to_all, **joining):
    ids = np.unique(points[points > 0])
    W, node = graph(g, polygons, [points == own for own in ids], **joining)
    at, results, maps = {own: node[points == own][0] for own in ids}, [], {}
    for own in ids:
        others, found = [k for k in ids if -1 != at[k] != at[own]], None
        if at[own] >= 0:
            sources = np.zeros(len(W))
            for k in [own] if is_one_to_all else others:
                sources[at[k]] += strengths[k]
            found = solve(W, node, sources, [at[k] for k in (others if is_one_to_all else [own])])
        results.append(found[0][points == own][0] / strengths[own] if found else -1)
        maps[f"voltmap_{own}"], maps[f"curmap_{own}"] = found or np.zeros((2, *g.shape))
    return np.array(results), maps
