"""Comparisons from a skew-symmetric matrix, whose entry (i, j) is the margin of i over j."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import as_array, as_csr, evaluated, require_finite

from .schedule import Schedule, is_sparse, is_square

# Opposite entries may differ by this share of the largest, as after rounding to single precision.
_ROUNDING = 1e-6


def _stored(comparisons: Any) -> sp.csr_array | None:
    """Return a sparse matrix of margins, or None if it has no negative entry and so counts wins."""
    matrix = as_csr(comparisons, "comparisons")[0].copy()
    matrix.sum_duplicates()
    require_finite(matrix.data, "comparisons.data")
    return matrix if (matrix.data < 0).any() else None


def _known(table: Array, has_weights: bool) -> sp.csr_array:
    """Store the entries of a dense matrix whose pairs met."""
    met = ~np.isnan(table)
    require_finite(np.where(met, table, 0), "comparisons")
    if not has_weights and (met | np.eye(len(table), dtype=bool)).all():
        # If every pair met, a score is its row's mean. A zero between equals changes no score.
        scores, (first, second) = np.nansum(table, axis=1) / len(table), np.nonzero(table == 0)
        is_unclear = abs(scores[first] - scores[second]) > _ROUNDING * abs(scores).max()
        if is_unclear.any() and (table < 0).any():
            raise ValueError(
                f"comparisons[{first[is_unclear][0]}, {second[is_unclear][0]}] is 0, which may be "
                "a draw or a pair that never met. Give weights, a matrix of how often each pair "
                "met (all ones, if every pair did), or write NaN for the pairs that did not"
            )
    return sp.csr_array((table[met], np.nonzero(met)), table.shape)


def _matrix(comparisons: Any, has_weights: bool) -> sp.csr_array | None:
    """Return the margins of the pairs that met, or None if the input is no matrix of margins."""
    if is_sparse(comparisons):
        return _stored(comparisons)
    if not is_square(comparisons):
        return None
    table = as_array(comparisons, "comparisons")
    is_pairs = len(table) == 2 and (table >= 0).all()
    return None if is_pairs else _known(table, has_weights)


def _counts(weights: Any, margins: sp.csr_array, omits_draws: bool) -> sp.csr_array:
    """Return how often each pair met. A sparse matrix need not store the margin of a draw."""
    ones = sp.csr_array((np.ones(margins.nnz), margins.indices, margins.indptr), margins.shape)
    met = (ones + ones.T).sign()
    if weights is None:
        return met
    counts, shape = as_csr(weights, "weights")[0], margins.shape
    if counts.shape != shape or abs(counts - counts.T).max() > _ROUNDING * abs(counts).max():
        raise ValueError(f"weights must be a symmetric matrix of shape {shape}, like the margins")
    return counts if omits_draws else counts * met


def with_margins(
    comparisons: Any, outcomes: Any, weights: Any, covariates: Any, n: Any
) -> Schedule:
    """Convert comparisons as `Schedule.of` does, or a matrix of margins."""
    comparisons = evaluated(comparisons)
    if (matrix := _matrix(comparisons, weights is not None)) is None:
        return Schedule.of(comparisons, outcomes, weights, covariates, n)
    if any(other is not None for other in (outcomes, covariates, n)):
        raise ValueError("a matrix of margins takes no outcomes, covariates or n")
    misfit = abs(matrix + matrix.T).tocoo()
    if misfit.data.max(initial=0) > _ROUNDING * abs(matrix.data).max(initial=0):
        i, j = (own[misfit.data.argmax()] for own in misfit.coords)
        raise ValueError(
            f"a matrix of margins must be skew-symmetric, but comparisons[{i}, {j}] is "
            f"{matrix[i, j]:g} and comparisons[{j}, {i}] is {matrix[j, i]:g}. For one triangle F, "
            "give F - F.T. Give a matrix of wins as a sparse one: scipy.sparse.csr_array(wins)"
        )
    upper = sp.triu(_counts(weights, matrix, is_sparse(comparisons)), 1, format="coo")
    pairs, margins = np.c_[upper.row, upper.col], (matrix - matrix.T).tocsr() / 2
    outcomes = margins[upper.row, upper.col] if upper.nnz else None
    return Schedule.of(pairs, outcomes, upper.data, None, matrix.shape[0])
