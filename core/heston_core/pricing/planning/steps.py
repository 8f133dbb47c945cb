"""How many steps a job takes where its request does not say, and which counts a scheme can take.

QE's bias is small while a step is short beside the two times in which the variance changes:

    1 / kappa                     in which it reverts
    mean variance / sigma^2       in which its noise moves it by its own size: the swing time

The default is 128 steps, doubled until these hold for each trade, under each of the request's models
and assets:

    any trade                                   4 steps in 1 / kappa, or 2 from a Feller index of 1
    barrier, touch, American, variance swap     1 step in a swing time
    cliquet, forward start                      6 steps in a swing time, but from 5 to 32 in a period
    script                                      as a barrier; also as a cliquet, if it remembers a price and
                                                its dates are about a week apart or more
    the paths themselves                        as a script that remembers a price
    any trade under a leverage                  64 steps in a year, and so many that one step's noise changes
                                                L by under 30% near the money, and 75% farther out. The grid
                                                adds more for early slices.
    a barrier that several assets must cross    so many that it lies two deviations of a step away

The counts are measured, for a bias of about 0.5% at Feller indices from 0.05 to 0.5.
"""

from bisect import bisect_left
from collections.abc import Iterable

from heston_core.contract.fields import refuse
from heston_core.contract.requests import DEFAULT_PATHS, DEFAULT_STEPS, MOST_DEFAULT_STEPS
from heston_core.pricing.model.moments import expected_total_variance
from heston_core.pricing.montecarlo.grid import SLICES_TO_A_HORIZON
from heston_core.pricing.montecarlo.steepness import RESOLVED_CHANGE, WITHIN_REACH, steepness_by_slice
from heston_core.pricing.montecarlo.valuation import Valuation
from heston_core.pricing.payoffs.american import American
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.forward_start import ForwardStart
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.unknown_payoff import UnknownPayoff
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.planning.plan import JobLimits
from heston_core.pricing.planning.workloads import BookWorkloads
from heston_core.pricing.risk.book import Book

_STEPS_IN_A_REVERSION = 4
_STEPS_IN_A_MILD_REVERSION = 2
_STEPS_IN_A_SWING = 1
_STEPS_IN_A_SWING_FOR_RETURNS = 6
_FEWEST_STEPS_IN_A_PERIOD = 5  # a return's skew builds up from step to step, and a collar is a bet on it
_MOST_STEPS_IN_A_PERIOD = 32
_SHORTEST_PERIOD_OF_RETURNS = 5 / 365
_STEPS_IN_A_LEVERED_YEAR = 64
_CHANGE_NEAR_THE_MONEY = 0.3  # of the leverage, over a step
_NEAR_THE_MONEY = 2.0  # deviations


def usual_steps(book: Book, workloads: BookWorkloads) -> int:
    """The default, where no limit stands in its way."""
    instruments = [each for held in book.holdings for each in (held.instrument, *held.under_other_models)]
    needed = max(_steps_needed(each) for whole in instruments for each in whole.on_each_asset)
    needed = max([needed, *map(_steps_for_the_leverage, _longest_under_each_leverage(book))])
    needed = max(needed, DEFAULT_STEPS * workloads.shortfall_of_steps(DEFAULT_STEPS))
    steps = DEFAULT_STEPS
    while steps < min(needed, MOST_DEFAULT_STEPS):
        steps *= 2
    return steps


def default_steps(book: Book, workloads: BookWorkloads, paths: int | None, limits: JobLimits) -> int:
    """`paths` is None for a job that runs to a standard error, which keeps room for the default paths."""
    steps = usual_steps(book, workloads)
    # Where PDEs give the references after all, they have the room that was kept for coupled levels.
    may_need_levels = not all(measure.instrument.has_fourier_claim for measure in book.measures)

    def is_over_a_limit(count: int) -> bool:
        if workloads.grid_steps(count) > limits.steps:
            return True
        return workloads.at(count).work(may_need_levels).of(paths or DEFAULT_PATHS) > limits.work

    if steps == DEFAULT_STEPS or is_over_a_limit(DEFAULT_STEPS):
        return DEFAULT_STEPS
    if not is_over_a_limit(steps):
        return steps
    extra_steps_that_fit = bisect_left(range(DEFAULT_STEPS + 1, steps), True, key=is_over_a_limit)
    return DEFAULT_STEPS + extra_steps_that_fit


def _steps_needed(instrument: AnyInstrument) -> float:
    """Up to its last date."""
    for_reversion = _steps_for_reversion(instrument)
    if instrument.has_no_variance or instrument.dynamics.sigma == 0:
        return for_reversion
    match instrument:
        case Cliquet() | ForwardStart():
            return max(for_reversion, _steps_for_returns(instrument))
        case Script() | UnknownPayoff() if _may_pay_on_returns(instrument):
            return max(for_reversion, _STEPS_IN_A_SWING * _swings(instrument), _steps_for_returns(instrument))
        case BarrierOption() | Touch() | American() | VarianceSwap() | Script() | UnknownPayoff():
            return max(for_reversion, _STEPS_IN_A_SWING * _swings(instrument))
    return for_reversion


def _steps_for_returns(instrument: AnyInstrument) -> float:
    periods = _periods(instrument)
    in_a_period = _STEPS_IN_A_SWING_FOR_RETURNS * _swings(instrument) / periods
    return periods * min(max(in_a_period, _FEWEST_STEPS_IN_A_PERIOD), _MOST_STEPS_IN_A_PERIOD)


def _may_pay_on_returns(instrument: Script | UnknownPayoff) -> bool:
    """Daily prices are taken for an average or a variance, which need far fewer steps than a cliquet."""
    if isinstance(instrument, Script) and not instrument.program.remembers_a_price:
        return False
    mean_period = instrument.dates[-1] / _periods(instrument)
    return mean_period >= _SHORTEST_PERIOD_OF_RETURNS


def _longest_under_each_leverage(book: Book) -> Iterable[AnyInstrument]:
    prices = (measure.instrument for measure in book.measures if measure.greek is None)
    instruments = sorted(
        (each for whole in prices for each in whole.on_each_asset), key=lambda each: each.dates[-1]
    )
    return {each.market.leverage: each for each in instruments if each.market.leverage}.values()


def _steps_for_the_leverage(instrument: AnyInstrument) -> float:
    life = instrument.dates[-1]
    needed = _STEPS_IN_A_LEVERED_YEAR * life
    for deviations, largest_change in (
        (_NEAR_THE_MONEY, _CHANGE_NEAR_THE_MONEY),
        (WITHIN_REACH, RESOLVED_CHANGE),
    ):
        for end, change in steepness_by_slice(instrument.market, instrument.twin_dynamics, life, deviations):
            steps_in_a_year = (change / largest_change) ** 2
            needed = max(needed, steps_in_a_year * min(life, SLICES_TO_A_HORIZON * end))
    return needed


def _steps_for_reversion(instrument: AnyInstrument) -> float:
    feller_index = instrument.dynamics.feller_index
    is_mild = feller_index is None or feller_index >= 1
    in_a_reversion = _STEPS_IN_A_MILD_REVERSION if is_mild else _STEPS_IN_A_REVERSION
    return in_a_reversion * instrument.dynamics.kappa * instrument.dates[-1]


def _swings(instrument: AnyInstrument) -> float:
    """Its life, in swing times."""
    life = instrument.dates[-1]
    mean_variance = expected_total_variance(instrument.dynamics, life) / life
    return life * instrument.dynamics.sigma**2 / mean_variance


def _periods(instrument: AnyInstrument) -> float:
    """Its life, in mean periods. The time to its first date may be a wait or a stub, so it is left out."""
    dates = instrument.dates
    if len(dates) == 1:
        return 1.0
    mean_period = (dates[-1] - dates[0]) / (len(dates) - 1)
    return dates[-1] / mean_period


def check_steps(valuations: Iterable[Valuation]) -> None:
    """Refuse a grid whose steps are too long for the scheme, and say how many would do."""
    for valuation in (each for whole in valuations for each in whole.by_asset):
        if valuation.obstacle:
            horizon = valuation.grid.dates[-1]
            enough = max(2, round(horizon / valuation.grid.longest_step))
            while valuation.scheme.obstacle(valuation.dynamics, horizon / enough, None):
                enough += 1 + enough // 10
            refuse(("steps",), f"{valuation.obstacle} Use at least {enough} steps, or an Euler scheme.")
