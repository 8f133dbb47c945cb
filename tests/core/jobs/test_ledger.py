"""The scripts' promises, on a real server."""

import asyncio

import pytest
from taskiq import InMemoryBroker

from heston_core.contract.jobs import JobError
from heston_core.jobs.connection import connect
from heston_core.jobs.keys import CHUNK_TASK, PREFIX, QUEUE
from heston_core.jobs.ledger import ChunkLedger, Merge, Run
from heston_core.jobs.store import JobStore, NewJob
from tests.support.processes import RedisServer


@pytest.fixture
def scenario(tmp_path):
    async def play(script, chunks):
        async with connect(server.url) as redis:
            store = JobStore(redis)
            record, _ = await store.submit(NewJob("price", "{}", "{}", chunks, 0), 60, 10)
            await script(redis, store, ChunkLedger(redis), record.id)

    with RedisServer(tmp_path) as server:
        yield lambda script, chunks=5: asyncio.run(play(script, chunks))


async def snapshot(redis):
    return {key: await redis.execute_command("DUMP", key, NEVER_DECODE=True) for key in await redis.keys()}


def test_parts_merge_in_order_and_a_repeat_changes_nothing(scenario):
    async def script(redis, store, ledger, job_id):
        await ledger.begin(job_id, 0, "", False)
        assert await ledger.deliver(job_id, 1, Run(0.5, 10, ["b"])) is None
        assert await ledger.deliver(job_id, 0, Run(0.25, 10, ["a"])) == (0, "{}", ["a", "b"])
        before = await snapshot(redis)
        assert await ledger.deliver(job_id, 0, Run(9, 10, ["other"])) == (0, "{}", ["a", "b"])
        assert await snapshot(redis) == before

        await ledger.merge(job_id, Merge(2, "ab", "{}", 0.4, False))
        before = await snapshot(redis)
        await ledger.merge(job_id, Merge(2, "again", "{}", 0.4, False))
        await ledger.merge(job_id, Merge(1, "late", "{}", 0.2, False))
        assert await ledger.deliver(job_id, 1, Run(0.5, 10, ["b"])) is None
        assert await ledger.begin(job_id, 1, "worker", False) is None
        assert await snapshot(redis) == before
        assert await ledger.deliver(job_id, 2, Run(0, 10, ["c"])) == (2, "ab", ["c"])
        assert (await store.get(job_id)).summary().compute_seconds == 0.75

    scenario(script)


def test_an_ended_job_stays_as_it_ended(scenario):
    async def script(redis, store, ledger, job_id):
        await store.cancel(job_id)
        before = await snapshot(redis)
        assert await ledger.begin(job_id, 0, "worker", True) is None
        assert await ledger.deliver(job_id, 0, Run(1, 1, ["a"])) is None
        await ledger.merge(job_id, Merge(5, "", "{}", 1, True))
        await ledger.fail(job_id, JobError(code="late", message=""))
        assert await snapshot(redis) == before

    scenario(script)


def test_a_stuck_chunk_bounds_what_piles_up_behind_it(scenario):
    async def script(redis, store, ledger, job_id):
        await ledger.heartbeat("worker", 60)
        for chunk in range(1, 512):
            await ledger.deliver(job_id, chunk, Run(0, 0, ["part"]))
        assert await redis.xlen(QUEUE) == 512
        assert len((await ledger.deliver(job_id, 0, Run(0, 0, ["part"]))).parts) == 512
        assert await redis.xlen(QUEUE) == 512
        await ledger.merge(job_id, Merge(512, "", "{}", 0.1, False))
        assert await redis.xlen(QUEUE) == 514
        assert await redis.hlen(f"{PREFIX}chunks:{job_id}") == 0

    scenario(script, chunks=10**6)


def test_a_new_plan_drops_what_is_left_of_the_last(scenario):
    async def script(redis, store, ledger, job_id):
        await ledger.deliver(job_id, 2, Run(0, 0, ["early"]))
        await ledger.merge(job_id, Merge(5, "fresh", "", 0, False, "second", 8))
        await ledger.merge(job_id, Merge(5, "again", "", 0, False, "other", 9))
        assert await ledger.begin(job_id, 1, "", True) is None
        assert await ledger.deliver(job_id, 1, Run(0, 0, ["late"])) is None
        assert (await ledger.begin(job_id, 5, "", True)).definition == ("price", "{}", "second", 8)
        assert await ledger.deliver(job_id, 5, Run(0, 0, ["first"])) == (5, "fresh", ["first"])

    scenario(script)


def test_only_workers_that_died_count_against_a_chunk(scenario):
    async def script(redis, store, ledger, job_id):
        await ledger.heartbeat("slow", 60)
        assert {(await ledger.begin(job_id, 0, "slow", False)).dead_workers for _ in range(20)} == {0}
        assert [(await ledger.begin(job_id, 0, name, False)).dead_workers for name in "abc"] == [0, 1, 2]
        assert [await ledger.count_exception(job_id, 0) for _ in range(2)] == [1, 2]

    scenario(script)


def test_queue_entries_are_taskiq_messages_and_keys_carry_the_version(scenario):
    async def script(redis, store, ledger, job_id):
        ((_, entry),) = await redis.xrange(QUEUE)
        message = InMemoryBroker().formatter.loads(entry["data"].encode())
        assert (message.task_name, message.args) == (CHUNK_TASK, [job_id, 0, 1])
        assert all(key.startswith("heston:v1:") for key in await redis.keys())

    scenario(script)


def test_a_backlog_has_one_owner_and_passes_to_whoever_repeats_its_run(scenario):
    async def script(redis, store, ledger, job_id):
        assert await ledger.deliver(job_id, 0, Run(0, 0, ["a"])) == (0, "{}", ["a"])
        assert await ledger.deliver(job_id, 1, Run(0, 0, ["b"])) is None
        assert await ledger.merge(job_id, Merge(1, "a", "{}", 0.2, False)) == (1, "a", ["b"])
        # Here its owner dies.
        assert (await ledger.begin(job_id, 0, "heir", False)).backlog == (1, "a", ["b"])
        assert await ledger.merge(job_id, Merge(2, "ab", "{}", 0.4, False)) is None
        assert await ledger.begin(job_id, 0, "heir", False) is None

    scenario(script)


@pytest.mark.parametrize(
    ("workers", "seconds", "state_bytes", "longest"),
    [(5, 0.01, 0, 1), (24, 0.01, 0, 8), (24, 0.6, 0, 3), (2, 0.1, 450_000, 4), (2, 0.01, 450_000, 8)],
)
def test_many_workers_or_a_large_state_get_runs_that_cover_each_chunk_once(
    scenario, workers, seconds, state_bytes, longest
):
    async def script(redis, store, ledger, job_id):
        for worker in range(workers):
            await ledger.heartbeat(str(worker), 60)
        lengths, done = [], []
        while entries := await redis.xrange(QUEUE):
            assert len(entries) <= workers + 1
            name, entry = entries[min(len(lengths) % 3, len(entries) - 1)]
            _, first, count = InMemoryBroker().formatter.loads(entry["data"].encode()).args
            await redis.xdel(QUEUE, name)
            lengths.append(count)
            run = Run(seconds * count, 0, [str(chunk) for chunk in range(first, first + count)])
            backlog = await ledger.deliver(job_id, first, run)
            while backlog:
                done += map(int, backlog.parts)
                backlog = await ledger.merge(job_id, Merge(len(done), " " * state_bytes, "", 0, False))
        assert done == list(range(30 * workers))
        assert (lengths[0], max(lengths), lengths[-1]) == (1, longest, 1)

    scenario(script, chunks=30 * workers)
