"""The scheme's price minus the model's, by Lewis's formula on the difference of their transforms.

Both are martingales, so the difference has no pole, and a call and a put have the same bias.
"""

import math

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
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
    Resolution(8, 22, 6.0),
    Resolution(11, 30, 6.5),
    Resolution(16, 48, 7.5),
    Resolution(24, 80, 8.5),
)
_MOST_PANELS = 16
_MOST_PRODUCTS = 1.5e10  # a resolution that took this many, some seconds' worth, is the last


def exact_bias(
    pricer: European, scheme: Discretization, steps: int, checkpoint: Checkpoint
) -> tuple[float, float]:
    """The bias and its error: the change from the resolution before, plus what the integral left out."""
    dynamics, payoff = pricer.dynamics, pricer.payoff
    if expected_total_variance(dynamics, payoff.maturity) < NO_VARIANCE:
        return 0.0, 0.0
    forward, size = pricer.market.forward(payoff.maturity), pricer.size
    scale = math.sqrt(forward / payoff.strike) / math.pi * (-1 if payoff.type == "digital_put" else 1)
    best, previous = (math.nan, math.inf), math.nan
    for resolution in _RESOLUTIONS:
        with np.errstate(all="ignore"):
            recursion = Recursion(dynamics, payoff.maturity, steps, scheme, resolution)
            integral, left_out = _integrate(recursion, pricer, ACCURACY / abs(scale) / 10, checkpoint)
        error = abs(scale) * (abs(integral - previous) + left_out) + 1e-14 * steps
        if size * error < best[1]:
            best = (size * scale * integral, size * error)
        if error < ACCURACY or (recursion.products > _MOST_PRODUCTS and not math.isnan(previous)):
            break
        previous = integral
    if not best[1] < max(size, size * forward / payoff.strike):
        message = f"The recursion does not converge for this model at {steps} steps. Use monte_carlo."
        raise CalculationError("no_convergence", message)
    # Short of convergence, the last two resolutions can be wrong alike.
    return best if best[1] < ACCURACY * size else (best[0], 2 * best[1])


def load_kernels() -> None:
    """Those that the recursion calls, without the tenth of a second that running it would take."""
    series = np.empty((2, ORDER))
    log_transform(0.5 + 0j, (1.0, 1.0, 1.0, 1.0, 0.0), np.ones(1), np.ones(1))
    ones = np.ones((1, 1))
    Transition(Stencils(np.zeros((1, 1), int), ones[None]), ones, ones, ones).matrices(NODES)
    expand(NODES, NODES, series)
    integrate_panel(series, 1.0, 1.0, 0.0, 0.0)


def _integrate(
    recursion: Recursion, pricer: European, tolerance: float, checkpoint: Checkpoint
) -> tuple[float, float]:
    """Panels that widen until the integrand has died out."""
    dynamics, payoff = pricer.dynamics, pricer.payoff
    moneyness = math.log(pricer.market.forward(payoff.maturity) / payoff.strike)
    segment = parameters_of(dynamics), np.array([payoff.maturity]), np.ones(1)
    series = np.empty((2, ORDER))
    start, half = 0.0, 1 / math.sqrt(expected_total_variance(dynamics, payoff.maturity))
    integral = error = 0.0
    tail = math.inf
    for attempt in range(_MOST_PANELS):
        u = start + half * (1 + NODES)
        exact = np.exp([log_transform(complex(0.5, each), *segment) for each in u])
        gaps = exact - recursion.transform(u, checkpoint)
        if not np.abs(gaps).max() <= 2:  # neither transform can exceed 1: the grid no longer resolves it
            break
        values = gaps * [payoff_factor(complex(0.5, each), payoff.is_digital) for each in u]
        # Gauss nodes integrate twice the degree that they interpolate, unless the wave is fast.
        roughness = half * expand(values.real.copy(), values.imag.copy(), series)
        panel_error = roughness * (1.0 if abs(moneyness) * half > ORDER / 4 else 1e-2)
        if panel_error > tolerance and attempt < _MOST_PANELS // 2:
            half /= 2.5
            continue
        integral += integrate_panel(series, start + half, half, 0.0, moneyness)
        error += panel_error
        start += 2 * half
        tail = float(np.abs(values[-4:]).max()) * start
        if tail < tolerance:
            break
        half *= 2
    return integral, error + tail
