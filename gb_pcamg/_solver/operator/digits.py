"""How far rounding may have moved some numbers, as their own digits show it."""

import numpy as np

from gb_pcamg._runtime.arrays import Array

# Numbers with fewer significant digits, such as 1 or 0.25, are taken to be meant exactly.
_FEWEST_DIGITS, _MOST_DIGITS = 3, 12
# Arithmetic in a narrow type leaves up to this many of its rounding units.
_ROUNDINGS = 4
# Whole numbers below this are counts. Larger ones may have been printed as 1.23457e+06.
_LARGEST_COUNT = 1e6
_SAMPLE = 64


def _are_multiples(values: Array, unit: Array | float, rounding: float) -> bool:
    units = np.broadcast_to(unit, values.shape)
    for part in slice(_SAMPLE), slice(None):
        counts = values[part] / units[part]
        if not (abs(counts - np.rint(counts)) <= 2 * rounding * counts).all():
            return False
    return True


def rounding_errors(values: Array, rounding: float, fewest_digits: int = _FEWEST_DIGITS) -> Array:
    """Return the most by which each number may have been rounded. A zero counts as exact.

    The numbers came in a type with the epsilon ``rounding``. They may have been in single precision
    before, or printed with a fixed number of decimals or of significant digits.
    """
    errors, is_nonzero = np.zeros(values.shape), values != 0
    sizes = abs(values[is_nonzero])
    is_whole = (sizes == np.rint(sizes)).all()
    if is_whole and sizes.max(initial=0) < _LARGEST_COUNT:
        return errors
    with np.errstate(all="ignore"):
        if not is_whole and (sizes == sizes.astype(np.float32)).all():
            rounding = max(rounding, float(np.finfo(np.float32).eps))
        found, leading = _ROUNDINGS * rounding * sizes, 10 ** np.floor(np.log10(sizes))
        own = np.where(sizes == leading, leading / 10, leading)  # 1 may stand for 0.9996
        # Significant digits count from each number's first, and decimals from the largest one's.
        for first in [own] if is_whole else [own, leading.max()]:
            for digits in range(1, min(_MOST_DIGITS, int(-np.log10(rounding))) + 1):
                if _are_multiples(sizes, unit := first / 10 ** (digits - 1), rounding):
                    is_cut = (digits >= fewest_digits) & (unit > (1 if is_whole else 0))
                    found = np.maximum(found, np.where(is_cut, unit / 2, 0))
                    break
    errors[is_nonzero] = found
    return errors
