"""Means and centred sums of squares of several quantities, merged without loss of precision."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order


@dataclass(frozen=True)
class Moments:
    paths: int
    means: Doubles
    squares: Doubles  # sum of squared distances from the mean
    in_the_money: Doubles

    def merged(self, other: Self) -> Self:
        """The update of Chan, Golub and LeVeque (1979)."""
        paths, gap = self.paths + other.paths, other.means - self.means
        return type(self)(
            paths,
            self.means + gap * (other.paths / paths),
            self.squares + other.squares + gap**2 * (self.paths * other.paths / paths),
            self.in_the_money + other.in_the_money,
        )

    def mean(self, index: int) -> float:
        return float(self.means[index])

    def standard_error(self, index: int) -> float:
        return float(np.sqrt(self.squares[index] / (self.paths - 1) / self.paths))

    def to_json(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "means": self.means.tolist(),
            "squares": self.squares.tolist(),
            "in_the_money": self.in_the_money.tolist(),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(
            stored["paths"], *(np.array(stored[name]) for name in ("means", "squares", "in_the_money"))
        )


@kernel
def mean_and_squares(values: Doubles) -> tuple[float, float]:
    # Measured from the first value, a constant sample has exactly its value and no spread.
    origin, total = values[0], 0.0
    for i in range(len(values)):
        total = add_in_any_order(total, values[i] - origin)
    mean, squares = origin + total / len(values), 0.0
    for i in range(len(values)):
        squares = add_in_any_order(squares, (values[i] - mean) * (values[i] - mean))
    return mean, squares
