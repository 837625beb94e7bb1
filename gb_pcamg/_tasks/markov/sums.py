"""What the sums of a matrix say that it holds: probabilities, a generator, or plain weights.

Rows are taken in proportion, which would hide a transposed matrix and any lost probability. So the
sums are compared with 1, or with 100 or 0, within what the digits of the entries allow.
"""

from functools import cached_property

import numpy as np

from gb_pcamg._runtime.arrays import Array
from gb_pcamg._solver.operator.digits import rounding_errors
from gb_pcamg._solver.operator.directed import Arcs, column_sums
from gb_pcamg._solver.operator.scan import Scanned

# Probabilities are often printed as briefly as 0.33.
_FEWEST_DIGITS = 2
# A sum that is off by this share of a state's moves does not show which way a matrix goes.
_HARMLESS = 0.005
# Sums that exceed their total by up to this share are noise, and so are shortfalls like them.
_NOISE, _LIKE_NOISE = 1e-5, 10


class _Sums:
    """The sums of the rows of a matrix, or of its columns, beside the total that they may have."""

    def __init__(self, W: Scanned, total: float, *, of_columns: bool = False) -> None:
        self._W, self._total, self._of_columns = W, total, of_columns
        self.moves, terms = (
            column_sums(Arcs(*W[:3])) if of_columns else (W.degree, np.diff(W.indptr))
        )
        self.is_empty = terms == 0
        self.excess = np.where(self.is_empty, 0, self.moves + W.diagonal - total)
        size = self.moves + abs(W.diagonal)
        if not total:  # the diagonal of P - I has the rounding of P
            is_difference = (W.diagonal >= -1) & (np.fmod(W.diagonal, W.rounding / 2) == 0)
            size = np.where(is_difference, size + 1, size)
        self.binary = (terms + 4) * W.rounding * size

    @cached_property
    def rounding(self) -> Array:
        """The most that arithmetic and printing may have changed each sum by."""
        if (abs(self.excess) <= self.binary).all():
            return self.binary
        W, unit = self._W, self._total or 1
        rows = np.repeat(np.arange(len(W.degree)), np.diff(W.indptr))
        lines, is_move = W.indices if self._of_columns else rows, rows != W.indices

        def printing(values: Array) -> Array:
            errors = rounding_errors(values / unit, W.rounding, _FEWEST_DIGITS)
            return unit * np.bincount(lines, errors, len(W.degree))

        # Digits that only the diagonal has are meant, as in -2.001 beside two rates of 1.
        printed = np.minimum(printing(W.values), 10 * printing(np.where(is_move, W.values, 0)))
        noise = np.max(self.excess / np.where(self.moves > 0, self.moves, np.inf), initial=0)
        return self.binary + 0.99 * printed + _LIKE_NOISE * min(noise, _NOISE) * self.moves

    @property
    def is_near(self) -> bool:
        """Whether the largest sum is close enough to the total to be worth a closer look."""
        excess = self.excess[~self.is_empty]
        return bool(len(excess) and abs(excess.max()) < 0.1 * (self._total or self.moves.max()))

    def leeway(self) -> Array:
        """Return by how much each sum may miss the total, and still point to it."""
        return self.rounding + _HARMLESS * self.moves


def _is_transposed(rows: _Sums, columns: _Sums) -> bool:
    """Return whether the columns have their total, or most do and none more, and the rows not."""
    if not columns.is_near or (columns.excess > columns.leeway()).any():
        return False
    is_full = (abs(columns.excess) <= columns.leeway())[~columns.is_empty]
    if not is_full.all():
        return bool(is_full.mean() >= 0.5 and (rows.excess > 2 * rows.leeway()).any())
    is_exact = (abs(columns.excess) <= columns.binary).all()
    leeway = rows.binary + _HARMLESS * rows.moves if is_exact else rows.leeway()
    return bool((abs(rows.excess) > 2 * leeway).any())


def is_generator(W: Scanned) -> bool:
    """Return whether the diagonal balances the rows, and so holds no self-loops."""
    return bool((W.diagonal < 0).any())


def refuse_if_transposed(W: Scanned) -> None:
    """Refuse a matrix whose sums show that it goes from column to row."""
    largest = W.values.max(initial=0)
    totals = [0] if is_generator(W) else [total for total in (1, 100) if largest < 1.1 * total]
    for total in totals:
        rows = _Sums(W, total)
        if (abs(rows.excess) <= rows.binary).all() or (W.values == total).all():
            return
        if _is_transposed(rows, _Sums(W, total, of_columns=True)):
            raise ValueError(
                f"the columns of W sum to {total} and its rows do not, but W is read from row to "
                "column: pass W.T. If its rows do hold the weights, pass rows='weights'"
            )


def shortfalls(W: Scanned, *, is_lossy: bool) -> Array:
    """Return what each row lacks of its total, beyond rounding.

    Unless the caller says that it ``is_lossy``, a matrix lacks nothing if its sums do not look like
    probabilities: none is above the total, and one has it. For percentages, half of them must.
    """
    for total, needed in [(0, 0.0)] if is_generator(W) else [(1, 0.0), (100, 0.5)]:
        rows = _Sums(W, total)
        if not (rows.is_near or not total or (is_lossy and rows.excess.max(initial=0) <= 0)):
            continue
        is_short, is_over = rows.excess < -rows.rounding, rows.excess > rows.rounding
        if not total and is_over.any():
            i, k = np.argmax(W.diagonal < 0), np.argmax(is_over)
            raise ValueError(
                f"W[{i}, {i}] = {W.diagonal[i]:g} is negative, but W is no generator, since row "
                f"{k} sums to {rows.excess[k]:.3g}. Give rates from row to column, with no diagonal"
            )
        has_total = (~is_short)[~rows.is_empty]
        if not is_over.any() and (is_lossy or not total or has_total.mean() > needed):
            return np.where(is_short, -rows.excess, 0)
    if is_lossy:
        raise ValueError("rows='lossy' is for probabilities, but a row of W sums to more than 1")
    return np.zeros(len(W.degree))
