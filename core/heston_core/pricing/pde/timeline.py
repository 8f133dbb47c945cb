"""The times of a march."""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles


def steps_at(times: Doubles, dates: tuple[float, ...]) -> list[int]:
    """For each date, the step that starts on it."""
    steps: list[int] = np.searchsorted(-(times[:-1] + times[1:]) / 2, -np.array(dates)).tolist()
    return steps
