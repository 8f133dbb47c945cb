"""Limits on requests that stay open."""

import resource
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from heston_service.api.problems import come_back_later
from heston_service.limits import over_limit
from heston_service.settings import Settings

_SPARE_FILES = 200  # for Redis, health checks and requests that are answered at once
_FILES_IF_UNLIMITED = 2**20
_WHAT_IS_COUNTED = {"max_streams": "streams are open", "max_waiters": "requests are waiting"}


def open_file_limit() -> int:
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return limit if limit > 0 else _FILES_IF_UNLIMITED


class OpenRequests:
    """Counts the streams and the waits that are open, and refuses one too many."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._counts: Counter[str] = Counter()

    @contextmanager
    def admit(self, setting: str) -> Iterator[None]:
        """Counts a request against the limit that `setting` names, for as long as the block lasts."""
        self._check_room(setting)
        self._counts[setting] += 1
        try:
            yield
        finally:
            self._counts[setting] -= 1

    def _check_room(self, setting: str) -> None:
        if self._counts[setting] >= getattr(self._settings, setting):
            detail = over_limit(f"Too many {_WHAT_IS_COUNTED[setting]}", setting, self._settings, "Close one")
            raise come_back_later(429, detail)
        files = open_file_limit()
        most_open = max(files - _SPARE_FILES, files // 2)
        if self._counts.total() >= most_open:
            cure = "Close a stream or a wait, or have the operator raise `ulimit -n`."
            raise come_back_later(429, f"The service is near its limit of {files} open files. {cure}")
