"""Lets long work be abandoned. A loop that can take long calls `checkpoint` in each round."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

Outcome = TypeVar("Outcome")

_IS_ABANDONED: ContextVar[Callable[[], bool] | None] = ContextVar("is_abandoned", default=None)


class AbandonedError(Exception):
    """Nobody wants the work's outcome any more."""


def checkpoint() -> None:
    """Raises an AbandonedError if this thread's work is no longer wanted."""
    is_abandoned = _IS_ABANDONED.get()
    if is_abandoned and is_abandoned():
        raise AbandonedError


def run_unless(is_abandoned: Callable[[], bool], work: Callable[[], Outcome]) -> Outcome:
    """Does the work in this thread, and asks `is_abandoned` at each of its checkpoints."""
    token = _IS_ABANDONED.set(is_abandoned)
    try:
        return work()
    finally:
        _IS_ABANDONED.reset(token)
