"""The threads that keep work on a request off the event loop. They are few, which bounds its memory."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto
from typing import TypeVar

Outcome = TypeVar("Outcome")

_THREADS_FOR_SLOW_WORK = 4


class Effort(Enum):
    SLIGHT = auto()  # less than a thread would cost
    SLOW = auto()  # other requests would feel it
    LARGE = auto()  # it may take a second, and a hundred megabytes


class Threads:
    def __init__(self) -> None:
        self._pools = {
            Effort.SLOW: ThreadPoolExecutor(_THREADS_FOR_SLOW_WORK, thread_name_prefix="slow"),
            # One at a time: many threads in Python would leave the event loop little of the interpreter.
            Effort.LARGE: ThreadPoolExecutor(1, thread_name_prefix="large"),
        }

    async def run(self, work: Callable[[], Outcome], effort: Effort) -> Outcome:
        if effort is Effort.SLIGHT:
            return work()
        return await asyncio.get_running_loop().run_in_executor(self._pools[effort], work)
