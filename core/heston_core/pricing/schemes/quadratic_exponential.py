"""Andersen's quadratic-exponential scheme, with his martingale correction and gamma1 = gamma2 = 1/2.

v' has the exact conditional mean m and variance sigma^2 q. With psi = sigma^2 q / m^2:

    psi <= 1.5   v' = a (b + Z)^2
    psi > 1.5    v' = 0 with probability p, else exponential with rate beta

Andersen divides by sigma. Here everything is written in the shock d = (v' - m) / sigma, which has a
limit as sigma goes to 0. LOG_MEAN gains c d - log E[exp(c d)], where c is sigma times his A. NOISE sums
d and NOISE_VARIANCE sums q, so all three controls have mean zero by construction.

The quadratic branch, with root = a b^2 = sqrt(m^2 - sigma^2 q / 2) and a = m - root:

    d = linear Z + quadratic (Z^2 - 1),   linear^2 = 2 root q / (m + root),   quadratic = a / sigma
    log E[exp(c d)] = (c linear)^2 / (2 (1 - tilt)) - (tilt + log(1 - tilt)) / 2,   tilt = 2 c quadratic

The exponential branch, with scale = 1 / beta = m (1 + psi) / 2 and 1 - p = m / scale. Its uniform U comes
from the same normal, as the chance of a smaller one:

    v' = scale max(log((1 - p) / (1 - U)), 0)
    log E[exp(c d)] = log(1 + A m / (1 - A scale)) - A m

That logarithm is 2 artanh(ratio / 2), with ratio = A m / (1 - middle) and middle = A (scale - m / 2). So on a
short step the correction is ratio (middle + ratio^2 / 12), in which nothing cancels.

Tested against published biases, and a literal NumPy version.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.moments import mean_decay
from heston_core.pricing.schemes.base import Discretization, StepOutcome
from heston_core.pricing.schemes.quadratic_exponential_kernel import KERNELS, TINY, QeStep
from heston_core.pricing.simd.compiler import Doubles

# The psi above which the exponential branch is taken. `minus_log_normal_tail32` would not serve a lower one.
SWITCH = 1.5
_SURVIVAL = np.vectorize(lambda z: math.erfc(z / math.sqrt(2)) / 2)
_QUANTILE = np.vectorize(lambda chance: NormalDist().inv_cdf(min(max(chance, 1e-300), 1 - 1e-16)))
_SINGLE_PRECISION_MARGIN = 0.999  # on the condition for the correction to exist


def _coefficients(dynamics: Dynamics, dt: float) -> QeStep:
    reversion = dynamics.kappa * dt
    horizon = dt * mean_decay(dynamics, dt)
    inflow = dynamics.kappa * dynamics.theta * horizon
    return QeStep(
        dt=dt,
        decay=math.exp(-reversion),
        inflow=inflow,
        horizon=horizon,
        sigma=dynamics.sigma,
        loading=dynamics.rho * (1 + reversion / 2) - dynamics.sigma * dt * dynamics.rho**2 / 4,
        switching_mean=_switching_mean(dynamics.sigma**2 * horizon, inflow),
    )


def _switching_mean(spread: float, inflow: float) -> float:
    """The m below which psi is above the switch, or 0 if it never is.

    It is the larger root of SWITCH m^2 = spread (m - inflow / 2), with spread = sigma^2 horizon.
    """
    discriminant = spread**2 - 2 * SWITCH * spread * inflow
    if discriminant < 0:
        return 0.0
    meeting = (spread + math.sqrt(discriminant)) / (2 * SWITCH)
    return meeting if meeting >= inflow else 0.0  # no variance has a smaller m than the inflow


class _BranchTerms(NamedTuple):
    """What shapes the two branches, for each starting variance."""

    m: Doubles
    q: Doubles
    root: Doubles  # the quadratic branch's a b^2
    scale: Doubles  # the exponential branch's 1 / beta


class _Law:
    """The `StepLaw` of this scheme.

    Both branches are worked out for every variance, so the one that does not apply may be NaN.
    """

    slope_below_zero = 1.0

    def __init__(self, dynamics: Dynamics, dt: float) -> None:
        step = _coefficients(dynamics, dt)
        self._step = step
        self.switch = max(step.switching_mean - step.inflow, 0.0) / max(step.decay, TINY)

    def breaks(self, v: Doubles) -> Doubles:
        m, _, root, scale = self._terms(v)
        # a (b + Z)^2 is zero at Z = -b, and meets the switch on both sides of that.
        a = m - root
        b = np.sqrt(root / a)
        reach = np.sqrt(self.switch / a)
        quadratic = np.hstack([-b, -b - reach, -b + reach])

        def normal_to(level: float) -> Doubles:
            """The exponential branch exceeds a level with the chance (1 - p) exp(-level / scale)."""
            normals: Doubles = -_QUANTILE(m / scale * np.exp(-level / scale))
            return normals

        to_zero = normal_to(0.0)
        exponential = np.hstack([to_zero, to_zero, normal_to(self.switch)])
        breaks = np.nan_to_num(np.where(m < self._step.switching_mean, exponential, quadratic), nan=-np.inf)
        return breaks if self.switch else breaks[:, :1]

    def outcome(self, v: Doubles, normals: Doubles) -> StepOutcome:
        step = self._step
        terms = self._terms(v)
        shocks, corrections = self._quadratic_branch(terms, normals)
        rows = terms.m[:, 0] < self._step.switching_mean
        if rows.any():
            shocks[rows], corrections[rows] = self._exponential_branch(
                terms.m[rows], terms.scale[rows], normals[rows]
            )
        next_variance = np.maximum(terms.m + step.sigma * shocks, 0)
        return StepOutcome(
            next_variance=next_variance,
            log_mean=step.loading * shocks - corrections,
            integral=step.dt * (v + next_variance) / 2,
        )

    def _terms(self, v: Doubles) -> _BranchTerms:
        step = self._step
        m = step.decay * v + step.inflow + TINY
        q = step.horizon * (m - step.inflow / 2)
        variance = step.sigma**2 * q
        return _BranchTerms(m, q, root=np.sqrt(m * m - variance / 2), scale=(m + variance / m) / 2)

    def _quadratic_branch(self, terms: _BranchTerms, normals: Doubles) -> tuple[Doubles, Doubles]:
        """The shocks d, and the corrections log E[exp(c d)]."""
        m, q, root, _ = terms
        loading = self._step.loading
        quadratic = self._step.sigma * q / (m + root) / 2
        linear = np.sqrt(2 * root * q / (m + root))
        shocks = linear * normals + quadratic * (normals**2 - 1)
        tilt = 2 * loading * quadratic
        corrections = (loading * linear) ** 2 / (1 - tilt) / 2 - (tilt + np.log1p(-tilt)) / 2
        return shocks, corrections

    def _exponential_branch(self, m: Doubles, scale: Doubles, normals: Doubles) -> tuple[Doubles, Doubles]:
        """The shocks d, and the corrections log E[exp(c d)]."""
        next_variance = scale * np.log(np.maximum(m / scale / _SURVIVAL(normals), 1))
        shocks = (next_variance - m) / self._step.sigma
        exponent = self._step.loading / self._step.sigma  # A
        corrections = np.log1p(exponent * m / (1 - exponent * scale)) - exponent * m
        return shocks, corrections


def _tail_scale(step: QeStep, variance: float | None) -> float:
    """The s with which the density of v' dies out as exp(-v' / s). From a variance of None, the largest."""
    spread = step.sigma**2 * step.horizon
    if variance is None:
        # The tail is widest where the branches meet, or else in the limit of a large variance.
        return max(spread / 2, step.switching_mean * (1 + SWITCH) / 2)
    m = step.decay * variance + step.inflow + TINY
    psi = spread * (m - step.inflow / 2) / m**2
    if psi > SWITCH:
        return m * (psi + 1) / 2  # 1 / beta
    return m * psi / (1 + math.sqrt(1 - psi / 2))  # 2 a


def _obstacle(dynamics: Dynamics, dt: float, variance: float | None) -> str | None:
    """Why the step cannot be taken, if its martingale correction does not exist.

    That needs E[exp(A v')], which is finite while A times the scale of the tail of v' is below 1.
    """
    step = _coefficients(dynamics, dt)
    if step.loading <= 0 or step.sigma == 0:
        return None
    if step.loading * _tail_scale(step, variance) < _SINGLE_PRECISION_MARGIN * step.sigma:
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
    explicit_drift=False,
    freezes_variance=False,
    obstacle=_obstacle,
)
