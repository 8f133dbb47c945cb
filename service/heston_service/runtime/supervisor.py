"""Keeps child processes running, and leaves none behind.

Children are forked once the parent has imported everything and warmed the kernels. So the kernels are
compiled once, not once per worker, and a dead child is back within milliseconds.
"""

import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.process import BaseProcess
from types import TracebackType
from typing import Self

logger = logging.getLogger("heston.supervisor")

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_GRACE_SECONDS = 8.0
_RESTART_SECONDS = 1.0  # at least between two starts of one child, so that a crash loop stays cheap
_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15  # die with the parent; the name that ps shows


@dataclass
class _Child:
    name: str
    run: Callable[[], None]
    process: BaseProcess
    started: float


class Supervisor:
    """On leaving, stops the groups in the reverse order of their start."""

    def __init__(self) -> None:
        self._groups: list[list[_Child]] = []

    def __enter__(self) -> Self:
        # Blocked, a signal waits for `watch` instead of being raised, and lost, inside the compiler.
        self._signals = {number for number in _STOP_SIGNALS if not _is_ignored_hangup(number)}
        signal.pthread_sigmask(signal.SIG_BLOCK, {*self._signals, signal.SIGCHLD})
        for number in (*self._signals, signal.SIGCHLD):
            signal.signal(number, lambda *_: None)  # an ignored signal would be dropped, not kept
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for group in reversed(self._groups):
            for child in group:
                child.process.terminate()
            deadline = time.monotonic() + _GRACE_SECONDS
            for child in group:
                while child.process.is_alive() and time.monotonic() < deadline:
                    time.sleep(0.01)
                child.process.kill()
                child.process.join()

    def start(self, children: dict[str, Callable[[], None]]) -> list[BaseProcess]:
        self._groups.append(
            [_Child(name, run, _fork(name, run), time.monotonic()) for name, run in children.items()]
        )
        return [child.process for child in self._groups[-1]]

    def exit_if_asked(self) -> None:
        """For slow work before `watch`."""
        if signal.sigpending() & self._signals:
            raise SystemExit(0)

    def watch(self) -> None:
        """Restart any child that dies, until a signal asks to stop."""
        while signal.sigwait({*self._signals, signal.SIGCHLD}) == signal.SIGCHLD:
            for child in (child for group in self._groups for child in group if not child.process.is_alive()):
                time.sleep(max(0.0, child.started + _RESTART_SECONDS - time.monotonic()))
                self.exit_if_asked()
                logger.warning("%s ended with code %s. Restarting it.", child.name, child.process.exitcode)
                child.process, child.started = _fork(child.name, child.run), time.monotonic()
        logger.info("Stopping.")


def _is_ignored_hangup(number: int) -> bool:
    """As under nohup."""
    return number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN


def _fork(name: str, run: Callable[[], None]) -> BaseProcess:
    parent = os.getpid()

    def child() -> None:
        os.setsid()  # Ctrl-C reaches only the supervisor, which then stops children in order
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())
        for number in (*_STOP_SIGNALS, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, set())
        if os.getppid() == parent:
            run()

    process = multiprocessing.get_context("fork").Process(target=child, name=name)
    process.start()
    return process
