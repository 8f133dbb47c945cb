"""Every estimate of how long work takes. The unit is one Euler step of one path: about a nanosecond.

These size chunks and batches, so a change to them moves the last bits of a price. They are fixed numbers and
never measured at run time, as a seed must give the same bits on a busy machine and an idle one.
"""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple, cast

from heston_core.contract.choices import Scheme
from heston_core.pricing.estimators.conditional.twin import TwinControlled
from heston_core.pricing.estimators.general import AnyEstimator
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.path_set import PathSet
from heston_core.pricing.montecarlo.valuation import Valuation
from heston_core.pricing.payoffs.american import American
from heston_core.pricing.payoffs.asian import Asian
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.risk.greeks import Measure
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.base import Discretization

# Simulation, for each path.
_QE_STEP = 3.0
_EXTRA_DRAW = 0.5  # one more normal, on a grid that shares a finer one's noise
_FRAME = 3.0  # a watched step's price and frame
_LEVERAGE_STEP = 4.0  # of stepped paths, beside their twin's watched step
_BREAK = 10.0  # a change of slice, or a fixed drop
_WALKS_WITH_A_TWIN = 2.5  # a payout, and what gives its controls on the twin
_JOINT_STEP = 1.5  # for each of several assets: a second normal, their correlation, and the price
_ASSET_DATE = 2.0  # one asset's part in a basket's level
_ASSET_BRIDGE = 2.5  # one asset's part in a continuous barrier, over one step
_USUAL_DATE = 6.0  # a payoff's look at one date
_BRIDGE = 1.5  # one continuous barrier over one step
_SCRIPT_STOP = 3.0  # the price on a date that stops the paths
_SCRIPT_DATE = 1.0  # an event's spot and payments, on one of its dates
# A script's operations, where they differ from the usual. Numbers and names are only looked up.
_SCRIPT_OPERATION = 0.15
_SCRIPT_OPERATIONS = {"number": 0.0, "name": 0.0, "/": 0.4, "sqrt": 0.7, "exp": 2.0, "log": 2.0, "**": 15.0}

# Simulation, for each batch or worker.
PYTHON_LOOK = 5000  # a payoff's look at a batch, however few its paths
_PYTHON_SAMPLE = 4e4  # the start and the end of its walk, with its controls and its moments
_SCRIPT_EVENT = 1.5e4  # to set one up
_SCRIPT_RUN = 5000  # of an event on one of its dates, beside its operations
_EXERCISE_BOUNDARY = 5e7  # of an option without dates
_NODES_UNDER_A_LEVERAGE = 2  # for each without one
_DATES_TO_A_BOUNDARY = 16  # where they are many, each takes one of its PDE's 16 steps

# References.
FOURIER_DATE = 3e4  # one date of one price
PDE_NODE_STEP = 7.0
PDE_SET_UP = 3e6
USUAL_SOLVE = 5e7  # a chunk of references
_ROUGH_REFINEMENT = 2e8  # of a rough price, beyond its first meshes
_BOUNDARIES_TO_A_ROUGH_PRICE = 2  # its first meshes

# Jobs without paths.
NOISE_FREE_LEVEL = 3e8
_CALIBRATION_EXPIRY = 3e6
_CALIBRATION_QUOTE = 3e4
LEVERAGE_DATE = 1.5e7  # an expiry or a fixed drop, in a fit with its check


class _PayoffCost(NamedTuple):
    per_date: float
    per_watched_step: float = 0.0
    of_events: float = 0.0  # a script's, whether it stops the paths or reads frames


def cost_per_path(experiment: Experiment) -> float:
    stepping = sum(_path_set_cost(each.path_set) for each in experiment.shared_paths)
    return stepping + sum(map(valuation_cost, experiment.valuations.values()))


def step_cost(scheme: Discretization) -> float:
    return _QE_STEP if scheme is SCHEMES[Scheme.QUADRATIC_EXPONENTIAL] else 1.0


def valuation_cost(valuation: Valuation) -> float:
    """For each path, the stepping aside."""
    estimator = _estimator_of(valuation)
    cost = _payoff_cost(estimator)
    if estimator.instrument.is_on_a_basket:
        assets = len(estimator.instrument.market.asset_names)
        cost = cost._replace(
            per_date=cost.per_date + assets * _ASSET_DATE, per_watched_step=assets * _ASSET_BRIDGE
        )
    of_dates = cost.per_date * len(valuation.observations.dates)
    of_a_walk = of_dates + cost.per_watched_step * valuation.watched_steps + cost.of_events
    return _WALKS_WITH_A_TWIN * of_a_walk if isinstance(estimator, TwinControlled) else of_a_walk


def python_cost(valuation: Valuation) -> float:
    """For each batch, however few its paths."""
    assets = max(len(_estimator_of(valuation).instrument.market.asset_names), 1)
    return assets * (_PYTHON_SAMPLE + PYTHON_LOOK * valuation.looks) + script_overhead(valuation)


def script_overhead(valuation: Valuation) -> float:
    """The part of that which only a script has."""
    script = _estimator_of(valuation).instrument
    if not isinstance(script, Script):
        return 0.0
    return _SCRIPT_EVENT * len(script.program.events) + _SCRIPT_RUN * script.payoff.date_count


def stepping_cost(valuation: Valuation) -> float:
    """Of one step of its paths."""
    if isinstance(valuation.market, BasketMarket):
        return sum(stepping_cost(each) + _JOINT_STEP for each in valuation.by_asset)
    own = step_cost(valuation.scheme)
    return own + _FRAME + _LEVERAGE_STEP if valuation.market else own


def preparations(valuation: Valuation) -> dict[Hashable, float]:
    """The PDEs that a worker must solve before this valuation's first batch. Equal keys are solved once."""
    instrument = _estimator_of(valuation).instrument
    if not isinstance(instrument, American):
        return {}
    needed: dict[Hashable, float] = {instrument.early_exercise: _boundary_cost(instrument)}
    if instrument.has_a_choice_today:
        needed[instrument.rough_problem] = rough_price_cost(instrument)
    return needed


def early_exercise_cost(valuations: Iterable[Valuation]) -> float:
    """Each boundary counts with a rough price, as a reference in its place would take about as long."""
    instruments = (_estimator_of(each).instrument for each in valuations)
    by_boundary = {each.early_exercise: each for each in instruments if isinstance(each, American)}
    return sum(_boundary_cost(each) + rough_price_cost(each) for each in by_boundary.values())


def rough_price_cost(instrument: AnyInstrument) -> float:
    return _BOUNDARIES_TO_A_ROUGH_PRICE * _boundary_cost(instrument) + _ROUGH_REFINEMENT


def fourier_cost(measure: Measure) -> float:
    prices = 2 if measure.greek else 1
    return FOURIER_DATE * len(measure.instrument.dates) * prices


def calibration_cost(expiries: int, quotes: int) -> float:
    return _CALIBRATION_EXPIRY * expiries + _CALIBRATION_QUOTE * quotes


def _boundary_cost(instrument: AnyInstrument) -> float:
    """Each date, slice or dividend starts a PDE interval, whose steps go as the root of its length."""
    dates = len(instrument.dates) + len(instrument.market.slice_changes_by(instrument.payoff.maturity))
    if instrument.payoff.exercise_times is not None:  # an American's dates have the dividends already
        dates += instrument.market.dividends_by(instrument.payoff.maturity)
    plain = _EXERCISE_BOUNDARY * max(math.sqrt(dates), dates / _DATES_TO_A_BOUNDARY)
    return _NODES_UNDER_A_LEVERAGE * plain if instrument.market.leverage else plain


def _path_set_cost(path_set: PathSet) -> float:
    if isinstance(path_set.market, BasketMarket):
        return _joint_cost(path_set, path_set.market)
    steps = step_cost(path_set.scheme) * path_set.grid.steps
    if path_set.market:
        steps += _LEVERAGE_STEP * path_set.grid.steps + _BREAK * path_set.market.break_count(
            path_set.grid.dates[-1]
        )
    return steps + _EXTRA_DRAW * path_set.grid.extra_draws + _FRAME * path_set.watched_steps


def _joint_cost(path_set: PathSet, market: BasketMarket) -> float:
    grid = path_set.grid
    of_each_asset = (
        step_cost(path_set.scheme) + _JOINT_STEP
    ) * grid.steps + 2 * _EXTRA_DRAW * grid.extra_draws
    with_a_twin = sum(each.needs_stepped_paths for each in market.of_each_asset)
    of_twins = with_a_twin * _LEVERAGE_STEP * grid.steps + _BREAK * market.break_count(grid.dates[-1])
    return len(market.of_each_asset) * of_each_asset + of_twins


def _payoff_cost(estimator: AnyEstimator) -> _PayoffCost:
    match estimator.instrument:
        case BarrierOption() | Touch():
            barriers = len(estimator.instrument.payoff.levels)
            return _PayoffCost(_USUAL_DATE * barriers, per_watched_step=_BRIDGE * barriers)
        case Autocallable():
            return _PayoffCost(_USUAL_DATE, per_watched_step=_BRIDGE)
        case American():
            return _PayoffCost(12.0, per_watched_step=12.0)
        case Asian():
            return _PayoffCost(6.0 if estimator.reduces_variance else 3.0, per_watched_step=0.5)
        case Cliquet():
            return _PayoffCost(24.0 if estimator.reduces_variance else 4.0)
        case VarianceSwap():
            return _PayoffCost(2.0 if estimator.reduces_variance else 4.0)
        case Script():
            return _PayoffCost(_SCRIPT_STOP, of_events=_script_cost(estimator.instrument))
    return _PayoffCost(_USUAL_DATE, per_watched_step=_USUAL_DATE)


def _script_cost(script: Script) -> float:
    """Of all its events on all their dates. Each path pays for both sides of a branch."""
    runs = sum(event.dates_left for event in script.program.events)
    of_operations = sum(
        event.dates_left * count * _SCRIPT_OPERATIONS.get(operation, _SCRIPT_OPERATION)
        for event in script.program.events
        for operation, count in event.script.operations.items()
    )
    return _SCRIPT_DATE * runs + of_operations


def _estimator_of(valuation: Valuation) -> AnyEstimator:
    """The engine knows it only as a sampler."""
    return cast(AnyEstimator, valuation.estimator)
