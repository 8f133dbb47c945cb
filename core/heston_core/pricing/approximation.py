from typing import NamedTuple


class Quote(NamedTuple):
    """A value that owes nothing to sampling, and the estimated size of its numerical error."""

    price: float
    error: float
