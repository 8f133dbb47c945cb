"""Whether a Redis can be used at all, asked once at the start."""

import asyncio

from redis.exceptions import NoPermissionError, ResponseError

from heston_core.jobs.connection import connect
from heston_core.jobs.outage import REDIS_FAILURES, describe
from heston_core.jobs.scripting import load_script


def lasting_obstacle(url: str) -> str | None:
    """Says why this Redis cannot be used, if waiting will not cure it.

    A Redis that is down, loading or read-only may be back in a moment, so that gives None.
    """

    async def probe() -> None:
        async with connect(url) as redis:
            script = load_script(redis, "probe")
            await script()

    try:
        asyncio.run(probe())
    except NoPermissionError as refusal:
        rights = "~heston:* &heston:* +@all -@dangerous +info"
        return f"The Redis user lacks a right ({describe(refusal)}). Grant it: {rights}"
    except ResponseError as refusal:
        if "compiling script" in str(refusal):
            return "This Redis is too old for the service's scripts. Use version 7.0 or later."
    except REDIS_FAILURES:
        pass
    return None
