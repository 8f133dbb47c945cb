"""Options with early exercise. Paths follow the PDE's boundary, so nothing is regressed or stored.

A path can only stop at the end of a step. That costs a little value, which shows as bias. A bumped option
keeps the boundary: the value is flat in it at the optimum. It also keeps a Bermudan's choice of today, where
the value has a kink that a bump must not reach across.
"""

import math
from collections.abc import Hashable

import numpy as np

from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.memo import cached_property
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.option_terms import OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Tails
from heston_core.pricing.payoffs.shared.stopping import StoppedGains
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla, vanilla_problem
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.pde.early_exercise import EarlyExercise, early_exercise_of
from heston_core.pricing.pde.exercise import better_today
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp

# Rows of the holders' state: whether each still holds, what exercise paid, and S / forward at that exercise.
# Then scratch: the path's volatility, and the log-prices between which it would exercise now.
_ALIVE, _PAID, _STOPPED_PRICE, _VOLATILITY, _LOW, _HIGH = range(6)
# In a step's deviations: how much sooner to stop where the next chance is a step away (Broadie, Glasserman
# and Kou's shift of a barrier, 1997).
_SOONER = 0.5826
_TIMES_ALONG_THE_FORWARD = 1024
_ERROR_ALONG_THE_FORWARD = 1e-6  # of the strike: the best time may lie between two of those


def is_never_exercised_early(market: MarketCurves, payoff: AmericanPayoff) -> bool:
    """Whether waiting is always better: what exercise gets only gains value, and what it costs loses some."""
    if payoff.exercise_times == []:
        return True
    if payoff.is_call and market.dividends_by(payoff.maturity):
        return False
    pillars = market.all_pillars
    times = np.concatenate([[0.0], pillars[pillars < payoff.maturity], [payoff.maturity]])
    interest = -np.diff(market.log_discounts(times))
    dividends = interest - np.diff(market.log_growths(times))
    sign = 1 if payoff.is_call else -1
    return bool((sign * interest >= 0).all() and (sign * dividends <= 1e-15).all())


class American(Instrument[AmericanPayoff]):
    """With exercise times, it is a Bermudan. A first time of 0 is a chance to exercise today."""

    has_exercise_boundary = True

    @cached_property
    def dates(self) -> list[float]:
        return self._dates_for(self._later_exercise_times)

    @property
    def size(self) -> float:
        return max(self.discount, 1.0) * self.payoff.strike

    def payout(self, paths: Paths) -> Walk[Payout]:
        payoff = self.payoff
        holders = _Holders(self, paths)
        if self._later_exercise_times is None:
            yield from holders.decide_at_every_step()
        elif self._is_exercised_today:
            holders.exercise_today(self._intrinsic_value)
        else:
            yield from holders.decide_on(self._later_exercise_times)
        yield paths.grid.step_at(payoff.maturity)

        forward = self.market.forward(payoff.maturity)
        vanilla = paid_vanilla(paths, OptionTerms.vanilla(forward, payoff.strike, self.sign, self.discount))
        alive = holders.state[_ALIVE]
        holders.gains.accrue(alive)
        values = holders.state[_PAID] + alive * vanilla.values
        return Payout(
            values,
            in_the_money=float(np.count_nonzero(values)),
            similar_vanilla=vanilla,
            stopped_price=holders.gains.or_else(holders.state[_STOPPED_PRICE] + alive * paths.price()),
        )

    def observations(self, grid: Grid) -> Observations:
        return Observations(
            self.dates, is_path_dependent=True, watches_every_step=self.payoff.exercise_times is None
        )

    @property
    def tails(self) -> Tails:
        return Tails(is_certain=self.has_no_variance, is_unbounded=self.payoff.is_call)

    def pde_claim(self) -> pde.PdeClaim:
        exercise_today = self._intrinsic_value if self._has_date_today else None
        return pde.PdeClaim(self.market.spot, ((1.0, self._problem(self.payoff)),), exercise_today)

    def rough_price(self, wanted_error: float) -> Approximation:
        waiting = self._rough_price_of_waiting(wanted_error)
        if self._has_date_today or self.payoff.exercise_times is None:
            return better_today(waiting, self._intrinsic_value)
        return waiting

    @cached_property
    def early_exercise(self) -> EarlyExercise:
        """It has the boundary that the paths follow."""
        # A leverage moves with the spot, and the boundary with it. To keep the old one would bias gamma.
        if self._unbumped and not (self.market.leverage and self.market.spot != self._unbumped.market.spot):
            return self._unbumped.early_exercise
        problem = self._problem(self.payoff.model_copy(update={"strike": 1.0}))
        return early_exercise_of(problem._replace(market=self.market.for_pde(unit=self.payoff.strike)))

    @property
    def rough_problem(self) -> Hashable:
        """Options for which this is equal get their rough prices from one solve."""
        centre = self.early_exercise.rough_values.centre_for(self.market.spot / self.payoff.strike)
        return self.early_exercise, centre

    @property
    def has_a_choice_today(self) -> bool:
        """Whether it is a Bermudan in the money on one of its dates. The choice takes a rough price."""
        return self._has_date_today and self._intrinsic_value > 0

    @cached_property
    def _later_exercise_times(self) -> list[float] | None:
        """Those after today. None is at any time."""
        times = self.payoff.exercise_times
        return None if times is None else [time for time in times if time > 0]

    @property
    def _has_date_today(self) -> bool:
        times = self.payoff.exercise_times
        return times is not None and 0.0 in times[:1]

    @property
    def _intrinsic_value(self) -> float:
        """What exercise today pays, discounted from the day of its payment."""
        return self.sign * self.market.discount(0.0) * (self.market.spot - self.payoff.strike)

    @cached_property
    def _is_exercised_today(self) -> bool:
        """On a Bermudan's date. All paths are still at the spot, so they make the same choice."""
        if self._unbumped:
            return self._unbumped._is_exercised_today
        return self.has_a_choice_today and self._intrinsic_value > self._rough_price_of_waiting().value

    def _rough_price_of_waiting(self, wanted_error: float = math.inf) -> Approximation:
        """Without a Bermudan's chance of today."""
        if self.has_no_variance:
            return self._best_along_the_forward()
        strike = self.payoff.strike
        per_strike = self.early_exercise.rough_values.at(self.market.spot / strike, wanted_error / strike)
        return Approximation(strike * per_strike.value, strike * per_strike.error)

    def _best_along_the_forward(self) -> Approximation:
        """Without variance the PDE is at its worst, but the holder knows the whole path."""
        market, payoff = self.market, self.payoff
        chances = [(time, False) for time in self.dates]
        if self._later_exercise_times is None:
            times = [*self.dates, *np.linspace(0.0, payoff.maturity, _TIMES_ALONG_THE_FORWARD).tolist()]
            chances += [(time, True) for time in times]
        best = max(
            self.sign * market.discount(time) * (market.forward(time, before_drop) - payoff.strike)
            for time, before_drop in chances
        )
        return Approximation(max(best, 0.0), error=_ERROR_ALONG_THE_FORWARD * payoff.strike)

    def _problem(self, payoff: AmericanPayoff) -> pde.PdeProblem:
        later = self._later_exercise_times
        times = None if later is None else tuple(later)
        exercise = pde.Exercise(pde.Line(self.sign, -self.sign * payoff.strike), times)
        return vanilla_problem(self.market, self.dynamics, payoff)._replace(exercise=exercise)


class _Holders:
    """The option's holder on each path of a batch, who exercises inside the boundary."""

    def __init__(self, option: American, paths: Paths) -> None:
        self._option = option
        self._paths = paths
        self._boundary = option.early_exercise.boundary
        self.state = aligned_zeros(6, paths.lanes)
        self.state[_ALIVE] = 1.0
        self.gains = StoppedGains(paths)

    def exercise_today(self, intrinsic_value: float) -> None:
        self.state[_ALIVE] = 0.0
        self.state[_PAID] = intrinsic_value
        self.state[_STOPPED_PRICE] = 1.0

    def decide_on(self, times: list[float]) -> Walk[None]:
        for time in times:
            yield self._paths.grid.step_at(time)
            self._decide(self._region_at(time), time)

    def decide_at_every_step(self) -> Walk[None]:
        grid = self._paths.grid
        maturity = self._option.payoff.maturity
        last_step = grid.step_at(maturity)
        ex_steps = map(grid.step_at, self._option.market.ex_dates_by(maturity))
        # A bump's rounding can move an ex-date that is a hair after the maturity to its other side.
        region_before_drop = dict(zip(ex_steps, self._boundary.before_drops, strict=False))
        for step in range(last_step + 1):
            yield step
            time = self._paths.time if step else 0.0
            if step in region_before_drop:
                self._decide(region_before_drop[step], time, before_drop=True)
            if step < last_step:
                self._decide(self._region_at(time), time, wait=grid.time_at(step + 1) - time)

    def _region_at(self, time: float) -> Doubles:
        return self._boundary.region_at(time - self._option.market.delay)  # its dates are not bumped

    def _decide(self, region: Doubles, time: float, wait: float = 0.0, before_drop: bool = False) -> None:
        """`wait` is the time to the next chance, where the boundary takes that chance to come at once."""
        option = self._option
        volatilities = self._boundary.volatilities
        moneyness = option.market.forward(time, before_drop) / option.payoff.strike
        widening = _SOONER * math.sqrt(wait) * np.outer([-1, 1], volatilities)
        if option.market.leverage:
            profile = option.market.leverage.profile_until(time + wait - option.market.delay)
            widening *= profile.at(region - math.log(moneyness))
        over_the_forward = region + widening - math.log(moneyness)
        _interpolate_region(self.state, self._paths.variance, volatilities, over_the_forward)
        signed_strike = option.sign * option.market.discount(time) * option.payoff.strike
        log_price = self._paths.log_price_before_drop() if before_drop else self._paths.log_price()
        self.gains.accrue(self.state[_ALIVE])
        _exercise(self.state, log_price, signed_strike * moneyness, -signed_strike)


@kernel
def _interpolate_region(state: Doubles, variance: Doubles, knots: Doubles, region: Doubles) -> None:
    """Find the region's ends at each path's volatility. As a sum of ramps, that needs no lookup."""
    volatility, lows, highs = state[_VOLATILITY], state[_LOW], state[_HIGH]
    first_low, first_high = region[0, 0], region[1, 0]
    for i in range(len(variance)):
        volatility[i] = np.sqrt(np.float32(variance[i] if variance[i] > 0 else 0.0))
        lows[i] = first_low
        highs[i] = first_high
    for knot in range(len(knots) - 1):
        start = knots[knot]
        width = knots[knot + 1] - knots[knot]
        low_slope = (region[0, knot + 1] - region[0, knot]) / width
        high_slope = (region[1, knot + 1] - region[1, knot]) / width
        for i in range(len(variance)):
            past = volatility[i] - start
            ramp = width if past > width else past
            ramp = 0.0 if past < 0 else ramp
            lows[i] += low_slope * ramp
            highs[i] += high_slope * ramp


@kernel
def _exercise(state: Doubles, log_price: Doubles, asset: float, cash: float) -> None:
    """Exercise pays asset * S / forward + cash."""
    for i in range(len(log_price)):
        price = exp(log_price[i])
        gain = asset * price + cash
        is_best = (gain > 0) & (state[_LOW, i] <= log_price[i]) & (log_price[i] <= state[_HIGH, i])
        stops = state[_ALIVE, i] * (1.0 if is_best else 0.0)
        state[_PAID, i] += stops * gain
        state[_STOPPED_PRICE, i] += stops * price
        state[_ALIVE, i] -= stops
