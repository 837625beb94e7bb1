"""Results that are computed once, for each object or each process, and shared by its threads."""

import os
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])


class Memo(dict[tuple[Any, ...], Any]):
    """The results of an object's `memoized` methods, keyed by name and arguments."""

    def __init__(self, *results: Any) -> None:
        super().__init__(*results)
        self.lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, (dict(self),)  # a lock cannot be pickled


def memoized(method: Method) -> Method:
    """Keep a method's results in ``self.memo``. A second thread waits for the first to finish."""

    @wraps(method)
    def call(self: Any, *arguments: Any) -> Any:
        key = method.__name__, *arguments
        with self.memo.lock:
            if key not in self.memo:
                self.memo[key] = method(self, *arguments)
            return self.memo[key]

    return cast(Method, call)


def per_process(make: Callable[[], T]) -> Callable[[], T]:
    """Return a function that gives one object, or after a fork, when locks are stale, another."""
    made: dict[int, T] = {}

    def get() -> T:
        process = os.getpid()
        return made[process] if process in made else made.setdefault(process, make())

    return get
