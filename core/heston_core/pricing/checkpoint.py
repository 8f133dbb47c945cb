"""Lets long work be abandoned."""

from collections.abc import Callable

# Called between pieces of work. It raises to abandon the rest.
Checkpoint = Callable[[], None]


def carry_on() -> None:
    """The checkpoint of work that nobody will abandon."""
