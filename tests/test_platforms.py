"""Memory caps, control groups, and mocks of what other systems and libraries do."""

import ctypes
import errno
import io
import subprocess
import sys
from types import SimpleNamespace

import graphblas as gb
import numba
import numpy as np
import psutil
import pytest

import gb_pcamg
from gb_pcamg._cli import output
from gb_pcamg._factor.blas import multiply
from gb_pcamg._runtime import cache, cgroups, memory

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit or control groups")

CAPPED = """
import resource, sys, psutil
from gb_pcamg import current_flow_closeness, gallery
cap = psutil.Process().memory_info().vms + int(sys.argv[1]) * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    print(current_flow_closeness(gallery.grid(22, 22, 22)).sum())
except MemoryError:
    print("refused")
"""


@linux
@pytest.mark.parametrize(("megabytes", "may_refuse"), [(60, True), (160, True), (9000, False)])
def test_a_memory_cap_gives_an_answer_or_an_error(megabytes, may_refuse):
    expected = gb_pcamg.current_flow_closeness(gb_pcamg.gallery.grid(22, 22, 22)).sum()
    command = [sys.executable, "-c", CAPPED, str(megabytes)]
    said = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert (may_refuse and said == "refused\n") or float(said) == pytest.approx(expected)


@pytest.fixture
def group(tmp_path, monkeypatch):
    """Give a function that puts this process in a mock control group, with some files."""

    def join(membership, files):
        for name, text in {"own": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        cgroups.cores.cache_clear()

    monkeypatch.setattr(cgroups, "_CGROUPS", str(tmp_path))
    monkeypatch.setattr(cgroups, "_OWN_CGROUPS", str(tmp_path / "own"))
    yield join
    cgroups.cores.cache_clear()


@linux
@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/jobs/7",
            {
                "jobs/memory.max": "max",
                "jobs/memory.high": 9000,
                "jobs/memory.current": 8000,
                "jobs/memory.stat": "anon 5000\ninactive_file 1000\nactive_file 2000",
            },
        ),
        (
            "4:memory:/jobs",
            {
                "memory/jobs/memory.limit_in_bytes": 9000,
                "memory/jobs/memory.usage_in_bytes": 8000,
                "memory/jobs/memory.stat": "inactive_file 1\ntotal_inactive_file 3000",
            },
        ),
    ],
)
def test_others_in_a_group_count_but_cached_files_do_not(membership, files, group):
    group(membership, files)
    assert memory.free_bytes() == 4000


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_free_memory_elsewhere(platform, group, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9, available=1e9))
    assert memory.fits(0.9e9)
    assert not memory.fits(1.1e9)
    with pytest.raises(MemoryError, match=r"can have 8\.0 GB"):
        memory.require_room((40_000, 40_000), "")


@linux
@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("1:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": 50, "cpu/cpu.cfs_period_us": 100}, 1),
        ("1:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_threads_keep_to_a_quota_unless_told(membership, files, threads, group, monkeypatch):
    group(membership, files)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setitem(gb.ss.config, "nthreads", 64)
    assert gb_pcamg.thread_count() == threads
    with gb_pcamg.limit_threads(5):
        assert gb_pcamg.thread_count() == 5
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    assert gb_pcamg.thread_count() == 64


def test_dgemm_can_read_its_sizes_in_either_width():
    seen = []

    @ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
    def dgemm(*cells):
        for kind in ctypes.c_int32, ctypes.c_int64:
            seen.append([kind.from_address(cells[k]).value for k in (2, 3, 4, 7, 9, 12)])

    @numba.njit
    def call(address, x):
        multiply(address, (2, 3, 4), (x, 5, False), (x, 6, False), (x, 2**32 + 7, False))

    call(ctypes.cast(dgemm, ctypes.c_void_p).value, np.zeros(1))
    assert seen == [[3, 2, 4, 6, 5, 7], [3, 2, 4, 6, 5, 2**32 + 7]]


@pytest.mark.parametrize(("platform", "kind"), [("win32", BrokenPipeError), ("linux", OSError)])
def test_a_closed_pipe_on_windows(platform, kind, monkeypatch):
    class Closed(io.StringIO):
        def flush(self):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "stdout", Closed())
        with pytest.raises(kind) as caught:
            output.show(1.0, as_json=False)
    assert caught.type is kind


@pytest.mark.parametrize(
    ("path", "extended"),
    [
        ("C:/a/../b", r"\\?\C:\b"),
        (r"\\server\share\b", r"\\?\UNC\server\share\b"),
        (r"\\?\C:\b", r"\\?\C:\b"),
    ],
)
def test_a_cache_path_on_windows_may_be_long(path, extended):
    assert cache._extended(path) == extended
