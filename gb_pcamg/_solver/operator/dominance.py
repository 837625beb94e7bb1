"""What a matrix's diagonal holds beyond its degrees, and what to do where that is not enough."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, row, signed
from gb_pcamg._runtime.threads import map_rows

from .scan import Scanned

# Finite elements are summed from terms that cancel, which leaves this much in a zero row sum.
_ASSEMBLY_NOISE = 1e-13
_EPSILON = float(np.finfo(float).eps)
# Weights that leave this many bits of their sum unused were not rounded.
_SPARE_BITS = 8


def _noise(matrix: Scanned, size: Array) -> Array:
    """Return the rounding error to expect in the sum of each row, whose terms have this size."""
    return np.minimum((np.diff(matrix.indptr) + 2) * matrix.rounding, 0.01) * size


def _off_diagonal(matrix: Scanned) -> sp.csr_array:
    n = len(matrix.degree)
    M = sp.csr_array((matrix.values, matrix.indices.view(np.int32), matrix.indptr), (n, n))
    return M - sp.diags_array(M.diagonal())


@kernel
def _measure_rows(
    begin: int, end: int, indptr: Array, indices: Array, values: Array, root: Array, size: Array
) -> int:
    excessive = -1
    for i in range(begin, end):
        total = 0.0
        for k in row(indptr, i):
            value = 0.0 if indices[k] == i else abs(values[k])
            total += value
            if value > root[i] * root[indices[k]] and excessive < 0:
                excessive = signed(k)
        size[i] = total
    return excessive


def _row_sizes(matrix: Scanned) -> tuple[Array, int | None]:
    """Sum the sizes off the diagonal; also find an entry too large for a semi-definite matrix."""
    root = (1 + 4 * matrix.rounding) * np.sqrt(np.maximum(matrix.diagonal, 0))
    size = np.empty(len(root))
    found = map_rows(_measure_rows, *matrix[:3], root, size)
    return size, next((k for k in found if k >= 0), None)


def double_cover(matrix: Scanned) -> sp.csr_array | None:
    """Turn a dominant matrix with positive off-diagonals into a Laplacian of twice the order.

    This is Gremban's reduction: a positive entry becomes an edge to the other copy of the graph,
    and (x, -x) solves for (b, -b). A matrix that is not diagonally dominant gives None.
    """
    size = _row_sizes(matrix)[0]
    if (matrix.diagonal < size - _noise(matrix, size)).any():
        return None
    others = _off_diagonal(matrix)
    same, across = others.minimum(0) + sp.diags_array(matrix.diagonal), -others.maximum(0)
    return sp.block_array([[same, across], [across, same]], format="csr")


@kernel
def _row_sums(indptr: Array, degree: Array, diagonal: Array, sums: Array) -> tuple[int, int, int]:
    """Fill in the row sums, with zero where they are within rounding in double precision.

    Count the others, and those that were set to zero from above and from below.
    """
    nonzero, above, below = 0, 0, 0
    for i in range(len(degree)):
        excess = diagonal[i] - degree[i]
        real = abs(excess) > (indptr[i + 1] - indptr[i] + 2) * _EPSILON * degree[i]
        sums[i] = excess if real else 0.0
        if real:
            nonzero += 1
        elif excess > 0:
            above += 1
        elif excess < 0:
            below += 1
    return nonzero, above, below


def slight_ground(matrix: Scanned, degree: Array, terms: Array, component: Array) -> Array:
    """Mark the rows whose excess is ground, even if it is as small as rounding might be.

    Rounding errs both ways, so no row of the component may fall short. Then there are two proofs:
    its weights have so few bits that their sums are exact, or the excess is more than summing so
    many ``terms`` in a narrow type can leave.
    """
    excess, count = matrix.diagonal - degree, int(component.max(initial=0)) + 1

    def anywhere(rows: Array) -> Array:
        return np.bincount(component[rows], minlength=count)[component] > 0

    is_narrow = matrix.rounding > _EPSILON
    most = (terms + 2) * matrix.rounding / 2 * degree
    beyond = (excess > most) & ~anywhere(excess < -most) & is_narrow
    rows = np.repeat(np.arange(len(degree)), np.diff(matrix.indptr))
    last_bit = np.ldexp(matrix.rounding, np.frexp(degree)[1] + _SPARE_BITS - 1)
    is_long = (np.fmod(matrix.values, last_bit[rows]) != 0) & (rows != matrix.indices)
    return np.asarray(beyond | ((excess > 0) & ~anywhere(rows[is_long]) & ~anywhere(excess < 0)))


def _refuse_if_indefinite(matrix: Scanned, excessive: int | None, totals: Array) -> None:
    """Apply the tests that need no solve; ``totals`` sums each vertex's component."""
    diagonal = matrix.diagonal
    if (diagonal < 0).any():
        i = np.argmax(diagonal < 0)
        cause = f"L[{i}, {i}] = {diagonal[i]:g} is negative"
    elif (k := excessive) is not None:
        i, j = np.searchsorted(matrix.indptr, k, "right") - 1, matrix.indices[k]
        cause = f"L[{i}, {j}] = {matrix.values[k]:g} outweighs the diagonal entries {i} and {j}"
    elif (totals < 0).any():
        sums = np.where(totals < 0, diagonal - matrix.degree, 0)
        cause = f"row {sums.argmin()} of L sums to {sums.min():g} and its component to below zero"
    else:
        return
    if (matrix.values >= 0).all():
        cure = (
            "L looks like an adjacency matrix: use LaplacianSolver.from_adjacency, "
            "or gb_pcamg.laplacian to convert it"
        )
    elif not diagonal.any():
        cure = (
            "L looks like an adjacency matrix with negative weights: pass diag(L 1) - L if they "
            "are conductances, or diag(|L| 1) - L if a sign means friend or foe"
        )
    elif (diagonal <= 0).all() and (matrix.degree <= 0).all():
        cure = "L looks like A - D: negate both sides of the equation, or pass indefinite=True"
    elif matrix.signed:
        cure = (
            "Its positive entries off the diagonal are negative conductances; to solve with those, "
            "pass indefinite=True. The signed Laplacian, whose diagonal sums the weights' sizes, "
            "is other physics and would give wrong currents"
        )
    else:
        cure = (
            "If L is a rounded Laplacian, give its weights to LaplacianSolver.from_adjacency; to "
            "solve with it as it is, pass indefinite=True"
        )
    raise ValueError(
        f"{cause}, so L is indefinite or negative: it is neither diagonally dominant nor "
        f"positive semi-definite. {cure}"
    )


def ground_of(
    matrix: Scanned, component: Array, components: int, indefinite: bool
) -> tuple[Array, bool]:
    """Return the row sums of a matrix, and tell whether it is a Laplacian with ground."""
    sums, dominant = np.empty(len(component)), not matrix.signed
    nonzero, above, below = _row_sums(matrix.indptr, matrix.degree, matrix.diagonal, sums)
    slight = np.zeros(0, int)
    if dominant and ((above and not below) or (nonzero and matrix.rounding > _EPSILON)):
        terms = np.diff(matrix.indptr) - 1
        slight = np.flatnonzero(slight_ground(matrix, matrix.degree, terms, component))
        sums[slight] = (matrix.diagonal - matrix.degree)[slight]
    if dominant and not (nonzero or len(slight)):
        return np.zeros(len(sums)), True  # which take no memory until they are written
    noise = _noise(matrix, matrix.degree)
    if matrix.signed or (sums < -noise).any():
        size, excessive = _row_sizes(matrix)
        noise = np.maximum(_noise(matrix, size), _ASSEMBLY_NOISE * size)
        dominant &= bool((sums >= -noise).all())
        if not indefinite:
            totals = np.bincount(component, sums + noise)[component]
            _refuse_if_indefinite(matrix, excessive, totals)
    # A component with nothing but noise in its row sums is singular; any other is solved as given.
    grounded = np.zeros(components, bool)
    grounded[component[abs(sums) > noise]] = True
    ground = np.where(grounded[component], sums, 0.0)
    ground[slight] = sums[slight]
    return ground, dominant
