"""Tables of comparisons with any item labels, as numbers."""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.utils import check_array

from gb_pcamg._jit import Array


def as_table(pairs: Any) -> pd.DataFrame:
    """Give rows of labels as a table, without turning numbers into strings or tuples into rows."""
    if sp.issparse(pairs):
        raise TypeError("pairs must be a dense table of labels; sparse input is not supported")
    if isinstance(pairs, pd.DataFrame):
        table = pairs
    elif hasattr(pairs, "columns"):  # of another library, whose columns must keep their types
        names = list(getattr(pairs, "column_names", None) or pairs.columns)
        table = pd.DataFrame({name: np.asarray(pairs[name]) for name in names})
    elif hasattr(pairs, "__array__"):
        array = check_array(pairs, dtype=None, ensure_all_finite=False, input_name="pairs")
        table = pd.DataFrame(array)
    else:
        rows = list(pairs)
        if not all(map(pd.api.types.is_list_like, rows)):
            raise ValueError("pairs must be a list of (first, second) rows. Reshape your data")
        table = pd.DataFrame(rows)
    if table.empty:
        raise ValueError("there are no comparisons; give at least one pair")
    return table


def split(table: pd.DataFrame, covariates: bool) -> tuple[pd.Series, Array | None]:
    """Give the first labels followed by the second, and the covariates."""
    if (columns := table.shape[1]) < 2 or (columns > 2 and not covariates):
        raise ValueError(
            f"pairs must have two columns of item labels, but n_features={columns}. Give outcomes "
            "as y; for further columns such as home advantage, set covariates=True"
        )
    sides = [table.iloc[:, 0], table.iloc[:, 1]]
    labels = pd.concat(sides, ignore_index=True)
    if labels.dtype.kind == "f" and any(side.dtype.kind in "iu" for side in sides):
        labels = pd.concat([side.astype(object) for side in sides], ignore_index=True)  # exactly
    if (missing := labels.isna() | labels.isin([np.inf, -np.inf])).any():
        raise ValueError(
            f"row {missing.argmax() % len(table)} of pairs has a missing, NaN or inf label"
        )
    if columns == 2:
        return labels, None
    return labels, check_array(table.iloc[:, 2:], dtype=float, input_name="covariates")


def numbered(labels: pd.Series) -> tuple[Array, Array]:
    """Give the distinct labels, sorted if they can be, and the pairs as numbers into them."""
    try:
        codes, items = pd.factorize(labels.to_numpy(), sort=True)
    except TypeError:
        codes, items = pd.factorize(labels.to_numpy())
    return items, codes.reshape(2, -1).T


def looked_up(labels: pd.Series, items: Array) -> Array:
    """Give the pairs as numbers into ``items``, with -1 for an unseen label."""
    codes = pd.Index(items, tupleize_cols=False).get_indexer(
        pd.Index(labels.to_numpy(), tupleize_cols=False)
    )
    return np.asarray(codes).reshape(2, -1).T
