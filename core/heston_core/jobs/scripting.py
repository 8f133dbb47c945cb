"""The scripts that run in Redis."""

import re
from functools import cache
from importlib.resources import files

from redis.asyncio import Redis
from redis.commands.core import AsyncScript
from taskiq import InMemoryBroker
from taskiq.message import TaskiqMessage

from heston_core.jobs import keys
from heston_core.jobs.record import SHOWN_FIELDS


@cache
def _constants() -> str:
    names = ("PREFIX", "QUEUE", "QUICK_QUEUE", "CHANGES", "WORKERS", "WORKER_GROUP")
    lines = [f"local {name} = '{getattr(keys, name)}'" for name in names]
    # Taskiq writes the message, with marks where a script puts the job, the first chunk and their count.
    message = TaskiqMessage(
        task_id="<job>-<chunk>",
        task_name=keys.CHUNK_TASK,
        labels={},
        args=["<job>", "<chunk>", "<count>"],
        kwargs={},
    )
    template = re.sub(
        '"(<chunk>|<count>)"', r"\1", InMemoryBroker().formatter.dumps(message).message.decode()
    )
    shown = ", ".join(map(repr, SHOWN_FIELDS))
    return "\n".join([*lines, f"local MESSAGE = [==[{template}]==]", f"local SHOWN = {{ {shown} }}"])


def load_script(redis: Redis, name: str) -> AsyncScript:
    """A script of the `scripts` folder, with the shared parts after its line of flags."""
    folder = files(__package__) / "scripts"
    flags, body = (folder / f"{name}.lua").read_text().split("\n", 1)
    shared = ("shared",) if "no-writes" in flags else ("rights", "shared")
    parts = [(folder / f"{part}.lua").read_text() for part in shared]
    return redis.register_script("\n".join([flags, _constants(), *parts, body]))
