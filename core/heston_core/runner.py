"""Who runs the pieces of a calculation that is done in one process, and hears how far it is."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


class Runner:
    """This one runs them in turn, in the calling thread, and shows nothing."""

    def in_order(self, work: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
        """Pieces may be run side by side, and before their outcomes are asked for."""
        return map(work, pieces)

    def show_progress(self, share_done: Callable[[], float]) -> None:
        """The share can be dear to work out, so it is asked for only when it will be shown."""


IN_TURN = Runner()
