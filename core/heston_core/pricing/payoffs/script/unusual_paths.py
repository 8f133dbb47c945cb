"""Counts the paths that carry a script's noise. If they are few, its standard error means little."""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

_FITTED_PATHS = 16
_ROUNDING = 1e-9  # of the largest value


def paths_unlike_the_rest(values: Doubles) -> float:
    """If nearly all paths pay one amount, then so does the first path or the last."""
    return float(min(np.count_nonzero(values != values[0]), np.count_nonzero(values != values[-1])))


def paths_off_the_line(values: Doubles, prices: list[Doubles]) -> float:
    """If nearly all paths pay one linear function of these prices, then so do the first few or the last."""
    for few in (slice(_FITTED_PATHS), slice(-_FITTED_PATHS, None)):
        terms = np.array([np.ones_like(values[few]), *(row[few] for row in prices)])
        if not np.isfinite(terms).all():
            continue
        weights = np.linalg.lstsq(terms.T, values[few])[0]
        rounding = _ROUNDING * np.abs(values[few]).max()
        if np.abs(values[few] - weights @ terms).max() <= rounding:
            line = weights[0] + weights[1:] @ np.array(prices)
            return float(np.count_nonzero(np.abs(values - line) > rounding))
    return float(len(values))
