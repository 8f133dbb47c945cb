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
from statistics import NormalDist

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.quadratic_exponential_kernel import KERNELS, SWITCH, TINY, QeStep
from heston_core.pricing.simd.compiler import Doubles

_SURVIVAL = np.vectorize(lambda z: math.erfc(z / math.sqrt(2)) / 2)
_QUANTILE = np.vectorize(lambda chance: NormalDist().inv_cdf(min(max(chance, 1e-300), 1 - 1e-16)))


def _coefficients(dynamics: Dynamics, dt: float) -> QeStep:
    reversion = dynamics.kappa * dt
    horizon = dt * mean_decay(dynamics, dt)
    loading = dynamics.rho * (1 + reversion / 2) - dynamics.sigma * dt * dynamics.rho**2 / 4
    return QeStep(
        dt, math.exp(-reversion), dynamics.kappa * dynamics.theta * horizon, horizon, dynamics.sigma, loading
    )


def _switching_mean(step: QeStep) -> float:
    """The m below which psi is above the switch, or 0 if it never is."""
    spread = step.sigma**2 * step.horizon
    discriminant = spread**2 - 2 * SWITCH * spread * step.inflow
    meeting = (spread + math.sqrt(discriminant)) / (2 * SWITCH) if discriminant >= 0 else 0.0
    return meeting if meeting >= step.inflow else 0.0


class _Law:
    """Both branches are worked out for every variance, so the one that does not apply may be NaN."""

    slope_below_zero = 1.0

    def __init__(self, dynamics: Dynamics, dt: float) -> None:
        self._step = step = _coefficients(dynamics, dt)
        self._switching_mean = _switching_mean(step)
        self.switch = max(self._switching_mean - step.inflow, 0.0) / max(step.decay, TINY)

    def breaks(self, v: Doubles) -> Doubles:
        m, _, root, scale = self._parameters(v)
        b, reach = np.sqrt(root / (m - root)), np.sqrt(self.switch / (m - root))
        zero, switch = (-_QUANTILE(m / scale * np.exp(-each / scale)) for each in (0.0, self.switch))
        breaks = np.where(
            m < self._switching_mean, np.hstack([zero, zero, switch]), np.hstack([-b, -b - reach, -b + reach])
        )
        return np.nan_to_num(breaks, nan=-np.inf)[:, : 3 if self.switch else 1]

    def outcome(self, v: Doubles, normals: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        (m, q, root, scale), (dt, _, _, _, sigma, loading) = self._parameters(v), self._step
        quadratic, linear = sigma * q / (m + root) / 2, np.sqrt(2 * root * q / (m + root))
        shocks, tilt = linear * normals + quadratic * (normals**2 - 1), 2 * loading * quadratic
        correction = (loading * linear) ** 2 / (1 - tilt) / 2 - (tilt + np.log1p(-tilt)) / 2
        if (rows := m[:, 0] < self._switching_mean).any():
            mean, scale, exponent = m[rows], scale[rows], loading / sigma
            shocks[rows] = (
                scale * np.log(np.maximum(mean / scale / _SURVIVAL(normals[rows]), 1)) - mean
            ) / sigma
            correction[rows] = np.log1p(exponent * mean / (1 - exponent * scale)) - exponent * mean
        following = np.maximum(m + sigma * shocks, 0)
        return following, loading * shocks - correction, dt * (v + following) / 2

    def _parameters(self, v: Doubles) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        """m, q, the quadratic branch's a b^2, and the exponential's 1 / beta."""
        _, decay, inflow, horizon, sigma, _ = self._step
        m = decay * v + inflow + TINY
        q = horizon * (m - inflow / 2)
        return m, q, np.sqrt(m * m - sigma**2 * q / 2), (m + sigma**2 * q / m) / 2


def _obstacle(dynamics: Dynamics, dt: float, variance: float | None) -> str | None:
    """The correction is log E[exp(A v')]. It is finite while A times the scale of v's tail is below 1."""
    _, decay, inflow, horizon, sigma, loading = step = _coefficients(dynamics, dt)
    if loading <= 0 or sigma == 0:
        return None
    spread = sigma**2 * horizon
    if variance is None:
        # The tail is widest where the branches meet, or else in the limit of a large variance.
        tail_scale = max(spread / 2, _switching_mean(step) * (1 + SWITCH) / 2)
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
    law=_Law,
    cost=3.0,
    explicit_drift=False,
    freezes_variance=False,
    obstacle=_obstacle,
)
