"""Control variates, with coefficients from a pilot run.

The pilot's paths are not the estimate's, so the estimate is exactly unbiased and its standard error is
out of sample. And each path then has one number per option: a book's total, a Greek or the difference of
two levels is a weighted sum of those, with the right standard error at no extra cost.
"""

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, kernel

_ROUNDING = 1e-9
_MOST_STANDARD_ERRORS = 5


def fit_coefficients(values: Doubles, controls: Doubles) -> Doubles:
    """Least squares, on the controls that this sample shows to be sound."""
    paths = len(values)
    means = controls.mean(axis=1)
    centred = controls - means[:, None]
    covariance = centred @ centred.T / paths
    spreads = np.sqrt(np.diag(covariance))
    # A control whose mean is clearly not zero has a tail that the pilot never saw.
    sound = (spreads > _ROUNDING) & (np.abs(means) * np.sqrt(paths) < _MOST_STANDARD_ERRORS * spreads)
    coefficients = np.zeros(len(controls))
    if sound.any() and np.isfinite(covariance).all():
        scale = spreads[sound]
        correlation = covariance[np.ix_(sound, sound)] / np.outer(scale, scale)
        target = (centred @ (values - values[0]))[sound] / (paths * scale)
        # The ridge keeps nearly equal controls from cancelling with huge coefficients.
        coefficients[sound] = np.linalg.solve(correlation + 1e-10 * np.eye(len(scale)), target) / scale
    return coefficients


@kernel
def add_multiple(total: Doubles, values: Doubles, weight: float) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@kernel
def subtract_controls(values: Doubles, controls: Doubles, coefficients: Doubles) -> None:
    for row in range(len(controls)):
        add_multiple(values, controls[row], -coefficients[row])
