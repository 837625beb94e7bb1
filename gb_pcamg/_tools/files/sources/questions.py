"""The error for a file with several readings, and the options that it offers."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any

Choice = dict[str, Any]

_flags: ContextVar[dict[str, str] | None] = ContextVar("flags", default=None)
_OPPOSITES = {"weight": "--unweighted", "directed": "--undirected"}


class Question(ValueError):
    """A doubt, and the choices that would each settle it: whole, or as values of one option."""

    def __init__(self, cause: str, *choices: Choice, **values: Any) -> None:
        super().__init__(cause)
        self.choices = [*choices, *({name: one} for name, own in values.items() for one in own)]


@contextmanager
def as_flags(*missing: str, **renamed: str) -> Iterator[None]:
    """Write options as flags, with columns counted from 1. The command lacks those ``missing``."""
    token = _flags.set(renamed | dict.fromkeys(missing, ""))
    try:
        yield
    finally:
        _flags.reset(token)


def _as_flag(name: str, value: Any) -> str:
    flag = (_flags.get() or {}).get(name, name).replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else _OPPOSITES.get(flag, f"--no-{flag}")
    values = value if isinstance(value, tuple) else (value,)
    words = [str(one + 1) if isinstance(one, int) else shlex.quote(one) for one in values]
    return " ".join([f"--{flag}", *words])


def options(**chosen: Any) -> str:
    """Write options as the caller would: ``weight=False`` or ``--unweighted``."""
    if _flags.get() is None:
        return ", ".join(f"{name}={value!r}" for name, value in chosen.items())
    return " ".join(_as_flag(*option) for option in chosen.items())


def working(read: Callable[[Choice], Any], choices: list[Choice], met: list[str]) -> Iterator[str]:
    """Yield the options that lead to a reading, each with its answers to any later question.

    What stood in the way of the first is added to ``met``.
    """
    for choice in choices:
        try:
            if not any(_as_flag(*option) in (_flags.get() or {}) for option in choice.items()):
                read(choice)
                yield options(**choice)
        except ValueError as later:
            if choice is choices[0]:
                met.append(str(later))
            more = [choice | own for own in getattr(later, "choices", ()) if own.keys() - choice]
            yield from islice(working(read, more, met), 3)
