"""Means and centred sums of squares of several quantities, merged without loss of precision."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order


@dataclass(frozen=True)
class Moments:
    """Each array has a row for each valuation and each sum of an experiment."""

    paths: int
    means: Doubles
    squares: Doubles  # the sum of squared distances from the mean
    in_the_money: Doubles
    tallies: Mapping[int, Doubles]  # by row, of the valuations that count outcomes
    # Where only a slice of the valuations was run: each path's value of the sums that still lack terms.
    open_sums: Mapping[int, Doubles] = field(default_factory=dict)

    def merged(self, later: Self) -> Self:
        """Add later paths, by the update of Chan, Golub and LeVeque (1979)."""
        paths = self.paths + later.paths
        gap = later.means - self.means
        return type(self)(
            paths=paths,
            means=self.means + gap * (later.paths / paths),
            squares=self.squares + later.squares + gap**2 * (self.paths * later.paths / paths),
            in_the_money=self.in_the_money + later.in_the_money,
            tallies={row: counts + later.tallies[row] for row, counts in self.tallies.items()},
            open_sums={
                row: np.append(values, later.open_sums[row]) for row, values in self.open_sums.items()
            },
        )

    def joined(self, other: Self, is_last: bool) -> Self:
        """Add another slice of the valuations, on the same paths. A slice leaves the others' rows at zero."""
        means = self.means + other.means
        squares = self.squares + other.squares
        open_sums = dict(self.open_sums)
        for row, values in other.open_sums.items():
            open_sums[row] = open_sums.get(row, 0.0) + values
        if is_last:
            for row, values in open_sums.items():
                means[row], squares[row] = mean_and_squares(values)
            open_sums = {}
        in_the_money = self.in_the_money + other.in_the_money
        return type(self)(
            self.paths, means, squares, in_the_money, {**self.tallies, **other.tallies}, open_sums
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "paths": self.paths,
            "means": self.means.tolist(),
            "squares": self.squares.tolist(),
            "in_the_money": self.in_the_money.tolist(),
            "tallies": {str(row): counts.tolist() for row, counts in self.tallies.items()},
            "open_sums": {str(row): values.tolist() for row, values in self.open_sums.items()},
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(
            paths=stored["paths"],
            means=np.array(stored["means"]),
            squares=np.array(stored["squares"]),
            in_the_money=np.array(stored["in_the_money"]),
            tallies={int(row): np.array(counts) for row, counts in stored["tallies"].items()},
            open_sums={int(row): np.array(values) for row, values in stored["open_sums"].items()},
        )


@kernel
def mean_and_squares(values: Doubles) -> tuple[float, float]:
    # Measured from the first value, a constant sample has exactly its value and no spread.
    origin = values[0]
    total = 0.0
    for i in range(len(values)):
        total = add_in_any_order(total, values[i] - origin)
    mean = origin + total / len(values)
    squares = 0.0
    for i in range(len(values)):
        squares = add_in_any_order(squares, (values[i] - mean) * (values[i] - mean))
    return mean, squares
