"""The pillars at which a market's curves turn too sharply for a time step to pass over them.

A dividend that is written into a forward curve is a drop between two close pillars. A holder exercises just
before it, and a barrier is breached in it, so both pillars must end a step. Those of a smooth curve need not.
"""

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.term_structure import Curve, TermStructure, sum_along
from heston_core.pricing.simd.compiler import Doubles, Integers, kernel

# In the log of a forward or a discount factor. Forwards near 100 that were rounded to cents stay within it.
_NEGLIGIBLE = 1.5e-4
# Early in a trade's life nobody exercises for a small drop, and a date there narrows the maturity's bump.
_NEGLIGIBLE_EARLY = 2e-3
_EARLY_SHARE = 0.1
_USUAL_STEPS = 128
_MOST_PASSES = 100  # over a curve's pillars, in the search for its corners


def sharp_turns(market: MarketCurves, horizon: float) -> tuple[float, ...]:
    """Lists those before the horizon, in order. The spot and the flat rates have no part in the choice."""
    assert market.delay == 0, "a postponed market keeps the turns of today's, postponed"
    turns = [_turns_of(each.term_structure, horizon) for each in market.of_each_asset]
    return turns[0] if len(turns) == 1 else tuple(sorted(set().union(*turns)))


def _turns_of(structure: TermStructure, horizon: float) -> tuple[float, ...]:
    if len(structure.all_pillars) == 0:
        return ()
    return structure.memo.get((sharp_turns, horizon), lambda: _turns_of_all_curves(structure, horizon))


def _turns_of_all_curves(structure: TermStructure, horizon: float) -> tuple[float, ...]:
    of_growth = _sharp_turns_of(structure.growth_curves, structure.growth_pillars, horizon)
    if structure.discount_curves == structure.growth_curves:
        return tuple(of_growth)
    of_discount = _sharp_turns_of(structure.discount_curves, structure.discount_pillars, horizon)
    return tuple(sorted({*of_growth, *of_discount}))


def _sharp_turns_of(curves: tuple[Curve, ...], pillars: Doubles, horizon: float) -> list[float]:
    """A pillar must stand out from the chord of the steps around it, and be a corner of the curve.

    The first test alone would take all pillars near a drop, and the second some of any long, gentle bend.
    """
    within = pillars[(pillars > SAME_DATE) & (pillars < horizon - SAME_DATE)]
    if len(within) == 0:
        return []
    times = np.concatenate([[0.0], within, [horizon]])
    values = sum_along(curves, times)

    step = horizon / _USUAL_STEPS
    before, after = np.maximum(times - step, 0.0), np.minimum(times + step, horizon)
    at_before, at_after = np.interp(before, times, values), np.interp(after, times, values)
    chords = at_before + (at_after - at_before) * (times - before) / (after - before)
    negligible = np.where(times < _EARLY_SHARE * horizon, _NEGLIGIBLE_EARLY, _NEGLIGIBLE)
    stands_out = np.abs(values - chords) > negligible / 2  # the chord passes through the middle of a drop
    if not stands_out.any():
        return []
    corners = _corners(times, values)
    turns: list[float] = times[corners[stands_out[corners]]].tolist()
    return turns


@kernel
def _corners(times: Doubles, values: Doubles) -> Integers:
    """Picks points until straight lines through them follow the curve (Douglas and Peucker, 1973).

    On a zigzag each pick is next to the last, which takes quadratic time. After long, picks are made halfway.
    """
    points_left = _MOST_PASSES * len(times)
    is_corner = np.zeros(len(times), np.bool_)
    stretches = [(0, len(times) - 1)]
    while stretches:
        first, last = stretches.pop()
        slope = (values[last] - values[first]) / (times[last] - times[first])
        furthest, greatest = first, _NEGLIGIBLE
        for i in range(first + 1, last):
            distance = abs(values[i] - (values[first] + slope * (times[i] - times[first])))
            if distance > greatest:
                furthest, greatest = i, distance
        points_left -= last - first
        if furthest > first and points_left < 0:
            furthest = (first + last) // 2
        if furthest > first:
            is_corner[furthest] = True
            stretches.append((first, furthest))
            stretches.append((furthest, last))
    return np.flatnonzero(is_corner)
