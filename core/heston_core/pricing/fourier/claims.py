"""What Fourier inversion can price: options on the exponential of a weighted sum of log-returns."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from heston_core.pricing.approximation import Approximation
from heston_core.pricing.checkpoint import Checkpoint, carry_on
from heston_core.pricing.fourier.inversion import invert
from heston_core.pricing.model.characteristic import parameters_of
from heston_core.pricing.model.dynamics import Dynamics


class Underlying(NamedTuple):
    """level * exp(sum of weight times the increment of log(S / forward) over each duration)."""

    level: float
    durations: tuple[float, ...]
    weights: tuple[float, ...]


class FourierOption(NamedTuple):
    underlying: Underlying
    strike: float
    sign: float
    digital: bool
    discount: float


# A payoff whose value is already certain needs no inversion.
FourierClaim = FourierOption | Approximation


def price_claims(
    dynamics: Dynamics, claims: Sequence[FourierClaim], checkpoint: Checkpoint = carry_on
) -> list[Approximation]:
    quotes: list[Approximation] = []
    groups: defaultdict[tuple[Underlying, bool], dict[int, FourierOption]] = defaultdict(dict)
    for index, claim in enumerate(claims):
        if isinstance(claim, FourierOption):
            groups[claim.underlying, claim.digital][index] = claim
        quotes.append(claim if isinstance(claim, Approximation) else Approximation(0.0, 0.0))
    for (underlying, digital), options in groups.items():
        checkpoint()
        prices, errors = invert(
            parameters_of(dynamics),
            np.array(underlying.durations),
            np.array(underlying.weights),
            underlying.level,
            np.array([option.strike for option in options.values()]),
            np.array([option.sign for option in options.values()]),
            digital,
        ).tolist()
        for (index, option), price, error in zip(options.items(), prices, errors, strict=True):
            quotes[index] = Approximation(option.discount * price, option.discount * error)
    return quotes
