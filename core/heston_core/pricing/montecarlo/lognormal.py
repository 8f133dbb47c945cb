"""Black's formula on each path, for a quantity Y that is lognormal given the variance path.

E[asset * Y + cash; exercised] = asset * mean * N(sign d1) + cash * N(sign d2)
d2 = log(mean / strike) / deviation - deviation / 2,   d1 = d2 + deviation
"""

from typing import NamedTuple

import numpy as np

from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.option_terms import OptionTerms, OptionValues
from heston_core.pricing.simd.compiler import Doubles, inlined, kernel
from heston_core.pricing.simd.functions import exp, scaled_normal_tail
from heston_core.pricing.simd.intrinsics import add_in_any_order

_CERTAIN = 40.0  # a normal never gets this far


class Lognormal(NamedTuple):
    """The law of Y on each path."""

    log_mean: Doubles  # log E[Y]
    mean: Doubles
    deviation: Doubles  # of log Y

    @classmethod
    def of(cls, log_mean: Doubles, variance: Doubles, variance_share: float = 1.0) -> "Lognormal":
        """The variance of log Y is `variance_share` times `variance`."""
        return cls(log_mean, exponentials(log_mean), _deviations(variance, variance_share))

    def expected(self, terms: OptionTerms) -> OptionValues:
        values = np.empty_like(self.mean)
        exercised = _expected_payoffs(values, *self, *terms)
        return OptionValues(values, exercised)


@kernel
def _deviations(variance: Doubles, share: float) -> Doubles:
    deviations = np.empty_like(variance)
    for i in range(len(deviations)):
        deviations[i] = np.sqrt(share * variance[i])
    return deviations


@inlined
def _times_normal_cdf(d: float, factor: float, density: float) -> float:
    """`factor` times N(d). `density` is `factor` times exp(-d^2 / 2)."""
    tail = density * scaled_normal_tail(abs(d))
    return factor - tail if d > 0 else tail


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
    d2s = np.empty_like(values)
    densities = np.empty_like(values)
    for i in range(len(values)):
        moneyness = log_mean[i] - log_strike
        certain = _CERTAIN if moneyness > 0 else -_CERTAIN
        d2 = certain if deviation[i] == 0 else moneyness / deviation[i] - deviation[i] / 2
        d2s[i] = d2
        # Zero rather than 1e-308: products of that would be subnormal, which is slow.
        densities[i] = 0.0 if abs(d2) > 30 else exp(-d2 * d2 / 2)
    count = 0.0
    for i in range(len(values)):
        exercise = _times_normal_cdf(sign * d2s[i], 1.0, densities[i])
        # mean exp(-d1^2 / 2) = strike exp(-d2^2 / 2), which saves an exponential.
        delivered = _times_normal_cdf(sign * (d2s[i] + deviation[i]), mean[i], strike * densities[i])
        values[i] = asset * delivered + cash * exercise + shift
        count = add_in_any_order(count, exercise)
    return count
