"""Converting tables of comparisons with arbitrary item labels to integer codes.

Millions of comparisons usually have few distinct labels. So each column is first factorised in its
original dtype, and all further work is done on the distinct labels only.
"""

from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils import check_array

from ._types import Array


def _from_rows(rows: list[Any], name: str) -> pd.DataFrame:
    if not ({*map(type, rows)} <= {tuple, list} and len({*map(len, rows)}) == 1):
        if not all(map(pd.api.types.is_list_like, rows)):
            raise ValueError(f"{name} must be a list of (first, second) rows. Reshape your data")
        return pd.DataFrame(rows, dtype=object)
    columns = (
        np.fromiter(map(itemgetter(k), rows), object, len(rows)) for k in range(len(rows[0]))
    )
    return pd.DataFrame(dict(enumerate(columns)), dtype=object, copy=False)


def _from_text(array: Array) -> pd.DataFrame:
    """Convert a NumPy string array to categorical columns, with one Python string per label."""
    cells = np.ascontiguousarray(array).ravel()
    letters = cells[:, None].view(np.uint32)
    salt = np.random.default_rng(0).integers(2**63, size=letters.shape[1], dtype=np.uint64)
    codes, hashes = pd.factorize(np.einsum("ij,j->i", letters, salt), size_hint=1024)
    example = np.empty(len(hashes), int)
    example[codes] = np.arange(len(codes))
    if not np.array_equal(letters[example].take(codes, axis=0), letters):  # a hash collision
        return pd.DataFrame(array)
    names = pd.Index(cells[example].astype(object), object)
    columns = enumerate(codes.reshape(array.shape).T)
    return pd.DataFrame({k: pd.Categorical.from_codes(own, names) for k, own in columns})


def as_table(X: Any, name: str = "X") -> pd.DataFrame:
    """Return rows of labels as a table, keeping numbers as numbers and tuples as labels."""
    if sp.issparse(X):
        raise TypeError(f"{name} must be a dense table of labels; sparse input is not supported")
    if isinstance(X, pd.DataFrame):
        table = X
    elif hasattr(X, "columns"):  # Polars, Arrow and the like; keep each column's dtype
        columns = list(getattr(X, "column_names", None) or X.columns)
        table = pd.DataFrame({column: np.asarray(X[column]) for column in columns})
    elif hasattr(X, "__array__"):
        array = check_array(X, dtype=None, ensure_all_finite=False, input_name=name)
        kept = object if array.dtype == object else None  # or pandas would convert the strings
        is_text = array.dtype.kind == "U"
        table = _from_text(array) if is_text else pd.DataFrame(array, dtype=kept, copy=False)
    else:
        table = _from_rows(list(X), name)
    if table.empty:
        raise ValueError(f"{name} holds no comparisons; give at least one")
    return table


def narrowed(labels: Array) -> Array:
    """Give distinct labels a common dtype, unless that would round a large integer."""
    inferred = pd.Series(labels, dtype=object).infer_objects()
    is_rounded = inferred.dtype.kind == "f" and inferred.tolist() != labels.tolist()
    return labels if is_rounded else inferred.to_numpy()


def _numbered(side: pd.Series, name: str) -> tuple[Array, Array]:
    """Return the integer codes of a column, and its distinct labels."""
    if side.dtype == object:
        codes, labels = pd.factorize(side.to_numpy(), size_hint=1024)
        labels = pd.Index(narrowed(labels), tupleize_cols=False)
    else:
        codes, labels = side.factorize()
    faulty = np.r_[labels.isin([np.inf, -np.inf]), True]  # a missing label has the code -1
    if faulty[:-1].any() or codes.min() < 0:
        raise ValueError(f"row {faulty[codes].argmax()} of {name} has a missing, NaN or inf label")
    return codes, labels.to_numpy()


def in_order(labels: Array) -> tuple[Array, Array]:
    """Return a code for each label, and the distinct labels, which are sorted if they can be."""
    kinds = {isinstance(label, tuple) for label in labels} if labels.dtype == object else set()
    try:
        place, items = pd.factorize(labels, sort=len(kinds) < 2)
    except (TypeError, ValueError):  # labels of other mixed kinds that have no order
        place, items = pd.factorize(labels)
    return place, items


def split(
    table: pd.DataFrame, covariates: bool, name: str = "X"
) -> tuple[Array, Array, Array | None]:
    """Return the distinct labels (sorted if possible), the pairs as codes, and the covariates."""
    if (columns := table.shape[1]) < 2 or (columns > 2 and not covariates):
        raise ValueError(
            f"{name} must have two columns of item labels, but n_features={columns}. Give outcomes "
            "as y; for further columns such as home advantage, set covariates=True"
        )
    (first, own), (second, others) = (_numbered(table.iloc[:, k], name) for k in (0, 1))
    # Promoting different dtypes to a common one could round distinct large ids to the same float.
    dtype = None if own.dtype.kind == others.dtype.kind else object
    both = np.concatenate([own, others], dtype=dtype)
    place, items = in_order(both)
    pairs = np.array([place[first], place[len(own) :][second]]).T
    if columns == 2:
        return items, pairs, None
    return items, pairs, check_array(table.iloc[:, 2:], dtype=float, input_name="covariates")


def looked_up(labels: Array, items: Array) -> Array:
    """Return the index of each label in ``items``, or -1 for an unseen label."""
    known, wanted = (pd.Index(own, tupleize_cols=False) for own in (items, labels))
    if known.dtype != wanted.dtype:  # a common dtype would depend on the other labels asked for
        known, wanted = known.astype(object), wanted.astype(object)
    return np.asarray(known.get_indexer(wanted))


def row_labels(X: Any) -> pd.Index | None:
    """Return the index of pandas data."""
    return X.index if isinstance(X, pd.DataFrame | pd.Series) else None


def by_label(values: Any, labels: pd.Index | None, name: str) -> Any:
    """Put the rows of pandas data in the order of some labels. Other data goes by position."""
    own = row_labels(values)
    if own is None or labels is None or len(own) != len(labels) or own.equals(labels):
        return values
    if own.is_unique and labels.is_unique and (at := own.get_indexer(labels)).min() >= 0:
        return values.iloc[at]
    if any(index.equals(pd.RangeIndex(len(own))) for index in (own, labels)):  # it names nothing
        return values
    raise ValueError(
        f"the index of {name} does not name the same rows, once each, as the data that it belongs "
        f"to. Give it that index, or give {name}.to_numpy() to match the rows by position"
    )
