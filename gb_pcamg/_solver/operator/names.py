"""Vertices that pandas has named. Where both sides have names, position must not overrule them."""

from typing import Any

import numpy as np


def names_of(value: Any) -> Any:
    """Return the index of a pandas Series or DataFrame, or else None."""
    return value.index if hasattr(value, "iloc") else None


def with_matched_columns(matrix: Any) -> Any:
    """Put the columns of a DataFrame in the order of its rows, if they have the same names."""
    rows, columns = names_of(matrix), getattr(matrix, "columns", None)
    if rows is None or columns is None or len(rows) != len(columns) or rows.equals(columns):
        return matrix
    if (_is_default(rows) or _is_default(columns)) and not rows.isin(columns).all():
        return matrix
    # A table that was saved and read again has its column names as text.
    rows, columns = rows.map(str), columns.map(str)
    if rows.equals(columns) or not rows.isin(columns).any():
        return matrix
    if not (rows.is_unique and rows.isin(columns).all()):
        odd = np.r_[rows[rows.duplicated()], rows[~rows.isin(columns)]][0]
        raise ValueError(
            f"the row {odd!r} of this DataFrame has no column of its own, though others do. "
            "Reindex both axes to the same names, or pass .to_numpy() to go by position"
        )
    return matrix.iloc[:, columns.get_indexer(rows)]


def _is_default(index: Any) -> bool:
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def require_order(value: Any, names: Any, name: str) -> None:
    """Refuse a pandas object whose index lists the matrix's vertices in another order."""
    index = names_of(value)
    if index is None or names is None or len(index) != len(names) or index.equals(names):
        return
    if index.isin(names).all() or (index.isin(names).any() and not _is_default(index)):
        raise ValueError(
            f"the index of {name} differs from that of the matrix, by which results are ordered. "
            f"Pass {name}.loc[matrix.index] to match them by name, or {name}.to_numpy() by position"
        )
