"""A trade that ends today, by its expiry or by a call, is cash that today's spot has decided."""

from typing import Self

import numpy as np

from heston_core.contract.choices import Scheme
from heston_core.contract.payoffs.base import Product
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.path_set import Batch, PathSet
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument, Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.simd.compiler import Doubles

_ONLY_NOW = Grid(dates=(0.0,), counts=(0,), draws=(1,), events=())


class DecidedToday(Instrument[Product]):
    is_path_dependent = False

    def __init__(
        self, market: MarketCurves, dynamics: Dynamics, payoff: Product, amount: float = 0.0
    ) -> None:
        """`amount` is paid now, or after the payment lag."""
        super().__init__(market, dynamics, payoff)
        self._amount = amount
        # It never looks at the paths, but a grid needs a date ahead.
        self._nominal_date = payoff.maturity or 1.0

    @property
    def dates(self) -> list[float]:
        return [self._nominal_date]

    @property
    def size(self) -> float:
        return abs(self._value) or 1.0

    def payout(self, paths: Paths) -> Walk[Payout]:
        yield from ()  # it needs no step
        return Payout(np.full(paths.lanes, self._value), paths.lanes)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.SMOOTH

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=True)

    @property
    def can_be_negative(self) -> bool:
        return True

    @property
    def has_fourier_claim(self) -> bool:
        return True  # under any model

    def fourier_claim(self) -> Approximation:
        return Approximation(self._value, 0.0)

    def bumped(self, parameter: str, amount: float, asset: str | None = None) -> Self:
        bumped = super().bumped(parameter, amount, asset)
        bumped._amount = self._amount
        bumped._nominal_date = self._nominal_date + (amount if parameter == "maturity" else 0.0)
        return bumped

    @property
    def _value(self) -> float:
        return self._amount * self.market.discount(0.0)


def payout_at_the_spot(instrument: AnyInstrument) -> float:
    """What the terms of an instrument pay, whose dates are all today."""
    path_set = PathSet(instrument.dynamics, SCHEMES[Scheme.QUADRATIC_EXPONENTIAL], _ONLY_NOW)
    walk = instrument.payout(_AtTheSpot(path_set, Batch(seed=0, stream=0, first_path=0, paths=1)))
    while True:
        try:
            next(walk)
        except StopIteration as finished:
            return float(finished.value.values[0])


class _AtTheSpot(Paths):
    """Paths that take no step."""

    def advance_to(self, step: int) -> None:
        assert step == 0

    def has_overflowed(self) -> bool:
        return False

    def log_price(self) -> Doubles:
        return np.zeros(self.lanes)

    def price(self) -> Doubles:
        return np.ones(self.lanes)

    @property
    def variance(self) -> Doubles:
        return np.full(self.lanes, self.path_set.dynamics.v0)

    @property
    def variance_skew(self) -> float:
        return 0.0

    @property
    def martingales(self) -> Doubles:
        return np.zeros((0, self.lanes))

    @property
    def has_heavy_tail(self) -> bool:
        return False
