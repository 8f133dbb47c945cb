"""Counts the paths that carry a script's noise. If they are few, its standard error means little."""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles

_FITTED_PATHS = 16
_ROUNDING = 1e-9  # of the largest value


def paths_unlike_the_rest(values: Doubles) -> float:
    """If nearly all paths pay one amount, then so does the first path or the last."""
    return float(min(np.count_nonzero(values != values[0]), np.count_nonzero(values != values[-1])))


def paths_off_the_line(values: Doubles, hedges: list[Doubles]) -> float:
    """If nearly all paths pay one linear function of these, then so do the first few or the last."""
    for few in (slice(_FITTED_PATHS), slice(-_FITTED_PATHS, None)):
        weights = line_through(values[few], [row[few] for row in hedges])
        if weights is not None:
            on_the_line = weights[0] + weights[1:] @ np.array(hedges)
            return float(np.count_nonzero(np.abs(values - on_the_line) > _rounding_of(values[few])))
    return float(len(values))


def line_through(values: Doubles, hedges: list[Doubles]) -> Doubles | None:
    """A constant, and then a weight for each hedge, that give all the values. None if there are no such."""
    terms = np.array([np.ones_like(values), *hedges])
    if not np.isfinite(terms).all():
        return None
    weights = np.linalg.lstsq(terms.T, values)[0].astype(float)
    return weights if np.abs(values - weights @ terms).max() <= _rounding_of(values) else None


def _rounding_of(values: Doubles) -> float:
    return _ROUNDING * float(np.abs(values).max())
