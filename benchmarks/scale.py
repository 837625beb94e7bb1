"""A hundred million nonzeros.

Single runs with one right-hand side, each in a fresh process.
"""

import numpy as np
import scipy.sparse as sp

import gb_pcamg
from gb_pcamg import gallery

from .families import laplacian
from .measuring import growth, in_fresh_process, print_tables, timed
from .report import table
from .solvers import RTOL
from .timing import worst_residual


def triangle_mesh(n):
    """Cut each square of a grid along a random diagonal: seven nonzeros a row."""
    side = round(n**0.5)
    corner = np.arange(side * side, dtype=np.int32).reshape(side, side)[:-1, :-1].ravel()
    flip = np.random.default_rng(0).integers(2, size=len(corner), dtype=np.int32)
    ends = corner + flip, corner + side + 1 - flip
    diagonals = sp.csr_array((np.ones(len(corner)), ends), (side * side,) * 2)
    return gallery.grid(side, side) + diagonals + diagonals.T


GRAPHS = {
    "triangle mesh": lambda nonzeros: triangle_mesh(nonzeros / 6.99),
    "power law": lambda nonzeros: gallery.power_law(round(nonzeros / 10.99)),
}


def _solve(name, nonzeros):
    for size in 10**5, nonzeros:  # the first loads the kernels
        L = laplacian(GRAPHS[name](size))
        b = np.random.default_rng(0).standard_normal(L.shape[0])
        b -= b.mean()
        peak, (seconds, solution) = growth(timed, gb_pcamg.solve, L, b)
    assert worst_residual(L, b, solution.x) <= RTOL
    figures = seconds, 1e9 * seconds / L.nnz, peak / 1e9, peak / L.nnz
    cells = map(format, figures, [".1f", ".0f", ".2f", ".0f"])
    return [name, f"{L.nnz:,}", str(solution.iterations), *cells]


def large():
    rows = [in_fresh_process(_solve, name, size) for name in GRAPHS for size in (10**7, 10**8)]
    header = ["Graph", "Nonzeros", "Iterations", "Seconds", "ns per nonzero"]
    return table([*header, "Peak GB above the input", "Bytes per nonzero"], rows)


if __name__ == "__main__":
    print_tables(__doc__, large)
