"""One pass over a matrix that proves it symmetric and finite, or names the fault."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime import tuning
from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling import first_use
from gb_pcamg._runtime.compiling.jit import kernel, row, scramble, signed
from gb_pcamg._runtime.memory import reuse_freed_pages
from gb_pcamg._runtime.threads import map_rows

from .containers import as_csr

# Mirror entries may differ by this many rounding units, as they do in a product such as B'WB.
_SYMMETRY_ROUNDINGS = 64
# Those of an adjacency matrix may differ by this share, which changes no answer by more. A kernel
# such as exp(-|x - y|**2) carries the rounding of |x|**2.
_KERNEL_SKEW = 1e-10


class Scanned(NamedTuple):
    """A checked matrix in canonical CSR form, which may share memory with the input."""

    indptr: Array  # int64
    indices: Array  # uint32, rising within a row
    values: Array
    diagonal: Array
    degree: Array  # the sum of the edge weights at each vertex, without self-loops
    rounding: float  # the machine epsilon of the type that the matrix came in
    signed: bool = False  # whether any edge weight is negative
    edges: int = 0
    roots: int = 0  # the vertices without an earlier neighbour; each component has at least one
    stored: Any = None  # the matrix with its explicit zeros, if it had any


@kernel
def _scan(
    begin: int, end: int, indptr: Array, indices: Array, values: Array, bits: Array, sign: float,
    diagonal: Array, degree: Array,
) -> tuple[Any, ...]:  # fmt: skip
    """Count faults, negative weights, edges and roots; sum a hash that cancels between mirrors."""
    faults, negative, edges, roots, checksum = 0, 0, 0, 0, np.uint64(0)
    for i in range(begin, end):
        previous, earlier, own, total = -1, 0, 0.0, 0.0
        for k in row(indptr, i):
            j, weight = signed(indices[k]), sign * values[k]
            if (j <= previous) | ((j != i) & (weight == 0)):  # unsorted, repeated, or no edge
                faults += 1
            if (j != i) & (weight < 0):
                negative += 1
            own += values[k] if j == i else 0.0
            total += 0.0 if j == i else weight
            edge = scramble(np.uint64((i ^ j) << 32 | (i + j)))
            term, zero = scramble(bits[k] + edge), np.uint64(0)
            checksum += (term if j > i else zero) - (term if j < i else zero)
            previous, earlier = j, earlier + 1 if j < i else earlier
        edges, roots = edges + earlier, roots + 1 if earlier == 0 else roots
        if (previous >= len(degree)) | (not abs(own) < np.inf) | (not abs(total) < np.inf):
            faults += 1
        diagonal[i], degree[i] = own, total
    return faults, negative, edges, roots, checksum


def read_only(array: Array) -> Array:
    """View an array as contiguous and read-only, so that each kernel needs one signature."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def _try_scan(csr: sp.csr_array, sign: float, rounding: float, directed: bool) -> Scanned | None:
    n = csr.shape[0]
    indptr, indices = csr.indptr.astype(np.int64), csr.indices
    if indices.itemsize > 4:
        if indices.size and indices.view(np.uint64).max() >= n:
            return None
        indices = indices.astype(np.uint32)
    if np.count_nonzero(indptr[1:] < indptr[:-1]):
        return None
    indices, values = read_only(indices).view(np.uint32), read_only(csr.data)
    diagonal, degree = np.empty(n), np.empty(n)
    bits = values.view(np.uint64)
    parts = map_rows(_scan, indptr, indices, values, bits, sign, diagonal, degree)
    faults, negative, edges, roots, checksum = map(sum, zip(*parts, strict=True))
    if faults or (checksum % 2**64 and not directed):
        return None
    return Scanned(indptr, indices, values, diagonal, degree, rounding, negative > 0, edges, roots)


def _first(entries: sp.coo_array, faulty: Array) -> tuple[int, int, float]:
    k = np.argmax(faulty)
    return int(entries.row[k]), int(entries.col[k]), float(entries.data[k])


def _canonical(csr: sp.csr_array, name: str) -> sp.csr_array:
    """Make a canonical copy, or raise an error that names a faulty entry."""
    csr = csr.copy()
    try:
        csr = sp.csr_array(csr)
        csr.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{name} is not a well-formed sparse matrix: {error}") from None
    csr.sum_duplicates()
    if not (finite := np.isfinite(csr.data)).all():
        i, j, value = _first(csr.tocoo(), ~finite)
        raise ValueError(f"{name}[{i}, {j}] is {value}; entries must be finite")
    return csr


def _symmetric(csr: sp.csr_array, name: str, sign: float, rounding: float) -> sp.csr_array:
    """Average mirror entries that differ by rounding, and refuse any that differ by more."""
    mirror = csr.T.tocsr()
    if (skew := abs(csr - mirror)).nnz:
        excess = (skew - min(_SYMMETRY_ROUNDINGS * rounding, 1e-3) * abs(csr)).tocoo()
        # A finite-element entry is a sum of terms that may cancel, each as large as the diagonal.
        noise = 8 * np.finfo(float).eps * abs(csr.diagonal())
        noise = np.minimum(noise[excess.row], noise[excess.col])
        if sign > 0:
            noise = _KERNEL_SKEW * abs(csr[excess.row, excess.col]) + np.finfo(float).tiny
        if (lopsided := excess.data > noise).any():
            i, j, _ = _first(excess, lopsided)
            raise ValueError(
                f"{name} is not symmetric: {name}[{i}, {j}] = {csr[i, j]} but "
                f"{name}[{j}, {i}] = {csr[j, i]}. For a directed graph, use MarkovChain, or pass "
                "directed=True to solve, LaplacianSolver, personalized_pagerank or "
                "katz_centrality. If direction means nothing here, use (A + A.T) / 2 as the "
                "adjacency matrix; that changes a random walk"
            )
        csr = csr / 2 + mirror / 2
    return csr


def _mended(csr: sp.csr_array, name: str, sign: float, rounding: float, directed: bool) -> Scanned:
    """Scan a matrix that is unsorted, holds zeros or is not quite symmetric, or name its fault."""
    csr, stored = _canonical(csr, name), None
    if not csr.data.all():
        stored = csr.copy()
        csr.eliminate_zeros()
    scanned = _try_scan(csr, sign, rounding, directed)
    if not (scanned or directed):
        scanned = _try_scan(_symmetric(csr, name, sign, rounding), sign, rounding, directed)
    if not scanned:
        raise ValueError(f"the row sums of {name} overflow to infinity; scale it down")
    return scanned._replace(stored=stored)


def _entries(scanned: Scanned) -> sp.coo_array:
    arrays = scanned.values, scanned.indices.view(np.int32), scanned.indptr
    return sp.csr_array(arrays, (len(scanned.degree),) * 2).tocoo()


def scan(matrix: Any, name: str, sign: float, directed: bool = False) -> Scanned:
    """Check a matrix whose off-diagonal entries are ``sign`` times the edge weights."""
    csr, rounding = as_csr(matrix, name)
    if len(csr.data) + len(csr.indptr) > tuning.UNCOMPILED_ENTRIES:
        first_use.always_compile()
        reuse_freed_pages()
    scanned = _try_scan(csr, sign, rounding, directed) or _mended(
        csr, name, sign, rounding, directed
    )
    if scanned.signed and directed:
        entries = _entries(scanned)
        i, j, value = _first(entries, (sign * entries.data < 0) & (entries.row != entries.col))
        raise ValueError(
            f"{name}[{i}, {j}] = {value:g} means a negative rate from {i} to {j}, which a directed "
            "graph cannot have. Weights W are non-negative, and off its diagonal L = D - W is not "
            "positive"
        )
    if scanned.signed and sign > 0:
        entries = _entries(scanned)
        i, j, value = _first(entries, (entries.data < 0) & (entries.row != entries.col))
        cure = (
            "If the weights are conductances, as in a power grid, pass solve or LaplacianSolver "
            f"the Laplacian diag({name} 1) - {name}, with indefinite=True. If a "
            f"sign means friend or foe, pass the signed Laplacian diag(|{name}| 1) - {name}. That "
            "is other physics, and gives wrong currents for negative conductances"
        )
        if (scanned.diagonal[entries.row] > 0).all() and scanned.degree.sum() < 0:
            cure = f"{name} looks like a Laplacian: pass it to solve or LaplacianSolver as it is"
        raise ValueError(
            f"{name}[{i}, {j}] = {value:g} is a negative edge weight, which an adjacency matrix "
            f"may not have. {cure}"
        )
    return scanned
