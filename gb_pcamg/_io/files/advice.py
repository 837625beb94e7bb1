"""Formatting options as keyword arguments or command-line flags, for use in messages."""

import shlex
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_flags: ContextVar[dict[str, str] | None] = ContextVar("flags", default=None)
_OPPOSITES = {"weight": "--unweighted", "directed": "--undirected"}


@contextmanager
def as_flags(*missing: str, **renamed: str) -> Iterator[None]:
    """Format options as command-line flags, with columns counted from 1, inside this block.

    ``renamed`` maps a keyword to the name of its flag. The command lacks the flags ``missing``.
    """
    token = _flags.set(renamed | dict.fromkeys(missing, ""))
    try:
        yield
    finally:
        _flags.reset(token)


def _as_flag(flag: str, value: Any) -> str:
    if isinstance(value, bool):
        return f"--{flag}" if value else _OPPOSITES.get(flag, f"--no-{flag}")
    values = value if isinstance(value, tuple) else (value,)
    words = [str(one + 1) if isinstance(one, int) else shlex.quote(one) for one in values]
    return " ".join([f"--{flag}", *words])


def options(**chosen: Any) -> str:
    """Format options as the caller would write them: ``weight=False`` or ``--unweighted``."""
    if (renamed := _flags.get()) is None:
        return ", ".join(f"{name}={value!r}" for name, value in chosen.items())
    flags = {renamed.get(name, name).replace("_", "-"): value for name, value in chosen.items()}
    written = (_as_flag(flag, value) for flag, value in flags.items())
    return " ".join(flag for flag in written if flag not in renamed)


def either(*cures: str, **values: Iterable[Any]) -> str:
    """Join the first five distinct cures with "or". Each of an option's ``values`` is one too."""
    single = (options(**{name: value}) for name, own in values.items() for value in own)
    distinct = list(dict.fromkeys(filter(None, (*cures, *single))))
    return " or ".join(distinct[:5]) + " or the like" * (len(distinct) > 5)
