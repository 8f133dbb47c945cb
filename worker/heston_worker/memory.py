"""What a worker's process takes of the machine's memory."""

import ctypes
import mmap
import platform
from pathlib import Path

_STATISTICS = Path("/proc/self/statm")
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def resident_bytes() -> int:
    """It is 0 where the system does not say."""
    if not _STATISTICS.exists():
        return 0
    _size, resident_pages, *_ = _STATISTICS.read_text().split()
    return int(resident_pages) * mmap.PAGESIZE


def return_free_memory() -> None:
    """Left alone, glibc keeps all that lies below the last block in use."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
