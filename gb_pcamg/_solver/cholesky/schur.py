"""The Schur complement on some vertices: a factorisation that stops when only those are left.

Each connected part of the other vertices leaves a clique on the kept vertices that it touches. So
every part gets its own copies of those, its terminals, which are ordered last and form one dense
group. The numbers stored for them are then just those of the result, however many are kept.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._runtime.compiling.jit import kernel, signed
from gb_pcamg._runtime.memory import TooLarge, fits, free_bytes

from ..elimination.low_degree import Core
from ..operator.search import breadth_first
from ..operator.system import System
from .numeric import factorize_supernodes, list_updates
from .pattern import Pattern, block_of
from .plan import Plan, Terminals, plan_factor
from .scheduling import Runs

_BYTES_PER_EDGE = 80  # of the result, in the factor and while it is assembled


class _Parts(NamedTuple):
    """A graph of the parts that join two kept vertices or more, with their terminals last."""

    weights: sp.csr_array
    terminals: Terminals
    copied: Array  # the place of each terminal among the kept vertices
    edges: int  # of the cliques


def _require(size: float, what: str) -> None:
    if not fits(size):
        raise TooLarge(
            f"{what} needs {size / 1e9:,.1f} GB or more, but only {free_bytes() / 1e9:.1f} GB are "
            "free; keep fewer vertices, or ask effective_resistance for the pairs that you need"
        )


def _parts(A: sp.csr_array, keep: Array) -> _Parts:
    from scipy.sparse.csgraph import connected_components  # slow to import

    others = np.delete(np.arange(A.shape[0]), keep)
    inner, border = (rows := A[others])[:, others], rows[:, keep].tocoo()
    count, part = connected_components(inner, connection="strong")  # which spares a transpose
    touches, copy = np.unique(
        part[border.row] * np.int64(len(keep)) + border.col, return_inverse=True
    )
    owner, copied = np.divmod(touches, max(len(keep), 1))
    sizes = np.bincount(owner, minlength=count)
    edges = int(np.sum(sizes * (sizes - 1) // 2))
    _require(_BYTES_PER_EDGE * edges, f"the reduced graph has up to {edges:,} edges, and")
    border = sp.csr_array((border.data, (border.row, copy)), (len(others), len(touches)))
    used = sizes[part := np.r_[part, owner]] > 1
    weights = sp.block_array([[inner, border], [border.T, None]], format="csr")
    weights = weights if used.all() else weights[used][:, used]
    part = np.cumsum(sizes > 1)[part[used]] - 1
    terminals = Terminals(int(used[: len(others)].sum()), part)
    return _Parts(weights, terminals, copied[sizes[owner] > 1], edges)


@kernel
def _read_cliques(
    pattern: Pattern, values: Array, kept: Array, edges: tuple[Array, Array, Array]
) -> None:
    """List the edges right of the diagonal, given each position's place among the kept, or -1."""
    (i, j, weight), count = edges, 0
    for position in range(len(kept)):
        if kept[position] >= 0:
            s = signed(pattern.supernode[position])
            (rows, _, block), own = block_of(pattern, values, s), position - pattern.first[s]
            for t in range(own + 1, len(rows) - 1):
                i[count], j[count] = kept[position], kept[rows[t]]
                weight[count], count = block[own * len(rows) + t], count + 1


def schur_complement(A: sp.csr_array, keep: Array) -> sp.csr_array:
    """Return the weights among some vertices once all others are eliminated, without self-loops."""
    parts, result = _parts(A, keep), sp.triu(A[keep][:, keep], 1, "csr")
    if parts.edges:
        L, inner = System.from_adjacency(parts.weights).laplacian, parts.terminals.first
        plan = plan_factor(Core(L), breadth_first(L), terminals=parts.terminals)
        _require((plan.forecast if isinstance(plan, Plan) else plan).bytes, "the elimination")
        assert isinstance(plan, Plan)
        pattern = plan.laid_out()
        runs = Runs(plan.runs, int(np.diff(pattern.row_start).max()) + 16, lambda share: None)
        updates, is_kept = list_updates(pattern), np.arange(L.n) >= inner
        values = factorize_supernodes(
            L, plan.order, pattern, updates, runs, is_kept=is_kept
        ).triangles[0]
        kept = np.full(L.n, -1, np.int32)
        kept[pattern.position[inner:]] = parts.copied
        (i, j), weight = np.empty((2, parts.edges), np.int32), np.empty(parts.edges)
        _read_cliques(pattern, values, kept, (i, j, weight))
        result = result + sp.csr_array((weight, (i, j)), result.shape)
    return sp.csr_array(result + result.T)
