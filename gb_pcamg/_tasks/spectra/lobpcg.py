"""LOBPCG, the locally optimal block preconditioned conjugate gradient method (Knyazev, 2001).

Vectors are the rows of an array. SciPy's version stops on an absolute residual, which says little
of eigenvalues near 1e-7, and gives up when its basis loses rank. This one stops relative to each
eigenvalue, and drops dependent directions.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gb_pcamg._runtime import lapack
from gb_pcamg._runtime.arrays import Array

from .svqb import svqb

Operator = Callable[[Array], Array]


def orthonormal(rows: Array, against: Array, project: Operator) -> Array:
    """Return a basis of what ``rows`` add to the orthonormal rows ``against``."""
    for _ in range(2):  # the first pass magnifies rounding errors, and the second removes them
        rows = project(rows - (rows @ against.T) @ against)
        gram = rows @ rows.T
        length = np.sqrt(gram.diagonal())
        scaling, values = svqb(gram, np.where(length > 1e-13, length, np.inf))
        rows = scaling[:, values > 1e-10].T @ rows
    return rows


def _unit(rows: Array) -> Array:
    largest = abs(rows).max(axis=1, initial=0)
    rows = rows[largest > 0] / largest[largest > 0, None]
    return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]


def iterate(
    multiply: Operator, precondition: Operator, project: Operator, start: Array,
    tolerances: Operator,
) -> Iterator[tuple[Array, Array, Array]]:  # fmt: skip
    """Yield the eigenvalues, eigenvectors and residual norms before each step, without end.

    ``project`` removes the null space, and ``tolerances`` maps eigenvalues to residual norms
    below which a vector is left alone.
    """
    count, x, ax = len(start), start[:0], start[:0]
    new = orthonormal(_unit(start), x, project)
    while True:
        basis, image = np.vstack([x, new]), np.vstack([ax, multiply(new)])
        values, vectors = lapack.eigh(basis @ image.T)
        values, mix = values[:count], vectors[:, :count].T
        step = mix[:, len(x) :] @ new if len(x) else x
        x, ax = mix @ basis, mix @ image
        residual = ax - values[:, None] * x
        norms = np.sqrt(np.einsum("ij,ij->i", residual, residual))
        if not (active := norms > tolerances(values)).any():
            ax = multiply(x)  # the recurrence drifts, so confirm convergence
            residual = ax - values[:, None] * x
            active = (norms := np.linalg.norm(residual, axis=1)) > tolerances(values)
        yield values, x, norms
        directions = [precondition(residual[active]), step[active] if len(step) else step]
        new = orthonormal(_unit(np.vstack(directions)), x, project)
