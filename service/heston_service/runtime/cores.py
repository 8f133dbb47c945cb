"""How many cores this process may really use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Counts the cores that the process may run on or, if that is less, its CPU quota.

    The quota is rounded down, so that no worker is throttled.
    """
    cores = min([_allowed_cores(), *_quotas(root)])
    return max(1, math.floor(cores))


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _quotas(root: Path) -> Iterator[float]:
    """Yields each CPU quota, in cores, that a control group sets for this process."""
    mount = root / "sys/fs/cgroup"
    group = _own_group(root)
    # In version 2 the process's own group and each one above it can set a quota.
    version_2 = [_words(mount / folder / "cpu.max") for folder in (group, *group.parents)]
    version_1 = _words(mount / "cpu/cpu.cfs_quota_us") + _words(mount / "cpu/cpu.cfs_period_us")
    for limit in (*version_2, version_1):
        match limit:
            case [quota, period] if quota.isdigit():  # no quota is written as "max" or as -1
                yield int(quota) / int(period)


def _own_group(root: Path) -> Path:
    """Finds the process's control group of version 2, relative to where they are mounted."""
    for line in _words(root / "proc/self/cgroup"):
        if line.startswith("0::"):
            return Path(line.removeprefix("0::").lstrip("/"))
    return Path()


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
