"""Talking to Redis, and living through the times when it does not answer."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.commands.core import AsyncScript
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import RedisError

from heston_core.jobs import keys

logger = logging.getLogger("heston.redis")

# A refusal counts too: out of memory, still loading, read-only, or unable to write to its disk.
REDIS_FAILURES = (RedisError, OSError)
RECONNECT_SECONDS = 0.25


def connection_options() -> dict[str, Any]:
    return {
        "protocol": 2,
        "socket_connect_timeout": 1.0,
        "socket_timeout": 2.5,
        # Once, at once: a pooled connection may predate a restart. Every script is safe to repeat.
        "retry": Retry(NoBackoff(), 1, supported_errors=(RedisConnectionError,)),
    }


def connect(url: str) -> Redis:
    options = connection_options() | {"decode_responses": True, "max_connections": 64, "timeout": 2}
    return Redis.from_pool(BlockingConnectionPool.from_url(url, **options))


def load_script(redis: Redis, name: str) -> AsyncScript:
    """A script of the `scripts` folder, with the shared part after its line of flags."""
    folder = files(__package__) / "scripts"
    flags, body = (folder / f"{name}.lua").read_text().split("\n", 1)
    names = ("PREFIX", "QUEUE", "CHANGES", "WORKERS", "CHUNK_TASK")
    constants = "\n".join(f"local {name} = '{getattr(keys, name)}'" for name in names)
    return redis.register_script("\n".join([flags, constants, (folder / "shared.lua").read_text(), body]))


class OutageLog:
    """One line when Redis stops answering and one when it is back, however many calls fail between."""

    def __init__(self) -> None:
        self.is_down = False

    def failed(self, failure: BaseException) -> None:
        if not self.is_down:
            # Only the type: the text can quote parts of the URL, and the URL can hold a password.
            logger.warning("Redis is unavailable (%s). Trying until it is back.", type(failure).__name__)
        self.is_down = True

    def answered(self) -> None:
        if self.is_down:
            logger.info("Redis is back.")
        self.is_down = False

    @contextmanager
    def absorb(self) -> Iterator[None]:
        try:
            yield
        except REDIS_FAILURES as failure:
            self.failed(failure)
        else:
            self.answered()
