"""Whether steps are short enough for a leverage's steepest stretch.

Over a step, the noise changes L by a share of about dL/dx sqrt(v dt), with x the log-price. While that change
is small, the bias falls at first order. Beyond 1 the paths jump over the stretch, and the bias hardly falls
at all.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.montecarlo.valuation import Valuation

WITHIN_REACH = 5.0  # deviations from the money
RESOLVED_CHANGE = 0.75  # up to which a change counts as small


class Steepness(NamedTuple):
    """Of one slice."""

    end: float
    change_per_root_year: float  # times the root of a step's length, it is that step's


def steepness_by_slice(
    market: MarketCurves, twin_dynamics: Dynamics, horizon: float, deviations: float
) -> list[Steepness]:
    """It counts what lies within so many deviations of the money."""
    leverage = market.leverage
    if leverage is None:
        return []
    found = []
    for end, profile in zip([*market.slice_changes_by(horizon), horizon], leverage.profiles, strict=False):
        deviation = math.sqrt(expected_total_variance(twin_dynamics, end))
        slope = profile.steepest_within(deviations * deviation) / leverage.usual
        found.append(Steepness(end, slope * deviation / math.sqrt(end)))
    return found


def largest_leverage_change(valuation: Valuation) -> float:
    """Over one step of its grid. It is 0 without a leverage."""
    if valuation.market is None or valuation.market.leverage is None:
        return 0.0
    grid = valuation.grid
    slices = steepness_by_slice(valuation.market, valuation.dynamics, grid.dates[-1], WITHIN_REACH)
    ends = [each.end for each in slices]
    return max(
        slices[bisect_left(ends, date - 2 * SAME_DATE)].change_per_root_year * math.sqrt(dt)
        for date, dt in zip(grid.dates, grid.step_lengths, strict=True)
    )
