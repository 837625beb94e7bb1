"""Child processes that compile kernels into the disk cache, ahead of the job that needs them.

Numba compiles on one thread. The job compiles its kernels as it meets them, while the children run
`gb_pcamg._tools.rehearsal` and work back from the last. A lock file marks each one that is being
compiled.
"""

import atexit
import hashlib
import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

import numba

from .. import tuning
from ..host import Effect
from ..thread_limit import thread_count
from .numba_internals import has_cache

# The route that an engine is about to take, and its counts of solves, entries and eigenpairs.
expected = {"route": "", "demand": (0, 0, 0)}
_children: list[Popen[bytes]] = []


def _stop_children() -> None:
    for child in _children:
        child.kill()
        child.communicate()


@cache
def _locks() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="gb_pcamg-", ignore_cleanup_errors=True)
    atexit.register(folder.cleanup)
    atexit.register(_stop_children)
    return folder


def lock_file(folder: str, kernel: Any, signature: Any) -> Path:
    """Return the file that exists while some process compiles a kernel."""
    name = f"{kernel.__module__} {kernel.__name__} {signature}"
    return Path(folder, hashlib.sha256(name.encode()).hexdigest())


def _any_running() -> bool:
    return any(child.poll() is None for child in _children)


def _ask_children(count: int) -> None:
    """Start the children unless they are running, and tell them what is expected."""
    if not _any_running():
        command = [sys.executable, "-P", "-m", "gb_pcamg._tools.rehearsal", _locks().name]
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        settings = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": vars(numba.config)["CACHE_DIR"]}
        streams: Any = {"stdin": PIPE, "stdout": DEVNULL, "stderr": DEVNULL, "bufsize": 0}
        _children.extend(Popen(command, env=os.environ | settings, **streams) for _ in range(count))
    for child in _children:
        if child.poll() is None and child.stdin:
            child.stdin.write(f"{json.dumps(expected)}\n".encode())


@contextmanager
def helping(kernel: Any, signature: Any) -> Iterator[None]:
    """Have children help during a compilation; if one has this kernel, wait for it first."""
    count, lock = min(thread_count() - 1, tuning.MOST_COMPILERS), None
    # In an application that embeds Python, the executable would start that application.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if count and is_python and has_cache(kernel) and Effect.CHILDREN.is_allowed:
        with suppress(OSError):  # then this process compiles alone
            _ask_children(count)
            lock = lock_file(_locks().name, kernel, signature)
            while lock.exists() and _any_running():
                time.sleep(0.01)
            lock.touch()
    try:
        yield
    finally:
        if lock:
            lock.unlink(missing_ok=True)
