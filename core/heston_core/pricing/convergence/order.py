"""The weak order, and what follows from it, from gaps that shrink as steps are added."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heston_core.contract.study_results import ExtrapolatedPrice, StepsForTarget

FEWEST_LEVELS = 3


class Gap(NamedTuple):
    """A level's bias, or its difference from the level before."""

    steps: int
    value: float
    standard_error: float
    noise: float  # what the gap must exceed to be told from zero

    @property
    def is_resolved(self) -> bool:
        return abs(self.value) > self.noise


class Fit(NamedTuple):
    order: float
    standard_error: float


def fit_order(gaps: Sequence[Gap]) -> Fit | None:
    """Ordinary least squares on the resolved levels, as in the paper. Their errors are independent."""
    resolved = [gap for gap in gaps if gap.is_resolved]
    if len(resolved) < FEWEST_LEVELS:
        return None
    steps, values, errors, _ = np.array(resolved, dtype=float).T
    centred = np.log(steps) - np.log(steps).mean()
    weights = centred / (centred @ centred)
    return Fit(float(-weights @ np.log(np.abs(values))), float(np.linalg.norm(weights * errors / values)))


def local_order(coarse: Gap, fine: Gap) -> float | None:
    if not (coarse.is_resolved and fine.is_resolved) or (coarse.value > 0) != (fine.value > 0):
        return None
    return math.log(coarse.value / fine.value) / math.log(fine.steps / coarse.steps)


def _local_orders(gaps: Sequence[Gap]) -> list[float]:
    return [order for pair in pairwise(gaps) if (order := local_order(*pair)) is not None]


def changes_sign(gaps: Sequence[Gap]) -> bool:
    return len({gap.value > 0 for gap in gaps if gap.is_resolved}) > 1


def paths_to_resolve(gaps: Sequence[Gap], paths: int, expected_order: float) -> float:
    """About how many paths would resolve enough levels. Needs at least that many gaps."""
    anchors = [gap for gap in gaps if gap.is_resolved]
    needs = []
    for gap in gaps:
        # An unresolved gap is mostly noise, so predict it from a resolved one where there is any.
        if anchors:
            predicted = abs(anchors[-1].value) * (anchors[-1].steps / gap.steps) ** expected_order
            size = min(predicted, max(abs(gap.value), gap.noise / 3))
        else:
            size = max(abs(gaps[0].value), gaps[0].noise / 3) * (gaps[0].steps / gap.steps) ** expected_order
        needs.append(paths if gap.is_resolved else paths * max(2.0, (2 * gap.noise / size) ** 2))
    return sorted(needs)[FEWEST_LEVELS - 1]


def remaining_bias(difference: float, ratio: float, order: float) -> float:
    """The finer level's bias, if biases fall by ratio^order from level to level."""
    return -difference / math.expm1(order * math.log(ratio))


def finest_fit(differences: Sequence[Gap]) -> Fit | None:
    """Of the finest resolved levels alone, which lie nearest the limit. None unless they clearly shrink."""
    fit = fit_order([gap for gap in differences if gap.is_resolved][-FEWEST_LEVELS:])
    return fit if fit and fit.order > max(0.05, 2 * fit.standard_error) else None


def extrapolate(price: float, price_error: float, differences: Sequence[Gap], fit: Fit) -> ExtrapolatedPrice:
    """Richardson's extrapolation from the finest level."""
    before, last = differences[-2:]
    ratio = last.steps / before.steps
    bias = remaining_bias(last.value, ratio, fit.order)
    # The two errors come from the same paths, so add them as if fully correlated.
    sampling = price_error + abs(remaining_bias(last.standard_error, ratio, fit.order))
    order_doubt = remaining_bias(last.value, ratio, fit.order - fit.standard_error) - bias
    # An order that has been drifting will drift on, so allow for as much again as these levels show.
    orders = _local_orders(differences)[-3:]
    spread = max(orders) - min(orders) if orders else 0.0
    drift = remaining_bias(last.value, ratio, max(fit.order - spread, fit.order / 2)) - bias
    return ExtrapolatedPrice(price=price - bias, uncertainty=math.hypot(sampling, order_doubt, drift))


def steps_for_target(biases: Sequence[Gap], fit: Fit | None, target: float) -> StepsForTarget | None:
    """Where the bias falls to `target` for good. None if the levels cannot tell."""

    def meets(gap: Gap) -> bool:
        return abs(gap.value) + (0 if gap.is_resolved else gap.noise) <= target

    too_large = [gap for gap in biases if gap.is_resolved and not meets(gap)]
    finer = [gap for gap in biases if not too_large or gap.steps > too_large[-1].steps]
    enough = next((gap for gap in finer if meets(gap)), None)
    if enough and (not too_large or enough is not finer[0] or local_order(too_large[-1], enough) is None):
        return StepsForTarget(steps=enough.steps, extrapolated=False)
    if enough:
        order = local_order(too_large[-1], enough)
    else:
        # The order often falls as steps are added, so take the slower of the fit and its last stretch.
        order = min([fit.order, *_local_orders(biases)[-1:]]) if fit and too_large else None
    if order is None or order <= 0:
        return None
    log_steps = math.log(too_large[-1].steps) + math.log(abs(too_large[-1].value) / target) / order
    if log_steps > math.log(1e15):
        return None
    return StepsForTarget(steps=math.ceil(math.exp(log_steps) - 1e-9), extrapolated=not enough)
