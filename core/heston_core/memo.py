"""Keeps what was dear to work out, for as long as its owner lives."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Kept = TypeVar("Kept")


class Memo:
    """Lets those who share an object share other things through it, without it knowing what they are."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        kept = self._kept.get(key)
        if kept is None:
            kept = self._kept[key] = make()
        return cast(Kept, kept)
