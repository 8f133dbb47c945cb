"""A script on simulated paths. Nothing here knows its terms, beyond what its tree shows."""

import math

import numpy as np

from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.scripts.limits import LARGEST_AMOUNT
from heston_core.contract.scripts.program import Program
from heston_core.memo import cached_property
from heston_core.pricing.failure import CalculationError, overflow
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.option_terms import PUT, OptionTerms
from heston_core.pricing.montecarlo.paths import Paths, Walk
from heston_core.pricing.montecarlo.valuation import Observations
from heston_core.pricing.payoffs.script.interpreter import EventError, Interpreter
from heston_core.pricing.payoffs.script.made_up_paths import MadeUpPaths
from heston_core.pricing.payoffs.script.spells import are_dense, spells_of
from heston_core.pricing.payoffs.script.tallies import Tallies
from heston_core.pricing.payoffs.script.unusual_paths import paths_off_the_line, paths_unlike_the_rest
from heston_core.pricing.payoffs.shared.instrument import Instrument
from heston_core.pricing.payoffs.shared.payout import Payout, Smoothness, Tails
from heston_core.pricing.payoffs.shared.vanilla import paid_vanilla
from heston_core.pricing.schemes.frames import SHORT_FRAME
from heston_core.pricing.simd.compiler import Doubles

_HEDGED_DATES = 4
_DATES_THAT_SHOW_A_BARRIER = 4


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

    def observations(self, grid: Grid) -> Observations:
        if self.market.for_paths is not None or not are_dense(self.dates, grid):
            return super().observations(grid)
        last_date = self.dates[-1:]
        return Observations(
            last_date, is_path_dependent=True, watches_every_step=True, frame_size=SHORT_FRAME
        )

    def payout(self, paths: Paths) -> Walk[Payout]:
        """Its tallies are the row of a `Tallies`."""
        program = self.program
        interpreter = Interpreter(program, paths.lanes, *self._forwards_and_discounts())
        stopped_prices = []
        for spell in spells_of(program.timeline, self.dates, paths, cuts=self._hedged_dates):
            yield spell.step
            for asset in program.assets:
                interpreter.set_price(asset, paths.price_of(asset))
            try:
                interpreter.run(spell.dates, spell.prices(paths), _martingale_of(paths))
            except EventError as fault:
                raise overflow() if paths.has_overflowed() else self._failure(fault) from None
            if spell.dates[-1] in self._hedged_dates:
                stopped_prices.append(interpreter.stopped_martingale.copy())

        tallies = Tallies.after(program, interpreter)
        self._check_amounts(tallies, paths)
        values = interpreter.values + program.paid_today * self.market.discount(0.0)
        put_at_the_forward = paid_vanilla(
            paths, OptionTerms.vanilla(scale=1.0, strike=1.0, sign=PUT, discount=1.0)
        )
        prices = [*stopped_prices, paths.price()]
        return Payout(
            values,
            in_the_money=paths_unlike_the_rest(values),
            tallies=tallies.row,
            similar_vanilla=put_at_the_forward,
            stopped_price=np.array(stopped_prices),
            unhedged_paths=self._unhedged_paths(values, prices, put_at_the_forward.values),
        )

    @property
    def smoothness(self) -> Smoothness:
        return Smoothness.JUMPS if self.program.can_jump else Smoothness.KINKED

    @cached_property
    def tails(self) -> Tails:
        if self.has_no_variance or not (self.program.reads_spot or self.program.assets):
            return Tails(is_certain=True)
        # Up to a square root of the price, the variance is finite in any model.
        growths = [each for each in self._made_up_paths().growths() if not 0 < each.power <= 0.5]
        if not growths:
            return Tails(is_certain=False)
        worst = max(growths, key=lambda each: self.log_moment(2 * each.power, each.time))
        return Tails(is_certain=False, is_unbounded=True, power=worst.power, time=worst.time)

    @property
    def can_be_negative(self) -> bool:
        return True

    @cached_property
    def rare_payment(self) -> float:
        """If made-up paths fail or all pay alike, the script's largest amount is the only hint of it."""
        return self._made_up_paths().spread() or self.size * max(self.program.largest_amount, 1.0)

    @cached_property
    def first_bend(self) -> int:
        """The first date on which a level surely bends its price, as an index in its dates.

        That is its first payment, or the last date of an event that tests a price or keeps one for a test.
        """
        program = self.program
        candidates = program.settlement_dates, program.last_bends, program.last_fixings_tested_later
        return min((dates[0] for dates in candidates if dates), default=0)

    @cached_property
    def barrier_distance(self) -> float | None:
        """To the nearest level that it watches before `first_bend`, as a share of the price.

        It is infinite if none is near. It is None if there may be one that trying prices cannot find.
        """
        if not (self.first_bend and self.program.can_jump):
            return math.inf
        if self.program.tests_a_running_figure(self.first_bend):
            return None
        return self._made_up_paths().nearest_jump(min(self.first_bend, _DATES_THAT_SHOW_A_BARRIER))

    @cached_property
    def _hedged_dates(self) -> list[int]:
        """On each, the price is a control: as it is then, or as it was when the trade stopped."""
        dates = len(self.dates)
        return [math.ceil(dates * (n + 1) / _HEDGED_DATES) - 1 for n in range(_HEDGED_DATES)]

    def _unhedged_paths(self, values: Doubles, prices: list[Doubles], put: Doubles) -> float:
        """A forward, or that put itself, is hedged on every path, and has no rare payment to miss."""
        if not self.program.can_bend:
            return math.inf
        by_prices = paths_off_the_line(values, prices)
        with_the_put = paths_off_the_line(values, [*prices, put])
        return with_the_put if with_the_put < by_prices and not self._is_a_vanilla else by_prices

    @cached_property
    def _is_a_vanilla(self) -> bool:
        return self._made_up_paths().pay_a_vanilla_at_the_forward()

    def _made_up_paths(self) -> MadeUpPaths:
        times = np.array(self.dates)
        of_assets = {asset: self.market.of_asset(asset).forwards(times) for asset in self.program.assets}
        return MadeUpPaths(self.program, self.dates, *self._forwards_and_discounts(), of_assets)

    def _forwards_and_discounts(self) -> tuple[Doubles, Doubles]:
        """Made anew for each use, as a book can have millions."""
        times = np.array(self.dates)
        return self.market.forwards(times), np.exp(self.market.log_discounts(times))

    def _failure(self, fault: EventError) -> CalculationError:
        where = f"{self.program.field}.events[{fault.event}].script"
        when = self.program.timeline.moments[fault.date]
        # The spots tell a bump or a scenario.
        spots = " and ".join(f"{market.spot:g}" for market in self.market.of_each_asset)
        path = f"on a path from a spot of {spots}"
        return CalculationError("script_error", f"{where}, at {when}, {path}. {fault}")

    def _check_amounts(self, tallies: Tallies, paths: Paths) -> None:
        def is_too_large(sums: Doubles) -> bool:
            return not np.abs(sums).max(initial=0.0) < paths.lanes * LARGEST_AMOUNT**2

        if not is_too_large(tallies.row):
            return
        if paths.has_overflowed():
            raise overflow()
        variables = (f"`{name}`" for name, sums in tallies.variables.items() if is_too_large(sums))
        raise CalculationError(
            "script_error",
            f"{self.program.field}: {next(variables, 'a payment')} passes {LARGEST_AMOUNT:g} on a simulated "
            "path. Limit it with min or max, and check the units.",
        )


def _martingale_of(paths: Paths) -> Doubles | None:
    """1 + the gains, as one row. None if the price is itself a martingale."""
    gains = paths.price_gains()
    return None if gains is None else 1 + gains[None]
