"""A script on simulated paths. Nothing here knows its terms, beyond what its tree shows."""

import numpy as np

from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.program import Program
from heston_core.memo import cached_property
from heston_core.pricing.failure import CalculationError, overflow
from heston_core.pricing.model.moments import log_moment
from heston_core.pricing.montecarlo.option_terms import PUT, OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter
from heston_core.pricing.payoffs.script.made_up_paths import MadeUpPaths
from heston_core.pricing.payoffs.script.stopped_prices import StoppedPrices
from heston_core.pricing.payoffs.script.tallies import Tallies
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla
from heston_core.pricing.simd.compiler import Doubles


class Script(Instrument[ScriptPayoff]):
    @property
    def program(self) -> Program:
        return self.payoff.program

    @cached_property
    def dates(self) -> list[float]:
        """A bump of the maturity moves these, as it delays the market. The script's own `time` stays."""
        times = self.program.timeline.times
        return [time + self.market.delay for time in times] if self.market.delay else times

    @property
    def size(self) -> float:
        """Its notional is not known. This sets only what counts as rounding, beside the price itself."""
        return self.discount

    def payout(self, paths: Paths) -> Walk[Payout]:
        """Its tallies are the row of a `Tallies`."""
        program = self.program
        forwards, discounts = self._forwards_and_discounts()
        interpreter = Interpreter(program, paths.lanes)
        tallies = Tallies.empty(program)
        stopped_prices = StoppedPrices(paths, len(self.dates))
        settled = 0
        for date, time in enumerate(self.dates):
            yield paths.grid.step_at(time)
            try:
                settlement = interpreter.run_date(date, forwards[date], paths.price(), discounts[date])
            except EventError as fault:
                raise overflow() if paths.has_overflowed() else self._failure(fault, date) from None
            stopped_prices.note(date, interpreter.running, bool(settlement and settlement.stopped))
            if settlement:
                tallies.payments[settled] = settlement.paid, settlement.squares
                tallies.stops[settled] = settlement.stopped
                settled += 1

        for name, sums in tallies.variables.items():
            last_values = interpreter.variable(name)
            sums[:] = last_values.sum(), np.square(last_values).sum()
        self._check_amounts(tallies, paths)
        values = interpreter.values + program.paid_today * self.market.discount(0.0)
        put_at_the_forward = OptionTerms.vanilla(scale=1.0, strike=1.0, sign=PUT, discount=1.0)
        return Payout(
            values,
            in_the_money=_unlike_the_rest(values),
            tallies=tallies.row,
            similar_vanilla=paid_vanilla(paths, put_at_the_forward),
            stopped_price=np.array(stopped_prices.rows),
        )

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.JUMPS if self.program.can_jump else Smoothness.KINKED

    @cached_property
    def tails(self) -> Tails:
        if self.has_no_variance or not self.program.reads_spot:
            return Tails(is_certain=True)
        # Up to a square root of the price, the variance is finite in any model.
        powers = [power for power in self._made_up_paths().powers() if not 0 < power <= 0.5]
        if not powers:
            return Tails(is_certain=False)
        worst = max(powers, key=lambda power: log_moment(self.twin_dynamics, 2 * power, self.dates[-1]))
        return Tails(is_certain=False, is_unbounded=True, power=worst)

    @property
    def can_be_negative(self) -> bool:
        return True

    @cached_property
    def rare_payment(self) -> float:
        """If not even made-up paths differ, the script's largest number is the only hint of its notional."""
        return self._made_up_paths().spread() or self.size * max(self.program.largest_number, 1.0)

    def _made_up_paths(self) -> MadeUpPaths:
        return MadeUpPaths(self.program, self.dates, *self._forwards_and_discounts())

    def _forwards_and_discounts(self) -> tuple[list[float], list[float]]:
        """Made anew for each use, as a book can have millions."""
        times = np.array(self.dates)
        return self.market.forwards(times).tolist(), np.exp(self.market.log_discounts(times)).tolist()

    def _failure(self, fault: EventError, date: int) -> CalculationError:
        where = f"{self.program.field}.events[{fault.event}].script"
        when = self.program.timeline.moments[date]
        path = f"on a path from a spot of {self.market.spot:g}"  # which tells a bump or a scenario
        return CalculationError("script_error", f"{where}, at {when}, {path}. {fault}")

    def _check_amounts(self, tallies: Tallies, paths: Paths) -> None:
        if np.abs(tallies.row).max(initial=0.0) < paths.lanes * LARGEST_AMOUNT**2:
            return
        if paths.has_overflowed():
            raise overflow()
        raise CalculationError(
            "script_error",
            f"{self.program.field}: a payment or a variable passes {LARGEST_AMOUNT:g} on a simulated "
            "path. Limit it with min or max, and check the units.",
        )


def _unlike_the_rest(values: Doubles) -> float:
    """Counts the paths that carry the noise. If nearly all pay alike, so does the first path or the last."""
    return float(min(np.count_nonzero(values != values[0]), np.count_nonzero(values != values[-1])))
