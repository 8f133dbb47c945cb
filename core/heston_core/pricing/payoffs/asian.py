"""Options on an average.

Given the variance path a geometric average is lognormal, so variance reduction takes its Black value.
For an arithmetic average, the geometric payoff minus that Black value is a control: its mean is zero
under the scheme itself. The Fourier price of the geometric option would hide the scheme's bias.
"""

import math
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from heston_core.contract.choices import Average
from heston_core.contract.payoffs.asian import AsianPayoff
from heston_core.contract.results import ResultWarning
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim, FourierOption, Underlying
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Leg, Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.shared.averages import Averages, Fixings
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.frames import FULL_FRAME

_COST_PER_STEP = 0.5  # of its hedges, in Euler steps


class AsianPricer(Pricer[AsianPayoff]):
    is_path_dependent = True

    @property
    def dates(self) -> list[float]:
        return self.payoff.fixing_times or [self.payoff.maturity]

    def value(self, paths: Paths) -> Valuation:
        if not self.payoff.fixing_times:
            return Sample(np.full(paths.lanes, self._settled_value), paths.lanes)
        averages = paths.memo.get(self._schedule, lambda: Averages(paths, self._schedule))
        return (yield from (self._geometric if self._is_geometric else self._arithmetic)(paths, averages))

    def leg(self, scheme: Discretization, grid: Grid) -> Leg:
        leg = super().leg(scheme, grid)
        is_watched = self.payoff.fixing_times and self._schedule.is_dense_on(grid)
        return (
            leg._replace(dates=leg.dates[-1:], cost_per_step=_COST_PER_STEP, frame_size=FULL_FRAME)
            if is_watched
            else leg
        )

    def fourier_claim(self) -> FourierClaim | None:
        times, count = self.payoff.fixing_times, self.payoff.fixing_count
        if not times:
            return Approximation(self._settled_value, 1e-15 * self.traits.size)
        if not self._is_geometric:
            if self._remaining_strike > 0:
                return None
            forward = self.discount * (self._future_mean - self._remaining_strike)
            return Approximation(forward * self.payoff.is_call, 1e-15 * forward)
        durations = tuple(end - start for start, end in pairwise([0.0, *times]))
        weights = tuple(left / count for left in range(len(times), 0, -1))
        underlying = Underlying(self._geometric_level, durations, weights)
        return FourierOption(underlying, self.payoff.strike, self.sign, False, self.discount)

    def pde_claim(self) -> pde.PdeClaim | None:
        """Vecer (2001): X is what the future fixings must beat, in units of their mean and the price."""
        if self.fourier_claim() is not None:
            return None
        # From a spot of 1, so that a bump of the spot leaves the problem as it is.
        growth = list(accumulate(map(self.market.per_unit.forward, self.payoff.fixing_times), initial=0.0))
        pivots = tuple(zip(self.payoff.fixing_times, (part / growth[-1] for part in growth), strict=False))
        below, above = (
            (pde.Line(-1.0, 1.0), pde.NOTHING) if self.payoff.is_call else (pde.NOTHING, pde.Line(1.0, -1.0))
        )
        problem = pde.PdeProblem(
            self.dynamics,
            MarketCurves(spot=1.0),
            self.dates[-1],
            1.0,
            below,
            above,
            pivots=pivots,
            in_shares=True,
        )
        return pde.PdeClaim(
            self._remaining_strike / self._future_mean, ((self.discount * self._future_mean, problem),)
        )

    def warnings(self) -> list[ResultWarning]:
        far = [price for price in self.payoff.observed_fixings if not 0.1 < price / self.market.spot < 10]
        if not far:
            return []
        message = f"Check the unit: an observed fixing is {far[0]:g} and spot is {self.market.spot:g}."
        return [ResultWarning(code="suspicious_unit", message=message)]

    @cached_property
    def traits(self) -> Traits:
        is_call, by_parity = self.payoff.is_call, self.variance_reduction and not self._is_geometric
        # With the strike already passed the put is worthless, and parity gives the call.
        is_decided = not self._is_geometric and self._remaining_strike <= 0 and (by_parity or not is_call)
        is_certain = not self.payoff.fixing_times or self._has_no_variance or is_decided
        is_smooth = self._is_geometric and self._conditioning_smooths
        return Traits(
            size=self.discount * self.payoff.strike,
            smoothness=Smoothness.SMOOTH if is_smooth else Smoothness.KINKED,
            is_certain=is_certain,
            is_unbounded=is_call and not by_parity and not is_certain,
            needs_paths_out_of_the_money=self.variance_reduction,
            cost_per_date=6.0 if self.variance_reduction else 3.0,
        )

    @property
    def _is_geometric(self) -> bool:
        return self.payoff.average is Average.GEOMETRIC

    @cached_property
    def _forwards(self) -> list[float]:
        return [self.market.forward(time) for time in self.payoff.fixing_times]

    @cached_property
    def _future_mean(self) -> float:
        """The mean of the future fixings' part of the arithmetic average."""
        return 1 / self.payoff.fixing_count * math.fsum(self._forwards)

    @cached_property
    def _geometric_level(self) -> float:
        logs = map(math.log, [*self.payoff.observed_fixings, *self._forwards])
        return math.exp(math.fsum(logs) / self.payoff.fixing_count)

    @cached_property
    def _remaining_strike(self) -> float:
        """What the future fixings' part of the arithmetic average must beat."""
        return self.payoff.strike - math.fsum(self.payoff.observed_fixings) / self.payoff.fixing_count

    @property
    def _settled_value(self) -> float:
        excess = self._geometric_level - self.payoff.strike if self._is_geometric else -self._remaining_strike
        return self.discount * max(0.0, self.sign * excess)

    @cached_property
    def _schedule(self) -> Fixings:
        times = tuple(self.payoff.fixing_times)
        # An arithmetic option's control averages the future fixings alone, against the remaining strike.
        count = self.payoff.fixing_count if self._is_geometric else len(times)
        return Fixings(times, tuple(map(self.market.per_unit.forward, times)), count)

    @cached_property
    def _future_level(self) -> float:
        """The geometric counterpart of `_future_mean`."""
        future = len(self._forwards)
        return future / self.payoff.fixing_count * math.exp(math.fsum(map(math.log, self._forwards)) / future)

    def _geometric(self, paths: Paths, averages: Averages) -> Valuation:
        terms = Terms.vanilla(self._geometric_level, self.payoff.strike, self.sign, self.discount)
        if not self.variance_reduction:
            yield from averages.follow()
            return Sample(*intrinsic_value(averages.geometric, terms))
        hedge = averages.hedge(math.log(terms.strike))
        yield from averages.follow()
        return Sample(*averages.law.value(terms), averages.controls(hedge))

    def _arithmetic(self, paths: Paths, averages: Averages) -> Valuation:
        weight, strike = self.market.spot / self.payoff.fixing_count, self._remaining_strike
        if not self.variance_reduction:
            yield from averages.follow()
            return Sample(
                *intrinsic_value(
                    averages.sum_of_prices, Terms.vanilla(weight, strike, self.sign, self.discount)
                )
            )
        # Calls go through the bounded put and parity, as the mean of the average is exact in every scheme.
        parity = self.discount * (self._future_mean - strike) if self.payoff.is_call else 0.0
        if strike <= 0:
            return Sample(np.full(paths.lanes, parity), paths.lanes)
        hedge = averages.hedge(math.log(strike / self._future_level))
        yield from averages.follow()
        put = Terms.vanilla(weight, strike, -1.0, self.discount)._replace(shift=parity)
        values, puts = intrinsic_value(averages.sum_of_prices, put)

        geometric, law = averages.geometric, averages.law
        geometric_put = Terms.vanilla(self._future_level, strike, -1.0, 1 / strike)
        is_tame = not has_heavy_tail(self.dynamics, self.dates[-1])
        # At |rho| = 1 the variance path leaves nothing to chance, and a surprise would be rounding alone.
        is_random = paths.independent_share > 0
        controls = averages.controls(
            hedge,
            (intrinsic_value(geometric, geometric_put)[0] - law.value(geometric_put)[0]) * is_random,
            (geometric - law.mean) * (is_tame and is_random),
            (weight / self._future_mean * averages.sum_of_prices - 1) * is_tame,
        )
        return Sample(values, paths.lanes - puts if self.payoff.is_call else puts, controls)
