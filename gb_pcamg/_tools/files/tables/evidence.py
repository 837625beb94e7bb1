"""What a sample of each column, and of each pair of columns, shows."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array

from . import cells, headings

# Years, dates without separators, and seconds or milliseconds since 1970.
_TIMES = (1800, 2100), (18_000_101, 21_001_231), (3e8, 2.2e9), (3e11, 2.2e12)


def _kind(cell: str) -> str:
    if cells.is_date(cell):
        return "date"
    if math.isfinite(cells.as_number(cell)):
        return "number"
    return "score" if cells.as_score(cell) else "text"


def determines(keys: Array, values: Array, risk: float = 0.002) -> bool:
    """Return whether ``values`` follow from ``keys`` nearly always, and hardly by chance."""
    codes, meanings = pd.factorize(keys)[0], pd.factorize(values)[0]
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = first != np.arange(len(codes))
    kept = np.count_nonzero(repeats & (meanings == meanings[first]))
    chance = np.sum((np.bincount(meanings) / len(meanings)) ** 2)
    return bool(kept >= 0.95 * repeats.sum() and chance**kept < risk)


class Column:
    """One column of a table: its position, its heading and its cells in the sampled rows."""

    def __init__(self, position: int, header: list[str], sample: Array) -> None:
        self.position, self.cells = position, sample
        self.heading = header[position] if header else ""
        is_usable = self.heading[:1].isalpha() and header.count(self.heading) == 1
        self.reference = self.heading if is_usable else position  # by which an option selects it
        self.counts = Counter(cell for cell in sample if not cells.is_gap(cell))
        self.filled = self.counts.total() / len(sample)
        self.is_distinct = len(self.counts) == len(sample)
        kinds = Counter(map(_kind, list(self.counts)[:200])) or Counter(["empty"])
        self.is_numeric = 2 * kinds["number"] >= kinds.total()
        self.kind = kinds.most_common(1)[0][0]
        numbers = {cell: cells.as_number(cell) for cell in self.counts}
        self.numbers = np.array([numbers.get(cell, np.nan) for cell in sample])
        self.values = self.numbers[np.isfinite(self.numbers)]
        if self.is_numeric:
            self.kind = "fraction" if (self.values % 1).any() else "whole"
        self.is_boolean = bool(self.counts) and all(map(cells.is_boolean, self.counts))
        self.is_reference = bool(header) and headings.is_reference(self.heading)

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" ({self.heading})" if self.heading else "")

    @property
    def is_row_number(self) -> bool:
        """Whether the column numbers the rows, in any order; never so in a very small sample."""
        enough = len(self.cells) >= (6 if self.position else 3) and self.is_distinct
        return enough and self.kind == "whole" and np.mean(np.diff(np.sort(self.values)) == 1) > 0.8

    @property
    def is_time(self) -> bool:
        """Whether the column holds dates, or integers that all look like years or timestamps."""
        if self.kind != "whole" or len(self.values) < 3:
            return self.kind == "date"
        return any(low <= self.values.min() and self.values.max() <= high for low, high in _TIMES)

    @property
    def is_measure(self) -> bool:
        """Whether the column holds quantities such as weights or points, not ids or times."""
        return self.is_numeric and not (self.is_reference or self.is_time or self.is_row_number)


class Pair:
    """Two columns that might hold the ends of an edge, the sides of a game, or their points."""

    def __init__(self, first: Column, second: Column) -> None:
        self.first, self.second = first, second
        self.references = first.reference, second.reference
        self.titles = first.heading, second.heading
        self.is_numeric = first.is_numeric and second.is_numeric
        self.shared = len(first.counts.keys() & second.counts.keys())  # values that occur in both
        self.distinct = len(first.counts) + len(second.counts) - self.shared  # and in either
        self.overlap = self.shared / max(self.distinct, 1)
        self.equal = int(np.count_nonzero(first.cells == second.cells))  # rows
        self.cells = np.r_[first.cells, second.cells]
        self.are_flags = self.distinct <= 2 and (self.equal > 0 or first.is_boolean)

    def __iter__(self) -> Iterator[Column]:
        return iter((self.first, self.second))

    def __str__(self) -> str:
        return f"{self.first} and {self.second}"

    @property
    def reversed(self) -> "Pair":
        """The pair with its columns swapped."""
        return Pair(self.second, self.first)

    @property
    def share_names(self) -> bool:
        """Whether both take their values from one set, and rarely agree within a row."""
        fewest, rows = min(len(one.counts) for one in self), len(self.first.cells)
        are_words = not (self.first.is_numeric or self.second.is_numeric)
        # Numbers must overlap more, because unrelated ones often coincide.
        enough = self.shared >= max(0.1 * fewest, 1) if are_words else self.overlap >= 0.3
        return enough and self.equal <= max(0.15 * rows, rows > 3) and not self.are_flags
