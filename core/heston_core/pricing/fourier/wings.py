"""Options far out of the money, to relative accuracy, on the contour of Lord and Kahl (2007).

Past the payoff's poles, at a > 1 for a call and a < 0 for a put, the Fourier integral is the option itself.
The a that makes the integrand least at u = 0 is a saddle point: it hardly oscillates, so nothing cancels.
"""

import math

from heston_core.pricing.fourier.integral import ERROR, VALUE, Contour, integrate
from heston_core.pricing.model.characteristic import Parameters, has_moment, log_transform
from heston_core.pricing.simd.compiler import Doubles, kernel

_LOG_DISTANCES = -7.0, 25.0  # of a from the pole, between which the saddle is sought
_GOLDEN = (3 - math.sqrt(5)) / 2
_SECTIONS = 28
_CURVATURE_STEP = 0.01  # in the logarithm of that distance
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
    log_moneyness: Doubles,
    digital: bool,
) -> tuple[float, float]:
    """Gives the out-of-the-money option at one log(F / K) and its error, undiscounted, per unit of strike."""
    k = log_moneyness[0]

    def power_at(log_distance: float) -> float:
        """Gives the a at this distance past the pole: above 1 for a call, and below 0 for a put."""
        return 1 + math.exp(log_distance) if k < 0 else -math.exp(log_distance)

    def log_height(a: float) -> float:
        """Gives the logarithm of the integrand's size at u = 0."""
        if not has_moment(a, parameters, durations, weights):
            return math.inf
        log_moment = log_transform(complex(a, 0), parameters, durations, weights).real - a * log_mean
        return float(a * k + log_moment - math.log(abs(a if digital else a * (a - 1))))

    # Find the saddle by golden sections. The height is convex in a, up to where the moment explodes.
    low, high = _LOG_DISTANCES
    best = low + _GOLDEN * (high - low)
    least = log_height(power_at(best))
    for _ in range(_SECTIONS):
        # Probe the larger side or, while the moment is infinite, towards the pole.
        probes_outwards = high - best > best - low and least < math.inf
        far_end = high if probes_outwards else low
        probe = best + _GOLDEN * (far_end - best)
        height = log_height(power_at(probe))
        if height < least or least == math.inf:
            worse = best
            best = probe
            least = height
        else:
            worse = probe
        if worse > best:
            high = worse
        else:
            low = worse
    if least < _LOG_UNDERFLOW:
        return 0.0, math.exp(_LOG_UNDERFLOW)

    # The curvature at the saddle sets the integrand's width. It is differenced towards the pole, where the
    # moment is sure to be finite.
    a = power_at(best)
    step = power_at(best - _CURVATURE_STEP) - power_at(best)
    curvature = (least - 2 * log_height(a + step) + log_height(a + 2 * step)) / step**2
    if not 0 < curvature < math.inf:
        return 0.0, math.inf

    # The integral is about the height times the width. Scale it to a size that suits its tolerance.
    log_scale = least - math.log(curvature) / 2 - _LOG_SIZE
    contour = Contour(a, curvature, log_scale - a * k)
    integrals = integrate(parameters, durations, weights, log_mean, contour, log_moneyness, digital)
    scale = math.exp(log_scale) / math.pi
    integral = integrals[VALUE, 0]
    rounding = _ROUNDING * (1 + abs(a * k)) * abs(integral)
    return abs(scale * integral), scale * (integrals[ERROR, 0] + rounding)
