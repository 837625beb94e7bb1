"""A fit either succeeds or changes nothing."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Fit = TypeVar("Fit", bound=Callable[..., Any])


def all_or_nothing(fit: Fit) -> Fit:
    """Restore an estimator's attributes if ``fit`` raises. It must replace them, not alter them."""

    @wraps(fit)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = vars(self).copy()
        try:
            return fit(self, *args, **kwargs)
        except BaseException:  # an interrupt too
            self.__dict__ = before
            raise

    return cast(Fit, guarded)
