"""Autocallable notes: coupons until a call repays the notional, and else a put that a barrier starts."""

import math
from collections.abc import Iterator

import numpy as np

from heston_core.contract.choices import KnockInWatch
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import ABOVE, BELOW, BarrierLevel
from heston_core.memo import cached_property
from heston_core.pricing.montecarlo.arrays import exponentials
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.option_terms import PUT, OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.monitor import KnockOutMonitor, monitored_observations
from heston_core.pricing.payoffs.shared.payout import Payout
from heston_core.pricing.payoffs.shared.stopping import StoppedGains
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla
from heston_core.pricing.pde import problem as pde
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

# Rows of a note's state: whether it runs on, what it has paid, the coupons that its memory owes, and
# log(S / forward) at its call.
_ALIVE, _PAID, _OWED, _STOPPED_LOG_PRICE = range(4)
_OUT_OF_REACH = 1e300


class Autocallable(Instrument[AutocallablePayoff]):
    @cached_property
    def dates(self) -> list[float]:
        return sorted({*self.payoff.observation_times, *self._dates_for(self.knock_in_checks)})

    @property
    def size(self) -> float:
        return self.discount

    def payout(self, paths: Paths) -> Walk[Payout]:
        """Its tallies are the paths that each observation calls."""
        payoff = self.payoff
        note = aligned_zeros(4, paths.lanes)
        note[_ALIVE] = 1.0
        note[_PAID] = payoff.today.paid * self.market.discount(0.0)
        note[_OWED] = payoff.missed_coupons or 0
        monitor = KnockOutMonitor(paths, self.market, self.knock_in_levels, self.knock_in_checks)
        gains = StoppedGains(paths)
        called = []
        for time, call_level in zip(payoff.observation_times, payoff.call_levels, strict=True):
            yield from monitor.until(time)
            gains.accrue(note[_ALIVE])
            called.append(self._observe(note, paths, time, call_level))
        yield from monitor.until(payoff.maturity)
        gains.accrue(note[_ALIVE])

        put = paid_vanilla(paths, self._put_terms)
        knocked_in = 1.0 if self.is_knocked_in else 1 - monitor.survival
        redemption = self.discount - knocked_in * put.values
        # Those that run to the last observation carry all of the loss.
        at_risk = float(note[_ALIVE].sum()) + (called[-1] if called else 0.0)
        stopped_price = exponentials(note[_STOPPED_LOG_PRICE] + note[_ALIVE] * paths.log_price())
        return Payout(
            note[_PAID] + note[_ALIVE] * redemption,
            in_the_money=at_risk,
            tallies=np.array(called),
            similar_vanilla=put,
            stopped_price=gains.or_else(stopped_price),
        )

    def observations(self, grid: Grid) -> Observations:
        return monitored_observations(self.dates, self.market, self.knock_in_levels, self.knock_in_checks)

    @property
    def has_pde_claim(self) -> bool:
        """Without variance, a forward that lies on a level is all on one side of it, and no mesh can tell."""
        return super().has_pde_claim and not self.has_no_variance

    def pde_claim(self) -> pde.PdeClaim:
        terms = tuple((1.0, problem) for problem in self._pde_problems())
        paid_today = self.payoff.today.paid * self.market.discount(0.0)
        return pde.PdeClaim(self.market.spot, terms, paid_today=paid_today)

    def _pde_problems(self) -> list[pde.PdeProblem]:
        """Those whose sum is the note."""
        payoff = self.payoff
        strike = payoff.put_strike * self._initial_price
        notional = pde.Line(0.0, self.discount)
        autocall = self._autocall
        knocked_in = pde.PdeProblem(
            self.dynamics,
            self.market.for_pde(),
            payoff.maturity,
            strike,
            below=pde.Line(self.discount / strike, 0.0),
            above=notional,
            autocall=autocall,
        )
        if self.is_knocked_in:
            return [knocked_in]
        checks = self.knock_in_checks
        if not self.knock_in_levels or checks == []:
            return [knocked_in._replace(strike=None, below=notional)]
        level = self.knock_in_levels[0].price
        if checks == [payoff.maturity]:
            # Above the barrier at maturity, the whole notional replaces what a knocked-in note repays.
            stays_clear = pde.Barrier(level, ABOVE, rebate=1.0, times=(payoff.maturity,))
            return [knocked_in._replace(barriers=(stays_clear,))]
        # Until it knocks in, the note also holds the put that it would lose. The barrier or a call ends that.
        protection = knocked_in._replace(
            below=pde.Line(-self.discount / strike, self.discount),
            above=pde.NOTHING,
            barriers=(pde.Barrier(level, BELOW, rebate=0.0, times=tuple(checks) if checks else None),),
            autocall=pde.Autocall(autocall.observations, notional=0.0, coupon=0.0),
        )
        return [protection, knocked_in]

    @property
    def _autocall(self) -> pde.Autocall:
        payoff = self.payoff
        return pde.Autocall(
            tuple(self._observation_dates()),
            notional=1.0,
            coupon=payoff.coupon,
            has_memory=payoff.memory and payoff.coupon > 0,
            owed_today=payoff.missed_coupons or 0,
        )

    def _observation_dates(self) -> Iterator[pde.Observation]:
        """With their levels as prices. Made anew for each use, as a book can have millions."""
        payoff = self.payoff

        def as_price(level: float | None) -> float:
            return math.inf if level is None else level * self._initial_price

        for time, call_level in zip(payoff.observation_times, payoff.call_levels, strict=True):
            yield pde.Observation(time, as_price(call_level), as_price(self._coupon_level(call_level)))

    def _coupon_level(self, call_level: float | None) -> float | None:
        """Without a coupon barrier, a date's call level earns its coupon."""
        return call_level if self.payoff.coupon_barrier is None else self.payoff.coupon_barrier

    @property
    def knock_in_levels(self) -> list[BarrierLevel]:
        """The one barrier, or none."""
        share = self.payoff.knock_in_barrier
        return [BarrierLevel(share * self._initial_price, BELOW)] if share else []

    @property
    def is_knocked_in(self) -> bool:
        """Today's spot has had its say in the terms. A shifted one can only add a breach."""
        if self.payoff.already_knocked_in:
            return True
        is_continuous = self.payoff.knock_in_watch is KnockInWatch.CONTINUOUS
        return is_continuous and self.payoff.is_at_or_below_knock_in(self.market.spot)

    @property
    def knock_in_checks(self) -> list[float] | None:
        """None is continuously."""
        if self.is_knocked_in:
            return []
        if self.payoff.knock_in_watch is KnockInWatch.MATURITY:
            return [self.payoff.maturity]
        return self.payoff.knock_in_times

    @property
    def _initial_price(self) -> float:
        return self.payoff.initial_price or self.market.spot

    @property
    def _put_terms(self) -> OptionTerms:
        """The put takes the whole notional at a price of zero."""
        strike = self.payoff.put_strike * self._initial_price
        forward = self.market.forward(self.payoff.maturity)
        return OptionTerms.vanilla(forward, strike, PUT, self.discount / strike)

    def _observe(self, note: Doubles, paths: Paths, time: float, call_level: float | None) -> float:
        """Pay one observation's coupons and calls. Returns the count of paths that are called."""
        payoff = self.payoff
        return _pay_coupons_and_calls(
            note,
            paths.log_price(),
            self._log_level(call_level, time),
            self._log_level(self._coupon_level(call_level), time),
            payoff.coupon,
            float(payoff.memory),
            self.market.discount(time),
        )

    def _log_level(self, level: float | None, time: float) -> float:
        """A share of the initial price, as log(S / forward). No path reaches None, and all reach 0."""
        if level is None:
            return _OUT_OF_REACH
        if level <= 1e-12:
            return -_OUT_OF_REACH
        return math.log(level * self._initial_price / self.market.forward(time))


@kernel
def _pay_coupons_and_calls(
    note: Doubles,
    log_price: Doubles,
    call_level: float,
    coupon_level: float,
    coupon: float,
    memory: float,
    discount: float,
) -> float:
    count = 0.0
    for i in range(len(log_price)):
        alive = note[_ALIVE, i]
        owed = note[_OWED, i] + 1
        called = alive * (1.0 if log_price[i] >= call_level else 0.0)
        earns = 1.0 if log_price[i] >= coupon_level else 0.0
        note[_PAID, i] += discount * (called + alive * earns * owed * coupon)
        note[_OWED, i] = memory * owed * (1 - earns)
        note[_ALIVE, i] = alive - called
        note[_STOPPED_LOG_PRICE, i] += called * log_price[i]
        count = add_in_any_order(count, called)
    return count
