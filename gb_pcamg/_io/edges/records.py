"""The entries that a graph file lists."""

from typing import NamedTuple

import numpy as np

from ..._operator.containers import require_size
from ..._runtime.jit import Array
from ..files.source import Source


class Records(NamedTuple):
    """What a reader found, before any merging."""

    nodes: Array  # their names, or integers that stand for their decimal form
    i: Array
    j: Array
    weights: Array | None
    is_matrix: bool = False  # so it may be a Laplacian
    is_general: bool = False  # a matrix that lists both triangles
    origin: str = ""  # where in the file they are, to follow their count in the summary


def numbered_nodes(source: Source, n: int, entries: int, first: int, line: int | None) -> Array:
    """Name the rows of a matrix, unless its header claims a size that cannot be right."""
    try:
        require_size(n, entries, "the matrix")
    except ValueError as error:
        raise source.error(str(error), line) from None
    if n > 10**6 + 100 * entries:
        raise source.error(f"{n:,} nodes are claimed for only {entries:,} entries", line)
    return np.arange(first, first + n)
