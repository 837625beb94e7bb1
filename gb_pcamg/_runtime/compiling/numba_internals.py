"""The one door to Numba's private parts, for what it has no public hook for.

Each part is probed before it is used. If one has moved, the feature that needs it is left out, and
plain ``njit(cache=True)`` serves: a first use is then slower, and no answer changes.
"""

import gc
import hashlib
import ntpath
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..host import Effect

# A full disk or a power cut leaves files empty or cut off. Their kernels are compiled again.
_DAMAGE = EOFError, OSError, pickle.UnpicklingError, ValueError
# Numba names a file for the kernel, whose name ends in a fingerprint, and for its line.
_FINGERPRINT = re.compile(r"_([0-9a-f]{12})-\d+\.py\d+.*\.nb[ic]$")


class _Moved:
    """Stands for a part that this release of Numba does not have where we look for it."""


def _part(module: str, name: str) -> Any:
    try:
        return getattr(import_module(f"numba.core.{module}"), name)
    except (AttributeError, ImportError):
        return _Moved


def _has(owner: Any, names: str) -> bool:
    return all(hasattr(owner, name) for name in names.split())


Compiler: Any = _part("compiler", "Compiler")
Flags: Any = _part("compiler", "Flags")
FunctionCache: Any = _part("caching", "FunctionCache")
IndexDataCacheFile: Any = _part("caching", "IndexDataCacheFile")
JITCodeLibrary: Any = _part("codegen", "JITCodeLibrary")

# --- The compiler


class _KernelLibrary(JITCodeLibrary):
    """Code that is optimised once, after its helpers are linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self._codegen.target_data)


class _HelperLibrary(_KernelLibrary):
    """Code that is only ever linked into kernels."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(Flags):
    """Compiler flags that compare quickly. Type inference uses them in a key at every operator."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: Any) -> bool:
        return bool(self._values == getattr(other, "_values", None))


class _Pipeline(Compiler):
    """Numba's pipeline, less the work that a later stage repeats.

    By default each helper is optimised and turned into machine code by itself, and then again as a
    part of every kernel that calls it.
    """

    def compile_extra(self, function: Any) -> Any:
        """Compile one function."""
        self.state.flags = _Flags(self.state.flags)
        kind = _HelperLibrary if self.state.flags.no_cpython_wrapper else _KernelLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # Compiling makes many objects and little garbage, so collecting meanwhile only costs time.
        was_collecting = gc.isenabled()
        if Effect.GC.is_allowed:
            gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


def compiler_options() -> dict[str, Any]:
    """Return the options of ``njit`` that Numba does not document, as far as it still has them."""
    options: dict[str, Any] = {}
    # Kernels never allocate, so they need no reference counting, which threads would contend on.
    if _has(_part("cpu", "CPUTargetOptions"), "_nrt no_cfunc_wrapper"):
        options.update(_nrt=False, no_cfunc_wrapper=True)
    steps = "_optimize_functions _optimize_final_module _finalize_final_module"
    if _has(JITCodeLibrary, steps) and _has(Compiler, "compile_extra") and _has(Flags(), "_values"):
        options.update(pipeline_class=_Pipeline)
    return options


# --- The disk cache


def _remove_stale_files(index: Path) -> None:
    """Remove what other versions of the source have left beside an index. Numba never does."""
    current = _FINGERPRINT.search(index.name)
    for path in index.parent.iterdir():
        if current and (found := _FINGERPRINT.search(path.name)) and found[1] != current[1]:
            path.unlink(missing_ok=True)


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
        _remove_stale_files(Path(self._index_path))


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


def _share_cache_safely(kernel: Any) -> None:
    cache, files = kernel._cache, kernel._cache._cache_file
    cache.__class__, files.__class__ = _OptionalCache, _FilesNamedByKey
    if sys.platform == "win32":
        for name in "_cache_path", "_index_path":
            setattr(files, name, _extended(getattr(files, name)))


def _knows_cache(kernel: Any) -> bool:
    cache = getattr(kernel, "_cache", None)
    files = getattr(cache, "_cache_file", None)
    return (
        (type(cache), type(files)) == (FunctionCache, IndexDataCacheFile)
        and _has(cache, "_index_key")
        and _has(files, "_load_index _save_index _save_data _data_name _cache_path _index_path")
    )


def has_cache(kernel: Any) -> bool:
    """Return whether a kernel has a disk cache that we can look into."""
    return isinstance(getattr(kernel, "_cache", None), _OptionalCache)


def is_cached(kernel: Any, signature: tuple[Any, ...]) -> bool:
    """Return whether the disk is known to hold a kernel's code for these argument types."""
    if not has_cache(kernel):
        return False
    key = kernel._cache._index_key(signature, kernel.targetctx.codegen())
    return key in kernel._cache._cache_file._load_index()


# --- The first call


def compiler_lock() -> Any:
    """Return the lock under which Numba compiles."""
    lock = _part("compiler_lock", "global_compiler_lock")
    return nullcontext() if lock is _Moved else lock


def take_over(kernel: Any, is_caching: bool, choose_code: Callable[..., Any]) -> None:
    """Make a kernel's cache safe to share, and hear of each call with new argument types.

    ``choose_code(kernel, signature, load_or_compile, arguments)`` returns the function to run.
    Numba asks again at the next call, unless a compiled version has been added.
    """
    if is_caching:
        if not _knows_cache(kernel):
            return
        _share_cache_safely(kernel)
    if _has(kernel, "_compile_for_args typeof_pyval"):
        load_or_compile = kernel._compile_for_args

        def hook(*arguments: Any) -> Any:
            signature = tuple(map(kernel.typeof_pyval, arguments))
            return choose_code(kernel, signature, load_or_compile, arguments)

        kernel._compile_for_args = hook
