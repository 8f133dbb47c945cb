"""An instrument is a payoff in a market: the base class of every family."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Self, TypeVar

from heston_core.contract.choices import Combine
from heston_core.contract.payoffs.base import Product
from heston_core.contract.times import SAME_DATE
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import expected_total_variance, log_moment
from heston_core.pricing.model.turns import sharp_turns
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.option_terms import CALL, PUT
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.pde.forward.claims import ForwardClaim
from heston_core.pricing.pde.problem import PdeClaim

PayoffT = TypeVar("PayoffT", bound=Product)


class Instrument(ABC, Generic[PayoffT]):
    """A family must give `dates`, `size` and `payout`. It knows nothing of schemes or variance reduction."""

    is_path_dependent = True  # whether it looks at the price before its last date
    has_exercise_boundary = False  # if so, coupled levels miss a part of its bias, and it has a `rough_price`
    fourier_method = "fourier"  # the name of the method behind its `fourier_claim`
    _unbumped: Self | None = None

    def __init__(self, market: MarketCurves, dynamics: Dynamics, payoff: PayoffT) -> None:
        """The payoff's times are in years from now, and those in the past are gone.

        On a basket, the market has each asset's dynamics, and `dynamics` are the hardest of them.
        """
        self.market = market
        self.dynamics = dynamics
        self.payoff = payoff
        self.sign = CALL if payoff.is_call else PUT
        self.discount = market.discount(payoff.maturity)
        # The nearest plain Heston. Its moments size bumps, pilots and steps, and decide warnings.
        self.twin_dynamics = dynamics.scaled(market.leverage.usual) if market.leverage else dynamics

    @property
    @abstractmethod
    def dates(self) -> list[float]:
        """Every time at which it looks at the paths, in order: at least one. The maturity need not be one."""

    @property
    @abstractmethod
    def size(self) -> float:
        """About what a path in the money might pay, discounted. Tolerances are shares of it."""

    @property
    def rare_payment(self) -> float:
        """About what an outcome might pay that no path has met. It is asked for only where that matters."""
        return self.size

    @abstractmethod
    def payout(self, paths: Paths) -> Walk[Payout]:
        """Follow a batch of paths to the last date, and return what the terms pay on each."""

    def observations(self, grid: Grid) -> Observations:
        """A family that watches every step says so here."""
        return Observations(self.dates, self.is_path_dependent)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.JUMPS

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.has_no_variance)

    @property
    def can_be_negative(self) -> bool:
        """If not, an estimate that noise takes below zero is reported as zero."""
        return False

    def fourier_claim(self) -> FourierClaim | None:
        """The same trade as the Fourier engine sees it, where that can price it under plain Heston."""
        return None

    def pde_claim(self) -> PdeClaim | None:
        """The same trade as the PDE engine sees it, where that can price it."""
        return None

    def forward_claim(self) -> ForwardClaim | None:
        """The same trade as the forward equation sees it, for use where Fourier does not apply."""
        return None

    @property
    def has_fourier_claim(self) -> bool:
        """Whether its family gives one. Planning asks this of every instrument, so it makes no claim."""
        return self.is_plain_heston and type(self).fourier_claim is not Instrument.fourier_claim

    @property
    def has_pde_claim(self) -> bool:
        """Likewise. A family that gives a claim for only some of its terms must override these two."""
        return not self.is_on_a_basket and type(self).pde_claim is not Instrument.pde_claim

    @property
    def has_forward_claim(self) -> bool:
        if self.is_plain_heston or self.is_on_a_basket:
            return False
        return type(self).forward_claim is not Instrument.forward_claim

    @property
    def is_plain_heston(self) -> bool:
        """Whether no leverage and no fixed drop matters. None does on paths that follow the forward."""
        if self.is_on_a_basket:
            return False
        return self.has_no_variance or not self.market.needs_stepped_paths

    @property
    def is_on_a_basket(self) -> bool:
        return isinstance(self.market, BasketMarket)

    def as_if_on(self, asset: str | None) -> Self:
        """The same terms, if this asset of its basket alone moved the underlying. It is never priced.

        It sizes that asset's bumps and steps, and decides its warnings.
        """
        if asset is None or not isinstance(self.market, BasketMarket):
            return self
        return type(self)(self.market.as_if_on(asset), self.market.model.by_name[asset].dynamics, self.payoff)

    @property
    def on_each_asset(self) -> list[Self]:
        return [self.as_if_on(asset) for asset in self.market.asset_names] or [self]

    def log_moment(self, power: float, time: float) -> float:
        """About that of S / forward. The worst of several has the thinnest of their upper tails."""
        market = self.market
        if not isinstance(market, BasketMarket):
            return log_moment(self.twin_dynamics, power, time)
        moments = [
            log_moment(market.model.by_name[name].twin_dynamics, power, time) for name in market.asset_names
        ]
        is_only_the_worst = market.basket.combine is Combine.WORST and not market.basket.read_by_name
        return min(moments) if is_only_the_worst and power > 0 else max(moments)

    def rough_price(self, wanted_error: float) -> Approximation | None:
        """What the PDE of its exercise boundary makes it worth, if it has one. That takes a solve."""
        return None

    def bumped(self, parameter: str, amount: float, asset: str | None = None) -> Self:
        """Move a parameter of the market or of the dynamics. "maturity" moves every future date.

        On a basket, it moves for the one `asset`, or else for all.
        """
        market, dynamics = self.market, self.dynamics
        payoff = self.payoff.postponed(amount) if parameter == "maturity" else self.payoff
        if isinstance(market, BasketMarket):
            market = market.bumped(parameter, amount, asset)
            dynamics = market.model.hardest_dynamics
        elif parameter in Dynamics._fields:
            dynamics = dynamics.bumped(parameter, amount)
        else:
            market = market.bumped(parameter, amount)
        bumped = type(self)(market, dynamics, payoff)
        bumped._unbumped = self
        return bumped

    @property
    def date_count(self) -> int:
        """With about as many as a leverage and fixed drops add. Limits on a request's size count these."""
        return len(self.dates) + self.market.break_count(self.dates[-1])

    @property
    def has_no_variance(self) -> bool:
        return expected_total_variance(self.dynamics, self.dates[-1]) == 0

    @property
    def _sharp_turns(self) -> tuple[float, ...]:
        if self._unbumped is None:
            return sharp_turns(self.market, self.payoff.maturity)
        # It runs on that one's grid, postponed, and a choice of its own might fall on other pillars.
        return tuple(time + self.market.delay for time in self._unbumped._sharp_turns)

    def _dates_for(self, checks: list[float] | None) -> list[float]:
        """These checks and the maturity.

        None is a check at all times, which must see each cash dividend and each sharp turn of a curve.
        """
        maturity = self.payoff.maturity
        if checks is not None:
            return _ending_at(maturity, checks)

        def drops_and_turns() -> list[float]:
            return _ending_at(maturity, sorted({*self.market.ex_dates_by(maturity), *self._sharp_turns}))

        if self.is_on_a_basket:
            return drops_and_turns()
        structure = self.market.term_structure
        if structure.is_flat:
            return [maturity]
        return structure.memo.get(("drops and turns", maturity, self.market.delay), drops_and_turns)


def _ending_at(maturity: float, times: list[float]) -> list[float]:
    if times and times[-1] >= maturity - SAME_DATE:
        return times
    return [*times, maturity]


AnyInstrument = Instrument[Any]
