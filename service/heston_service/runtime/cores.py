"""How many cores this process may really use."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """The fewer of the cores it may run on and of its CPU quota, rounded down so that none is throttled."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([allowed, *_quotas(root)])))


def _quotas(root: Path) -> Iterator[float]:
    mount = root / "sys/fs/cgroup"
    # Version 2: the process's own group and each one above it can set a quota.
    own = next((line[3:] for line in _words(root / "proc/self/cgroup") if line.startswith("0::")), "/")
    group = Path(own.lstrip("/"))
    limits = [_words(mount / folder / "cpu.max") for folder in (group, *group.parents)]
    limits.append(
        _words(mount / "cpu/cpu.cfs_quota_us") + _words(mount / "cpu/cpu.cfs_period_us")
    )  # version 1
    for limit in limits:
        if len(limit) == 2 and limit[0].isdigit():
            yield int(limit[0]) / int(limit[1])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
