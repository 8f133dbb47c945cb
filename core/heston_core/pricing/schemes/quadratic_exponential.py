"""Andersen's quadratic-exponential scheme, with his martingale correction and gamma1 = gamma2 = 1/2.

v' has the exact conditional mean m and variance sigma^2 q. With psi = sigma^2 q / m^2:

    psi <= 1.5   v' = a (b + Z)^2
    psi > 1.5    v' = 0 with probability p, else exponential; its uniform is the normal's own quantile

Andersen divides by sigma. Here everything is written in the shock d = (v' - m) / sigma, which has a
limit as sigma goes to 0. LOG_MEAN gains c d - log E[exp(c d)], where c is sigma times his A. NOISE sums
d and NOISE_VARIANCE sums q, so all three controls have mean zero by construction.

Tested against published biases, and a literal NumPy version.
"""

import math

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.quadratic_exponential_kernel import KERNELS, SWITCH, TINY, Step


def _coefficients(dynamics: Dynamics, dt: float) -> Step:
    reversion = dynamics.kappa * dt
    horizon = dt * mean_decay(dynamics, dt)
    loading = dynamics.rho * (1 + reversion / 2) - dynamics.sigma * dt * dynamics.rho**2 / 4
    return Step(
        dt, math.exp(-reversion), dynamics.kappa * dynamics.theta * horizon, horizon, dynamics.sigma, loading
    )


def _obstacle(dynamics: Dynamics, dt: float, variance: float | None) -> str | None:
    """The correction is log E[exp(A v')]. It is finite while A times the scale of v's tail is below 1."""
    _, decay, inflow, horizon, sigma, loading = _coefficients(dynamics, dt)
    if loading <= 0 or sigma == 0:
        return None
    spread = sigma**2 * horizon
    if variance is None:
        # The tail is widest where the branches meet, or else in the limit of a large variance.
        discriminant = spread**2 - 2 * SWITCH * spread * inflow
        meeting = (spread + math.sqrt(discriminant)) / (2 * SWITCH) if discriminant >= 0 else 0.0
        tail_scale = max(spread / 2, meeting * (1 + SWITCH) / 2 if meeting >= inflow else 0.0)
    else:
        m = decay * variance + inflow + TINY
        psi = spread * (m - inflow / 2) / m**2
        tail_scale = m * (psi + 1) / 2 if psi > SWITCH else m * psi / (1 + math.sqrt(1 - psi / 2))
    if loading * tail_scale < 0.999 * sigma:  # a margin for single precision
        return None
    return (
        f"The martingale correction of quadratic_exponential does not exist for a step of {dt:.4g} years "
        f"with rho = {dynamics.rho:g}: the simulated price would have an infinite mean."
    )


SCHEME = Discretization(
    paper="Andersen (2008), Simple and efficient simulation of the Heston stochastic volatility model",
    advice="The choice for pricing, above all when the Feller index is below 1. A step costs two to four "
    "Euler steps, and far fewer are needed. With a positive rho, very long steps are refused.",
    kernels=KERNELS,
    coefficients=_coefficients,
    cost=3.0,
    explicit_drift=False,
    freezes_variance=False,
    obstacle=_obstacle,
)
