from collections.abc import Iterable
from typing import Self

_NEXT_LINE = "\n        "  # indented to stand under the first, which follows "heston: "


class CommandError(Exception):
    """Something that whoever ran the command must put right. The message says how."""

    @classmethod
    def of_lines(cls, lines: Iterable[str]) -> Self:
        """They may quote a file."""
        return cls(_NEXT_LINE.join(map(printable, lines)))


def printable(text: str) -> str:
    """A file's control characters would be commands to the terminal."""
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)
