"""The pillars at which a market's curves turn too sharply for a time step to pass over them.

A dividend that is written into a forward curve is a drop between two close pillars. A holder exercises just
before it, and a barrier is breached in it, so both pillars must end a step. Those of a smooth curve need not.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from heston_core.contract.times import SAME_DATE
from heston_core.pricing.model.market import Curve, MarketCurves
from heston_core.pricing.simd.compiler import Doubles

# In the log of a forward or a discount factor. Forwards near 100 that were rounded to cents stay within it.
_NEGLIGIBLE = 1.5e-4
# Early in a trade's life nobody exercises for a small drop, and a date there narrows the maturity's bump.
_NEGLIGIBLE_EARLY = 2e-3
_EARLY_SHARE = 0.1
_USUAL_STEPS = 128


def sharp_turns(market: MarketCurves, horizon: float) -> tuple[float, ...]:
    """Lists those before the horizon, in order. The spot and the flat rates have no part in the choice."""
    of_growth = _sharp_turns_of(market.growth_curves, horizon)
    of_discount = _sharp_turns_of(market.discount_curves, horizon)
    return tuple(sorted({*of_growth, *of_discount}))


@lru_cache(maxsize=256)
def _sharp_turns_of(curves: tuple[Curve, ...], horizon: float) -> tuple[float, ...]:
    """A pillar must stand out from the chord of the steps around it, and be a corner of the curve.

    The first test alone would take all pillars near a drop, and the second some of any long, gentle bend.
    """
    pillars = {time for curve in curves for time in curve.times[1:] if SAME_DATE < time < horizon - SAME_DATE}
    if not pillars:
        return ()
    times = np.array([0.0, *sorted(pillars), horizon])
    values = _sum_of(curves, times)

    step = horizon / _USUAL_STEPS
    before, after = np.maximum(times - step, 0.0), np.minimum(times + step, horizon)
    at_before, at_after = np.interp(before, times, values), np.interp(after, times, values)
    chords = at_before + (at_after - at_before) * (times - before) / (after - before)
    negligible = np.where(times < _EARLY_SHARE * horizon, _NEGLIGIBLE_EARLY, _NEGLIGIBLE)
    stands_out = np.abs(values - chords) > negligible / 2  # the chord passes through the middle of a drop
    if not stands_out.any():
        return ()
    return tuple(float(times[index]) for index in _corners(times, values) if stands_out[index])


def _sum_of(curves: Sequence[Curve], times: Doubles) -> Doubles:
    total = np.zeros(len(times))
    for curve in curves:
        # Past its last pillar a curve runs straight on, where `interp` would hold it level.
        beyond = curve.times[-1] + times[-1]
        total += np.interp(times, [*curve.times, beyond], [*curve.values, curve.at(beyond)])
    return total


def _corners(times: Doubles, values: Doubles) -> list[int]:
    """Picks points until straight lines through them follow the curve (Douglas and Peucker, 1973)."""
    corners = []
    stretches = [(0, len(times) - 1)]
    while stretches:
        first, last = stretches.pop()
        slope = (values[last] - values[first]) / (times[last] - times[first])
        chord = values[first] + slope * (times[first:last] - times[first])
        distances = np.abs(values[first:last] - chord)
        if distances.max() > _NEGLIGIBLE:
            furthest = first + int(distances.argmax())
            corners.append(furthest)
            stretches += [(first, furthest), (furthest, last)]
    return corners
