"""The entries that a graph file lists."""

from typing import NamedTuple

import numpy as np

from ..._operator.containers import require_size
from ..._runtime.jit import Array
from ..files.source import Source


class Records(NamedTuple):
    """The nodes and the entries (i, j, weight) of a file, before repeated edges are merged."""

    nodes: Array  # the names, as strings or as integers
    i: Array
    j: Array
    weights: Array | None
    is_matrix: bool = False  # whether the file is a matrix, and so may be a Laplacian
    are_arcs: Array | bool | None = None  # whether each has a direction, if the file says
    heading: str = ""  # what the file calls the weights
    origin: str = ""  # the columns that were used, as text to append to the summary


def require_count(source: Source, found: int, stated: int, what: str, line: int) -> None:
    """Raise an error if a file does not hold as much as this line of it states."""
    if found != stated:
        cause = "the file seems truncated, or " * (found < stated) + "this line must be corrected"
        raise source.error(f"{stated:,} {what} are stated, but {found:,} follow: {cause}", line)


def numbered_nodes(source: Source, n: int, entries: int, first: int, line: int | None) -> Array:
    """Return node numbers from ``first``, after checking that the stated size is plausible."""
    try:
        require_size(n, entries, "the matrix")
    except ValueError as error:
        raise source.error(str(error), line) from None
    if n > 10**6 + 100 * entries:
        raise source.error(f"{n:,} nodes are claimed for only {entries:,} entries", line)
    return np.arange(first, first + n)
