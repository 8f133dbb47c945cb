"""One slice of a leverage, as tables in which a kernel finds its row without a search.

With x = log(S / forward), Lamperti's variable is y = the integral of dx / L, from x = 0. It has the noise of
plain Heston, and the drift -v g / 2, with g = L + dL/dx. One table has its rows at equal steps of x, and the
other at equal steps of y. Both have a row at 0. A kernel expands a Taylor series about the nearest row. The
end rows lie where L is level, so their series hold at any distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import int32 as i32
from numba import uint32 as u32
from numba import uint64 as u64

from heston_core.memo import cached_property
from heston_core.pricing.model.leverage import Profile
from heston_core.pricing.simd.compiler import Doubles, Singles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

ROW_SIZE = 4
# Columns. The first has the other coordinate: y in the table by x, and x in the table by y.
OTHER_COORDINATE, LEVERAGE = 0, 1
LEVERAGE_SLOPE = 2  # of the table by x: dL/dx
DRIFT, DRIFT_SLOPE = 2, 3  # of the table by y: g, and dg/dy

_ROWS_BETWEEN_KNOTS = 16  # between the nearest two
_LARGEST_CHANGE = 0.005  # of L from row to row, as a share. Steep tables then lose under 3e-5 of a price.
_FEWEST_ROWS = 512
_LEVEL_ROWS = 2  # beyond the knots, at each end


class LookupTable(NamedTuple):
    rows: Singles  # end to end
    spacing: f32
    first: f32  # the first row's coordinate, in spacings
    last: f32


def row_count(profile: Profile) -> int:
    """About how many rows each of its tables has."""
    if len(profile.knots) == 1:
        return _LEVEL_ROWS
    low, high = _extent(profile)
    for_the_knots = _ROWS_BETWEEN_KNOTS * (high - low) / np.diff(profile.knots).min()
    return int(max(_FEWEST_ROWS, for_the_knots, rows_for_the_slope(profile)))


def rows_for_the_slope(profile: Profile) -> float:
    """A long stretch of low L is far longer in y, and would leave few rows for the steep part."""
    low, high = _extent(profile)
    gaps = np.diff(profile.knots)
    leverages = np.exp(profile.log_values)
    range_of_y = np.trapezoid(1 / np.pad(leverages, 1, "edge"), [low, *profile.knots, high])
    # log L changes by dL/dx for each unit of y.
    change_in_y = range_of_y * np.max(np.abs(np.diff(leverages)) / gaps, initial=0.0)
    change_in_x = (high - low) * np.max(np.abs(np.diff(profile.log_values)) / gaps, initial=0.0)
    return float(max(change_in_x, change_in_y) / _LARGEST_CHANGE)


def _extent(profile: Profile) -> tuple[float, float]:
    """The range of x that has the knots, and 0."""
    if len(profile.knots) == 1:
        return -1.0, 1.0
    return min(float(profile.knots[0]), 0.0), max(float(profile.knots[-1]), 0.0)


class LeverageTables:
    def __init__(self, profile: Profile, unit: float) -> None:
        """They are of the leverage over `unit`."""
        self._profile = Profile(profile.knots, profile.log_values - math.log(unit))

    @cached_property
    def by_log_price(self) -> LookupTable:
        x, y = self._coordinates()
        leverages, slopes = self._profile.with_slopes(x)
        return _table(x, [y, leverages, slopes, np.zeros(len(x))])

    @cached_property
    def by_lamperti(self) -> LookupTable:
        known_x, known_y = self._coordinates()
        y = _equal_steps(known_y[0], known_y[-1], len(known_y))
        x = self._inverse(y, known_x, known_y)
        leverages, slopes = self._profile.with_slopes(x)
        drifts = leverages + slopes
        return _table(y, [x, leverages, drifts, np.gradient(drifts) / (y[1] - y[0])])

    def _coordinates(self) -> tuple[Doubles, Doubles]:
        """Equal steps of x, and y at each."""
        x = _equal_steps(*_extent(self._profile), row_count(self._profile))
        y = np.append(0.0, self._lamperti_between(x[:-1], x[1:])).cumsum()
        return x, y - y[x == 0]

    def _inverse(self, y: Doubles, known_x: Doubles, known_y: Doubles) -> Doubles:
        """Finds x from the nearest known point below, by a step of Euler's method and one of Newton's."""
        below = (np.searchsorted(known_y, y, side="right") - 1).clip(0)
        start, distance = known_x[below], y - known_y[below]
        guess = start + distance * self._profile.at(start)
        x: Doubles = guess + (distance - self._lamperti_between(start, guess)) * self._profile.at(guess)
        return x

    def _lamperti_between(self, starts: Doubles, ends: Doubles) -> Doubles:
        """By Simpson's rule."""
        at_start, at_middle, at_end = 1 / self._profile.at(np.array([starts, (starts + ends) / 2, ends]))
        integrals: Doubles = (ends - starts) * (at_start + 4 * at_middle + at_end) / 6
        return integrals


def _equal_steps(low: float, high: float, count: int) -> Doubles:
    spacing = float(np.float32((high - low) / count))
    first = math.floor(low / spacing) - _LEVEL_ROWS
    last = math.ceil(high / spacing) + _LEVEL_ROWS
    return spacing * np.arange(first, last + 1, dtype=float)


def _table(coordinates: Doubles, columns: list[Doubles]) -> LookupTable:
    spacing = coordinates[1] - coordinates[0]
    first, last = np.round(coordinates[[0, -1]] / spacing).astype(np.float32)
    return LookupTable(np.column_stack(columns).astype(np.float32).ravel(), np.float32(spacing), first, last)


@inlined
def nearest_row(table: LookupTable, coordinate: f32) -> tuple[u32, f32]:
    """Gives where the row starts, and its own coordinate. A NaN gets the first row."""
    place = np.floor(coordinate * (f32(1) / table.spacing) + f32(0.5))
    place = place if place > table.first else table.first
    place = place if place < table.last else table.last
    return u32(i32(place - table.first) * i32(ROW_SIZE)), place * table.spacing


@inlined
def relative_change(distance: f32, slope: f32) -> f32:
    """The share by which L differs at a distance in y from a row, whose dL/dx is `slope`.

    It is held to a half, for a table so steep that a series means little.
    """
    return min(max(distance * slope, f32(-0.5)), f32(0.5))


@kernel
def lamperti_of(log_prices: Singles, table: LookupTable) -> Singles:
    """`table` is the one by x."""
    y = np.empty_like(log_prices)
    # A loop that wrote to `y` could not gather from the table, as the two might overlap.
    tile = stack_array(np.float32, TILE)
    for first in range(0, len(y), TILE):
        lanes = min(TILE, len(y) - first)
        for i in range(lanes):
            x = log_prices[u64(first + i)]
            row, row_x = nearest_row(table, x)
            distance = (x - row_x) / table.rows[row + u32(LEVERAGE)]
            bend = relative_change(distance, table.rows[row + u32(LEVERAGE_SLOPE)])
            tile[i] = table.rows[row + u32(OTHER_COORDINATE)] + distance * (f32(1) - f32(0.5) * bend)
        for i in range(lanes):
            y[u64(first + i)] = tile[i]
    return y
