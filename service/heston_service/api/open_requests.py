"""Limits on requests that stay open."""

import resource
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from heston_service.api.limits import over_limit
from heston_service.api.problems import come_back_later
from heston_service.settings import Settings

_SPARE_FILES = 200  # for Redis, health checks and requests that are answered at once
_KINDS = {"max_streams": "streams are open", "max_waiters": "requests are waiting"}


def open_file_limit() -> int:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return limit if limit > 0 else 2**20


class Seats:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._taken = settings, Counter[str]()

    @contextmanager
    def take(self, setting: str) -> Iterator[None]:
        """`setting` names the limit."""
        if self._taken[setting] >= getattr(self._settings, setting):
            raise come_back_later(
                429, over_limit(f"Too many {_KINDS[setting]}", setting, self._settings, "Close one")
            )
        files = open_file_limit()
        if self._taken.total() >= max(files - _SPARE_FILES, files // 2):
            cure = "Close a stream or a wait, or have the operator raise `ulimit -n`."
            raise come_back_later(429, f"The service is near its limit of {files} open files. {cure}")
        self._taken[setting] += 1
        try:
            yield
        finally:
            self._taken[setting] -= 1
