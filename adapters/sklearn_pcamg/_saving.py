"""What a pickled estimator holds: its parameters, arrays, and public classes by public names.

Users keep these, so every later version must open them. The samples in
``tests/adapters/sklearn/saved`` check that.
"""

from functools import cached_property
from typing import Any

from sklearn.base import BaseEstimator


class Saved(BaseEstimator):
    """An estimator whose cached properties are left out of a pickle, and built again on demand."""

    def __init_subclass__(cls, *, public: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if public:
            cls.__module__ = "sklearn_pcamg"

    def _forget(self) -> None:
        """Drop what was built for an earlier fit."""
        self.__dict__ = self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
