"""The scheme's price minus the model's, by Lewis's formula on the difference of their transforms.

Both are martingales, so the difference has no pole, and a call and a put have the same bias. With
z = 1/2 + iu and k = log(forward / strike), and as a share of the discounted strike or payout:

    bias = sqrt(forward / strike) / pi  integral over u > 0 of  Re[exp(iuk) (model - scheme)(z) factor(z)]

where the factor is `payoff_factor`. A digital put has the opposite bias to a digital call.
"""

import math

import numpy as np

from heston_core.pricing.approximation import Approximation
from heston_core.pricing.convergence.recursion import Recursion
from heston_core.pricing.convergence.transition import Transition
from heston_core.pricing.convergence.variance_grid import Resolution, Stencils
from heston_core.pricing.failure import CalculationError
from heston_core.pricing.fourier.inversion import NO_VARIANCE
from heston_core.pricing.fourier.panels import NODES, ORDER, expand, integrate_panel, payoff_factor
from heston_core.pricing.model.characteristic import log_transform, parameters_of
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.schemes.base import Discretization

ACCURACY = 1e-8  # aimed at, as a share of the strike or of a digital's payout
_RESOLUTIONS = (
    Resolution(degree=8, normals=22, reach=6.0),
    Resolution(degree=11, normals=30, reach=6.5),
    Resolution(degree=16, normals=48, reach=7.5),
    Resolution(degree=24, normals=80, reach=8.5),
)
_MOST_PRODUCTS = 1.5e10  # a resolution that took this many, some seconds' worth, is the last
_ROUNDING_PER_STEP = 1e-14
_MOST_PANELS = 16  # that are tried, whether kept or not
_NARROWING = 2.5  # of a panel that was too rough
_GAUSS_GAIN = 1e-2  # a panel's error in integrating, as a share of its error in interpolating
_TAIL_NODES = 4  # the last of a panel, by which the rest of the integral is judged


def exact_bias(option: European, scheme: Discretization, steps: int) -> Approximation:
    """The bias of the scheme at this many steps, at finer resolutions until two in a row agree.

    Its error is the change from the resolution before, plus the error of the integral.
    """
    dynamics = option.dynamics
    payoff = option.payoff
    if expected_total_variance(dynamics, payoff.maturity) < NO_VARIANCE:
        return Approximation(0.0, 0.0)
    forward = option.market.forward(payoff.maturity)
    size = option.size
    sign = -1 if payoff.type == "digital_put" else 1
    scale = math.sqrt(forward / payoff.strike) / math.pi
    tolerance = ACCURACY / scale / 10  # of the integral

    best = Approximation(math.nan, math.inf)
    previous = math.nan  # so the first resolution has an error of NaN, and passes no test below
    for resolution in _RESOLUTIONS:
        with np.errstate(all="ignore"):
            recursion = Recursion(dynamics, payoff.maturity, steps, scheme, resolution)
            integral = _integrate(recursion, option, tolerance)
        change = abs(integral.value - previous)
        relative_error = scale * (change + integral.error) + _ROUNDING_PER_STEP * steps
        if size * relative_error < best.error:
            best = Approximation(sign * size * scale * integral.value, size * relative_error)
        is_out_of_time = recursion.products > _MOST_PRODUCTS and not math.isnan(previous)
        if relative_error < ACCURACY or is_out_of_time:
            break
        previous = integral.value

    largest_price = max(size, size * forward / payoff.strike)
    if not best.error < largest_price:
        message = f"The recursion does not converge for this model at {steps} steps. Use monte_carlo."
        raise CalculationError("no_convergence", message)
    if best.error < ACCURACY * size:
        return best
    # Short of convergence, the last two resolutions can be wrong alike.
    return Approximation(best.value, 2 * best.error)


def load_kernels() -> None:
    """Load the kernels that the recursion calls, without the tenth of a second that running it takes."""
    series = np.empty((2, ORDER))
    log_transform(0.5 + 0j, (1.0, 1.0, 1.0, 1.0, 0.0), np.ones(1), np.ones(1))
    ones = np.ones((1, 1))
    Transition(Stencils(np.zeros((1, 1), int), ones[None]), ones, ones, ones).matrices(NODES)
    expand(NODES, NODES, series)
    integrate_panel(series, 1.0, 1.0, 0.0, 0.0)


def _integrate(recursion: Recursion, option: European, tolerance: float) -> Approximation:
    """The integral over u, on panels that widen until the integrand has died out."""
    dynamics = option.dynamics
    payoff = option.payoff
    log_moneyness = math.log(option.market.forward(payoff.maturity) / payoff.strike)
    # The model's transform is of one log-return: a single period, with a weight of 1.
    parameters = parameters_of(dynamics)
    durations = np.array([payoff.maturity])
    weights = np.ones(1)

    series = np.empty((2, ORDER))
    start = 0.0
    half_width = 1 / math.sqrt(expected_total_variance(dynamics, payoff.maturity))
    integral = 0.0
    error = 0.0
    tail = math.inf  # about what lies beyond the last panel
    for attempt in range(_MOST_PANELS):
        u = start + half_width * (1 + NODES)
        zs = [complex(0.5, each) for each in u]
        exact = np.exp([log_transform(z, parameters, durations, weights) for z in zs])
        differences = exact - recursion.transform(u)
        if not np.abs(differences).max() <= 2:  # neither transform can exceed 1: the grid has lost it
            break
        values = differences * [payoff_factor(z, payoff.is_digital) for z in zs]

        roughness = half_width * expand(values.real.copy(), values.imag.copy(), series)
        # Gauss nodes integrate twice the degree that they interpolate, unless the wave is fast.
        is_wave_fast = abs(log_moneyness) * half_width > ORDER / 4
        panel_error = roughness if is_wave_fast else roughness * _GAUSS_GAIN
        if panel_error > tolerance and attempt < _MOST_PANELS // 2:
            half_width /= _NARROWING
            continue

        integral += integrate_panel(series, start + half_width, half_width, 0.0, log_moneyness)
        error += panel_error
        start += 2 * half_width
        tail = float(np.abs(values[-_TAIL_NODES:]).max()) * start
        if tail < tolerance:
            break
        half_width *= 2
    return Approximation(integral, error + tail)
