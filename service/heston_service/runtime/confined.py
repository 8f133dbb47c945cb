"""Runs work in a child process, under limits of memory and time.

The child is forked, so it starts in milliseconds and has the kernels. Its parent has threads, whose locks the
child would inherit held. So the work must take none but the compiler's: no logging and no Redis.
"""

import gc
import os
import resource
import time
import traceback
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Generic, NamedTuple, TypeVar

from heston_core.checkpoint import checkpoint
from heston_core.memory import mapped_bytes
from heston_service.runtime.supervisor import fork_for_kernels

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.02
# The parent watches the memory, as Python can hang once it has none. The system's limit, this much higher,
# stops what is taken between two looks.
_SPARE_BYTES = 256 * 2**20
_STANDARD_STREAMS = 3


class OutOfMemoryError(Exception):
    pass


class OutOfTimeError(Exception):
    pass


class CrashError(Exception):
    """The work raised something, or its process died. The message has the trace, if there is one."""


class _Report(NamedTuple, Generic[Outcome]):
    outcome: Outcome


def run_confined(name: str, work: Callable[[], Outcome], most_bytes: int, most_seconds: float) -> Outcome:
    """The child may add `most_bytes` to this process's memory. It is killed if the work is abandoned."""
    most_mapped = mapped_bytes() + most_bytes
    receiver, sender = Pipe(duplex=False)
    with receiver:
        with sender:
            child = fork_for_kernels(name, lambda: _work_and_report(work, most_mapped, sender))
        try:
            _watch(child, receiver, most_mapped, most_seconds)
            report: _Report[Outcome] | Exception = receiver.recv()
        except (EOFError, OSError):
            report = CrashError("The process died.")
        finally:
            child.kill()
            child.join()
            child.close()
    if isinstance(report, Exception):
        raise report
    return report.outcome


def _watch(child: BaseProcess, receiver: Connection, most_mapped: int, most_seconds: float) -> None:
    deadline = time.monotonic() + most_seconds
    while not receiver.poll(_POLL_SECONDS):
        checkpoint()
        if mapped_bytes(child.pid) > most_mapped:
            raise OutOfMemoryError
        if time.monotonic() > deadline:
            raise OutOfTimeError


def _work_and_report(work: Callable[[], object], most_mapped: int, sender: Connection) -> None:
    try:
        gc.disable()  # it would close inherited files a second time, and copy the shared pages
        _close_all_but(sender.fileno())
        _limit_memory(most_mapped + _SPARE_BYTES)
        sender.send(_outcome_of(work))
    finally:
        os._exit(0)  # the parent's clean-up is not the child's to do


def _outcome_of(work: Callable[[], object]) -> _Report[object] | Exception:
    try:
        return _Report(work())
    except MemoryError:
        return OutOfMemoryError()
    except BaseException:  # a panic in Rust is no Exception
        return CrashError(traceback.format_exc())


def _close_all_but(kept: int) -> None:
    """Or a connection that the parent closes would stay open."""
    os.closerange(_STANDARD_STREAMS, kept)
    os.closerange(kept + 1, resource.getrlimit(resource.RLIMIT_NOFILE)[0])


def _limit_memory(most_mapped: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    limit, hard_limit = resource.getrlimit(resource.RLIMIT_AS)
    is_measured = mapped_bytes() > 0  # only on Linux
    if is_measured and (limit == resource.RLIM_INFINITY or limit > most_mapped):
        resource.setrlimit(resource.RLIMIT_AS, (most_mapped, hard_limit))
