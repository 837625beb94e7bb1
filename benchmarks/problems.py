"""The graphs of the benchmark, and their right-hand sides."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gb_pcamg import gallery

from . import families


class Problem(NamedTuple):
    make: Callable  # gives an adjacency matrix, or that and its ground
    hard: bool = False

    def laplacian(self):
        graph = self.make()
        return families.laplacian(*(graph if isinstance(graph, tuple) else (graph,)))

    def right_hand_sides(self, L, columns, seed=0):
        """Draw normal columns: less their means, or for a hard family multiplied by L.

        Where weights span many orders, only the second kind can reach 1e-8 in double precision.
        """
        g = np.random.default_rng(seed).standard_normal((L.shape[0], columns))
        b = L @ g if self.hard else zero_sum(L, g)
        return b[:, 0] if columns == 1 else b


def zero_sum(L, b):
    """Remove the mean of each column on each component."""
    count, label = connected_components(L, directed=False)
    members = sp.csr_array((np.ones(len(label)), (label, np.arange(len(label)))), (count, len(b)))
    return b - ((members @ b).T / np.bincount(label)).T[label]


def real_graphs():
    """List the files in $GB_PCAMG_DATA/graphs, if there is such a folder."""
    folder = os.environ.get("GB_PCAMG_DATA")
    files = sorted(Path(folder, "graphs").glob("*.npz")) if folder else []
    return {file.stem: Problem(lambda file=file: sp.csr_array(sp.load_npz(file))) for file in files}


GENERATED = {
    "grid 724²": Problem(lambda: gallery.grid(724, 724)),
    "grid 70³": Problem(lambda: gallery.grid(70, 70, 70)),
    "contrast 600²": Problem(lambda: gallery.reweighted(gallery.grid(600, 600), 6)),
    "anisotropic 600²": Problem(lambda: families.anisotropic_grid(600)),
    "ring 2¹⁸": Problem(lambda: gallery.ring(2**18)),
    "ring with shortcuts": Problem(lambda: families.with_shortcuts(gallery.ring(400_000), 0.002)),
    "strip 50,000 by 6": Problem(lambda: gallery.reweighted(gallery.grid(50_000, 6), 1)),
    "Delaunay 400k": Problem(lambda: gallery.delaunay(400_000)),
    "neighbours 200k": Problem(lambda: families.nearest_neighbours(200_000)),
    "power law 293k": Problem(lambda: gallery.power_law(293_000)),
}

HARD = {
    name: Problem(make, hard=True)
    for name, make in {
        **{f"Sachdeva {k}": partial(families.sachdeva_star, k) for k in (100, 200, 400)},
        **{f"checkerboard {k}": partial(families.checkerboard, 64, k) for k in (2, 8, 32)},
        **{f"chimera {seed}": partial(families.chimera, 200_000, seed) for seed in range(8)},
        "anisotropic 1e-6": lambda: families.anisotropic_grid(500, 1e-6),
        "contrast 1e12": lambda: gallery.reweighted(gallery.grid(500, 500), 12),
        "interior-point grid": lambda: families.interior_point(gallery.grid(60, 60, 60)),
        "interior-point network": lambda: families.interior_point(gallery.power_law(150_000)),
    }.items()
}


def all_problems():
    return real_graphs() | GENERATED | HARD
