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
_LEAST_ORDER = 0.05
_LEAST_DOUBT = 0.25  # of the bias that is extrapolated away, however well the orders agree
_STALLED = 0.75  # a difference that keeps this share of the one before is not shrinking


def _cautious(order: float, slowest_order: float | None) -> float:
    """An order above 1 does not last, and one above the slowest goes on falling towards it."""
    order = min(order, 1.0)
    return (order + min(order, 1.0 if slowest_order is None else slowest_order)) / 2


def find_limit(
    price: float, price_error: float, differences: Sequence[Gap], slowest_order: float | None
) -> ExtrapolatedPrice | None:
    """From the finest level's price and the last two differences. None where those cannot tell."""
    if len(differences) < FEWEST_LEVELS:
        return None
    before, last = differences[-2:]
    ratio = last.steps / before.steps

    def still_to_come(order: float) -> float:
        """The sum of all later differences, over the last."""
        return 1 / math.expm1(order * math.log(ratio))

    order, fall = local_order(before, last), abs(before.value) - abs(last.value)
    if order is not None and fall > 2 * math.hypot(before.standard_error, last.standard_error):
        order_error = math.hypot(*(gap.standard_error / gap.value for gap in (before, last))) / math.log(
            ratio
        )
        if (slow := _cautious(order - order_error, slowest_order)) < _LEAST_ORDER:
            return None
        share = still_to_come(min(order, _FASTEST_ORDER))
        doubt = math.hypot(still_to_come(slow) - share, _LEAST_DOUBT * share, 0.5 * (slowest_order is None))
        # The two sampling errors come from the same paths, so add them as if fully correlated.
        uncertainty = math.hypot(price_error + share * last.standard_error, doubt * last.value)
        return ExtrapolatedPrice(price=price + share * last.value, uncertainty=uncertainty)

    # Below first order, differences that are lost in noise or cross zero can still add up to a large bias.
    is_slow = slowest_order is not None and slowest_order < 1
    if is_slow or (last.is_resolved and abs(last.value) > _STALLED * abs(before.value)):
        return None
    bias = max(abs(last.value), abs(before.value) / ratio)
    return ExtrapolatedPrice(price=price, uncertainty=math.hypot(price_error, last.standard_error / 2, bias))


def steps_for_target(
    biases: Sequence[Gap], target: float, slowest_order: float | None
) -> StepsForTarget | None:
    """Where the bias falls to `target` for good. None if the levels cannot tell."""

    def meets(gap: Gap) -> bool:
        return abs(gap.value) + (2 * gap.standard_error if gap.is_resolved else gap.noise) <= target

    too_large = [gap for gap in biases if gap.is_resolved and not meets(gap)]
    if not too_large:
        enough = next(filter(meets, biases), None)
        return StepsForTarget(steps=enough.steps, extrapolated=False) if enough else None
    last = too_large[-1]
    finer = [gap for gap in biases if gap.steps > last.steps]
    # A last level that alone meets the target, and by a leap, may only be crossing zero.
    is_lucky = len(finer) == 1 and abs(last.value) * (last.steps / finer[0].steps) ** _FASTEST_ORDER > target
    if not is_lucky and (enough := next(filter(meets, finer), None)):
        order = local_order(last, enough) if enough is finer[0] else None
        if order is None or not 0 < order <= _FASTEST_ORDER:
            return StepsForTarget(steps=enough.steps, extrapolated=False)
        return StepsForTarget(steps=min(_steps_at(last, target, order), enough.steps), extrapolated=False)
    fit = fit_order(biases)
    if fit is None or last not in past_last_crossing(biases):
        return None
    # The order often falls as steps are added, so take the slower of the fit and its last stretch.
    stretch = local_order(biases[biases.index(last) - 1], last) if last is not biases[0] else None
    order = _cautious(min(fit.order, fit.order if stretch is None else stretch), slowest_order)
    if order < _LEAST_ORDER or math.log(abs(last.value) / target + 1) / order > math.log(1e15 / last.steps):
        return None
    return StepsForTarget(steps=_steps_at(last, target, order), extrapolated=True)


def _steps_at(known: Gap, target: float, order: float) -> int:
    size = abs(known.value) + 2 * known.standard_error
    return math.ceil(known.steps * math.exp(math.log(size / target) / order) - 1e-9)
