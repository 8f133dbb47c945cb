"""Options with early exercise. Paths follow the PDE's boundary, so nothing is regressed or stored.

A path can only stop at the end of a step. That costs a little value, which shows as bias. A bumped option
keeps the boundary: the value is flat in it at the optimum.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from heston_core.contract.payoffs.american import AmericanPayoff
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.model.moments import has_heavy_tail
from heston_core.pricing.montecarlo.lognormal import Terms, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import vanilla_controls, vanilla_problem
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.pde.exercise import exercise_boundary
from heston_core.pricing.schemes.stepping import VARIANCE
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.functions import exp

_ALIVE, _PAID, _STOPPED, _VOLATILITY, _LOW, _HIGH = range(6)
# In a step's deviations: how much sooner to stop where the next chance is a step away (Broadie, Glasserman
# and Kou's shift of a barrier, 1997).
_SOONER = 0.5826
_COST = 12.0  # of one chance to exercise, in Euler steps


def is_european(market: MarketCurves, payoff: AmericanPayoff) -> bool:
    """Whether waiting is always better: what exercise gets only gains value, and what it costs loses some."""
    if payoff.exercise_times == []:
        return True
    curves = (*market.discount_curves, *market.growth_curves)
    pillars = {time for curve in curves for time in curve.times if 0 < time < payoff.maturity}
    sign = 1 if payoff.is_call else -1
    for start, end in pairwise([0.0, *sorted(pillars), payoff.maturity]):
        interest = market.log_discount(start) - market.log_discount(end)
        dividends = interest - (market.log_growth(end) - market.log_growth(start))
        if sign * interest < 0 or sign * dividends > 1e-15:
            return False
    return not (payoff.is_call and market.ex_dates_by(payoff.maturity))


class AmericanPricer(Pricer[AmericanPayoff]):
    is_path_dependent = True
    _delay = 0.0  # of its dates, behind those of its boundary

    @cached_property
    def dates(self) -> list[float]:
        return self._dates_for(self.payoff.exercise_times)

    def value(self, paths: Paths) -> Valuation:
        payoff, grid, boundary = self.payoff, paths.grid, exercise_boundary(self._unit_problem)
        option, last = aligned_zeros(6, paths.lanes), grid.step_at(payoff.maturity)
        option[_ALIVE] = 1.0

        def offer(region: Doubles, time: float, wait: float = 0.0, before_drop: bool = False) -> None:
            moneyness = self.market.forward(time, before_drop) / payoff.strike
            sooner = _SOONER * math.sqrt(wait) * np.outer([-1, 1], boundary.volatilities)
            _trace(
                option, paths.state[VARIANCE], boundary.volatilities, region + sooner - math.log(moneyness)
            )
            scale = self.sign * self.market.discount(time) * payoff.strike
            _exercise(option, paths.log_price(), scale * moneyness, -scale)

        if payoff.exercise_times:
            for time in payoff.exercise_times:
                yield grid.step_at(time)
                offer(boundary.region_at(time - self._delay), time)
        else:
            ex_steps = map(grid.step_at, self.market.ex_dates_by(payoff.maturity))
            drops = dict(zip(ex_steps, boundary.before_drops, strict=True))
            for step in range(last + 1):
                yield step
                time = paths.time if step else 0.0
                if step in drops:
                    offer(drops[step], time, before_drop=True)
                if step < last:
                    offer(boundary.region_at(time - self._delay), time, grid.time_at(step + 1) - time)
        yield last

        terms = Terms.vanilla(self.market.forward(payoff.maturity), payoff.strike, self.sign, self.discount)
        vanilla, _ = intrinsic_value(paths.price(), terms)
        values = option[_PAID] + option[_ALIVE] * vanilla
        paid = float(np.count_nonzero(values))
        if not self.variance_reduction:
            return Sample(values, paid)
        stopped = option[_STOPPED] + option[_ALIVE] * paths.price() - 1
        controls = [
            stopped * (not has_heavy_tail(self.dynamics, payoff.maturity)),
            *vanilla_controls(paths, self.dynamics, terms, vanilla),
        ]
        return Sample(values, paid, np.vstack(controls))

    def pde_claim(self) -> pde.PdeClaim:
        return pde.PdeClaim(self.market.spot, ((1.0, self._problem(self.payoff)),))

    def bumped(self, parameter: str, amount: float) -> Self:
        bumped = super().bumped(parameter, amount)
        bumped._unit_problem, bumped._delay = self._unit_problem, amount * (parameter == "maturity")
        return bumped

    @cached_property
    def traits(self) -> Traits:
        return Traits(
            size=max(self.discount, 1.0) * self.payoff.strike,
            smoothness=Smoothness.JUMPS,
            is_certain=self._has_no_variance,
            is_unbounded=self.payoff.is_call,
            cost_per_date=_COST,
            cost_per_step=0.0 if self.payoff.exercise_times else _COST,
            set_up=self._unit_problem,
        )

    @cached_property
    def _unit_problem(self) -> pde.PdeProblem:
        return self._problem(self.payoff.model_copy(update={"strike": 1.0}))

    def _problem(self, payoff: AmericanPayoff) -> pde.PdeProblem:
        times = tuple(payoff.exercise_times) if payoff.exercise_times else None
        exercise = pde.Exercise(pde.Line(self.sign, -self.sign * payoff.strike), times)
        return vanilla_problem(self.market, self.dynamics, payoff)._replace(exercise=exercise)


@kernel
def _trace(option: Doubles, variance: Doubles, knots: Doubles, region: Doubles) -> None:
    """Each path's own ends of the region. As a sum of ramps, the interpolation needs no lookup."""
    volatility, lows, highs = option[_VOLATILITY], option[_LOW], option[_HIGH]
    low, high = region[0, 0], region[1, 0]
    for i in range(len(variance)):
        volatility[i], lows[i], highs[i] = (
            np.sqrt(np.float32(variance[i] if variance[i] > 0 else 0.0)),
            low,
            high,
        )
    for knot in range(len(knots) - 1):
        start, width = knots[knot], knots[knot + 1] - knots[knot]
        low, high = (
            (region[0, knot + 1] - region[0, knot]) / width,
            (region[1, knot + 1] - region[1, knot]) / width,
        )
        for i in range(len(variance)):
            past = volatility[i] - start
            ramp = 0.0 if past < 0 else width if past > width else past
            lows[i] += low * ramp
            highs[i] += high * ramp


@kernel
def _exercise(option: Doubles, log_price: Doubles, asset: float, cash: float) -> None:
    for i in range(len(log_price)):
        price = exp(log_price[i])
        gain = asset * price + cash
        is_best = (gain > 0) & (option[_LOW, i] <= log_price[i]) & (log_price[i] <= option[_HIGH, i])
        stops = option[_ALIVE, i] * (1.0 if is_best else 0.0)
        option[_PAID, i] += stops * gain
        option[_STOPPED, i] += stops * price
        option[_ALIVE, i] -= stops
