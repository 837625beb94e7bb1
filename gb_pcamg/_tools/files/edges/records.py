"""The entries that a graph file lists, and the matrix that they make."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.containers import require_size

from ..sources.questions import Choice, Question
from ..sources.source import Source

MERGES = "sum", "mean", "max"


class Records(NamedTuple):
    """The nodes and the entries (i, j, weight) of a file, and what it declares about them."""

    nodes: Array  # the names, as strings or as integers
    i: Array
    j: Array
    weights: Any  # or None
    is_matrix: bool = False  # and so perhaps a Laplacian
    are_arcs: Any = None  # whether all have a direction, or which do, if the file says
    are_parallel: bool = False  # whether each is an edge of its own, even between the same nodes
    heading: str = ""  # of the weights
    origin: str = ""  # the columns that were used, for the summary

    def matrix(self) -> sp.csr_array:
        """Add up the entries as they are listed."""
        weights = np.ones(len(self.i)) if self.weights is None else self.weights
        ends = np.asarray(self.i, np.int32), np.asarray(self.j, np.int32)
        return sp.csr_array((weights, ends), (len(self.nodes),) * 2)


def require_count(source: Source, found: int, stated: int, what: str) -> None:
    """Refuse a file that does not hold as much as it states."""
    if found != stated:
        cause = "the count must be corrected"
        cause = f"the file seems truncated, or {cause}" if found < stated else cause
        raise source.error(f"{stated:,} {what} are stated, but {found:,} follow: {cause}")


def numbered_nodes(source: Source, n: int, entries: int, first: int = 1) -> Array:
    """Number some nodes, if their stated count is plausible."""
    require_size(n, entries, f"{source.name}: the matrix")
    if n > 10**6 + 100 * entries:
        raise source.error(f"{n:,} nodes are claimed for only {entries:,} entries")
    return np.arange(first, first + n)


def _combined(records: Records, merge: str) -> sp.csr_array:
    """Merge the entries of each ordered pair by one rule."""
    if merge == "sum" or records.weights is None:
        return records.matrix() if merge == "sum" else records.matrix().sign()
    merged = pd.Series(records.weights).groupby([records.i, records.j]).agg(merge)
    i, j = (merged.index.get_level_values(k).to_numpy() for k in range(2))
    return records._replace(i=i, j=j, weights=merged.to_numpy()).matrix()


def merged(source: Source, records: Records, directed: bool) -> sp.csr_array:
    """Return the adjacency matrix with its self-loops, or ask how repeated edges are meant."""
    i, j, merge, has_weights = *records[1:3], source.given.merge, records.weights is not None
    if merge == "auto" and (directed or records.are_parallel or not has_weights):
        merge = "sum" if directed or records.are_parallel else "max"
    if merge != "auto" and not directed:
        records = records._replace(i=np.minimum(i, j), j=np.maximum(i, j))
    A = _combined(records, rule := merge.replace("auto", "sum"))
    source.note(f"merged {{}} repeated edge(s) by their {rule}", repeats := len(i) - A.nnz)
    if directed:
        return A
    T = A.T.tocsr()
    if merge == "auto" and records.is_matrix and not (A != T).nnz:
        return A
    S, loops = A + T, A.diagonal()
    if merge == "auto" and (twice := (2 * A.nnz - S.nnz - np.count_nonzero(loops)) // 2):
        forth, back = A * (T != 0), T * (A != 0)
        is_even = abs(forth - back).max() <= 1e-9 * abs(forth).max()
        # A list that has most edges both ways describes each from both of its ends.
        is_whole = 4 * twice >= S.nnz or records.is_matrix or records.are_arcs is not None
        if not (is_even and is_whole) or (repeats and not records.is_matrix):
            rules = ("mean", "sum", "max") if is_even and is_whole else MERGES
            choices: list[Choice] = [{"merge": own} for own in rules]
            if source.given.directed is not False:  # first, if it looks like a table of moves
                choices.insert(0 if loops.any() or 8 * twice > S.nnz else 1, {"directed": True})
            cause = f"{twice:,} of {S.nnz // 2:,} edges are listed both ways"
            raise Question(cause if is_even else f"{cause}, with unequal weights", *choices)
        source.note("{} edge(s) listed in both directions count once", twice)
        S, loops = S - (forth + back) / 2, loops * 0
    if merge == "auto" and repeats and not records.is_matrix:
        raise Question(f"{repeats:,} edge(s) with weights are listed again", merge=MERGES)
    return sp.csr_array(S - sp.diags_array(loops) if loops.any() else S)
