"""Control variates: quantities of mean zero, whose multiples are subtracted from a payoff to cut its noise.

The multiples come from a pilot run on other paths, so the estimate is exactly unbiased and its standard error
is out of sample. Each path then has one number for each valuation. A book's total, a Greek or the difference
of two levels is a weighted sum of those, and has the right standard error at no extra cost.
"""

import numpy as np

from heston_core.pricing.montecarlo.arrays import add_multiple
from heston_core.pricing.simd.compiler import Doubles, kernel

_ROUNDING = 1e-9
_MOST_STANDARD_ERRORS = 5
# A ridge keeps nearly equal controls from cancelling with huge coefficients. On stepped paths such a
# cancellation fails on other grids, where coupled levels reuse the coefficients, so those need a larger one.
RIDGE, RIDGE_WITH_A_TWIN = 1e-10, 1e-5


def fit_coefficients(values: Doubles, controls: Doubles, ridge: float = RIDGE) -> Doubles:
    """Regress the values on the controls, which have a row each. An unsound control gets 0."""
    paths = len(values)
    means = controls.mean(axis=1)
    centred = controls - means[:, None]
    covariance = centred @ centred.T / paths
    deviations = np.sqrt(np.diag(covariance))
    # A control whose mean is clearly not zero has a tail that the pilot never saw.
    is_centred = np.abs(means) * np.sqrt(paths) < _MOST_STANDARD_ERRORS * deviations
    is_sound = is_centred & (deviations > _ROUNDING)

    coefficients = np.zeros(len(controls))
    if is_sound.any() and np.isfinite(covariance).all():
        scales = deviations[is_sound]
        correlation = covariance[np.ix_(is_sound, is_sound)] / np.outer(scales, scales)
        with_values = (centred @ (values - values[0]))[is_sound] / (paths * scales)
        steadied = correlation + ridge * np.eye(len(scales))
        coefficients[is_sound] = np.linalg.solve(steadied, with_values) / scales
    return coefficients


@kernel
def subtract_controls(values: Doubles, controls: Doubles, coefficients: Doubles) -> None:
    for row in range(len(controls)):
        add_multiple(values, controls[row], -coefficients[row])
