"""What this process takes of the machine's memory."""

import ctypes
import mmap
import os
import platform
from pathlib import Path

_MAPPED, _RESIDENT = 0, 1  # fields of /proc/PID/statm
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MOST_ARENAS = -1, -3, -8  # as `mallopt` numbers them


def steady_the_allocator() -> None:
    """Keep a batch's arrays for the next batch, and hand the recursion's large ones back to the system.

    Left alone, glibc first faults each batch's pages in anew, and later hoards whatever it has once had.
    """
    if _GLIBC:
        _GLIBC.mallopt(_TRIM_THRESHOLD, 32 * 2**20)
        _GLIBC.mallopt(_MMAP_THRESHOLD, 16 * 2**20)
        _GLIBC.mallopt(_MOST_ARENAS, 1)  # the top of a thread's own arena cannot be returned on demand


def physical_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE


def resident_bytes() -> int:
    """It is 0 where the system does not say."""
    return _bytes_counted("self", _RESIDENT)


def mapped_bytes(process_id: int | None = None) -> int:
    """The address space of a process, or of this one. It is 0 where the system does not say."""
    return _bytes_counted(process_id or "self", _MAPPED)


def _bytes_counted(process: int | str, field: int) -> int:
    try:
        return int(Path(f"/proc/{process}/statm").read_text().split()[field]) * mmap.PAGESIZE
    except OSError:
        return 0


def return_free_memory() -> None:
    """Left alone, glibc keeps all that lies below the last block in use."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
