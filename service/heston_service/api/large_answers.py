"""Sends large answers a piece at a time, and bounds the memory that slow clients can hold."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from heston_service.api.problems import come_back_later

_MOST_STALLED_SECONDS = 60.0


class AnswerRoom:
    """Counts the size of the answers that are being made or sent, and refuses one that does not fit."""

    def __init__(self, size: int) -> None:
        self._left = size

    @contextmanager
    def taken(self, size: int) -> Iterator[None]:
        if size > self._left:
            raise come_back_later(429, "Other large answers are still being sent. Try again soon.")
        self._left -= size
        try:
            yield
        finally:
            self._left += size


class PiecewiseResponse(StreamingResponse):
    """Each piece is written in a thread. A client that stops reading is cut off."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(_MOST_STALLED_SECONDS):
                await send(message)

        with suppress(TimeoutError):
            await super().__call__(scope, receive, send_in_time)
