from typing import NamedTuple


class Approximation(NamedTuple):
    """A value that owes nothing to sampling, and the estimated size of its numerical error."""

    value: float
    error: float
