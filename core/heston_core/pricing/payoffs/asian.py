"""Options on an arithmetic or a geometric average."""

import math
from itertools import accumulate, pairwise

import numpy as np

from heston_core.contract.choices import Average
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.memo import cached_property
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim, FourierOption, Underlying
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.averages import Averages, Fixings
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.schemes.frames import FULL_FRAME

_ROUNDING = 1e-15


class Asian(Instrument[AsianPayoff]):
    @property
    def dates(self) -> list[float]:
        return self.payoff.fixing_times or [self.payoff.maturity]

    @property
    def size(self) -> float:
        return self.discount * self.payoff.strike

    def payout(self, paths: Paths) -> Walk[Payout]:
        if self.is_fully_fixed:
            return Payout(np.full(paths.lanes, self.fixed_value), paths.lanes)
        averages = Averages.on(paths, self.fixings)
        yield from averages.follow()
        outcomes = averages.geometric if self.is_geometric else averages.sum_of_prices
        paid = self.terms(self.sign).paid_on(outcomes)
        return Payout(paid.values, paid.exercised)

    def terms(self, sign: float) -> OptionTerms:
        """The call or the put, on `Averages.geometric` or else on `Averages.sum_of_prices`."""
        if self.is_geometric:
            return OptionTerms.vanilla(self._geometric_level, self.payoff.strike, sign, self.discount)
        return OptionTerms.vanilla(self.fixing_weight, self.remaining_strike, sign, self.discount)

    def observations(self, grid: Grid) -> Observations:
        if self.is_fully_fixed or self.is_on_a_basket or not self.fixings.are_dense_on(grid):
            return super().observations(grid)
        # The payout reads only the log-prices. A full frame has room for what an estimator's hedges read.
        last_date = self.dates[-1:]
        return Observations(last_date, is_path_dependent=True, watches_every_step=True, frame_size=FULL_FRAME)

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.KINKED

    @property
    def tails(self) -> Tails:
        is_worthless_put = self.is_past_the_strike and not self.payoff.is_call
        is_certain = self.is_fully_fixed or self.has_no_variance or is_worthless_put
        return Tails(is_certain, is_unbounded=self.payoff.is_call and not is_certain)

    @property
    def has_fourier_claim(self) -> bool:
        if self.is_fully_fixed:
            return True
        if self.is_on_a_basket:
            return False
        if self.is_past_the_strike:
            # It is worth its forwards, which a fixed drop that is cut would raise.
            return self.is_plain_heston or not self.market.has_fixed_drops
        return self.is_geometric and self.is_plain_heston

    @property
    def has_pde_claim(self) -> bool:
        """Under a leverage or fixed drops, the price would be a third state."""
        return self.is_plain_heston and not self.has_fourier_claim

    def fourier_claim(self) -> FourierClaim | None:
        if self.is_fully_fixed:
            return Approximation(self.fixed_value, _ROUNDING * self.size)
        if self.is_past_the_strike:
            call = self.call_less_put
            return Approximation(call if self.payoff.is_call else 0.0, _ROUNDING * call)
        if not self.is_geometric:
            return None
        # The log-return up to a fixing is part of that fixing and of every later one.
        times = self.payoff.fixing_times
        durations = tuple(end - start for start, end in pairwise([0.0, *times]))
        weights = tuple(left / self.payoff.fixing_count for left in range(len(times), 0, -1))
        underlying = Underlying(self._geometric_level, durations, weights)
        return FourierOption(underlying, self.payoff.strike, self.sign, False, self.discount)

    def pde_claim(self) -> pde.PdeClaim | None:
        """Vecer (2001): the state is what the fixings to come must beat, over their mean and the price."""
        if not self.has_pde_claim:
            return None
        # From a spot of 1, so that a bump of the spot leaves the problem as it is.
        *fixed_before, total = accumulate(self.fixings.growths, initial=0.0)
        pivots = pde.Pivots(self.fixings.times, tuple(part / total for part in fixed_before))
        # A call is in the money where that state ends below 1.
        if self.payoff.is_call:
            below, above = pde.Line(-1.0, 1.0), pde.NOTHING
        else:
            below, above = pde.NOTHING, pde.Line(1.0, -1.0)
        problem = pde.PdeProblem(
            self.dynamics,
            MarketCurves(spot=1.0),
            maturity=self.dates[-1],
            strike=1.0,
            below=below,
            above=above,
            pivots=pivots,
            in_shares=True,
        )
        start = self.remaining_strike / self.future_mean
        return pde.PdeClaim(start, ((self.discount * self.future_mean, problem),))

    @property
    def is_geometric(self) -> bool:
        return self.payoff.average is Average.GEOMETRIC

    @property
    def is_fully_fixed(self) -> bool:
        return not self.payoff.fixing_times

    @property
    def is_past_the_strike(self) -> bool:
        """Whether the observed fixings alone take an arithmetic average to the strike."""
        return not self.is_geometric and self.remaining_strike <= 0

    @property
    def fixed_value(self) -> float:
        """Of an option that is fully fixed."""
        excess = self._geometric_level - self.payoff.strike if self.is_geometric else -self.remaining_strike
        return self.discount * max(0.0, self.sign * excess)

    @cached_property
    def fixings(self) -> Fixings:
        times = tuple(self.payoff.fixing_times)
        growths = tuple(self.market.per_unit.forwards(np.array(times)).tolist())
        # Beside an arithmetic option, the geometric average is only a control, over the future fixings alone.
        divisor = self.payoff.fixing_count if self.is_geometric else len(times)
        return Fixings(times, growths, divisor)

    @property
    def fixing_weight(self) -> float:
        """What a fixing at today's spot adds to the arithmetic average."""
        return self.market.spot / self.payoff.fixing_count

    @property
    def forwards(self) -> list[float]:
        forwards: list[float] = self.market.forwards(np.array(self.payoff.fixing_times)).tolist()
        return forwards

    @cached_property
    def future_mean(self) -> float:
        """The mean of the future fixings' part of the arithmetic average."""
        return 1 / self.payoff.fixing_count * math.fsum(self.forwards)

    @cached_property
    def remaining_strike(self) -> float:
        """What the future fixings' part of the arithmetic average must beat."""
        return self.payoff.strike - math.fsum(self.payoff.observed_fixings) / self.payoff.fixing_count

    @property
    def call_less_put(self) -> float:
        """Put-call parity for the arithmetic average."""
        return self.discount * (self.future_mean - self.remaining_strike)

    @cached_property
    def _geometric_level(self) -> float:
        """The geometric average of a path that follows the forward."""
        logs = map(math.log, [*self.payoff.observed_fixings, *self.forwards])
        return math.exp(math.fsum(logs) / self.payoff.fixing_count)
