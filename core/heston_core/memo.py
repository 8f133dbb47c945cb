"""Keeps what was dear to work out, for as long as its owner lives.

Nothing here takes a lock. Two threads may both work a thing out, and then both use the first to be kept.
"""

import math
import sys
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar, cast

__all__ = ["Kept", "Memo", "cached_property"]

Kept = TypeVar("Kept")


class Memo:
    """Lets those who share an object share other things through it, without it knowing what they are."""

    def __init__(self, most: float = math.inf) -> None:
        """With so many things kept, it forgets the oldest before it makes another."""
        self._most = most
        self._kept: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` returns must not be None."""
        kept = self._kept.get(key)
        if kept is None:
            if len(self._kept) >= self._most:
                self._kept = dict(list(self._kept.items())[1:])
            kept = self._kept.setdefault(key, make())
        return cast(Kept, kept)


if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property  # noqa: TID251
else:

    class cached_property:
        """Python 3.11's has one lock for all instances, so a small job would wait for a large one's work."""

        def __init__(self, work_out: Callable[[Any], Any]) -> None:
            self._work_out = work_out
            self.__doc__ = work_out.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._work_out.__name__, self._work_out(instance))
