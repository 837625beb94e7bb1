"""Numbering names, which stay as they were written."""

import re
import unicodedata
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.jit import Array, kernel
from ..._runtime.threads import map_parts
from ..files.source import Source
from .cells import is_number, is_plain_integer

# A spreadsheet would run these as formulas, so our CSV puts an apostrophe before them.
FORMULA = r"'*[-=+@\t\r]"
_FLOAT = r"-?\d+\.\d+(?:[eE][-+]\d+)?"
_factorize = partial(pd.factorize, size_hint=1024)  # a table that starts small stays in the cache


def _trimmed(cells: Array) -> Array:
    """Trim some cells, and undo the escape of names that look like formulas."""
    text = "\0".join(cells)
    if not re.search(r"(^|\0)[\s']|\s(\0|$)", text):
        return cells
    names = pd.Series(cells, dtype=object).str.strip()
    return np.asarray(names.str.replace(f"^'(?={FORMULA})", "", regex=True), object)


def as_text(names: Any) -> Array:
    """Give names, which may be held as integers, as strings."""
    return np.array(list(map(str, np.asarray(names, object).tolist())), object)


def _composed(names: Array) -> Array:
    """Write accents in one way: macOS stores them as separate characters."""
    text = "\0".join(names)
    if unicodedata.is_normalized("NFC", text):
        return names
    return np.array(unicodedata.normalize("NFC", text).split("\0"), object)


def distinct_names(cells: Array) -> tuple[Array, Array]:
    """Number the names in some cells, in order of appearance; also give each as first written."""
    codes, distinct = pd.factorize(cells)
    names = _trimmed(distinct)
    if (composed := _composed(names)) is distinct:
        return codes, distinct
    same = pd.factorize(composed)[0]
    return same[codes], names[np.unique(same, return_index=True)[1]]


def note_look_alikes(source: Source, names: Array) -> None:
    """Point out two names that differ only as one name might be typed twice."""
    text = unicodedata.normalize("NFKC", "\0".join(names)).casefold().replace("\u2019", "'")
    text = (text + "\0").replace(".0\0", "\0").replace(".\0", "\0")
    plain = np.array(text.split("\0")[:-1], object)
    if (again := pd.Index(plain, object).duplicated()).any():
        one, other = names[plain == plain[again.argmax()]][:2]
        source.note(f"{one!r} and {other!r} look alike, but were kept apart")


def _without_zero_fraction(names: Array) -> Array:
    """Write 2.0 and 2.000e+00 as 2."""
    plain = np.array(names)
    written = np.flatnonzero(pd.Series(names, dtype=object).str.fullmatch(_FLOAT).to_numpy(bool))
    values = names[written].astype(float)
    whole = (values == np.floor(values)) & (abs(values) < 2**53)
    plain[written[whole]] = as_text(values[whole].astype(np.int64))
    return plain


def places(names: Any, among: Any) -> Array:
    """Find each name among some distinct ones, or give -1. Failing that, 2 and 2.0 are the same."""
    wanted, known = (_composed(as_text(own)) for own in (names, among))
    found = np.array(pd.Index(known, object).get_indexer(pd.Index(wanted, object)))
    if (lost := found < 0).any() and any(map(is_number, wanted[lost][:1000])):
        index = pd.Index(_without_zero_fraction(known), object)
        if index.is_unique:
            found[lost] = index.get_indexer(pd.Index(_without_zero_fraction(wanted[lost]), object))
    return found


def in_order(names: Array, codes: Array) -> tuple[Array, Array]:
    """Put names that are all integers in numerical order, and renumber their codes."""
    if not all(map(is_plain_integer, names)):
        return names, codes
    order = np.argsort(names.astype(np.int64))
    return names[order], np.argsort(order)[codes]


def number_bytes(cells: Array) -> tuple[Array, Array]:
    """Do as `distinct_names` does for UTF-8 cells whose width is a multiple of eight bytes."""
    first, *others = cells[:, None].view(np.int64).T
    codes, distinct = _factorize(first)
    for word in others:
        if word.any():
            more, words = _factorize(word)
            codes, distinct = _factorize(codes * len(words) + more)
    example = np.empty(len(distinct), int)
    example[codes] = np.arange(len(codes))
    text = b"\0".join(cells[example].tolist()).decode()
    same, names = distinct_names(np.array(text.split("\0"), object))
    return (codes if len(names) == len(same) else same[codes]), names


@kernel
def _mark(values: Array, present: Array) -> None:
    for value in values:
        if not present[value]:  # most are marked already, and two threads share the marks
            present[value] = True


@kernel
def _renumber(values: Array, place: Array) -> None:
    for k in range(len(values)):
        values[k] = place[values[k]]


def number_integers(i: Array, j: Array) -> tuple[Array, Array, Array]:
    """Give the distinct integers of two columns in order, and turn each value into its place."""
    low, high = int(min(i.min(), j.min())), int(max(i.max(), j.max()))
    if low < 0 or high > 8 * len(i):
        codes, distinct = pd.factorize(np.r_[i, j], sort=True)
        return distinct, codes[: len(i)], codes[len(i) :]
    present = np.zeros(high + 1, bool)
    map_parts(lambda k: _mark((i, j)[k], present), 2)
    if not present.all():
        place = np.cumsum(present, dtype=np.int32) - 1
        map_parts(lambda k: _renumber((i, j)[k], place), 2)
    return np.flatnonzero(present), i, j
