"""A progress bar, where somebody is there to see it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_SECONDS_BEFORE_IT_SHOWS = 0.5
_FORMAT = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"


class _Bar(tqdm):  # type: ignore[misc]
    monitor_interval = 0  # or it would leave a thread behind


_Bar.set_lock(threading.RLock())  # its own would settle how the caller's `multiprocessing` starts processes


@contextmanager
def progress_bar() -> Iterator[Any]:
    """Gives a bar from 0 to 1 on a terminal or in a notebook, and None elsewhere."""
    if not _has_an_audience():
        yield None
        return
    with _Bar(total=1.0, bar_format=_FORMAT, delay=_SECONDS_BEFORE_IT_SHOWS, miniters=0, leave=False) as bar:
        yield bar


def _has_an_audience() -> bool:
    if sys.stderr is None:
        return False
    is_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return is_notebook or sys.stderr.isatty()
