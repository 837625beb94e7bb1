"""Formatting options as keyword arguments or command-line flags, for use in messages."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Spelling = Callable[[str, Any], str]


def _as_keyword(name: str, value: Any) -> str:
    return f"{name}={value!r}"


def _as_flag(name: str, value: Any, renamed: dict[str, str]) -> str:
    flag = renamed.get(name, name).replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else "--unweighted" if name == "weight" else f"--no-{flag}"
    values = value if isinstance(value, tuple) else (value,)
    words = [str(one + 1) if isinstance(one, int) else shlex.quote(one) for one in values]
    return " ".join([f"--{flag}", *words])


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


@contextmanager
def as_flags(**renamed: str) -> Iterator[None]:
    """Format options as command-line flags, with columns counted from 1, inside this block.

    ``renamed`` maps a keyword to the name of its flag, where the two differ.
    """
    token = _spelling.set(lambda name, value: _as_flag(name, value, renamed))
    try:
        yield
    finally:
        _spelling.reset(token)


def options(**chosen: Any) -> str:
    """Format options as the caller would write them: ``weight=False`` or ``--unweighted``."""
    spell = _spelling.get()
    return (", " if spell is _as_keyword else " ").join(spell(*pair) for pair in chosen.items())


def either(*choices: str) -> str:
    """Join the first five distinct choices with "or"."""
    distinct = list(dict.fromkeys(choices))
    return " or ".join(distinct[:5]) + " or the like" * (len(distinct) > 5)
