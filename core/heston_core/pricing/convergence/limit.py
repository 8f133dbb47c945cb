"""What a study's levels say of finer ones: the price in the limit, and the steps that a bias takes.

`slowest_order` is the order that an Euler scheme's may yet fall to. It is None for a scheme such as QE, whose
bias follows no power law and changes sign.
"""

import math
from collections.abc import Sequence

from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget
from heston_core.pricing.convergence.order import (
    FEWEST_LEVELS,
    Gap,
    fit_order,
    local_order,
    past_last_crossing,
)

_FASTEST_ORDER = 2.0  # a gap that falls faster is on its way through zero
_LEAST_ORDER = 0.05  # below it, nothing is extrapolated
_STANDARD_ERRORS = 2  # the margin for sampling error
_LEAST_DOUBT = 0.25  # of the bias that is extrapolated away, however well the orders agree
_DOUBT_WITHOUT_POWER_LAW = 0.5  # of the last difference
_STALLED = 0.75  # a difference that keeps this share of the one before is not shrinking
_MOST_STEPS = 1e15  # an extrapolation beyond it is no answer
_ROUNDING_SLACK = 1e-9  # so that a whole number of steps is not rounded up to the next


def _cautious(order: float, slowest_order: float | None) -> float:
    """The order to count on at finer levels, given the one that was measured.

    An order above 1 does not last. One above the slowest goes on falling towards it, so take it half way.
    """
    order = min(order, 1.0)
    if slowest_order is None:
        return order
    return (order + min(order, slowest_order)) / 2


def find_limit(
    price: float, price_error: float, differences: Sequence[Gap], slowest_order: float | None
) -> ExtrapolatedPrice | None:
    """The price at infinitely many steps, from the finest level's price and the last two differences.

    None where those cannot tell.
    """
    if len(differences) < FEWEST_LEVELS:
        return None
    before, last = differences[-2:]
    order = local_order(before, last)
    if order is not None and _clearly_shrinks(before, last):
        return _extrapolate(price, price_error, before, last, order, slowest_order)
    # Below first order, differences that are lost in noise or cross zero can still add up to a large bias.
    if slowest_order is not None and slowest_order < 1:
        return None
    has_stalled = last.is_resolved and abs(last.value) > _STALLED * abs(before.value)
    if has_stalled:
        return None
    return _finest_as_limit(price, price_error, before, last)


def _clearly_shrinks(before: Gap, last: Gap) -> bool:
    fall = abs(before.value) - abs(last.value)
    return fall > _STANDARD_ERRORS * math.hypot(before.standard_error, last.standard_error)


def _extrapolate(
    price: float, price_error: float, before: Gap, last: Gap, order: float, slowest_order: float | None
) -> ExtrapolatedPrice | None:
    """Richardson extrapolation: add all later differences, as a geometric series.

    With each level `ratio` times the steps of the one before:  limit = price + last / (ratio^order - 1).
    """
    log_ratio = math.log(last.steps / before.steps)

    def still_to_come(order: float) -> float:
        """The sum of all later differences, over the last."""
        return 1 / math.expm1(order * log_ratio)

    relative_error = math.hypot(before.standard_error / before.value, last.standard_error / last.value)
    order_error = relative_error / log_ratio
    slow_order = _cautious(order - order_error, slowest_order)
    if slow_order < _LEAST_ORDER:
        return None
    multiple = still_to_come(min(order, _FASTEST_ORDER))
    doubt = math.hypot(
        still_to_come(slow_order) - multiple,
        _LEAST_DOUBT * multiple,
        _DOUBT_WITHOUT_POWER_LAW if slowest_order is None else 0.0,
    )
    # The two sampling errors come from the same paths, so add them as if fully correlated.
    sampling_error = price_error + multiple * last.standard_error
    return ExtrapolatedPrice(
        price=price + multiple * last.value, uncertainty=math.hypot(sampling_error, doubt * last.value)
    )


def _finest_as_limit(price: float, price_error: float, before: Gap, last: Gap) -> ExtrapolatedPrice:
    """With no order to go by, the finest price stands, and its bias counts as uncertainty.

    That is taken as the last difference, or as what first order would have made it, if that is more.
    """
    ratio = last.steps / before.steps
    bias = max(abs(last.value), abs(before.value) / ratio)
    return ExtrapolatedPrice(price=price, uncertainty=math.hypot(price_error, last.standard_error / 2, bias))


def steps_for_target(
    biases: Sequence[Gap], target: float, slowest_order: float | None
) -> StepsForTarget | None:
    """The steps at which the bias falls to `target` for good. None if the levels cannot tell."""
    misses = [gap for gap in biases if gap.is_resolved and not _meets(gap, target)]
    if not misses:
        enough = _first_to_meet(biases, target)
        if enough is None:
            return None
        return StepsForTarget(steps=enough.steps, extrapolated=False)

    last_miss = misses[-1]
    steps = _steps_among_levels(biases, last_miss, target)
    if steps is not None:
        return StepsForTarget(steps=steps, extrapolated=False)
    steps = _extrapolated_steps(biases, last_miss, target, slowest_order)
    if steps is not None:
        return StepsForTarget(steps=steps, extrapolated=True)
    return None


def _largest_size(bias: Gap) -> float:
    """How large the bias may be, allowing for its error."""
    margin = _STANDARD_ERRORS * bias.standard_error if bias.is_resolved else bias.noise
    return abs(bias.value) + margin


def _meets(bias: Gap, target: float) -> bool:
    return _largest_size(bias) <= target


def _first_to_meet(biases: Sequence[Gap], target: float) -> Gap | None:
    return next((bias for bias in biases if _meets(bias, target)), None)


def _steps_among_levels(biases: Sequence[Gap], last_miss: Gap, target: float) -> int | None:
    """The steps that are enough, where a level finer than the last to miss the target meets it."""
    finer = [gap for gap in biases if gap.steps > last_miss.steps]
    enough = _first_to_meet(finer, target)
    if enough is None:
        return None
    # A last level that alone meets the target, and by a leap, may only be crossing zero.
    if len(finer) == 1:
        after_fastest_fall = abs(last_miss.value) * (last_miss.steps / enough.steps) ** _FASTEST_ORDER
        if after_fastest_fall > target:
            return None
    # Between neighbouring levels that follow a power law, fewer steps may do.
    if enough is finer[0]:
        order = local_order(last_miss, enough)
        if order is not None and 0 < order <= _FASTEST_ORDER:
            return min(_steps_at(last_miss, target, order), enough.steps)
    return enough.steps


def _extrapolated_steps(
    biases: Sequence[Gap], last_miss: Gap, target: float, slowest_order: float | None
) -> int | None:
    """The steps at which a power law from the last level to miss the target would meet it."""
    fit = fit_order(biases)
    if fit is None or last_miss not in past_last_crossing(biases):
        return None
    # The order often falls as steps are added, so take the slower of the fit and its last stretch.
    order = fit.order
    index = biases.index(last_miss)
    if index > 0:
        last_stretch = local_order(biases[index - 1], last_miss)
        if last_stretch is not None:
            order = min(order, last_stretch)
    order = _cautious(order, slowest_order)
    if order < _LEAST_ORDER:
        return None
    # In logarithms, as the steps themselves could overflow.
    log_growth = math.log(abs(last_miss.value) / target + 1) / order
    if log_growth > math.log(_MOST_STEPS / last_miss.steps):
        return None
    return _steps_at(last_miss, target, order)


def _steps_at(known: Gap, target: float, order: float) -> int:
    """Where a bias that falls as 1 / steps^order meets the target: known.steps (size / target)^(1/order)."""
    growth = math.exp(math.log(_largest_size(known) / target) / order)
    return math.ceil(known.steps * growth - _ROUNDING_SLACK)
