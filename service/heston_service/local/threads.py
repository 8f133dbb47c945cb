"""Runs a calculation on all cores. Kernels release the interpreter's lock, so threads are enough.

The caller's thread only waits and draws the bar. So Ctrl-C reaches it at once, even during a kernel.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial

from heston_core.checkpoint import run_unless
from heston_core.pricing.warmup import announcing
from heston_core.runner import Outcome, Piece, Runner
from heston_service.local.blas import on_one_blas_thread
from heston_service.local.progress import progress_bar
from heston_service.runtime.cores import usable_cores

_PIECES_AHEAD = 32  # for each core: so that the others go on while one solves a PDE
_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_REPORTS = 0.4  # a large book's takes a tenth of a second
_WORKING = "heston"
_COMPILING = "heston: compiling (first use only)"


class _OnAllCores(Runner):
    def __init__(self, shows_progress: bool) -> None:
        self.share_done = 0.0
        self.activity = _WORKING
        self._shows_progress = shows_progress
        self._next_progress_at = time.monotonic() + _SECONDS_BETWEEN_FRAMES
        self._cores = usable_cores()
        self._is_stopped = threading.Event()
        # One thread leads the calculation, and hands its pieces to the others.
        self._leader = ThreadPoolExecutor(1, thread_name_prefix="heston")
        self._helpers = ThreadPoolExecutor(self._cores, thread_name_prefix="heston")

    def start(self, calculate: Callable[[Runner], Outcome]) -> Future[Outcome]:
        return self._leader.submit(run_unless, self._is_stopped.is_set, partial(calculate, self))

    def stop(self) -> None:
        """Whatever still runs ends at its next checkpoint."""
        self._is_stopped.set()
        for threads in (self._leader, self._helpers):
            threads.shutdown(wait=False, cancel_futures=True)

    def in_order(self, work: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
        started: deque[Future[Outcome]] = deque()
        try:
            for piece in pieces:
                started.append(
                    self._helpers.submit(run_unless, self._is_stopped.is_set, partial(work, piece))
                )
                if len(started) == _PIECES_AHEAD * self._cores:
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()
        finally:
            for unwanted in started:
                unwanted.cancel()

    def wants_progress(self) -> bool:
        return self._shows_progress and time.monotonic() >= self._next_progress_at

    def show_progress(self, share_done: float) -> None:
        self.share_done = share_done
        self.activity = _WORKING
        self._next_progress_at = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def show_compiling(self, module: str) -> None:
        self.activity = _COMPILING


def on_all_cores(calculate: Callable[[Runner], Outcome]) -> Outcome:
    with on_one_blas_thread(), progress_bar() as bar:
        runner = _OnAllCores(shows_progress=bar is not None)
        try:
            with announcing(runner.show_compiling):
                outcome = runner.start(calculate)
                while not wait([outcome], timeout=_SECONDS_BETWEEN_FRAMES).done:
                    if bar is not None:
                        bar.set_description_str(runner.activity, refresh=False)
                        bar.update(runner.share_done - bar.n)
            return outcome.result()
        finally:
            runner.stop()
