"""Shares pieces of work out among forked children, which inherit the calculation as it stands."""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import cycle, islice
from multiprocessing.connection import Connection
from typing import Any

from heston_core.checkpoint import checkpoint
from heston_core.memory import steady_the_allocator
from heston_core.pricing.failure import CalculationError
from heston_core.runner import Outcome, Piece
from heston_service.runtime.supervisor import fork_for_kernels

_POLL_SECONDS = 0.05


def may_fork() -> bool:
    """A worker of a `multiprocessing` pool may have no children, and macOS's BLAS is unsafe in one."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def in_children(work: Callable[[Piece], Outcome], pieces: Sequence[Piece], count: int) -> Iterator[Outcome]:
    """They take the pieces in turn. A full pipe keeps one from running far ahead."""
    with ExitStack() as endings:
        receivers = []
        for first in range(count):
            receiver, sender = multiprocessing.Pipe(duplex=False)
            endings.enter_context(receiver)
            with sender:
                child = fork_for_kernels(
                    "heston-helper", partial(_send_outcomes, work, pieces[first::count], sender)
                )
            endings.callback(child.join)
            endings.callback(child.kill)
            receivers.append(receiver)
        for receiver in islice(cycle(receivers), len(pieces)):
            yield _receive(receiver)


def _send_outcomes(work: Callable[[Piece], object], pieces: Sequence[Piece], sender: Connection) -> None:
    gc.freeze()  # the parent's objects are not the child's to clean up
    steady_the_allocator()
    try:
        for piece in pieces:
            sender.send(work(piece))
    except Exception as failure:
        sender.send(failure)


def _receive(receiver: Connection) -> Any:
    while not receiver.poll(_POLL_SECONDS):
        checkpoint()
    checkpoint()
    try:
        outcome = receiver.recv()
    except (EOFError, OSError):
        message = "A helping process died, perhaps for lack of memory. Split the request."
        raise CalculationError("worker_lost", message) from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
