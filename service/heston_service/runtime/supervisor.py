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
from dataclasses import dataclass, field
from multiprocessing.process import BaseProcess
from types import TracebackType
from typing import Self

from numba.core.compiler_lock import global_compiler_lock

logger = logging.getLogger("heston.supervisor")

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_GRACE_SECONDS = 8.0
# Between two starts of one child. It doubles while the child keeps failing, so that a crash loop stays cheap.
_LEAST_PAUSE_SECONDS = 1.0
_MOST_PAUSE_SECONDS = 30.0
_HEALTHY_SECONDS = 60.0  # a child that lived this long is in no crash loop
_PR_SET_PDEATHSIG = 1  # prctl: die with the parent
_PR_SET_NAME = 15  # prctl: the name that ps shows


@dataclass
class _Child:
    name: str
    run: Callable[[], None]
    process: BaseProcess
    explain_exit: Callable[[], str] | None
    started: float = field(default_factory=time.monotonic)
    pause: float = 0.0
    restart_at: float | None = None


class Supervisor:
    """Starts and restarts groups of children. On leaving, it stops the groups, the last one first."""

    def __init__(self) -> None:
        self._groups: list[list[_Child]] = []

    def __enter__(self) -> Self:
        # Blocked, a signal waits for `watch` instead of being raised, and lost, inside the compiler.
        self._stop_signals = {number for number in _STOP_SIGNALS if not _is_ignored_hangup(number)}
        signal.pthread_sigmask(signal.SIG_BLOCK, {*self._stop_signals, signal.SIGCHLD})
        for number in (*self._stop_signals, signal.SIGCHLD):
            signal.signal(number, lambda *_: None)  # an ignored signal would be dropped, not kept
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for group in reversed(self._groups):
            _stop(group)

    def start(
        self, children: dict[str, Callable[[], None]], explain_exit: Callable[[], str] | None = None
    ) -> list[BaseProcess]:
        """Starts a group: a process of each name, which runs that function."""
        group = [
            _Child(name=name, run=run, process=fork(name, run), explain_exit=explain_exit)
            for name, run in children.items()
        ]
        self._groups.append(group)
        return [child.process for child in group]

    def exit_if_asked(self) -> None:
        """Exits if a signal has asked to stop. Slow work before `watch` calls this now and then."""
        if self._is_asked_to_stop():
            raise SystemExit(0)

    def watch(self) -> None:
        """Restart any child that dies, until a signal asks to stop."""
        children = [child for group in self._groups for child in group]
        while True:
            if any(child.restart_at for child in children):
                time.sleep(0.05)  # no signal will say that a pause is over
                if self._is_asked_to_stop():
                    break
            elif signal.sigwait({*self._stop_signals, signal.SIGCHLD}) != signal.SIGCHLD:
                break
            for child in children:
                if not child.process.is_alive():
                    _restart_when_due(child)
        logger.info("Stopping.")

    def _is_asked_to_stop(self) -> bool:
        return bool(signal.sigpending() & self._stop_signals)


def _stop(group: list[_Child]) -> None:
    """Asks the children to end, and kills those that have not within the grace period."""
    for child in group:
        child.process.terminate()
    deadline = time.monotonic() + _GRACE_SECONDS
    for child in group:
        while child.process.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)
        child.process.kill()
        child.process.join()


def _restart_when_due(child: _Child) -> None:
    now = time.monotonic()
    if child.restart_at is None:
        child.restart_at = _plan_restart(child, now)
    if now >= child.restart_at:
        child.process = fork(child.name, child.run)
        child.started = now
        child.restart_at = None


def _plan_restart(child: _Child, now: float) -> float:
    """Sets the pause of a child that has just ended, logs its end, and returns when to start it again."""
    code = child.process.exitcode
    # A signal or a clean exit is somebody's doing, and no sign that the next start will fail.
    has_failed = code is not None and code > 0
    if has_failed and now - child.started < _HEALTHY_SECONDS:
        child.pause = min(max(2 * child.pause, _LEAST_PAUSE_SECONDS), _MOST_PAUSE_SECONDS)
    else:
        child.pause = _LEAST_PAUSE_SECONDS
    restart_at = max(now, child.started + child.pause)
    reason = f" {child.explain_exit()}" if has_failed and child.explain_exit else ""
    logger.warning(
        "%s ended with code %s.%s Restarting it in %.0f s.", child.name, code, reason, restart_at - now
    )
    return restart_at


def _is_ignored_hangup(number: int) -> bool:
    """Whether this is SIGHUP, and the process was started to ignore it, as nohup does."""
    return number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN


def fork_for_kernels(name: str, run: Callable[[], None]) -> BaseProcess:
    """From a process with threads. A child could never load a kernel if one of them held the compiler."""
    with global_compiler_lock:
        return fork(name, run)


def fork(name: str, run: Callable[[], None], is_daemon: bool = False) -> BaseProcess:
    parent = os.getpid()

    def child() -> None:
        os.setsid()  # Ctrl-C reaches only the supervisor, which then stops children in order
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            ctypes.CDLL(None).prctl(_PR_SET_NAME, name.encode())
        for number in (*_STOP_SIGNALS, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, set())
        if os.getppid() == parent:  # or it died before prctl could tie the two together
            run()

    process = multiprocessing.get_context("fork").Process(target=child, name=name, daemon=is_daemon)
    process.start()
    return process
