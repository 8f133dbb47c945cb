"""Options far out of the money, to relative accuracy, on the contour of Lord and Kahl (2007).

Past the payoff's poles, at a > 1 for a call and a < 0 for a put, the Fourier integral is the option itself.
The a that makes the integrand least at u = 0 is a saddle point: it hardly oscillates, so nothing cancels.
"""

import math

from heston_core.pricing.fourier.integral import integrate
from heston_core.pricing.model.characteristic import Parameters, has_moment, log_transform
from heston_core.pricing.simd.compiler import Doubles, kernel

_LOG_DISTANCES = -7.0, 25.0  # of a from the pole, between which the saddle is sought
_GOLDEN, _SECTIONS = (3 - math.sqrt(5)) / 2, 28
_LOG_UNDERFLOW = -680.0
_ROUNDING = 1e-14  # of the logarithm of the transform
# Of the scaled integral. Its tolerance is absolute, and logarithms in the hundreds allow no more than 1e-10.
_LOG_SIZE = math.log(1e-3)


@kernel
def wing_price(
    parameters: Parameters,
    durations: Doubles,
    weights: Doubles,
    log_mean: float,
    moneyness: Doubles,
    digital: bool,
) -> tuple[float, float]:
    """The out-of-the-money option at one log(F / K), and its error: undiscounted, and per unit of strike."""
    k = moneyness[0]

    def power_at(log_distance: float) -> float:
        return 1 + math.exp(log_distance) if k < 0 else -math.exp(log_distance)

    def log_height(a: float) -> float:
        if not has_moment(a, parameters, durations, weights):
            return math.inf
        log_moment = log_transform(complex(a, 0), parameters, durations, weights).real - a * log_mean
        return float(a * k + log_moment - math.log(abs(a if digital else a * (a - 1))))

    # The height is convex in a, up to where the moment explodes.
    low, high = _LOG_DISTANCES
    best = low + _GOLDEN * (high - low)
    least = log_height(power_at(best))
    for _ in range(_SECTIONS):
        is_right = high - best > best - low and least < math.inf
        probe = best + _GOLDEN * ((high if is_right else low) - best)
        height = log_height(power_at(probe))
        if height < least or least == math.inf:
            best, probe, least = probe, best, height
        low, high = (low, probe) if probe > best else (probe, high)
    if least < _LOG_UNDERFLOW:
        return 0.0, math.exp(_LOG_UNDERFLOW)

    # Towards the pole, where the moment is sure to be finite.
    a, step = power_at(best), power_at(best - 0.01) - power_at(best)
    curvature = (least - 2 * log_height(a + step) + log_height(a + 2 * step)) / step**2
    if not 0 < curvature < math.inf:
        return 0.0, math.inf
    log_scale = least - math.log(curvature) / 2 - _LOG_SIZE
    sums = integrate(
        parameters, durations, weights, log_mean, (a, curvature, log_scale - a * k), moneyness, digital
    )
    scale = math.exp(log_scale) / math.pi
    return abs(scale * sums[0, 0]), scale * (sums[1, 0] + _ROUNDING * (1 + abs(a * k)) * abs(sums[0, 0]))
