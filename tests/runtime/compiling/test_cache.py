"""The disk cache of kernels: damaged, full, shared and out of date."""

import errno
import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest
from numba.core.caching import IndexDataCacheFile, _CacheLocator

import gb_pcamg
from gb_pcamg._runtime.compiling import numba_internals
from gb_pcamg._runtime.compiling.jit import SHARED, kernel
from tests.programs import output_of

from .test_first_use import all_kernels


@pytest.mark.parametrize(
    "step", [(IndexDataCacheFile, "_save_data"), (_CacheLocator, "ensure_cache_path")]
)
def test_a_full_disk_costs_only_the_cache(step, monkeypatch):
    attempts = []

    def full(self, *arguments):
        attempts.append(self)
        raise OSError(errno.ENOSPC, "No space left on device")

    successor = kernel(lambda x: x + 1)
    monkeypatch.setattr(*step, full)
    assert successor(2) == 3
    assert attempts


@pytest.mark.parametrize(
    ("path", "extended"),
    [
        ("C:/a/../b", r"\\?\C:\b"),
        (r"\\server\share\b", r"\\?\UNC\server\share\b"),
        (r"\\?\C:\b", r"\\?\C:\b"),
    ],
)
def test_a_cache_path_on_windows_may_be_long(path, extended):
    assert numba_internals._extended(path) == extended


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 0), ("nbc", 100)])
def test_a_damaged_cache_is_compiled_again(suffix, kept, tmp_path):
    program = "from gb_pcamg._solver.operator.system import _label_components as count, np"
    program += "; a = np.zeros(10**6, np.uint32)"
    program += "; print(count(np.zeros(10**6 + 1, int), a, a, 1.0, 0.0, a) == 10**6)"
    assert output_of(program, NUMBA_CACHE_DIR=str(tmp_path)) == "True"
    files = list(tmp_path.rglob(f"*.{suffix}"))
    assert files
    for path in files:
        path.write_bytes(path.read_bytes()[:kept])
    assert output_of(program, NUMBA_CACHE_DIR=str(tmp_path)) == "True"


RACER = """
import sys, time, numpy as np
from pathlib import Path
from numba.core.caching import IndexDataCacheFile
from gb_pcamg._solver.operator.dominance import _row_sums
from gb_pcamg._runtime.compiling.first_use import always_compile

def together(save):  # every process reads the index before any has written to it
    def wait(self, *arguments):
        Path(sys.argv[2], sys.argv[1]).touch()
        while len(list(Path(sys.argv[2]).glob("float*"))) < 2:
            time.sleep(0.01)
        save(self, *arguments)
    return wait

IndexDataCacheFile._save_index = together(IndexDataCacheFile._save_index)
always_compile()
sums = np.empty(2, sys.argv[1])
_row_sums(np.arange(3), np.ones(2, sys.argv[1]), np.array([3, 5], sys.argv[1]), sums)
assert sums.tolist() == [2, 4]
"""


def test_processes_that_compile_at_once_keep_their_code_apart(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in "compile", "load":
        racers = [
            subprocess.Popen([sys.executable, "-c", RACER, kind, tmp_path], env=environment)
            for kind in ("float32", "float64")
        ]
        assert [racer.wait(120) for racer in racers] == [0, 0]
        assert len(list(tmp_path.rglob("*_row_sums*.nbc"))) == 2


def test_what_another_version_has_left_is_removed(tmp_path):
    program = "from gb_pcamg._solver.operator.system import _label_components as count, np"
    program += "; a = np.zeros(10**6, np.uint{})"
    program += "; count(np.zeros(10**6 + 1, int), a, a, 1.0, 0.0, a)"
    output_of(program.format(32), NUMBA_CACHE_DIR=str(tmp_path))
    (kept,) = tmp_path.rglob("*.nbc")
    (stale := kept.with_name(re.sub(r"_\w{12}-", "_0123456789ab-", kept.name))).touch()
    output_of(program.format(64), NUMBA_CACHE_DIR=str(tmp_path))
    assert (kept.exists(), stale.exists()) == (True, False)


def called_by(function):
    """List the compiled functions that a function names, directly or through a module."""
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    modules = [own for own in found if isinstance(own, ModuleType) and "pcamg" in own.__name__]
    found += [vars(module).get(name) for module in modules for name in names]
    return [own for own in found if hasattr(own, "py_func") or hasattr(own, "in_python")]


def test_a_kernel_calls_only_files_that_its_cache_is_keyed_on():
    package, checked = Path(gb_pcamg.__file__).parent, 0
    for name in all_kernels():
        module, _, name = name.rpartition(".")
        waiting = [getattr(import_module(module), name)]
        folder = Path(inspect.getfile(waiting[0].py_func)).parent
        allowed = {*folder.glob("*.py"), *(package / own for own in SHARED)}
        while waiting:
            function = waiting.pop()
            assert Path(sys.modules[function.__module__].__file__) in allowed, (name, function)
            waiting += called_by(function.py_func) if hasattr(function, "py_func") else []
            checked += 1
    assert checked > 500
