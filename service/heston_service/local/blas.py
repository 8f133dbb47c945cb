"""Keeps NumPy's linear algebra on one thread, as in a worker. On more, its sums can round otherwise."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy  # noqa: F401  (its library must be loaded before it can be found)
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is the whole process's. So the first caller sets it, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController()
        self._lock = threading.Lock()
        self._callers = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._callers == 0:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    self._limit.close()


on_one_blas_thread = _SharedLimit().held
