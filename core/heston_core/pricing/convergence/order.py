"""The weak order, from gaps that shrink as steps are added."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

FEWEST_LEVELS = 3
# For guessing the paths that would resolve a gap:
_LEAST_SIZE_DIVISOR = 3  # a gap that is lost in noise counts as at least its noise over this
_AIMED_MARGIN = 2  # the gap should come to this many times its noise
_LEAST_GROWTH = 2.0  # of the paths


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
    """The order in |gap| = constant / steps^order."""

    order: float
    standard_error: float


def past_last_crossing(gaps: Sequence[Gap]) -> Sequence[Gap]:
    """The finest gaps, as far back as they keep one sign. No power law holds across a change of sign."""
    while changes_sign(gaps):
        gaps = gaps[1:]
    return gaps


def fit_order(gaps: Sequence[Gap]) -> OrderFit | None:
    """The order that fits the resolved levels best, or None if they are too few.

    It is minus the slope of log|gap| on log(steps), by ordinary least squares, as in the paper. The levels'
    errors are independent.
    """
    resolved = [gap for gap in past_last_crossing(gaps) if gap.is_resolved]
    if len(resolved) < FEWEST_LEVELS:
        return None
    steps, values, errors, _ = np.array(resolved, dtype=float).T
    centred = np.log(steps) - np.log(steps).mean()
    weights = centred / (centred @ centred)
    order = -weights @ np.log(np.abs(values))
    standard_error = np.linalg.norm(weights * errors / values)
    return OrderFit(float(order), float(standard_error))


def local_order(coarse: Gap, fine: Gap) -> float | None:
    """The order between two levels. None unless both are resolved and have the same sign."""
    if not (coarse.is_resolved and fine.is_resolved) or changes_sign([coarse, fine]):
        return None
    return math.log(coarse.value / fine.value) / math.log(fine.steps / coarse.steps)


def changes_sign(gaps: Sequence[Gap]) -> bool:
    signs = {gap.value > 0 for gap in gaps if gap.is_resolved}
    return len(signs) > 1


def paths_to_resolve(gaps: Sequence[Gap], paths: int, expected_order: float) -> float:
    """About how many paths would resolve FEWEST_LEVELS levels. Needs at least that many gaps."""
    needs: list[float] = []
    for gap in gaps:
        if gap.is_resolved:
            needs.append(paths)
        else:
            # Noise falls as the square root of the paths.
            growth = (_AIMED_MARGIN * gap.noise / _likely_size(gap, gaps, expected_order)) ** 2
            needs.append(paths * max(_LEAST_GROWTH, growth))
    return sorted(needs)[FEWEST_LEVELS - 1]


def _likely_size(unresolved: Gap, gaps: Sequence[Gap], order: float) -> float:
    """An unresolved gap is mostly noise, so predict it from the finest resolved one, or else the coarsest."""

    def apparent_size(gap: Gap) -> float:
        return max(abs(gap.value), gap.noise / _LEAST_SIZE_DIVISOR)

    def predicted_from(gap: Gap, size: float) -> float:
        return float(size * (gap.steps / unresolved.steps) ** order)

    resolved = [gap for gap in gaps if gap.is_resolved]
    if not resolved:
        return predicted_from(gaps[0], apparent_size(gaps[0]))
    finest = resolved[-1]
    return min(predicted_from(finest, abs(finest.value)), apparent_size(unresolved))
