"""Runs long calculations for a request that waits, without taking the processor from all others."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import HTTPException, Request
from starlette.types import Receive

from heston_core.checkpoint import AbandonedError, run_unless
from heston_service.api.problems import come_back_later

Outcome = TypeVar("Outcome")

_MOST_WAITING = 64


async def until_disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class LongCalculations:
    """Runs calculations one at a time, in a thread, and abandons one whose client has gone."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="solver")
        self._waiting = 0

    async def run(self, calculate: Callable[[], Outcome], request: Request) -> Outcome:
        if self._waiting >= _MOST_WAITING:
            raise come_back_later(429, f"{_MOST_WAITING} long requests are waiting. Try again soon.")
        disconnect = asyncio.create_task(until_disconnect(request.receive))
        loop = asyncio.get_running_loop()
        self._waiting += 1
        try:
            return await loop.run_in_executor(self._thread, run_unless, disconnect.done, calculate)
        except AbandonedError:
            raise HTTPException(400, "The connection closed before the answer was ready.") from None
        finally:
            self._waiting -= 1
            disconnect.cancel()
