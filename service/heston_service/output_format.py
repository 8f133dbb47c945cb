from enum import StrEnum, auto


class OutputFormat(StrEnum):
    """How `heston price` prints. It stands apart so that --help imports no mathematics."""

    TABLE = auto()
    JSON = auto()
    CSV = auto()
