"""A fast parser for large edge lists of plain numbers. Anything else is left to pandas.

pandas would read the name 007 as 7, so the text must be scanned for such names in any case.
Parsing the numbers during that scan saves a second pass.
"""

from collections.abc import Sequence

import numpy as np

from ..._runtime.jit import Array, inlined, kernel, signed
from ..._runtime.threads import map_parts

_ZERO, _POINT, _END, _SPACE, _TAB, _PLUS, _MINUS, _E, _QUOTE = b'0.\n \t+-e"'
# Up to 15 digits and 22 places, a weight is exactly rounded; beyond, its last bit may be off.
_POWERS = np.array([float(10**k) for k in range(256)])


@inlined
def _at(text: Array, k: int) -> int:
    return signed(text[np.uint64(k)]) if k < len(text) else _END


@inlined
def _digits(text: Array, k: int, value: int) -> tuple[int, int]:
    """Append the digits at ``k`` to ``value``, short of overflow; return it and their end."""
    while _ZERO <= _at(text, k) <= _ZERO + 9 and value < 10**17:
        value, k = 10 * value + _at(text, k) - _ZERO, k + 1
    return value, k


@inlined
def _decimal(text: Array, k: int, value: int, powers: Array) -> tuple[float, int]:
    """Parse the fraction and exponent after an integer part; return the number and its end.

    The number is -1 if its exponent is out of range.
    """
    places = 0
    if _at(text, k) == _POINT:
        value, end = _digits(text, k + 1, value)
        places, k = end - k - 1, _digits(text, end, 0)[1]
    if _at(text, k) | 32 == _E and _at(text, k + 1) in (_PLUS, _MINUS):
        exponent, end = _digits(text, k + 2, 0)
        places += exponent if _at(text, k + 1) == _MINUS else -exponent
        k = end if end > k + 2 else k
    if abs(places) >= len(powers):
        return -1.0, k
    return (value / powers[places] if places > 0 else value * powers[-places]), k


@kernel
def _scan(text: Array, separator: int, powers: Array, i: Array, j: Array, weights: Array) -> bool:
    """Parse each line into ``i``, ``j`` and ``weights``; return False at any other syntax."""
    k, width = 0, 2 + (len(weights) > 0)
    for row in range(len(i)):
        for column in range(width):
            start = k
            value, k = _digits(text, k, 0)
            if k == start:
                return False
            if column < 2:
                if k - start > 9 or (k - start > 1 and text[start] == _ZERO):
                    return False
                (j if column else i)[row] = value
            else:
                weights[row], k = _decimal(text, k, value, powers)
                if weights[row] < 0:
                    return False
            found = _at(text, k)
            found = _SPACE if found == _TAB and separator == _SPACE else found
            if found != (_END if column == width - 1 else separator):
                return False
            k += 1
    return True


def plain_columns(pieces: Sequence[Array], separator: str, width: int) -> list[Array] | None:
    """Parse two columns of canonical integers and an optional one of non-negative weights.

    Return None if any line has another form.
    """
    starts = np.cumsum([0, *(np.count_nonzero(piece[:-1] == _END) + 1 for piece in pieces)])
    rows = int(starts[-1])
    columns: list[Array] = [np.empty(rows, np.int32), np.empty(rows, np.int32)]
    columns.append(np.empty(rows * (width - 2)))  # the weights; empty if there are none

    def scan(k: int) -> bool:
        own = (column[starts[k] : starts[k + 1]] for column in columns)
        return bool(_scan(pieces[k], ord(separator), _POWERS, *own))

    return columns[:width] if all(map_parts(scan, len(pieces))) else None


@kernel
def has_padded_integer(text: Array, separator: int) -> bool:
    """Return whether any cell may be a non-canonical integer, such as 007, +7 or -0."""
    found = False
    for k in range(len(text) - 1):
        before, here, after = text[k - 1] if k else _END, text[k], text[k + 1]
        starts = (before <= _QUOTE) | (before == separator)
        padded = (here == _ZERO) & (after >= _ZERO) & (after <= _ZERO + 9)
        found |= starts & (padded | (here == _PLUS) | ((here == _MINUS) & (after == _ZERO)))
    return found
