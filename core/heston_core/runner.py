"""Who runs the pieces of a calculation that is done in one process, and hears how far it is."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


class Runner:
    """This one runs them in turn, in the calling thread, and shows nothing."""

    def in_order(
        self, work: Callable[[Piece], Outcome], pieces: Sequence[Piece], shares_memory: bool = False
    ) -> Iterator[Outcome]:
        """Pieces may be run side by side, and before their outcomes are asked for.

        They may be run in other processes too, unless the work `shares_memory` with its caller.
        """
        return map(work, pieces)

    def wants_progress(self) -> bool:
        """A calculation asks this first where its progress is dear to work out."""
        return False

    def show_progress(self, share_done: float) -> None:
        pass


IN_TURN = Runner()
