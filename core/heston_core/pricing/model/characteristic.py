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
_LEAST_PARAMETER = 1e-30  # the fourth power of less would underflow
_NEGLIGIBLE_NORM = 1e-32  # of a number that is lost in rounding beside 1
_FULLY_DECAYED = -40.0  # an exponent whose exponential is lost in rounding beside 1
_SMALL_NORM = 0.01  # of an x for which |1 + x|^2 - 1 would lose digits


def parameters_of(dynamics: Dynamics) -> Parameters:
    """Gives the dynamics as a kernel takes them, with a vanishing kappa or sigma as 0."""
    v0, kappa, theta, sigma, rho = dynamics
    kappa = kappa if kappa > _LEAST_PARAMETER else 0.0
    sigma = sigma if sigma > _LEAST_PARAMETER else 0.0
    return v0, kappa, theta, sigma, rho


@inlined
def _norm(z: complex) -> float:
    """Gives |z|^2."""
    return z.real * z.real + z.imag * z.imag


@inlined
def _inverse(z: complex) -> complex:
    scale = 1 / _norm(z)
    return complex(z.real * scale, -z.imag * scale)


@inlined
def _square_root(z: complex) -> complex:
    """Gives the principal root. Its smaller part comes from the larger, so that nothing cancels."""
    larger = math.sqrt((math.sqrt(_norm(z)) + abs(z.real)) / 2)
    smaller = z.imag / (2 * larger) if larger else 0.0
    return complex(larger, smaller) if z.real >= 0 else complex(abs(smaller), math.copysign(larger, z.imag))


@inlined
def _decayed_time(d: complex, duration: float) -> complex:
    """Gives (1 - exp(-d duration)) / d, without cancellation where d is small."""
    x, y = -d.real * duration, -d.imag * duration
    exp_x, expm1_x = exp_and_expm1(_FULLY_DECAYED if x < _FULLY_DECAYED else x)
    sine, cosine = sine_and_cosine(y / 2)
    one_minus_exp = complex(2 * sine * sine * exp_x - expm1_x, -2 * sine * cosine * exp_x)
    return complex(duration) if x * x + y * y < _NEGLIGIBLE_NORM else one_minus_exp * _inverse(d)


@inlined
def _log1p_ratio(x: complex) -> complex:
    """Gives log(1 + x) / x."""
    norm_of_x = _norm(x)
    norm = _norm(1 + x)
    norm_less_one = 2 * x.real + norm_of_x if norm_of_x < _SMALL_NORM else norm - 1
    log_norm = log(norm, norm_less_one)
    return complex(1) if norm_of_x < _NEGLIGIBLE_NORM else complex(log_norm / 2, angle(1 + x)) * _inverse(x)


@inlined
def _over_segment(z: complex, b: complex, parameters: Parameters, duration: float) -> tuple[complex, complex]:
    """Gives what A gains over a segment, and B at its start, from `b` at its end.

    With d^2 = beta^2 - 2 sigma^2 alpha, T = (1 - exp(-d duration)) / d and x = sigma^2 (fixed - b) T / 2,

        gain = kappa theta (fixed duration + (b - fixed) T log(1 + x) / x)
        B = (alpha T + b (1 - (beta + d) T / 2)) / (1 + x)
    """
    _, kappa, theta, sigma, rho = parameters
    alpha = 0.5 * z * (z - 1)
    beta = kappa - rho * sigma * z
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
    b_at_start = (alpha * time + b * (1 - 0.5 * (beta + d) * time)) * _inverse(1 + x)
    # Where the answer is plainly 0, the formulas can give 0 / 0.
    stays_zero = (alpha == 0) & (b == 0)
    gain = 0j if stays_zero | (kappa * theta == 0) else gain
    b_at_start = 0j if stays_zero else b_at_start
    return gain, b_at_start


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
    """Fills in log E[exp(z X)] = A + B v0 at z = power + iu, for up to MOST_NODES of u.

    The power must be one that `has_moment`, as all from 0 to 1 do.
    """
    a_real, a_imag = stack_array(np.float64, MOST_NODES), stack_array(np.float64, MOST_NODES)
    b_real, b_imag = stack_array(np.float64, MOST_NODES), stack_array(np.float64, MOST_NODES)
    a_real[:] = a_imag[:] = b_real[:] = b_imag[:] = 0
    for segment in range(len(durations) - 1, -1, -1):
        weight, duration = weights[segment], durations[segment]
        if weight == AS_NUMERAIRE:
            segment_power = 1.0
            u_weight = 0.0
        else:
            segment_power = power * weight
            u_weight = weight
        for i in range(len(us)):
            z = complex(segment_power, u_weight * us[i])
            gain, b = _over_segment(z, complex(b_real[i], b_imag[i]), parameters, duration)
            a_real[i], a_imag[i] = a_real[i] + gain.real, a_imag[i] + gain.imag
            b_real[i], b_imag[i] = b.real, b.imag
    v0 = parameters[0]
    for i in range(len(us)):
        reals[i] = a_real[i] + b_real[i] * v0
        imaginaries[i] = a_imag[i] + b_imag[i] * v0


@kernel
def log_transform(exponent: complex, parameters: Parameters, durations: Doubles, weights: Doubles) -> complex:
    """Gives log E[exp(exponent X)] at one exponent."""
    room = stack_array(np.float64, 3)
    real, imaginary, u = room[:1], room[1:2], room[2:]
    u[0] = exponent.imag
    log_transforms(real, imaginary, exponent.real, u, parameters, durations, weights)
    return complex(real[0], imaginary[0])


@kernel
def has_moment(power: float, parameters: Parameters, durations: Doubles, weights: Doubles) -> bool:
    """Says whether E[exp(power X)] is finite. B is then a ratio, whose denominator must stay positive."""
    _, kappa, _, sigma, rho = parameters
    b = 0.0
    for segment in range(len(durations) - 1, -1, -1):
        z = 1.0 if weights[segment] == AS_NUMERAIRE else power * weights[segment]
        half_duration = durations[segment] / 2
        alpha = 0.5 * z * (z - 1)
        beta = kappa - rho * sigma * z
        discriminant = beta**2 - 2 * sigma**2 * alpha
        half_angle = math.sqrt(abs(discriminant)) * half_duration
        # `sine` is over the discriminant's root. The hyperbolic pair is also over cosh, which could overflow.
        if discriminant >= 0:
            cosine = 1.0
            sine = half_duration * (math.tanh(half_angle) / half_angle if half_angle else 1.0)
        else:
            cosine = math.cos(half_angle)
            sine = half_duration * math.sin(half_angle) / half_angle
        denominator = cosine + (beta - sigma**2 * b) * sine
        if denominator <= 0 or (discriminant < 0 and half_angle >= math.pi):
            return False
        b = (b * cosine + (2 * alpha - beta * b) * sine) / denominator
    return True
