"""What Linux's control groups allow this process, in a container or a batch job.

joblib reads only the root group's quota, and is slow to import.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_CGROUPS, _OWN_CGROUPS = "/sys/fs/cgroup", "/proc/self/cgroup"


def _folders(controller: str) -> Iterator[Path]:
    """List this process's groups and all above them, as versions 2 and 1 would place them."""
    groups = ["/"]
    with suppress(OSError):
        listing = Path(_OWN_CGROUPS).read_text()
        groups += re.findall(rf"(?m)^\d+:(?:|.*\b{controller}\b.*?):(/.*)$", listing)
    for group in {folder for own in map(Path, groups) for folder in (own, *own.parents)}:
        yield Path(f"{_CGROUPS}{group}")
        yield Path(f"{_CGROUPS}/{controller}{group}")


def _numbers(folder: Path, *names: str) -> list[int]:
    """Read the numbers in those files that exist. The word "max" stands for no limit."""
    numbers: list[int] = []
    for name in names:
        with suppress(OSError, ValueError):
            numbers += [int(word) for word in (folder / name).read_text().split()]
    return numbers


def memory_limits() -> Iterator[tuple[int, Path]]:
    """List each limit with its group. Beyond ``memory.high`` a process all but stops."""
    for group in _folders("memory"):
        for limit in _numbers(group, "memory.max", "memory.high", "memory.limit_in_bytes"):
            yield limit, group


def held_by(group: Path) -> int:
    """Return what all the processes of a group hold, less the cache of files, or 0 if unknown."""
    for usage, prefix in ("memory.current", ""), ("memory.usage_in_bytes", "total_"):
        with suppress(OSError, ValueError):
            table = (group / "memory.stat").read_text()
            cached = re.findall(rf"(?m)^{prefix}(?:in)?active_file (\d+)", table)
            return int((group / usage).read_text()) - sum(map(int, cached))
    return 0


@cache
def cores() -> float:
    """Return the number of cores that the tightest quota of processor time keeps busy."""
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas = [found for group in _folders("cpu") if len(found := _numbers(group, *files)) == 2]
    return min((-(-quota // period) for quota, period in quotas if quota > 0), default=math.inf)
