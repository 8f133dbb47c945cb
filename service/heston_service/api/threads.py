"""The threads that keep work on a request off the event loop. They are few, which bounds its memory."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from functools import partial
from typing import TypeVar

from heston_core.memory import return_free_memory

Outcome = TypeVar("Outcome")

_THREADS_FOR_SLOW_WORK = 4


class Effort(Enum):
    SLIGHT = auto()  # less than a thread would cost
    SLOW = auto()  # other requests would feel it
    LARGE = auto()  # it may take a second, and a hundred megabytes


class LargeBodyTurn:
    """Lasts from a large body's parsing to the end of its planning, so that parsed ones do not pile up."""

    def __init__(self, lock: asyncio.Lock) -> None:
        self._lock = lock
        self._is_held = False

    async def begin(self) -> None:
        self._is_held = await self._lock.acquire()

    def end(self) -> None:
        """Safe to repeat."""
        if self._is_held:
            self._is_held = False
            self._lock.release()


class Threads:
    def __init__(self) -> None:
        self._pools = {
            Effort.SLOW: ThreadPoolExecutor(_THREADS_FOR_SLOW_WORK, thread_name_prefix="slow"),
            # One at a time: many threads in Python would leave the event loop little of the interpreter.
            Effort.LARGE: ThreadPoolExecutor(1, thread_name_prefix="large"),
        }
        self._large_body_lock = asyncio.Lock()

    def large_body_turn(self) -> LargeBodyTurn:
        return LargeBodyTurn(self._large_body_lock)

    async def run(self, work: Callable[[], Outcome], effort: Effort) -> Outcome:
        if effort is Effort.SLIGHT:
            return work()
        if effort is Effort.LARGE:
            work = partial(_leaving_no_memory_behind, work)
        return await asyncio.get_running_loop().run_in_executor(self._pools[effort], work)


def _leaving_no_memory_behind(work: Callable[[], Outcome]) -> Outcome:
    try:
        return work()
    finally:
        return_free_memory()
