"""Workers' names, by which a host can tell whether its own are alive."""

import asyncio
import os
import secrets
import socket

from heston_core.jobs.connection import connect
from heston_core.jobs.ledger import ChunkLedger
from heston_core.jobs.outage import REDIS_FAILURES


def _host_prefix() -> str:
    return f"{socket.gethostname()}/"


def new_worker_name() -> str:
    return f"{_host_prefix()}{os.getpid()}-{secrets.token_hex(3)}"


def has_live_worker_here(redis_url: str) -> bool:
    async def live_workers() -> list[str]:
        async with connect(redis_url) as redis:
            return await ChunkLedger(redis).live_workers()

    try:
        names = asyncio.run(live_workers())
    except REDIS_FAILURES:
        return False
    return any(name.startswith(_host_prefix()) for name in names)
