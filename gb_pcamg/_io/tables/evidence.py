"""Statistics of a sample of each column, from which the readers infer what the column holds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from . import cells, headings

Kind = Literal["empty", "date", "score", "whole", "fraction", "text"]
ENOUGH_ROWS = 10  # patterns in a smaller sample may be chance
# Years, dates without separators, and seconds or milliseconds since 1970.
_TIMES = (1800, 2100), (18_000_101, 21_001_231), (3e8, 2.2e9), (3e11, 2.2e12)


def _kind(cell: str) -> Kind:
    if cells.is_plain_integer(cell):
        return "whole"
    if cells.is_date(cell):
        return "date"
    if cells.is_number(cell):
        return "fraction" if cells.loose_number(cell) % 1 else "whole"
    return "score" if cells.as_score(cell) else "text"


def determines(keys: Array, values: Array, risk: float = 0.002) -> bool:
    """Return whether ``values`` is a function of ``keys``, in at least 95% of repeated keys.

    The probability of so much agreement by chance must also be below ``risk``.
    """
    codes, meanings = pd.factorize(keys)[0], pd.factorize(values)[0]
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = first != np.arange(len(codes))
    kept = np.count_nonzero(repeats & (meanings == meanings[first]))
    chance = np.sum((np.bincount(meanings) / len(meanings)) ** 2)
    return bool(kept >= 0.95 * repeats.sum() and chance**kept < risk)


class Sampled:
    """One column of a table: its position, its heading and its cells in the sampled rows."""

    def __init__(
        self, position: int, header: Sequence[str], sample: Array, is_unique: bool
    ) -> None:
        self.position, self.cells, self.has_header = position, sample, bool(header)
        self.heading = header[position] if header else ""
        self.key = headings.key(self.heading)
        # The heading or the position by which an option would select the column.
        self.reference = self.heading if is_unique and self.heading[:1].isalpha() else position
        self.counts = Counter(cell for cell in sample if cell.casefold() not in cells.MISSING)
        self.filled = self.counts.total() / len(sample)  # the share of rows that have a value
        self.is_distinct = len(self.counts) == len(sample)
        self.is_varied = len(self.counts) > 2 or self.is_distinct

    def __str__(self) -> str:
        return f"column {self.position + 1}" + (f" ({self.heading})" if self.heading else "")

    @cached_property
    def kind(self) -> Kind:
        """The kind of most of the values. Numbers are "fraction" if any is not an integer."""
        kinds = Counter[Kind]()
        for cell, count in self.counts.items():
            kinds[_kind(cell)] += count
        if not kinds:
            return "empty"
        if 2 * (kinds["whole"] + kinds["fraction"]) >= kinds.total():
            return "fraction" if kinds["fraction"] else "whole"
        return kinds.most_common(1)[0][0]

    @property
    def is_numeric(self) -> bool:
        """Whether most values are numbers."""
        return self.kind in ("whole", "fraction")

    @cached_property
    def numbers(self) -> Array:
        """The value of each cell, or NaN."""
        codes, distinct = pd.factorize(self.cells)
        return np.array(list(map(cells.loose_number, distinct)))[codes]

    @cached_property
    def values(self) -> Array:
        """The numeric values, without the NaNs."""
        return self.numbers[~np.isnan(self.numbers)]

    @property
    def is_boolean(self) -> bool:
        """Whether every value is true or false, or 1 or 0."""
        if self.is_numeric:
            return bool(np.isin(self.values, (0, 1)).all())
        return bool(self.counts) and set(map(str.casefold, self.counts)) <= cells.TRUE | cells.FALSE

    @cached_property
    def is_row_number(self) -> bool:
        """Whether the column numbers the rows, in any order; never true of a very small sample."""
        enough = len(self.cells) >= (6 if self.position else 3)
        if not (enough and self.kind == "whole" and self.is_distinct):
            return False
        return bool(np.mean(np.diff(np.sort(self.values)) == 1) > 0.8)

    @cached_property
    def is_time(self) -> bool:
        """Whether the column holds dates, or integers that all look like years or timestamps."""
        if self.kind != "whole" or len(self.values) < 3:
            return self.kind == "date"
        return any(low <= self.values.min() and self.values.max() <= high for low, high in _TIMES)

    @property
    def is_measure(self) -> bool:
        """Whether the column holds quantities such as weights or points, not ids or times."""
        headed = self.has_header and headings.is_reference(self.heading)
        return self.is_numeric and not (headed or self.is_time or self.is_row_number)


def sampled(header: Sequence[str], width: int, rows: Sequence[list[str]]) -> list[Sampled]:
    """Split the sampled rows into columns."""
    grid = np.array([(row + [""] * width)[:width] for row in rows], object)
    keys = list(map(headings.key, header)) or [""] * width
    return [Sampled(k, header, grid[:, k], keys.count(keys[k]) == 1) for k in range(width)]


class Pair:
    """Two columns that might hold the ends of an edge or the sides of a game."""

    def __init__(self, first: Sampled, second: Sampled) -> None:
        self.first, self.second = first, second
        self.positions = first.position, second.position
        self.references = first.reference, second.reference
        self.titles = first.heading, second.heading
        self.is_numeric = first.is_numeric and second.is_numeric
        self.shared = len(first.counts.keys() & second.counts.keys())  # values that occur in both
        self.distinct = len(first.counts) + len(second.counts) - self.shared  # and in either
        self.overlap = self.shared / max(self.distinct, 1)

    def __iter__(self) -> Iterator[Sampled]:
        return iter((self.first, self.second))

    def __str__(self) -> str:
        return f"{self.first} and {self.second}"

    @property
    def reversed(self) -> "Pair":
        """The pair with its columns swapped."""
        return Pair(self.second, self.first)

    @property
    def cells(self) -> Array:
        """The cells of the first column, followed by those of the second."""
        return np.r_[self.first.cells, self.second.cells]

    @property
    def headings_match(self) -> bool:
        """Whether the headings differ in one part only, as home_team and away_team do."""
        return headings.contrast(*self.titles) is not None

    @cached_property
    def equal(self) -> int:
        """The number of rows in which the two columns have the same value."""
        return int(np.count_nonzero(self.first.cells == self.second.cells))

    @property
    def are_flags(self) -> bool:
        """Whether both columns look like two-valued flags, and so do not hold names."""
        return all(one.is_boolean for one in self) or (self.distinct <= 2 and self.equal > 0)

    @cached_property
    def share_names(self) -> bool:
        """Whether the columns take their values from one set, and rarely agree within a row.

        Numbers must overlap more than words, because unrelated numbers often coincide.
        """
        fewest = min(len(one.counts) for one in self)
        words = not (self.first.is_numeric or self.second.is_numeric)
        enough = self.shared >= max(0.1 * fewest, 1) if words else self.overlap >= 0.3
        rows = len(self.first.cells)
        return enough and self.equal <= max(0.15 * rows, rows > 3) and not self.are_flags

    def determine(self, other: "Pair") -> bool:
        """Return whether another pair is a function of this one, as names are of ids."""
        return any(determines(self.cells, one.cells, 0.05) for one in (other, other.reversed))
