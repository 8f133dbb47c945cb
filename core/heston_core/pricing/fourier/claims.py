"""What Fourier inversion can price: options on the exponential of a weighted sum of log-returns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.inversion import invert
from heston_core.pricing.model.characteristic import parameters_of
from heston_core.pricing.model.dynamics import Dynamics


class Underlying(NamedTuple):
    """level * exp(sum of weight times the increment of log(S / forward) over each duration)."""

    level: float
    durations: tuple[float, ...]
    weights: tuple[float, ...]


class FourierOption(NamedTuple):
    """A call or a put on an underlying, plain or digital."""

    underlying: Underlying
    strike: float
    sign: float  # 1 for a call, -1 for a put
    digital: bool
    discount: float


# A payoff whose value is already certain needs no inversion.
FourierClaim = FourierOption | Approximation


def price_claims(dynamics: Dynamics, claims: Sequence[FourierClaim]) -> list[Approximation]:
    """Prices the claims, in their order. Options that differ only in strike and side share one inversion."""
    prices: dict[int, Approximation] = {}
    groups: defaultdict[tuple[Underlying, bool], dict[int, FourierOption]] = defaultdict(dict)
    for index, claim in enumerate(claims):
        if isinstance(claim, FourierOption):
            groups[claim.underlying, claim.digital][index] = claim
        else:
            prices[index] = claim
    for (underlying, digital), options in groups.items():
        checkpoint()
        values, errors = invert(
            parameters_of(dynamics),
            np.array(underlying.durations),
            np.array(underlying.weights),
            underlying.level,
            np.array([option.strike for option in options.values()]),
            np.array([option.sign for option in options.values()]),
            digital,
        ).tolist()
        for (index, option), value, error in zip(options.items(), values, errors, strict=True):
            prices[index] = Approximation(option.discount * value, option.discount * error)
    return [prices[index] for index in range(len(claims))]
