"""The embedded server's append-only files, when a crash or a disk has damaged them."""

import logging
import mmap
import os
import shutil
import subprocess
import time
from pathlib import Path

from heston_service.failure import CommandError

logger = logging.getLogger("heston.store")

_BLOCK_BYTES = 2**16


def cut_zero_tail(data: Path) -> None:
    """Cuts zeros off the end of the journal, so that the server can open it.

    After a power cut, a file can end in blocks that were never written, and so never acknowledged.
    """
    last = _last_journal(data)
    if last is None:
        return
    size = last.stat().st_size
    end = _size_without_zero_tail(last, size)
    if end < size:
        copy = _keep_copy(last, data)
        os.truncate(last, end)  # the server itself drops a last command that is incomplete
        logger.warning(
            "Cut %d zero bytes off the end of %s. The file as it was is in %s.", size - end, last, copy
        )


def _size_without_zero_tail(journal: Path, size: int) -> int:
    if size == 0:  # an empty file cannot be mapped
        return 0
    end = size
    with journal.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        while end > 0 and content[end - 1] == 0:
            start = max(end - _BLOCK_BYTES, 0)
            end = start + len(content[start:end].rstrip(b"\0"))
    return end


def repair(data: Path, server: Path) -> str:
    """Drop everything from the first damage on, with the tool that the server's binary holds."""
    last = _last_journal(data)
    if last is None:
        raise CommandError(f"There is no store to repair in {data}. Check --data-dir.")
    copy = _keep_copy(last.parent, data)
    size = last.stat().st_size
    # The last file alone: given the manifest, the tool takes Valkey 9's own snapshot for damage.
    command: list[str | Path] = ["valkey-check-aof", "--fix", last]
    subprocess.run(command, executable=server, input=b"y\n", capture_output=True)
    dropped = size - last.stat().st_size
    if dropped == 0:
        shutil.rmtree(copy)
        raise CommandError(
            f"Found nothing that can be cut off {last}. If the service does not start, restore a backup, "
            f"or move {last.parent} away to start empty."
        )
    return f"Dropped the last {dropped} of {size} bytes of {last}. The files as they were are in {copy}."


def _last_journal(data: Path) -> Path | None:
    journals = data.glob("appendonlydir/*.incr.aof")
    # They are numbered without leading zeros, so a longer name is a later one.
    return max(journals, key=lambda path: (len(path.name), path.name), default=None)


def _keep_copy(source: Path, data: Path) -> Path:
    copy = data / f"damaged-{time.time_ns()}"
    try:
        if source.is_dir():
            shutil.copytree(source, copy / source.name)
        else:
            copy.mkdir()
            shutil.copy(source, copy)
    except OSError as failure:
        shutil.rmtree(copy, ignore_errors=True)
        raise CommandError(
            f"Cannot keep a copy of the damaged {source} ({failure}). Make room, and try again."
        ) from None
    return copy
