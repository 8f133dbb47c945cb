"""Autocallable notes. The price, stopped at the call, is a martingale in every scheme, and so a control."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from heston_core.contract.choices import KnockInWatch
from heston_core.contract.payoffs.autocallable import AutocallablePayoff
from heston_core.contract.payoffs.barrier import BarrierLevel
from heston_core.contract.results import CallChance, ResultWarning
from heston_core.pricing.model.moments import has_heavy_tail, peak_width
from heston_core.pricing.montecarlo.lognormal import Terms, exponentials, intrinsic_value
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.montecarlo.valuation import Sample, Valuation
from heston_core.pricing.payoffs.base import Pricer, Smoothness, Traits
from heston_core.pricing.payoffs.european import vanilla_controls
from heston_core.pricing.payoffs.shared.monitor import COST_PER_STEP, Watch
from heston_core.pricing.schemes.frames import SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles, aligned_zeros, kernel
from heston_core.pricing.simd.intrinsics import add_in_any_order

_ALIVE, _PAID, _OWED, _STOPPED_LOG = range(4)
_NEVER = 1e300


class AutocallablePricer(Pricer[AutocallablePayoff]):
    is_path_dependent = True

    @cached_property
    def dates(self) -> list[float]:
        return sorted({*self.payoff.observation_times, *self._dates_for(self._checks)})

    def value(self, paths: Paths) -> Valuation:
        payoff, note, called = self.payoff, aligned_zeros(4, paths.lanes), []
        note[_ALIVE], note[_OWED] = 1.0, payoff.missed_coupons or 0
        watch = Watch(paths, self.market, self._barrier, self._checks)
        for time, call in zip(payoff.observation_times, payoff.call_levels, strict=True):
            yield from watch.until(time)
            coupon_level = call if payoff.coupon_barrier is None else payoff.coupon_barrier
            levels = self._log_level(call, time), self._log_level(coupon_level, time)
            terms = payoff.coupon, float(payoff.memory), self.market.discount(time)
            called.append(_observe(note, paths.log_price(), *levels, *terms))
        yield from watch.until(payoff.maturity)

        strike = payoff.put_strike * self._initial
        put_terms = Terms.vanilla(self.market.forward(payoff.maturity), strike, -1.0, self.discount / strike)
        put, _ = intrinsic_value(paths.price(), put_terms)
        knocked_in = 1.0 if self._is_knocked_in else 1 - watch.survival
        values, controls = note[_PAID] + note[_ALIVE] * (self.discount - knocked_in * put), None
        if self.variance_reduction:
            stopped = exponentials(note[_STOPPED_LOG] + note[_ALIVE] * paths.log_price()) - 1
            is_tame = not has_heavy_tail(self.dynamics, payoff.maturity)
            controls = np.vstack([stopped * is_tame, *vanilla_controls(paths, self.dynamics, put_terms, put)])
        # Those that run to the end carry all of the loss.
        at_risk = float(note[_ALIVE].sum()) + (called[-1] if called else 0.0)
        return Sample(values, at_risk, controls, np.array(called))

    def tallied(self, shares: Doubles, paths: int) -> dict[str, Any]:
        times, maturity = self.payoff.observation_times, self.payoff.maturity
        chances = [
            CallChance(
                year_fraction=time, chance=share, standard_error=math.sqrt(share * (1 - share) / paths)
            )
            for time, share in zip(times, shares.clip(0, 1).tolist(), strict=True)
        ]
        return {
            "call_chances": chances,
            "expected_life": maturity - float(shares @ (maturity - np.array(times))),
        }

    def warnings(self) -> list[ResultWarning]:
        if self.payoff.already_knocked_in or not self._is_knocked_in:
            return []
        message = "The spot is at or below the knock-in barrier, so the put has started."
        return [ResultWarning(code="barrier_breached", message=message)]

    @cached_property
    def traits(self) -> Traits:
        is_always_watched = self._checks is None
        spot, first = self.market.spot, (self.payoff.observation_times or self.dates)[0]
        bends = [spot * peak_width(self.dynamics, first) or spot]
        bends += [spot - self._barrier[0].price] if is_always_watched else []
        return Traits(
            size=self.discount,
            smoothness=Smoothness.JUMPS,
            is_certain=self._has_no_variance,
            # Its delta is small beside its jumps, so the bump is as wide as the nearest bend allows.
            spot_bump_factor=4.0,
            largest_spot_bump=min(bends) / 2,
            cost_per_step=COST_PER_STEP * is_always_watched,
            frame_size=SHORT_FRAME * is_always_watched,
        )

    @property
    def _initial(self) -> float:
        return self.payoff.initial_price or self.market.spot

    @property
    def _barrier(self) -> list[BarrierLevel]:
        level = self.payoff.knock_in_barrier
        return [BarrierLevel(level * self._initial, -1.0)] if level else []

    @property
    def _is_knocked_in(self) -> bool:
        is_continuous = self.payoff.knock_in_watch is KnockInWatch.CONTINUOUS
        return self.payoff.already_knocked_in or (
            is_continuous and self.market.spot <= self._barrier[0].price
        )

    @property
    def _checks(self) -> list[float] | None:
        """Of the knock-in. None is continuously."""
        if self._is_knocked_in:
            return []
        if self.payoff.knock_in_watch is KnockInWatch.MATURITY:
            return [self.payoff.maturity]
        return self.payoff.knock_in_times

    def _log_level(self, level: float | None, time: float) -> float:
        if level is None:
            return _NEVER
        return math.log(level * self._initial / self.market.forward(time)) if level > 1e-12 else -_NEVER


@kernel
def _observe(
    note: Doubles,
    log_price: Doubles,
    call: float,
    barrier: float,
    coupon: float,
    memory: float,
    discount: float,
) -> float:
    """Returns the count of paths that are called."""
    count = 0.0
    for i in range(len(log_price)):
        alive, owed = note[_ALIVE, i], note[_OWED, i] + 1
        called = alive * (1.0 if log_price[i] >= call else 0.0)
        earns = 1.0 if log_price[i] >= barrier else 0.0
        note[_PAID, i] += discount * (called + alive * earns * owed * coupon)
        note[_OWED, i], note[_ALIVE, i] = memory * owed * (1 - earns), alive - called
        note[_STOPPED_LOG, i] += called * log_price[i]
        count = add_in_any_order(count, called)
    return count
