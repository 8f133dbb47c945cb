"""Living through the times when Redis does not answer."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from redis.exceptions import RedisError, ResponseError

logger = logging.getLogger("heston.redis")

# A refusal counts too: out of memory, still loading, read-only, or unable to write to its disk.
REDIS_FAILURES = (RedisError, OSError)
RECONNECT_SECONDS = 0.25


def _describe(failure: BaseException) -> str:
    """Never the client's own text, which can quote the URL, nor the arguments that the server can echo."""
    reason = str(failure).partition(", with args")[0] if isinstance(failure, ResponseError) else ""
    return f"{type(failure).__name__} {reason}".strip()


class OutageLog:
    """One line when Redis stops answering and one when it is back, however many calls fail between."""

    def __init__(self) -> None:
        self._is_down = False

    def failed(self, failure: BaseException) -> None:
        if not self._is_down:
            logger.warning("Redis is unavailable (%s). Trying until it is back.", _describe(failure))
        self._is_down = True

    def answered(self) -> None:
        if self._is_down:
            logger.info("Redis is back.")
        self._is_down = False

    @contextmanager
    def absorb(self) -> Iterator[None]:
        try:
            yield
        except REDIS_FAILURES as failure:
            self.failed(failure)
        else:
            self.answered()
