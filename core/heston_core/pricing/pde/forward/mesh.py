"""The forward equation's grids, in x = log(S / forward), in w = V / E[V] and in time.

In w the mass starts at 1 and stays centred there. So a v0 far from theta, and a sigma of 0, need no more
nodes.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.pde.mesh import WIDEST, first_peak_width, noise_reach
from heston_core.pricing.pde.time_axis import distinct_dates
from heston_core.pricing.simd.compiler import Doubles

BEYOND_THE_STRIKES = 1.5  # a range of x reaches this many times the farthest log strike

# At a fineness of 1.
_PRICE_CELLS = 50
_LEAST_PRICE_DENSITY = 4
_RATIO_CELLS = 10
_STEPS = 6  # from now to the first date
_STEPS_IN_A_REVERSION = 0.25

_LEAST_WIDTH = 1e-6
_CERTAIN_RATIOS = np.array([0.99, 1.0, 1.01])  # a bump of sigma from 0 still needs the slope in w
# Of Var(w). Below the first, V counts as not random.
_LEAST_RATIO_VARIANCE, _MOST_RATIO_VARIANCE = 1e-8, 1e6
_SAMPLED_TIMES = np.geomspace(1e-3, 1, 50)  # as shares of the horizon


class ForwardProblem(NamedTuple):
    """All that decides the law of S / forward."""

    dynamics: Dynamics
    market: MarketCurves  # as `for_paths` leaves it


class PriceRange(NamedTuple):
    """In x."""

    low: float
    high: float
    width: float  # of the narrowest law that must be resolved
    bulk: float  # the cells are counted within this distance of 0, and the tails beyond it add a few


class ForwardNodes(NamedTuple):
    log_prices: Doubles
    ratios: Doubles  # w


class ForwardMesh:
    """Bumped problems share the mesh of the first, so that a difference of prices is smooth in the bump."""

    def __init__(self, dynamics: Dynamics, dates: Iterable[float], prices: PriceRange) -> None:
        """A step ends on each of the dates."""
        self.dates = distinct_dates(dates)
        self._steps = [_steps_between(dynamics, *interval) for interval in pairwise([0.0, *self.dates])]
        density = max(_PRICE_CELLS / (2 * math.asinh(prices.bulk / prices.width)), _LEAST_PRICE_DENSITY)
        self._log_prices = _SinhAxis.of(prices.low, prices.high, prices.width, density)
        self._root_ratios = _root_ratio_axis(_largest_ratio_variance(dynamics, self.dates[-1]))

    @classmethod
    def for_options(cls, problem: ForwardProblem, maturities: Iterable[float], log_strikes: Doubles) -> Self:
        """Refinement cannot see what the range leaves out, so it is generous."""
        dynamics, market = problem
        maturities = set(maturities)
        horizon = max(maturities)
        reach = noise_reach(dynamics, market, horizon, dynamics.kappa)
        width = first_peak_width(dynamics, market, min(maturities))
        of_drops = -math.log(market.net_spot(horizon))
        prices = PriceRange(
            low=min(-WIDEST if market.has_fixed_drops else -reach, BEYOND_THE_STRIKES * log_strikes.min()),
            high=max(reach + of_drops, BEYOND_THE_STRIKES * log_strikes.max()),
            width=min(max(width, _LEAST_WIDTH * reach), 1.0),
            bulk=reach,
        )
        return cls(dynamics, [*maturities, *market.breaks_by(horizon)], prices)

    def index_of(self, date: float) -> int:
        return bisect_left(self.dates, date - SAME_DATE / 2)

    def work(self, fineness: int) -> int:
        """Counts nodes times steps."""
        ratios = self._root_ratios.cells * fineness if self._root_ratios else len(_CERTAIN_RATIOS)
        return self._log_prices.cells * fineness * ratios * sum(self._steps) * fineness

    def nodes(self, fineness: int) -> ForwardNodes:
        if self._root_ratios is None:
            return ForwardNodes(self._log_prices.nodes(fineness), _CERTAIN_RATIOS)
        # As squares, the first cell is so small that a one-sided difference in it is of second order.
        ratios = (1 + self._root_ratios.nodes(fineness)) ** 2
        return ForwardNodes(self._log_prices.nodes(fineness), ratios)

    def times(self, date_index: int, fineness: int, delay: float) -> Doubles:
        """Gives those that lead to the date with this index, at equal steps of their root."""
        start = self.dates[date_index - 1] + delay if date_index else 0.0
        end = self.dates[date_index] + delay
        times = np.linspace(math.sqrt(start), math.sqrt(end), self._steps[date_index] * fineness + 1) ** 2
        times[[0, -1]] = start, end  # a root's square is not the number itself
        return times


class _SinhAxis(NamedTuple):
    """Nodes at width * sinh(equal steps). One lies on 0, and one on the low end."""

    width: float
    step: float
    cells_below: int
    cells: int

    @classmethod
    def of(cls, low: float, high: float, width: float, density: float) -> Self:
        """`density` is in cells for each unit of asinh."""
        below, above = math.asinh(-low / width), math.asinh(high / width)
        cells_below = max(round(density * below), 2)
        step = below / cells_below
        return cls(width, step, cells_below, cells_below + math.ceil(above / step))

    def nodes(self, fineness: int) -> Doubles:
        places = np.arange(self.cells * fineness + 1) - self.cells_below * fineness
        nodes: Doubles = self.width * np.sinh(self.step / fineness * places)
        return nodes


def _steps_between(dynamics: Dynamics, start: float, end: float) -> int:
    for_the_root = _STEPS * (1 - math.sqrt(start / end))
    for_reversion = min(_STEPS_IN_A_REVERSION * dynamics.kappa * (end - start), _STEPS)
    return math.ceil(max(for_the_root, for_reversion))


def _root_ratio_axis(ratio_variance: float) -> _SinhAxis | None:
    """Gives the axis of sqrt(w) - 1, or None where w is certain. Its tail falls as exp(-w / Var(w))."""
    if ratio_variance < _LEAST_RATIO_VARIANCE:
        return None
    deviation = math.sqrt(ratio_variance)
    top = math.sqrt(1 + 8 * deviation + 16 * ratio_variance)
    low, high, width = -min(1.0, 4 * deviation), top - 1, min(1.0, deviation)
    return _SinhAxis.of(
        low, high, width, _RATIO_CELLS / (math.asinh(-low / width) + math.asinh(high / width))
    )


def _largest_ratio_variance(dynamics: Dynamics, horizon: float) -> float:
    """Gives the largest Var(w) up to the horizon."""
    v0, kappa, theta, sigma, _ = dynamics
    largest = 0.0
    for time in (horizon * _SAMPLED_TIMES).tolist():
        memory = time * mean_decay(dynamics, time)
        inflow = kappa * theta * memory
        mean = v0 * math.exp(-kappa * time) + inflow
        if mean**2 > 0:
            largest = max(largest, sigma**2 * memory * (mean - inflow / 2) / mean**2)
    return min(largest, _MOST_RATIO_VARIANCE)
