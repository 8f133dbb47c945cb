"""The scripts that run in Redis."""

from functools import cache
from importlib.resources import files

from redis.asyncio import Redis
from redis.commands.core import AsyncScript
from taskiq import InMemoryBroker
from taskiq.message import TaskiqMessage

from heston_core.jobs import keys
from heston_core.jobs.record import SHOWN_FIELDS

_KEY_NAMES = ("PREFIX", "QUEUE", "QUICK_QUEUE", "CHANGES", "WORKERS", "WORKER_GROUP")


def _message_template() -> str:
    """Has Taskiq write a message, with marks where a script puts the job, the first chunk and their count."""
    message = TaskiqMessage(
        task_id="<job>-<chunk>",
        task_name=keys.CHUNK_TASK,
        labels={},
        args=["<job>", "<chunk>", "<count>"],
        kwargs={},
    )
    text = InMemoryBroker().formatter.dumps(message).message.decode()
    # These two become numbers, so they lose their quotes.
    return text.replace('"<chunk>"', "<chunk>").replace('"<count>"', "<count>")


@cache
def _constants() -> str:
    """Writes, as Lua, the constants that the scripts share with Python."""
    lines = [f"local {name} = '{getattr(keys, name)}'" for name in _KEY_NAMES]
    lines.append(f"local MESSAGE = [==[{_message_template()}]==]")
    shown = ", ".join(f"'{name}'" for name in SHOWN_FIELDS)
    lines.append(f"local SHOWN = {{ {shown} }}")
    return "\n".join(lines)


def _source(name: str) -> str:
    return (files(__package__) / "scripts" / f"{name}.lua").read_text()


def load_script(redis: Redis, name: str) -> AsyncScript:
    """Loads a script of the `scripts` folder, and puts the shared parts after its line of flags."""
    flags, body = _source(name).split("\n", 1)
    parts = [flags, _constants()]
    if "no-writes" not in flags:
        parts.append(_source("rights"))
    parts += [_source("shared"), body]
    return redis.register_script("\n".join(parts))
