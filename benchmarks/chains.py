"""Markov chains for the benchmark. Each is a matrix of rates, with three absorbing classes."""

import gzip
import os
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from gb_pcamg import gallery

from . import families
from .problems import real_graphs

TARGETS = 30  # states in each class


def _labelled(n, classes):
    labels = np.full(n, -1)
    for label, states in enumerate(classes):
        labels[states] = label
    return labels


def at_random(W, seed=0):
    """Draw the classes from the states that are entered at all."""
    entered = np.unique(W.indices)
    chosen = np.random.default_rng(seed).choice(entered, (3, TARGETS), replace=False)
    return sp.csr_array(W), _labelled(W.shape[0], chosen)


def cells(n, drift, neighbours=20, seed=0):
    """Cells on a stem and three branches. Steps to near neighbours favour the way ahead."""
    rng = np.random.default_rng(seed)
    time, branch = rng.uniform(-1, 2, n), rng.integers(3, size=n)
    angle = 2 * np.pi / 3 * branch
    velocity = np.c_[np.ones(n), np.cos(angle) * (time > 0), np.sin(angle) * (time > 0)]
    velocity /= np.linalg.norm(velocity, axis=1, keepdims=True)
    points = time[:, None] * velocity + 0.1 * rng.standard_normal((n, 3))
    distance, near = (own[:, 1:] for own in KDTree(points).query(points, neighbours + 1))
    cosine = np.einsum("ijk,ik->ij", points[near] - points[:, None], velocity) / distance
    weights = np.exp(drift * cosine)
    weights /= weights.sum(axis=1, keepdims=True)
    W = sp.csr_array((weights.ravel(), near.ravel(), neighbours * np.arange(n + 1)), (n, n))
    W.sort_indices()
    ahead = np.einsum("ij,ij->i", points, velocity)
    return W, _labelled(n, [np.argsort(ahead * (branch == k))[-TARGETS:] for k in range(3)])


def drifting_cells(n, steepness=10, dimension=20, neighbours=30, seed=0):
    """Cells on a graph of neighbours, whose steps back in time are damped, as in CellRank."""
    points, time = families.branching_cells(n, dimension, 0.5, seed)
    W = families.neighbour_graph(points, neighbours).tocoo()
    back = np.maximum(time[W.row] - time[W.col], 0)
    W.data *= np.where(back > 0, 2 / (1 + np.exp(steepness * back)) ** 2, 1)
    return sp.csr_array(sp.diags_array(1 / W.sum(axis=1)) @ W).sorted_indices()


def vortex(side, strength):
    """A walk on a grid, in a circling flow that is upwinded. Three walls absorb."""
    A = gallery.grid(side, side).tocoo()
    y, x = np.divmod(A.row, side)
    dy, dx = A.col // side - y, A.col % side - x
    x, y = np.pi * (x + dx / 2 + 0.5) / side, np.pi * (y + dy / 2 + 0.5) / side
    speed = np.sin(x) * np.cos(y) * dx - np.cos(x) * np.sin(y) * dy
    W = sp.csr_array((1 + strength * np.maximum(speed, 0), (A.row, A.col)), A.shape)
    wall = np.arange(side)
    return W, _labelled(side**2, [wall, side * wall, side * wall + side - 1])


def with_random_rates(A, spread=0.5, seed=0):
    """Multiply each direction of each edge by a log-normal factor of its own."""
    W = sp.csr_array(A, dtype=float, copy=True)
    W.data *= np.exp(spread * np.random.default_rng(seed).standard_normal(W.nnz))
    return W


def links(n, site=200, per_page=8, inside=0.95, seed=0):
    """Pages with one-way links, most of them to the popular pages of their own site."""
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(n), per_page)
    other_site = (n // site * rng.random(len(source)) ** 2).astype(int)
    own = np.where(rng.random(len(source)) < inside, source // site, other_site)
    target = np.minimum(own * site + (site * rng.random(len(source)) ** 2).astype(int), n - 1)
    return sp.csr_array((np.ones(len(source)), (source, target)), (n, n))


def _gnutella(file):
    with gzip.open(file) as lines:
        source, target = np.loadtxt(lines, int).T
    return sp.csr_array((np.ones(len(source)), (source, target)), (target.max() + 1,) * 2)


def all_chains():
    """Give a maker of the rates and the labels for each name."""
    chains = {
        "cells 50k, mild drift": partial(cells, 50_000, 0.3),
        "cells 50k, strong drift": partial(cells, 50_000, 3),
        "weak vortex 400²": partial(vortex, 400, 0.1),
        "strong vortex 400²": partial(vortex, 400, 100),
        "grid 50³, random rates": lambda: at_random(with_random_rates(gallery.grid(50, 50, 50))),
        "links 200k": lambda: at_random(links(200_000)),
    }
    if real := real_graphs():
        for name in "road-NY", "email-Enron":
            chains[f"{name}, random rates"] = lambda make=real[name].make: at_random(
                with_random_rates(make())
            )
        file = Path(os.environ["GB_PCAMG_DATA"], "formats/p2p-Gnutella08.txt.gz")
        chains["p2p-Gnutella08"] = lambda: at_random(_gnutella(file))
    return chains
