"""Forwards and discount factors."""

import math
from typing import NamedTuple


class Market(NamedTuple):
    spot: float
    rate: float
    dividend: float

    def forward(self, time: float) -> float:
        return self.spot * math.exp((self.rate - self.dividend) * time)

    def discount(self, time: float) -> float:
        return math.exp(-self.rate * time)

    def per_unit(self) -> "Market":
        """The same growth and discounts, from a spot of 1."""
        return self._replace(spot=1.0)
