"""Small graphs, and the untidy containers in which they can arrive."""

import graphblas as gb
import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


@st.composite
def graphs(draw, least=0, most=24):
    """Draw a dense adjacency matrix, with ties, self-loops, components and isolated vertices."""
    n, rng = draw(st.integers(least, most)), np.random.default_rng(draw(seeds))
    weights = draw(
        st.sampled_from(
            [np.ones((n, n)), rng.integers(1, 4, (n, n)), 10 ** rng.uniform(-2, 1, (n, n))]
        )
    )
    density = draw(st.sampled_from([0, 1, 2, 4, 8, 100])) / max(n, 1)
    upper = np.triu(weights * (rng.random((n, n)) < density), draw(st.integers(0, 1)))
    return (upper + np.triu(upper, 1).T).astype(float)


def _untidy(M, rng):
    """Split each entry in two, add explicit zeros, and shuffle."""
    i, j = np.nonzero((M != 0) | (rng.random(M.shape) < 0.1))
    order = rng.permutation(2 * len(i))
    return np.tile(M[i, j] / 2, 2)[order], np.tile(i, 2)[order], np.tile(j, 2)[order]


def _coo(M, rng):
    values, i, j = _untidy(M, rng)
    return sp.coo_array((values, (i, j)), M.shape)


def strided(array):
    wide = np.repeat(array, 2, axis=-1)
    wide.flags.writeable = False
    return wide[..., ::2]


def _csr(M, rng):
    values, i, j = _untidy(M, rng)
    order, kind = np.argsort(i, kind="stable"), rng.choice([np.int32, np.int64])
    matrix = sp.csr_array(M.shape)
    matrix.indptr = strided(np.searchsorted(i[order], np.arange(len(M) + 1)).astype(kind))
    matrix.data, matrix.indices = strided(values[order]), strided(j[order].astype(kind))
    return matrix


def _read_only_csr(M, rng):
    matrix = sp.csr_matrix(M)
    matrix.data, matrix.indices = strided(matrix.data), strided(matrix.indices)
    return matrix


def _graphblas(M, rng):
    i, j = np.nonzero((M != 0) | (rng.random(M.shape) < 0.1))
    return gb.Matrix.from_coo(i, j, M[i, j], float, nrows=len(M), ncols=len(M))


@st.composite
def containers(draw):
    """Draw a function that puts a dense matrix in some container."""
    kinds = [_coo, _csr, _read_only_csr, _graphblas]
    kinds += [
        lambda M, _, f=f: f(M) for f in (strided, np.asfortranarray, sp.csc_array, sp.lil_array)
    ]
    kind, seed = draw(st.sampled_from(kinds)), draw(seeds)
    return lambda M: kind(M, np.random.default_rng(seed))
