"""Options on a quantity that, path by path, is known or is lognormal."""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.functions import exp, scaled_normal_tail
from heston_core.pricing.simd.intrinsics import add_in_any_order

_CERTAIN = 40.0  # a normal never gets this far


class Terms(NamedTuple):
    """Pays asset * Y + cash if Y is above the strike (sign 1) or not above it (sign -1), plus `shift`."""

    strike: float
    sign: float
    asset: float
    cash: float
    shift: float = 0.0

    @classmethod
    def vanilla(cls, scale: float, strike: float, sign: float, discount: float) -> "Terms":
        """A call or a put on scale * Y."""
        return cls(strike / scale, sign, sign * discount * scale, -sign * discount * strike)


class Lognormal(NamedTuple):
    """Y with this mean on each path, and this standard deviation of its logarithm."""

    log_mean: Doubles
    mean: Doubles
    deviation: Doubles

    @classmethod
    def of(cls, log_mean: Doubles, variance: Doubles, variance_share: float) -> "Lognormal":
        return cls(log_mean, exponentials(log_mean), _deviations(variance, variance_share))

    def value(self, terms: Terms) -> tuple[Doubles, float]:
        """The expected payoff on each path, and the expected number of paths that exercise."""
        values = np.empty_like(self.mean)
        return values, _expected_payoffs(values, *self, *terms)


def intrinsic_value(outcomes: Doubles, terms: Terms) -> tuple[Doubles, float]:
    """The payoff on each path, and the number of paths that exercise."""
    values = np.empty_like(outcomes)
    return values, _payoffs(values, outcomes, *terms)


@kernel
def exponentials(exponents: Doubles) -> Doubles:
    powers = np.empty_like(exponents)
    for i in range(len(powers)):
        powers[i] = exp(exponents[i])
    return powers


@kernel
def _deviations(variance: Doubles, share: float) -> Doubles:
    deviations = np.empty_like(variance)
    for i in range(len(deviations)):
        deviations[i] = np.sqrt(share * variance[i])
    return deviations


@kernel
def _payoffs(
    values: Doubles, outcomes: Doubles, strike: float, sign: float, asset: float, cash: float, shift: float
) -> float:
    count, above = 0.0, (1 + sign) / 2
    for i in range(len(values)):
        exercised = above if outcomes[i] > strike else 1 - above
        values[i] = exercised * (asset * outcomes[i] + cash) + shift
        count = add_in_any_order(count, exercised)
    return count


@inlined
def _below(d: float, whole: float, density: float) -> float:
    """`whole` times P(Z < d), given `whole` times exp(-d^2 / 2)."""
    tail = density * scaled_normal_tail(abs(d))
    return whole - tail if d > 0 else tail


@kernel
def _expected_payoffs(
    values: Doubles,
    log_mean: Doubles,
    mean: Doubles,
    deviation: Doubles,
    strike: float,
    sign: float,
    asset: float,
    cash: float,
    shift: float,
) -> float:
    log_strike = np.log(strike)
    distances, densities = np.empty_like(values), np.empty_like(values)
    for i in range(len(values)):
        gap = log_mean[i] - log_strike
        certain = _CERTAIN if gap > 0 else -_CERTAIN
        d2 = certain if deviation[i] == 0 else gap / deviation[i] - deviation[i] / 2
        # Zero rather than 1e-308: products of that would be subnormal, which is slow.
        distances[i], densities[i] = d2, 0.0 if abs(d2) > 30 else exp(-d2 * d2 / 2)
    count = 0.0
    for i in range(len(values)):
        exercise = _below(sign * distances[i], 1.0, densities[i])
        # mean exp(-d1^2 / 2) = strike exp(-d2^2 / 2), which saves an exponential.
        delivered = _below(sign * (distances[i] + deviation[i]), mean[i], strike * densities[i])
        values[i] = asset * delivered + cash * exercise + shift
        count = add_in_any_order(count, exercise)
    return count
