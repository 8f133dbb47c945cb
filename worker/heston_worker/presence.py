"""Workers' names, by which a host can tell whether its own are alive."""

import asyncio
import os
import secrets
import socket

from heston_core.jobs.connection import connect
from heston_core.jobs.ledger import ChunkLedger
from heston_core.jobs.outage import REDIS_FAILURES


def new_worker_name() -> str:
    return f"{socket.gethostname()}/{os.getpid()}-{secrets.token_hex(3)}"


def has_live_worker_here(redis_url: str) -> bool:
    async def names() -> list[str]:
        async with connect(redis_url) as redis:
            return await ChunkLedger(redis).live_workers()

    try:
        return any(name.startswith(f"{socket.gethostname()}/") for name in asyncio.run(names()))
    except REDIS_FAILURES:
        return False
