"""Mapping the names of nodes or items to integer codes, while preserving their spelling."""

import re
import unicodedata
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.jit import Array
from ..._runtime.threads import map_parts
from ..files.source import Source
from .cells import is_number, is_plain_integer

# A spreadsheet would run these as formulas, so our CSV puts an apostrophe before them.
FORMULA = r"'*[-=+@\t\r]"
_FLOAT = r"-?\d+\.\d+(?:[eE][-+]\d+)?"
_factorize = partial(pd.factorize, size_hint=1024)  # a small hash table stays in the CPU cache


def _trimmed(cells: Array) -> Array:
    """Trim some cells, and undo the escape of names that look like formulas."""
    text = "\0".join(cells)
    if not re.search(r"(^|\0)[\s']|\s(\0|$)", text):
        return cells
    names = pd.Series(cells, dtype=object).str.strip()
    return np.asarray(names.str.replace(f"^'(?={FORMULA})", "", regex=True), object)


def as_text(names: Any) -> Array:
    """Return names, which may be held as integers, as strings."""
    return np.array(list(map(str, np.asarray(names, object).tolist())), object)


def _composed(names: Array) -> Array:
    """Normalise names to Unicode NFC, because macOS stores accents as separate characters."""
    text = "\0".join(names)
    if unicodedata.is_normalized("NFC", text):
        return names
    return np.array(unicodedata.normalize("NFC", text).split("\0"), object)


def distinct_names(cells: Array) -> tuple[Array, Array]:
    """Return a code for each cell, and the distinct names, in order of first appearance."""
    codes, distinct = pd.factorize(cells)
    names = _trimmed(distinct)
    if (composed := _composed(names)) is distinct:
        return codes, distinct
    same = pd.factorize(composed)[0]
    return same[codes], names[np.unique(same, return_index=True)[1]]


def note_look_alikes(source: Source, names: Array) -> None:
    """Add a note if two names differ only in case, Unicode form, punctuation or a final ".0"."""
    text = unicodedata.normalize("NFKC", "\0".join(names)).casefold().replace("\u2019", "'")
    text = text.replace(" ", ".")  # as R does to headings
    text = (text + "\0").replace(".0\0", "\0").replace(".\0", "\0")
    plain = np.array(text.split("\0")[:-1], object)
    if (again := pd.Index(plain, object).duplicated()).any():
        one, other = names[plain == plain[again.argmax()]][:2]
        source.note(f"{one!r} and {other!r} look alike, but were kept apart")


def reconciled(source: Source, names: Array, ends: Array) -> tuple[Array, Array]:
    """Restore the second names of some pairs if R mangled them, and note other look-alikes.

    R does so to a matrix's headings, which become the second names when its entries are listed.
    """
    mangled, count = re.subn(r"[^\w.\0]", ".", "\0".join(names))
    if count and "." in "".join(names):
        twin = pd.Index(names, object).get_indexer(mangled.split("\0"))
        is_altered = twin != np.arange(len(names))
        own = np.flatnonzero(is_altered & (twin >= 0))
        if len(own) and not (is_altered[ends[:, 1]].any() or np.isin(ends[:, 0], twin[own]).any()):
            source.doubt(f"{names[twin[own[0]]]!r} was read as R's spelling of {names[own[0]]!r}")
            restored = names.copy()
            restored[twin[own]] = names[own]
            same, names = pd.factorize(restored)
            ends = same[ends]
    note_look_alikes(source, names)
    return names, ends


def _without_zero_fraction(names: Array) -> Array:
    """Write 2.0 and 2.000e+00 as 2."""
    plain = np.array(names)
    written = np.flatnonzero(pd.Series(names, dtype=object).str.fullmatch(_FLOAT).to_numpy(bool))
    values = names[written].astype(float)
    whole = (values == np.floor(values)) & (abs(values) < 2**53)
    plain[written[whole]] = as_text(values[whole].astype(np.int64))
    return plain


def places(names: Any, among: Any) -> Array:
    """Return the index of each name in the distinct names ``among``, or -1 if it is absent.

    A name without an exact match may match as a number, so that 2 finds 2.0.
    """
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


def groups(columns: Iterable[Array], rows: int) -> Array:
    """Number the distinct rows of some columns, in order of appearance."""
    group = np.zeros(rows, int)
    for column in columns:
        codes, distinct = _factorize(column, use_na_sentinel=False)
        if len(distinct) > 1:
            group = _factorize(group * len(distinct) + codes)[0] if group.any() else codes
    return group


def number_bytes(cells: Array) -> tuple[Array, Array]:
    """Like `distinct_names`, for UTF-8 byte strings whose fixed width is a multiple of eight."""
    codes = groups(filter(np.any, cells[:, None].view(np.int64).T), len(cells))
    example = np.empty(codes.max() + 1, int)
    example[codes] = np.arange(len(codes))
    text = b"\0".join(cells[example].tolist()).decode()
    same, names = distinct_names(np.array(text.split("\0"), object))
    return (codes if len(names) == len(same) else same[codes]), names


def number_integers(i: Array, j: Array) -> tuple[Array, Array, Array]:
    """Return the sorted distinct integers of two columns, and each column as indices into them."""
    low, high = int(min(i.min(), j.min())), int(max(i.max(), j.max()))
    if low < 0 or high > 8 * len(i):
        codes, distinct = pd.factorize(np.r_[i, j], sort=True)
        return distinct, codes[: len(i)], codes[len(i) :]
    present = np.zeros(high + 1, bool)
    present[i] = present[j] = True
    if not present.all():
        place = np.cumsum(present, dtype=np.int32) - 1
        i, j = map_parts(lambda k: place[(i, j)[k]], 2)
    return np.flatnonzero(present), i, j
