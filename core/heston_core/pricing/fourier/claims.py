"""What Fourier inversion can price: options on the exponential of a weighted sum of log-returns."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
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


class FourierStrip(NamedTuple):
    """A sum of options and cash. An option that is sold has a negative discount."""

    options: tuple[FourierOption, ...]
    cash: float


# A payoff whose value is already certain needs no inversion.
FourierClaim = FourierOption | FourierStrip | Approximation


def price_claims(dynamics: Dynamics, claims: Sequence[FourierClaim]) -> list[Approximation]:
    """Prices the claims, in their order."""
    prices = _price_options(dynamics, [option for claim in claims for option in _options_in(claim)])

    def price_of(claim: FourierClaim) -> Approximation:
        if isinstance(claim, FourierStrip):
            parts = [next(prices) for _ in claim.options]
            value = math.fsum([claim.cash, *(part.value for part in parts)])
            return Approximation(value, sum(part.error for part in parts))
        return next(prices) if isinstance(claim, FourierOption) else claim

    return list(map(price_of, claims))


def _options_in(claim: FourierClaim) -> Sequence[FourierOption]:
    if isinstance(claim, FourierStrip):
        return claim.options
    return [claim] if isinstance(claim, FourierOption) else []


def _price_options(dynamics: Dynamics, options: Sequence[FourierOption]) -> Iterator[Approximation]:
    """In their order. Options that differ only in strike and side share one inversion."""
    groups: defaultdict[tuple[Underlying, bool], dict[int, FourierOption]] = defaultdict(dict)
    for index, option in enumerate(options):
        groups[option.underlying, option.digital][index] = option
    prices: dict[int, Approximation] = {}
    for (underlying, digital), group in groups.items():
        checkpoint()
        values, errors = invert(
            parameters_of(dynamics),
            np.array(underlying.durations),
            np.array(underlying.weights),
            underlying.level,
            np.array([option.strike for option in group.values()]),
            np.array([option.sign for option in group.values()]),
            digital,
        ).tolist()
        for (index, option), value, error in zip(group.items(), values, errors, strict=True):
            prices[index] = Approximation(option.discount * value, abs(option.discount) * error)
    return (prices[index] for index in range(len(options)))
