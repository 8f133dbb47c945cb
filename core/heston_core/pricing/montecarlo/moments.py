"""Means and centred sums of squares of several quantities, merged without loss of precision."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    tallies: Mapping[int, Doubles]  # of the legs that count outcomes
    # Where only a slice of the legs was run: each path's share of the sums that others add to, by place.
    open_sums: Mapping[int, Doubles] = field(default_factory=dict)

    def merged(self, other: Self) -> Self:
        """With later paths, by the update of Chan, Golub and LeVeque (1979)."""
        paths, gap = self.paths + other.paths, other.means - self.means
        return type(self)(
            paths,
            self.means + gap * (other.paths / paths),
            self.squares + other.squares + gap**2 * (self.paths * other.paths / paths),
            self.in_the_money + other.in_the_money,
            {leg: counts + other.tallies[leg] for leg, counts in self.tallies.items()},
            {place: np.append(values, other.open_sums[place]) for place, values in self.open_sums.items()},
        )

    def joined(self, other: Self, is_last: bool) -> Self:
        """With another slice of the legs, on the same paths."""
        means, squares, sums = self.means + other.means, self.squares + other.squares, dict(self.open_sums)
        for place, values in other.open_sums.items():
            sums[place] = sums.get(place, 0.0) + values
        while is_last and sums:
            place, values = sums.popitem()
            means[place], squares[place] = mean_and_squares(values)
        tallies = {**self.tallies, **other.tallies}
        return type(self)(self.paths, means, squares, self.in_the_money + other.in_the_money, tallies, sums)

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
            "tallies": {str(leg): counts.tolist() for leg, counts in self.tallies.items()},
            "open_sums": {str(place): values.tolist() for place, values in self.open_sums.items()},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        means, squares, in_the_money = (
            np.array(stored[name]) for name in ("means", "squares", "in_the_money")
        )
        tallies, open_sums = (
            {int(place): np.array(values) for place, values in stored[name].items()}
            for name in ("tallies", "open_sums")
        )
        return cls(stored["paths"], means, squares, in_the_money, tallies, open_sums)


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
