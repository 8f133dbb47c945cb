"""What every payoff provides: its dates, and how it puts itself to each engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from enum import IntEnum
from typing import Any, Generic, NamedTuple, Self, TypeVar

from heston_core.contract.payoffs.base import Product
from heston_core.contract.results import ResultWarning
from heston_core.contract.times import SAME_DATE
from heston_core.pricing.fourier.claims import FourierClaim
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Leg, Valuation
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.simd.compiler import Doubles

PayoffT = TypeVar("PayoffT", bound=Product)


class Smoothness(IntEnum):
    """How many derivatives of one path's value can be averaged into derivatives of the price."""

    JUMPS = 0
    KINKED = 1
    SMOOTH = 2


class Traits(NamedTuple):
    """What one path's value is like. Bumps, warnings and costs follow from it."""

    size: float  # what a path in the money might pay
    smoothness: Smoothness
    is_certain: bool  # every path pays the same
    is_unbounded: bool = False  # it grows with the price, so its variance can be infinite
    needs_paths_out_of_the_money: bool = False  # as a digital does, or a price by put-call parity
    can_be_negative: bool = False
    spot_bump_factor: float = 1.0
    largest_spot_bump: float = math.inf
    # In Euler steps.
    cost_per_date: float = 6.0
    cost_per_step: float = 0.0
    # See Leg.
    set_up: Hashable = None
    frame_size: int = 0


class Pricer(ABC, Generic[PayoffT]):
    """A payoff in a market. It knows nothing of schemes."""

    is_path_dependent = False
    claim_method = "fourier"  # what to call a price that comes of `fourier_claim`

    def __init__(
        self, market: MarketCurves, dynamics: Dynamics, payoff: PayoffT, variance_reduction: bool
    ) -> None:
        self.market, self.dynamics, self.payoff = market, dynamics, payoff
        self.variance_reduction = variance_reduction
        self.sign = 1.0 if payoff.is_call else -1.0
        self.discount = market.discount(payoff.maturity)

    @property
    @abstractmethod
    def dates(self) -> list[float]:
        """What the time grid must hit, in order."""

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def value(self, paths: Paths) -> Valuation:
        """Follow a batch of paths to the last date."""

    def fourier_claim(self) -> FourierClaim | None:
        return None

    def pde_claim(self) -> pde.PdeClaim | None:
        return None

    def implied_volatility(self, price: float, margin: float) -> float | None:
        return None

    def particulars(self, price: float) -> dict[str, Any]:
        """Fields of a result that only this family has, and that follow from the price."""
        return {}

    def tallied(self, shares: Doubles, paths: int) -> dict[str, Any]:
        """Likewise, from the shares of the paths that its samples' tallies counted."""
        return {}

    def warnings(self) -> list[ResultWarning]:
        return []

    def leg(self, scheme: Discretization, grid: Grid) -> Leg:
        return Leg(
            self.value,
            self.dynamics,
            scheme,
            grid,
            dates=self.dates,
            is_path_dependent=self.is_path_dependent,
            has_controls=self.variance_reduction,
            cost_per_date=self.traits.cost_per_date,
            cost_per_step=self.traits.cost_per_step,
            set_up=self.traits.set_up,
            frame_size=self.traits.frame_size,
        )

    def bumped(self, parameter: str, amount: float) -> Self:
        """With a parameter of the market or the dynamics moved or, for "maturity", every future date."""
        market, dynamics, payoff = self.market, self.dynamics, self.payoff
        if parameter == "maturity":
            market, payoff = market.postponed(amount), payoff.postponed(amount)
        elif parameter in Dynamics._fields:
            dynamics = dynamics._replace(**{parameter: getattr(dynamics, parameter) + amount})
        else:
            market = replace(market, **{parameter: getattr(market, parameter) + amount})
        return type(self)(market, dynamics, payoff, self.variance_reduction)

    def _dates_for(self, checks: list[float] | None) -> list[float]:
        """Between its checks a payoff sees no drop, unless it is watched all the time."""
        maturity = self.payoff.maturity
        times = list(self.market.ex_dates_by(maturity)) if checks is None else checks
        return times if times and times[-1] >= maturity - SAME_DATE else [*times, maturity]

    def _spot_deviation(self, time: float) -> float:
        return self.market.spot * math.sqrt(expected_total_variance(self.dynamics, time))

    @property
    def _has_no_variance(self) -> bool:
        return expected_total_variance(self.dynamics, self.dates[-1]) == 0

    @property
    def _conditioning_smooths(self) -> bool:
        return self.variance_reduction and abs(self.dynamics.rho) < 0.9999
