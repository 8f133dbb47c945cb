"""log E[exp(z X)], where X is a weighted sum of the increments of log(S / forward).

One segment of weight 1 gives the price at maturity; falling weights give a geometric average. The model
is affine, so on each segment the Riccati equation

    B' = alpha - beta B + sigma^2 B^2 / 2,   A' = kappa theta B
    alpha = (z^2 - z) / 2,   beta = kappa - rho sigma z

is solved in closed form, backwards from the last. The form is the one without a branch-cut jump
(Albrecher et al. 2007), rearranged so that nothing is divided by a small sigma or kappa.
"""

import math

import numpy as np

from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.precise import angle, exp_and_expm1, log, sine_and_cosine

# Dynamics as a plain tuple, which a kernel takes faster than a named one.
Parameters = tuple[float, float, float, float, float]
# In place of a weight: the segment's growth is no part of X, but multiplies exp(z X), as a numeraire does.
AS_NUMERAIRE = -1.0
MOST_NODES = 24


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
    size, growth = exp_and_expm1(-40.0 if x < -40 else x)
    sine, cosine = sine_and_cosine(y / 2)
    one_minus_exp = complex(2 * sine * sine * size - growth, -2 * sine * cosine * size)
    return complex(duration) if x * x + y * y < 1e-32 else one_minus_exp * _inverse(d)


@inlined
def _log1p_ratio(x: complex) -> complex:
    """log(1 + x) / x."""
    size, norm = _norm(x), _norm(1 + x)
    log_norm = log(norm, 2 * x.real + size if size < 0.01 else norm - 1)
    return complex(1) if size < 1e-32 else complex(log_norm / 2, angle(1 + x)) * _inverse(x)


@inlined
def _over_segment(z: complex, b: complex, parameters: Parameters, duration: float) -> tuple[complex, complex]:
    """What A gains, and B at the segment's start."""
    _, kappa, theta, sigma, rho = parameters
    alpha, beta = 0.5 * z * (z - 1), kappa - rho * sigma * z
    # beta^2 - 2 sigma^2 alpha, with the terms that cancel at |rho| = 1 taken out.
    d = _square_root(
        kappa * kappa + sigma * z * (sigma - 2 * kappa * rho - sigma * (1 - rho) * (1 + rho) * z)
    )
    # The fixed point (beta - d) / sigma^2, by whichever form does not cancel.
    by_product = 2 * alpha * _inverse(beta + d) if _norm(beta + d) else 0j
    fixed = (beta - d) * (1 / (sigma * sigma)) if _norm(beta + d) < _norm(beta - d) else by_product
    time = _decayed_time(d, duration)
    x = 0.5 * sigma * sigma * (fixed - b) * time
    gain = kappa * theta * (fixed * duration + (b - fixed) * time * _log1p_ratio(x))
    earlier = (alpha * time + b * (1 - 0.5 * (beta + d) * time)) * _inverse(1 + x)
    is_still = (alpha == 0) & (b == 0)
    return (0j if is_still | (kappa * theta == 0) else gain), (0j if is_still else earlier)


@kernel
def log_transforms(
    reals: Doubles,
    imaginaries: Doubles,
    power: float,
    us: Doubles,
    parameters: Parameters,
    durations: Doubles,
    weights: Doubles,
) -> None:
    """At power + iu, for up to MOST_NODES of u. The power must be one that `has_moment`, as 0 to 1 do."""
    a_real, a_imag = stack_array(np.float64, MOST_NODES), stack_array(np.float64, MOST_NODES)
    b_real, b_imag = stack_array(np.float64, MOST_NODES), stack_array(np.float64, MOST_NODES)
    a_real[:] = a_imag[:] = b_real[:] = b_imag[:] = 0
    for segment in range(len(durations) - 1, -1, -1):
        weight, duration = weights[segment], durations[segment]
        real, weight = (1.0, 0.0) if weight == AS_NUMERAIRE else (power * weight, weight)
        for i in range(len(us)):
            gain, b = _over_segment(
                complex(real, weight * us[i]), complex(b_real[i], b_imag[i]), parameters, duration
            )
            a_real[i], a_imag[i] = a_real[i] + gain.real, a_imag[i] + gain.imag
            b_real[i], b_imag[i] = b.real, b.imag
    for i in range(len(us)):
        reals[i], imaginaries[i] = (
            a_real[i] + b_real[i] * parameters[0],
            a_imag[i] + b_imag[i] * parameters[0],
        )


@kernel
def log_transform(exponent: complex, parameters: Parameters, durations: Doubles, weights: Doubles) -> complex:
    row = stack_array(np.float64, 3)
    row[2] = exponent.imag
    log_transforms(row[:1], row[1:2], exponent.real, row[2:], parameters, durations, weights)
    return complex(row[0], row[1])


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
