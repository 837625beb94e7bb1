"""Numba's disk cache, made safe for several processes that compile at once."""

import hashlib
import ntpath
import pickle
import sys
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

# A full disk or a power cut leaves files empty or cut off. Their kernels are compiled again.
_DAMAGE = EOFError, OSError, pickle.UnpicklingError, ValueError


class _FilesNamedByKey(IndexDataCacheFile):
    """Numba gives a new signature the first free file number, which two processes can both take.

    The index would then point one signature at the code of another. With a name for each
    signature, the worst that a race can do is drop an entry, which is then compiled again.
    """

    def _load_index(self) -> Any:
        with suppress(*_DAMAGE):
            return super()._load_index()
        return {}

    def load(self, key: Any) -> Any:
        with suppress(*_DAMAGE):
            return super().load(key)
        return None

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})


class _OptionalCache(FunctionCache):
    """If the disk is full or the folder has become unwritable, the next process compiles again."""

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def _extended(path: str) -> str:
    """Write a Windows path in the form that may be longer than 259 characters."""
    if (path := ntpath.abspath(path)).startswith("\\\\?\\"):
        return path
    return rf"\\?\UNC{path[1:]}" if path.startswith("\\\\") else rf"\\?\{path}"


def share_safely(dispatcher: Any) -> None:
    """Let a cached function use these classes. Numba has no public hook for that."""
    cache: Any = getattr(dispatcher, "_cache", None)
    files: Any = getattr(cache, "_cache_file", None)
    if type(cache) is FunctionCache and type(files) is IndexDataCacheFile:
        cache.__class__, files.__class__ = _OptionalCache, _FilesNamedByKey
        if sys.platform == "win32":
            for name in "_cache_path", "_index_path":
                setattr(files, name, _extended(getattr(files, name)))


def is_cached(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Return whether the disk holds a function's code for these argument types."""
    cache = dispatcher._cache
    if not hasattr(cache, "_cache_file"):  # no folder is writable
        return False
    key = cache._index_key(signature, dispatcher.targetctx.codegen())
    return key in cache._cache_file._load_index()
