"""log E[exp(z X)], where X is a weighted sum of the increments of log(S / forward).

One segment of weight 1 gives the price at maturity; falling weights give a geometric average. The model
is affine, so on each segment the Riccati equation

    B' = alpha - beta B + sigma^2 B^2 / 2,   A' = kappa theta B
    alpha = (z^2 - z) / 2,   beta = kappa - rho sigma z

is solved in closed form, backwards from the last. The form is the one without a branch-cut jump
(Albrecher et al. 2007), rearranged so that nothing is divided by a small sigma or kappa.
"""

import math

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel

# Dynamics as a plain tuple, which a kernel takes faster than a named one.
Parameters = tuple[float, float, float, float, float]
# In place of a weight: the segment's growth is no part of X, but multiplies exp(z X), as a numeraire does.
AS_NUMERAIRE = -1.0


def parameters_of(dynamics: Dynamics) -> Parameters:
    """Values whose fourth power would underflow count as 0."""
    v0, kappa, theta, sigma, rho = dynamics
    return v0, kappa if kappa > 1e-30 else 0.0, theta, sigma if sigma > 1e-30 else 0.0, rho


@inlined
def _norm(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def _inverse(z: complex) -> complex:
    scale = 1 / _norm(z)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def _square_root(z: complex) -> complex:
    larger = math.sqrt((math.sqrt(_norm(z)) + abs(z.real)) / 2)
    smaller = z.imag / (2 * larger) if larger else 0.0
    return complex(larger, smaller) if z.real >= 0 else complex(abs(smaller), math.copysign(larger, z.imag))


@inlined
def _decayed_time(d: complex, duration: float) -> complex:
    """(1 - exp(-d duration)) / d."""
    x, y = -d.real * duration, -d.imag * duration
    if x < -38:
        return _inverse(d)
    if x * x + y * y < 1e-32:
        return complex(duration)
    growth = math.expm1(x) if x > -0.5 else math.exp(x) - 1
    sine, cosine = math.sin(y / 2), math.cos(y / 2)
    exp_minus_one = complex(growth - 2 * sine * sine * (growth + 1), 2 * sine * cosine * (growth + 1))
    return -exp_minus_one * _inverse(d)


@inlined
def _log1p_ratio(x: complex) -> complex:
    """log(1 + x) / x."""
    size = _norm(x)
    if size < 1e-32:
        return complex(1)
    log_norm = math.log1p(2 * x.real + size) if size < 0.01 else math.log(_norm(1 + x))
    return complex(log_norm / 2, math.atan2(x.imag, 1 + x.real)) * _inverse(x)


@kernel
def log_transform(exponent: complex, parameters: Parameters, durations: Doubles, weights: Doubles) -> complex:
    """The real part of `exponent` must be a power that `has_moment`, as all from 0 to 1 do."""
    v0, kappa, theta, sigma, rho = parameters
    a, b = 0j, 0j
    for segment in range(len(durations) - 1, -1, -1):
        z = 1 + 0j if weights[segment] == AS_NUMERAIRE else exponent * weights[segment]
        duration = durations[segment]
        alpha, beta = 0.5 * z * (z - 1), kappa - rho * sigma * z
        if alpha == 0 and b == 0:
            continue
        # beta^2 - 2 sigma^2 alpha, with the terms that cancel at |rho| = 1 taken out.
        d = _square_root(kappa**2 + sigma * z * (sigma - 2 * kappa * rho - sigma * (1 - rho) * (1 + rho) * z))
        # The fixed point (beta - d) / sigma^2, by whichever form does not cancel.
        if _norm(beta + d) < _norm(beta - d):
            fixed = (beta - d) * (1 / sigma**2)
        else:
            fixed = 2 * alpha * _inverse(beta + d) if beta + d != 0 else 0j
        time = _decayed_time(d, duration)
        x = 0.5 * sigma**2 * (fixed - b) * time
        if kappa * theta > 0:
            a += kappa * theta * (fixed * duration + (b - fixed) * time * _log1p_ratio(x))
        b = (alpha * time + b * (1 - 0.5 * (beta + d) * time)) * _inverse(1 + x)
    return a + b * v0


@kernel
def has_moment(power: float, parameters: Parameters, durations: Doubles, weights: Doubles) -> bool:
    """Whether E[exp(power X)] is finite. B is then a ratio, whose denominator must stay positive."""
    _, kappa, _, sigma, rho = parameters
    b = 0.0
    for segment in range(len(durations) - 1, -1, -1):
        z = 1.0 if weights[segment] == AS_NUMERAIRE else power * weights[segment]
        half = durations[segment] / 2
        alpha, beta = 0.5 * z * (z - 1), kappa - rho * sigma * z
        discriminant = beta**2 - 2 * sigma**2 * alpha
        angle = math.sqrt(abs(discriminant)) * half
        if discriminant >= 0:
            cosine, sine = 1.0, half * (math.tanh(angle) / angle if angle else 1.0)
        else:
            cosine, sine = math.cos(angle), half * math.sin(angle) / angle
        denominator = cosine + (beta - sigma**2 * b) * sine
        if denominator <= 0 or (discriminant < 0 and angle >= math.pi):
            return False
        b = (b * cosine + (2 * alpha - beta * b) * sine) / denominator
    return True
