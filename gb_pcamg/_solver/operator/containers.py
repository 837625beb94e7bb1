"""Conversion between the containers that users hold and plain arrays."""

from collections.abc import Callable
from typing import Any

import graphblas as gb
import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import address_space
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.graphblas_state import is_graphblas
from gb_pcamg._runtime.memory import ALWAYS_FITS, require_bytes
from gb_pcamg._runtime.thread_limit import serial_graphblas, thread_count

from .names import with_matched_columns

# Vertices are numbered in 32 signed bits, and an edge's key ranks its weight in 32 unsigned ones.
_MAX_VERTICES, _MAX_ENTRIES = 2**31 - 1, 2**32 - 1
# The least that a solve takes. Multigrid takes up to twice as much for a vertex, and more an entry.
_BYTES_PER_VERTEX, _BYTES_PER_ENTRY = 100, 12

_COMPACT = "number the vertices without gaps, as gb_pcamg.compact does"

_DOUBLE, _INDEX_TYPES = np.dtype(float), (np.dtype(np.int32), np.dtype(np.int64))
_EPSILON = float(np.finfo(float).eps)


def _from_torch(tensor: Any) -> Any:
    """Convert a sparse tensor of any layout, on any device."""
    coo = tensor.detach().cpu().to_sparse_coo().coalesce()
    if coo.dense_dim():
        return coo.to_dense().numpy()
    values = coo.values().numpy()
    if values.dtype == np.float16:  # which SciPy cannot store
        values = values.astype(np.float32)
    return sp.coo_array((values, tuple(coo.indices().numpy())), tuple(coo.shape))


def evaluated(value: Any) -> Any:
    """Compute a lazy GraphBLAS expression such as ``A.T``, or convert a sparse torch tensor.

    Graph objects are refused, and all else passes through.
    """
    if type(value) is np.ndarray:
        return value
    if hasattr(value, "is_multigraph"):
        raise ValueError(
            "expected a matrix, not a NetworkX graph; convert it with "
            "networkx.to_scipy_sparse_array(G), or call NetworkX's function with backend='pcamg'"
        )
    if hasattr(type(value), "edge_index"):
        raise ValueError(
            "expected a matrix, not a PyG graph; convert it with torch_geometric.utils."
            "to_scipy_sparse_matrix(data.edge_index, data.edge_weight, data.num_nodes)"
        )
    if hasattr(type(value), "to_sparse_coo") and "sparse" in str(value.layout):
        return _from_torch(value)
    if not (type(value).__module__.startswith("graphblas.") and hasattr(type(value), "new")):
        return value
    with serial_graphblas():
        return value.new()


def require_real(dtype: np.dtype[Any], name: str) -> None:
    """Refuse entries that are not real numbers."""
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex ({dtype}); only real entries are supported")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, but its entries have type {dtype}")


def rounding_of(value: Any) -> float:
    """Return the machine epsilon of a container's entries, but no less than that of float64."""
    dtype = getattr(value, "dtype", None)
    dtype = getattr(dtype, "np_type", dtype)
    narrow = isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8
    return float(np.finfo(str(dtype)).eps) if narrow else _EPSILON


def require_size(n: int, entries: int, name: str) -> None:
    """Refuse a matrix beyond the range of the indices or the memory, before it is converted."""
    for count, what, limit in (n, "rows", _MAX_VERTICES), (entries, "entries", _MAX_ENTRIES):
        if count > limit:
            cure = f". If its ids have gaps, {_COMPACT}" if what == "rows" else ""
            raise ValueError(f"{name} has {count:,} {what}; the limit is {limit:,}{cure}")
    address_space.reserve(thread_count)
    if (needed := _BYTES_PER_VERTEX * n + _BYTES_PER_ENTRY * entries) > ALWAYS_FITS:
        what = f"{name}, with {n:,} rows and {entries:,} entries,"
        require_bytes(needed, what, f"{_COMPACT}, or use a larger machine")


def _dense(value: Any, name: str) -> Array:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object and array.ndim == 0:
        raise TypeError(
            f"{name} must be a GraphBLAS, SciPy sparse or NumPy array, not {type(value).__name__}"
        )
    return array


@serial_graphblas()
def _exported(matrix: "gb.Matrix", name: str) -> sp.csr_array:
    require_size(matrix.nrows, matrix.nvals, name)
    indptr, indices, values = matrix.to_csr(float)
    return sp.csr_array((values, indices.view(np.int64), indptr.view(np.int64)), matrix.shape)


def _is_ready(matrix: Any) -> bool:
    """Return whether a matrix is square CSR in double precision, with arrays that fit together."""
    if type(matrix) is not sp.csr_array and type(matrix) is not sp.csr_matrix:
        return False
    indptr, indices, values, shape = matrix.indptr, matrix.indices, matrix.data, matrix.shape
    return bool(
        values.dtype == _DOUBLE
        and indices.dtype in _INDEX_TYPES
        and shape == (len(indptr) - 1,) * 2
        and indptr[0] == 0
        and indptr[-1] == len(indices) == len(values)
    )


def as_csr(matrix: Any, name: str) -> tuple[Any, float]:
    """Return a square matrix as float64 CSR, and the rounding unit of the type that it came in.

    The result may share memory with ``matrix``, and may hold unsorted or repeated entries.
    """
    if _is_ready(matrix):  # SciPy's constructor would take longer than a small solve
        require_size(matrix.shape[0], len(matrix.data), name)
        return matrix, _EPSILON
    matrix = with_matched_columns(evaluated(matrix))
    if is_graphblas(matrix):
        dtype = matrix.dtype.np_type
    else:
        matrix = matrix if sp.issparse(matrix) else _dense(matrix, name)
        dtype = matrix.dtype
    require_real(dtype, name)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, but its shape is {matrix.shape}")
    if is_graphblas(matrix):
        return _exported(matrix, name), rounding_of(matrix)
    require_size(int(matrix.shape[0]), int(getattr(matrix, "nnz", 0)), name)
    if sp.issparse(matrix) and matrix.format == "csr":
        # astype would sort the caller's matrix in place.
        values = matrix.data.astype(float, copy=False)
        csr = sp.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
    elif sp.issparse(matrix):
        # Widen first: repeated entries of a narrow integer type would overflow when summed.
        coo = matrix.tocoo()
        csr = sp.csr_array((coo.data.astype(float, copy=False), coo.coords), matrix.shape)
    else:
        csr = sp.csr_array(matrix.astype(float, copy=False))
    return csr, rounding_of(matrix)


def as_array(value: Any, name: str) -> Array:
    """Return a vector or matrix as a dense float64 array, which may share memory with it."""
    if type(value) is np.ndarray and value.dtype == _DOUBLE:
        return value
    value = evaluated(value)
    if is_graphblas(value):
        require_real(value.dtype.np_type, name)
        if not all(value.shape):
            return np.zeros(value.shape)
        with serial_graphblas():
            return value.to_dense(fill_value=0, dtype=float)
    array = value.toarray() if sp.issparse(value) else _dense(value, name)
    require_real(array.dtype, name)
    return array.astype(float, copy=False)


def as_sparse(value: Any, name: str) -> sp.coo_array:
    """Return a copy of a vector or matrix as a float64 COO array, without making it dense."""
    if is_graphblas(value):
        with serial_graphblas():
            *places, entries = value.to_coo()
        value = sp.coo_array((entries, tuple(own.view(np.int64) for own in places)), value.shape)
    elif not sp.issparse(value) and (value := as_array(value, name)).ndim not in (1, 2):
        raise ValueError(f"{name} has shape {value.shape}; give a vector or a matrix")
    require_real(value.dtype, name)
    (sparse := sp.coo_array(value, dtype=float, copy=True)).sum_duplicates()
    return sparse


def narrowed(matrix: Any) -> Any:
    """Give a CSR or CSC array indices of 32 bits if they suffice. scikit-learn takes no others."""
    if max(*matrix.shape, matrix.nnz) < 2**31:
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix


def listed(value: Any, name: str, absent: int | None = None) -> Any:
    """Turn a GraphBLAS vector or matrix into an array of its own type; pass all else through."""
    if not is_graphblas(value := evaluated(value)):
        return value
    with serial_graphblas():
        if absent is None and value.nvals < np.prod(value.shape, dtype=object):
            raise ValueError(
                f"{name} has absent entries; fill them, or mark vertices by a Boolean vector"
            )
        if absent is None or not all(value.shape):
            return value.to_dense() if value.nvals else np.zeros(value.shape, value.dtype.np_type)
        return value.to_dense(absent, np.int64 if value.dtype.np_type.kind in "iu" else None)


def in_container(sparse: Any, wants_graphblas: bool) -> Any:
    """Put a SciPy vector or matrix in GraphBLAS, if the caller's matrix was there."""
    if not wants_graphblas:
        return sparse if sparse.ndim == 1 else narrowed(sparse)
    with serial_graphblas():
        if sparse.ndim == 1:
            return gb.Vector.from_coo(sparse.coords[0], sparse.data, float, size=sparse.shape[0])
        if sparse.format == "csc":
            return gb.Matrix.from_csc(
                sparse.indptr, sparse.indices, sparse.data, nrows=sparse.shape[0]
            )
        return gb.Matrix.from_csr(sparse.indptr, sparse.indices, sparse.data, ncols=sparse.shape[1])


def require_finite(array: Any, name: str) -> None:
    """Refuse NaN and infinite entries of a dense or a COO array, naming the first."""
    values = array.data if (is_sparse := sp.issparse(array)) else array
    if not np.isfinite(values).all():
        first = tuple(np.argwhere(~np.isfinite(values))[0])
        index = [own[first] for own in array.coords] if is_sparse else first
        where = f"{name}[{', '.join(map(str, index))}]" if array.ndim else name
        raise ValueError(f"{where} is {values[first]}; entries must be finite")


def count_columns(value: Any, n: int, name: str) -> int:
    """Check that there are ``n`` rows, before anything is made dense, and count the columns."""
    shape = value.shape if hasattr(value, "shape") else _dense(value, name).shape
    if len(shape) not in (1, 2) or shape[0] != n:
        raise ValueError(
            f"{name} has shape {shape}, but the matrix has {n} rows; "
            f"give one column of length {n} or an array of shape ({n}, k)"
        )
    return int(shape[1]) if len(shape) == 2 else 1


def as_columns(value: Any, n: int, name: str) -> tuple[Array, Callable[[Array], Any]]:
    """Return one or many columns as an (n, k) array, and a function to restore their container.

    The entries are not yet checked to be finite: the solver sees that in the column norms.
    """
    value = evaluated(value)
    count_columns(value, n, name)
    array = as_array(value, name)
    shape = array.shape
    container = type(value) if is_graphblas(value) else None

    def restore(columns: Array) -> Any:
        columns = columns.reshape(shape)
        if container is None:
            return columns
        with serial_graphblas():
            return container.from_dense(columns) if columns.size else container(float, *shape)

    return (array if array.ndim == 2 else array[:, None]), restore
