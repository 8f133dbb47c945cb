"""Means and centred sums of squares of several quantities, merged without loss of precision."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from heston_core.pricing.montecarlo.open_sums import GROUPS, OpenSum
from heston_core.pricing.simd.compiler import Doubles, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

_STORED_DOUBLE = np.dtype("<f8")


@dataclass(frozen=True)
class Moments:
    """Each array has a row for each sum of an experiment, and each valuation whose moments it keeps."""

    paths: int
    means: Doubles
    squares: Doubles  # the sum of squared distances from the mean
    in_the_money: Doubles
    tallies: Mapping[int, Doubles]  # by row, of the valuations that keep any
    # Where only a slice of the valuations was run: the sums that still lack terms, by row.
    open_sums: Mapping[int, OpenSum] = field(default_factory=dict)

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
                row: each.with_later_paths(later.open_sums[row]) for row, each in self.open_sums.items()
            },
        )

    def joined(self, other: Self) -> Self:
        """Add another slice of the valuations, on the same paths. A slice leaves the others' rows at zero."""
        means = self.means + other.means
        squares = self.squares + other.squares
        open_sums = dict(self.open_sums)
        for row, more in other.open_sums.items():
            open_sums[row] = open_sums[row].with_more_terms(more) if row in open_sums else more
            if open_sums[row].terms_left == 0:
                means[row], squares[row] = open_sums.pop(row).mean_and_squares(self.paths)
        in_the_money = self.in_the_money + other.in_the_money
        tallies = {**self.tallies, **other.tallies}
        return type(self)(self.paths, means, squares, in_the_money, tallies, open_sums)

    def to_json(self) -> dict[str, Any]:
        open_sums = self.open_sums.items()
        return {
            "paths": self.paths,
            "rows": _packed([self.means, self.squares, self.in_the_money]),
            "tallies": {str(row): counts.tolist() for row, counts in self.tallies.items()},
            "open_sums": [[row, each.terms_in, each.terms_left] for row, each in open_sums],
            "group_totals": _packed([each.group_totals for _, each in open_sums]),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        means, squares, in_the_money = _unpacked(stored["rows"]).reshape(3, -1)
        tallies = {int(row): np.array(counts) for row, counts in stored["tallies"].items()}
        all_totals = _unpacked(stored["group_totals"]).reshape(-1, GROUPS)
        open_sums = {
            row: OpenSum(group_totals, terms_in, terms_left)
            for (row, terms_in, terms_left), group_totals in zip(stored["open_sums"], all_totals, strict=True)
        }
        return cls(stored["paths"], means, squares, in_the_money, tallies, open_sums)


def _packed(rows: Sequence[Doubles]) -> str:
    """A slice's rows are mostly zeros, and today's value is the same in every scenario's sum. Both shrink."""
    raw = np.array(rows, _STORED_DOUBLE).tobytes()
    return base64.b64encode(zlib.compress(raw, level=1)).decode()


def _unpacked(text: str) -> Doubles:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), _STORED_DOUBLE)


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
