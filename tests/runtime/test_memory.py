"""Memory under a cap, in a control group, and on other systems."""

import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

import gb_pcamg
from gb_pcamg._runtime import memory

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
@pytest.mark.parametrize(
    ("megabytes", "may_refuse"), [(60, True), (160, True), (175, True), (9000, False)]
)
def test_a_memory_cap_gives_an_answer_or_an_error(megabytes, may_refuse):
    expected = gb_pcamg.current_flow_closeness(gb_pcamg.gallery.grid(22, 22, 22)).sum()
    command = [sys.executable, "-c", CAPPED, str(megabytes)]
    said = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert (may_refuse and said == "refused\n") or float(said) == pytest.approx(expected)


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
def test_others_in_a_group_count_but_cached_files_do_not(membership, files, control_group):
    control_group(membership, files)
    assert memory.free_bytes() == 4000


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_free_memory_elsewhere(platform, control_group, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9, available=1e9))
    assert memory.fits(0.9e9)
    assert not memory.fits(1.1e9)
    with pytest.raises(MemoryError, match=r"can have 8\.0 GB"):
        memory.require_room((40_000, 40_000), "")
