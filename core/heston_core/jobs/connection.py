"""Connections to Redis, and the scripts that run in it."""

from importlib.resources import files
from typing import Any

from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.commands.core import AsyncScript
from redis.exceptions import ConnectionError as RedisConnectionError

from heston_core.jobs import keys


def connection_options() -> dict[str, Any]:
    return {
        "protocol": 2,
        "socket_connect_timeout": 1.0,
        "socket_timeout": 2.5,
        # Once, at once: a pooled connection may predate a restart. A repeated script harms no job.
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
