"""The weak order, from gaps that shrink as steps are added."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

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


class OrderFit(NamedTuple):
    order: float
    standard_error: float


def past_last_crossing(gaps: Sequence[Gap]) -> Sequence[Gap]:
    """No power law holds across a change of sign."""
    while changes_sign(gaps):
        gaps = gaps[1:]
    return gaps


def fit_order(gaps: Sequence[Gap]) -> OrderFit | None:
    """Ordinary least squares on the resolved levels, as in the paper. Their errors are independent."""
    resolved = [gap for gap in past_last_crossing(gaps) if gap.is_resolved]
    if len(resolved) < FEWEST_LEVELS:
        return None
    steps, values, errors, _ = np.array(resolved, dtype=float).T
    centred = np.log(steps) - np.log(steps).mean()
    weights = centred / (centred @ centred)
    return OrderFit(
        float(-weights @ np.log(np.abs(values))), float(np.linalg.norm(weights * errors / values))
    )


def local_order(coarse: Gap, fine: Gap) -> float | None:
    if not (coarse.is_resolved and fine.is_resolved) or (coarse.value > 0) != (fine.value > 0):
        return None
    return math.log(coarse.value / fine.value) / math.log(fine.steps / coarse.steps)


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
