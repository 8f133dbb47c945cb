"""One worker process. Warm the kernels first: it takes work at once."""

import asyncio
import signal
from typing import Annotated

import uvloop
from taskiq import Context, TaskiqDepends
from taskiq.acks import AcknowledgeType
from taskiq.receiver import Receiver

from heston_core.jobs.broker import CHUNKS_AT_ONCE, LEASE_SECONDS, ChunkBroker
from heston_core.jobs.connection import connect
from heston_core.jobs.keys import CHUNK_TASK
from heston_core.jobs.ledger import ChunkLedger
from heston_core.jobs.outage import OutageLog
from heston_worker.chunks import ChunkRunner
from heston_worker.presence import new_worker_name

_HEARTBEAT_SECONDS = 1.0


def run_worker(redis_url: str) -> None:
    """Works until SIGTERM, after which it finishes the chunk that it holds."""
    uvloop.run(_work(redis_url))


async def _work(redis_url: str) -> None:
    name = new_worker_name()
    outage = OutageLog()
    redis = connect(redis_url, is_patient=True)
    broker = ChunkBroker(redis_url, name, outage)
    ledger = ChunkLedger(redis)
    runner = ChunkRunner(ledger, name, outage)

    async def run_chunk(
        job_id: str, chunk: int, count: int = 1, *, context: Annotated[Context, TaskiqDepends()]
    ) -> None:
        async with broker.holding(context.message.task_id) as lease:
            with outage.absorb():
                is_done = await runner.settle(job_id, chunk, count, lease.is_retry)
                if is_done:
                    await context.ack()
                else:
                    await broker.give_up(lease)

    async def beat() -> None:
        while True:
            with outage.absorb():
                await ledger.heartbeat(name, lifetime_seconds=LEASE_SECONDS)
                await runner.close_ended_jobs()
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    broker.register_task(run_chunk, CHUNK_TASK)
    stopping = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopping.set)
    heartbeat = asyncio.create_task(beat())
    # Taskiq would otherwise acknowledge a task that raised, and its chunk would be lost.
    receiver = Receiver(
        broker,
        validate_params=False,
        max_async_tasks=CHUNKS_AT_ONCE,
        run_startup=False,
        ack_type=AcknowledgeType.MANUAL,
    )
    await receiver.listen(stopping)

    heartbeat.cancel()
    await broker.shutdown()
    with outage.absorb():
        await ledger.heartbeat(name, lifetime_seconds=0)  # so that it stops counting as alive at once
    await redis.aclose()
