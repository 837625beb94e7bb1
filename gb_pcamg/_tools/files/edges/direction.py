"""Whether a graph has a direction: because the file declares one, or because it is a chain."""

import numpy as np
import scipy.sparse as sp

from gb_pcamg._solver.operator.scan import scan
from gb_pcamg._tasks.markov.sums import refuse_if_transposed

from ..sources.questions import Question
from ..sources.source import Source
from .records import Records

# This share of a chain's rows has its total, to within this share of their entries.
_MOST_ROWS, _ROUNDING = 0.9, 0.02


def chain_total(M: sp.csr_array) -> int | None:
    """Return what the rows of a chain sum to: 1, 100, or 0 for a generator. Else return None."""
    sums, sizes, diagonal = M.sum(axis=1), abs(M).sum(axis=1), M.diagonal()
    if np.count_nonzero(sizes) < max(len(sums) / 2, 2) or (M.data < 0).sum() > (diagonal < 0).sum():
        return None
    for total in (0,) if (diagonal < 0).any() else (1, 100):
        # A tree that lists each node's parent has rows of 1 too, but no choice and no loop.
        is_walk = ((M.data > 0) & (M.data < 0.9 * total)).any() or diagonal.any()
        fits = abs(sums - total) <= _ROUNDING * sizes
        if is_walk and fits[sizes > 0].mean() >= _MOST_ROWS:
            return total
    return None


def _as_chain(source: Source, records: Records) -> int | None:
    """Return the total of a chain's rows, or ask if it is its columns that have one."""
    few = [(ends, np.flatnonzero(ends <= ends[:1000].min() + 100)) for ends in records[1:3]]
    sums = (np.bincount(ends[own], records.weights[own])[ends[own]] for ends, own in few)
    if not any(np.isclose(np.median(own), [0, 1, 100], _ROUNDING, _ROUNDING).any() for own in sums):
        return None  # which a sample shows without building the matrix
    total, of_columns = chain_total(M := records.matrix()), chain_total(M.T.tocsr())
    if of_columns is None or source.given.transpose is not None:
        return total
    try:
        refuse_if_transposed(scan(M, "W", 1.0, directed=True))
    except ValueError:
        total = None
    if total is None:
        cause = f"the columns sum to {of_columns}, as if a chain went from column to row"
        raise Question(cause, transpose=[True, False] if of_columns else [True])
    return total


def followed(source: Source, records: Records) -> tuple[Records, bool, int | None]:
    """Return the entries, whether the file has a direction, and what its rows sum to if a chain.

    If arcs are to be read, each undirected edge among them gets its reverse.
    """
    records = records._replace(i=records.j, j=records.i) if source.given.transpose else records
    (i, j, weights, is_matrix, are_arcs), directed = records[1:6], source.given.directed
    is_plain = weights is None or not len(i) or directed is False or are_arcs is False
    total = None if is_plain else _as_chain(source, records)
    source.note(f"the rows sum to {total}, so this is a Markov chain", total is not None)
    is_declared = bool(np.any(are_arcs)) or total is not None
    # One triangle of a matrix stands for a symmetric one.
    is_full = is_matrix and are_arcs is None and (i < j).any() and (i > j).any()
    may_be_skew = directed in (None, "auto") and (is_declared or is_full)
    is_skew = may_be_skew and abs((M := records.matrix()) - M.T).max() > 1e-9 * abs(M).max()
    is_walk = directed == "auto" and source.given.self_loops is not None
    if is_walk and weights is None and are_arcs is None and not is_matrix:
        P = Records(records.nodes, i[i != j], j[i != j], None).matrix()
        if 0 < (P * P.T).nnz < P.nnz:
            raise Question("only some edges are listed both ways", directed=[True, False])
    if directed is None and is_skew:
        raise Question("the graph has a direction", directed=[True, False])
    if directed and np.any(are_arcs) and total is None:
        back = np.flatnonzero((i != j) & ~np.asarray(are_arcs))
        weights = None if weights is None else np.r_[weights, weights[back]]
        records = records._replace(i=np.r_[i, j[back]], j=np.r_[j, i[back]], weights=weights)
    return records, bool(is_declared or is_skew), total
