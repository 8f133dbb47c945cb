"""Runs a calculation on all cores.

Kernels release the interpreter's lock, so threads are mostly enough. A large book spends half of its time in
Python, and its threads wait for each other. Where they leave cores idle, children take over.

The caller's thread only waits and draws the bar. So Ctrl-C reaches it at once, even during a kernel.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from functools import partial

from heston_core.checkpoint import run_unless
from heston_core.pricing.warmup import announcing
from heston_core.runner import Outcome, Piece, Runner
from heston_service.local.blas import on_one_blas_thread
from heston_service.local.children import in_children, may_fork
from heston_service.local.progress import progress_bar
from heston_service.runtime.cores import usable_cores

_PIECES_AHEAD = 32  # for each core: so that the others go on while one solves a PDE
_ENOUGH_USE = 0.85  # of the cores
_SECONDS_WORTH_A_FORK = 0.3
_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_REPORTS = 0.4  # of progress, which for a large book is slow to work out
_WORKING = "heston"
_COMPILING = "heston: compiling (first use only)"


class _Meter:
    """Watches how much of the cores the threads get to use."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._started = time.monotonic()
        self._used_before = time.process_time()

    def is_worth_forking(self, done: int, left: int) -> bool:
        seconds = time.monotonic() - self._started
        seconds_left = seconds * left / done
        if min(self._cores, left) < 2 or min(seconds, seconds_left) < _SECONDS_WORTH_A_FORK:
            return False
        cores_used = (time.process_time() - self._used_before) / seconds
        return cores_used < _ENOUGH_USE * self._cores


class _OnAllCores(Runner):
    def __init__(self, shows_progress: bool) -> None:
        self.share_done = 0.0
        self.activity = _WORKING
        self._shows_progress = shows_progress
        self._next_progress_at = time.monotonic() + _SECONDS_BETWEEN_FRAMES
        self._cores = usable_cores()
        self._is_stopped = threading.Event()
        self._leader = ThreadPoolExecutor(1, thread_name_prefix="heston")  # it plans, hands out and merges

    def start(self, calculate: Callable[[Runner], Outcome]) -> Future[Outcome]:
        return self._leader.submit(run_unless, self._is_stopped.is_set, partial(calculate, self))

    def stop(self) -> None:
        """Whatever still runs ends at its next checkpoint."""
        self._is_stopped.set()
        self._leader.shutdown(wait=False)

    def in_order(
        self, work: Callable[[Piece], Outcome], pieces: Sequence[Piece], shares_memory: bool = False
    ) -> Iterator[Outcome]:
        can_move = may_fork() and not shares_memory
        meter = _Meter(self._cores)
        done = 0
        with closing(self._in_threads(work, pieces)) as outcomes:
            for outcome in outcomes:
                yield outcome
                done += 1
                if can_move and meter.is_worth_forking(done, left=len(pieces) - done):
                    break
        if left := pieces[done:]:
            yield from in_children(work, left, min(self._cores, len(left)))

    def _in_threads(
        self, work: Callable[[Piece], Outcome], pieces: Sequence[Piece]
    ) -> Generator[Outcome, None, None]:
        """Once it is closed, none of them runs any more."""
        is_closed = threading.Event()

        def is_unwanted() -> bool:
            return is_closed.is_set() or self._is_stopped.is_set()

        started: deque[Future[Outcome]] = deque()
        with ThreadPoolExecutor(self._cores, thread_name_prefix="heston") as threads:
            try:
                for piece in pieces:
                    started.append(threads.submit(run_unless, is_unwanted, partial(work, piece)))
                    if len(started) == _PIECES_AHEAD * self._cores:
                        yield started.popleft().result()
                while started:
                    yield started.popleft().result()
            finally:
                is_closed.set()
                threads.shutdown(cancel_futures=True)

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
