"""The names of nodes and items, which keep their spelling."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gb_pcamg._runtime.arrays import Array

from ..sources.questions import Question
from .cells import is_plain_integer

# A spreadsheet would run these as formulas, so our CSV puts an apostrophe before them.
FORMULA = r"'*\s*[-=+@\t\r]"
_UNTRIMMED = "\0'", "\0 ", " \0", "\t", "\n"


def as_names(names: Any) -> Array:
    """Return names, which may be held as integers, as strings."""
    return np.array(list(map(str, np.asarray(names, object).tolist())), object)


def _composed(names: Iterable[str]) -> str:
    """Join names, in one form of their accents and their spaces."""
    return unicodedata.normalize("NFC", "\0".join(names)).replace("\xa0", " ")


def distinct(cells: Any) -> tuple[Array, Array]:
    """Return a code for each cell, and the distinct names, trimmed, in order of appearance."""
    codes, names = pd.factorize(cells)
    text = "\0".join(names := np.asarray(names, object))
    if text.isascii() and not any(mark in f"\0{text}\0" for mark in _UNTRIMMED):
        return codes, names
    untrimmed = rf"(?<![^\0])(\s+|'(?={FORMULA}))|\s+(?![^\0])"
    same, names = pd.factorize(
        np.array(re.sub(untrimmed, "", _composed(names)).split("\0"), object)
    )
    return same[codes], names


def reconciled(names: Array, codes: Array, spellings: str | None) -> tuple[Array, Array]:
    """Join the names that look alike, or keep them apart, or ask. Two in one row are apart."""
    text = unicodedata.normalize("NFKC", "\0".join(names)).casefold().replace("\u2019", "'")
    text = f"{text}\0".replace(".0\0", "\0").replace(" ", ".").replace(".\0", "\0")[:-1]
    loose = re.sub(r"-(?<=[^\W\d]-)(?=[^\W\d])", ".", text).split("\0")
    if spellings == "apart" or len(set(loose)) == len(names):
        return names, codes
    same = pd.factorize(np.array(loose, object))[0]
    if spellings == "join":  # under the commonest spelling
        counts = [np.bincount(own, minlength=len(names)) for own in (codes[:, 0], codes.ravel())]
        order = np.lexsort(-np.array(counts))
        return names[order[np.unique(same[order], return_index=True)[1]]], same[codes]
    first, last = codes[:, 0], codes[:, -1]
    is_proof = np.isin(codes, np.intersect1d(first, last)).any(axis=1)  # R respells one side only
    meet = first[(same[first] == same[last]) & (first != last) & is_proof]
    if len(doubtful := np.setdiff1d(np.flatnonzero(np.bincount(same) > 1), same[meet])):
        one, other = names[same == doubtful[0]][:2]
        raise Question(f"{one!r} and {other!r} may be one name", spellings=["join", "apart"])
    return names, codes


def places(names: Any, among: Any) -> Array:
    """Return the index of each name among distinct ones, or -1. A whole number finds 2.0 too."""
    found = _indices(*(both := (as_names(names), as_names(among))))
    if (found < 0).any():
        loose = ([_whole(one) for one in _composed(own).split("\0")][: len(own)] for own in both)
        found = np.where(found < 0, _indices(*loose), found)
    return found


def _indices(wanted: Any, known: Any) -> Array:
    index = pd.Index(known, object)
    first = np.r_[np.flatnonzero(~index.duplicated(keep=False)), -1]
    return np.asarray(first[index[first[:-1]].get_indexer(pd.Index(wanted, object))])


def _whole(name: str) -> str:
    is_float = "." in name and re.fullmatch(r"-?\d+\.\d+([eE][-+]\d+)?", name)
    return str(int(float(name))) if is_float and float(name) % 1 == 0 else name


def matched(titles: Any, names: Any) -> Array:
    """Return the row that each heading of a matrix names, however R, pandas or a "to" spelt it."""
    found = places(titles, names)
    spelling = r"^(from|to)[\W_]+|^x(?=\d)|\W"
    plain = ([re.sub(spelling, "", one.casefold()) for one in own] for own in (titles, names))
    return found if (found >= 0).all() else np.where(found >= 0, found, _indices(*plain))


def numbered(cells: Array) -> tuple[Array, Array]:
    """Return the distinct integers in some cells, in order, and the cells as indices into those."""
    if cells.min() < 0 or cells.max() > 10 * cells.size:
        codes, names = pd.factorize(cells.ravel(), sort=True)
        return names, codes.reshape(cells.shape)
    is_used = np.zeros(int(cells.max()) + 1, bool)
    is_used[cells] = True
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[cells]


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
        codes, values = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    return group
