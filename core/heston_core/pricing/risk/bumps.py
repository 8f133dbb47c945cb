"""How far to move a parameter for a Greek."""

import math

import numpy as np

from heston_core.contract.choices import Greek
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.moments import expected_total_variance, peak_width
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.risk.greeks import Sensitivity

LARGEST_DATE_SHARE = 0.25  # of the time to the first date, which a bump must leave well ahead
# How much wider a noisy Greek's bump is. In a note's gamma it leaves under half the noise of a million paths.
_WIDENING = 2.5
_NOTE_WIDENING = 4.0  # of the spot's, on top of that: a note's delta is small beside its jumps
_CORRELATION_WIDENING = 4.0  # a price is nearly linear in it, and paths part quickly when it moves


def simulated_bump(sensitivity: Sensitivity, instrument: AnyInstrument, share: float) -> float:
    """Wider than `bump_size` where paths may be all that gives a Greek, whose noise then outweighs its bias.

    Across a jump, a first derivative's variance falls as one over the bump, and gamma's as the cube of that.
    """
    parameter = sensitivity.definition.parameter
    is_noisy = instrument.is_on_a_basket or isinstance(instrument, Autocallable | Cliquet | Script)
    if is_noisy and parameter == "spot":
        return _widened_spot_bump(sensitivity, instrument, share)
    widening = _WIDENING if is_noisy and parameter not in ("maturity", "correlation") else 1.0
    return widening * bump_size(parameter, instrument.as_if_on(sensitivity.asset), share)


def _widened_spot_bump(sensitivity: Sensitivity, instrument: AnyInstrument, share: float) -> float:
    """It may pass the width of an early bend, which extrapolation allows for, but never a barrier."""
    on_one_asset = instrument.as_if_on(sensitivity.asset)
    market = on_one_asset.market
    usual = bump_size("spot", on_one_asset, _NOTE_WIDENING * share if _is_like_a_note(instrument) else share)
    # Delta has less noise, and shares the prices of gamma's halved bump.
    widened = usual * (_WIDENING if sensitivity.greek is Greek.GAMMA else _WIDENING / 2)
    if not isinstance(instrument, Script):
        return min(widened, _clear_of_barriers(on_one_asset) * market.unit)
    if instrument.barrier_distance is None:
        return usual
    clear = _short_of(instrument.barrier_distance * market.spot, on_one_asset, instrument.dates[0])
    return min(widened, clear * market.unit)


def bump_size(parameter: str, instrument: AnyInstrument, share: float) -> float:
    """`share` of the distance over which the price bends appreciably in this parameter."""
    dynamics = instrument.dynamics
    horizon = instrument.dates[-1]
    total_variance = expected_total_variance(dynamics, horizon)
    match parameter:
        case "spot":
            usual = share * _log_price_scale(instrument) * instrument.market.net_spot(horizon)
            largest = min(_clear_of_barriers(instrument), _within_early_bends(instrument))
            return min(usual, largest) * instrument.market.unit
        case "rate" | "dividend":
            return float(share * _log_price_scale(instrument) / max(instrument.payoff.maturity, horizon))
        case "maturity":
            first_date = min(
                instrument.dates[0], instrument.market.first_ex_date, instrument.market.first_break
            )
            return min(share * horizon, LARGEST_DATE_SHARE * first_date)
        case "v0" | "theta":
            return float(share * max(getattr(dynamics, parameter), total_variance / horizon))
        case "kappa":
            return share * max(dynamics.kappa, 0.1 / horizon)
        case "sigma":
            return share * max(dynamics.sigma, 0.5 * min(math.sqrt(total_variance), 1.0) / horizon)
        case "rho":
            return share * max(1 - dynamics.rho**2, 0.02)
        case "correlation":
            return share * _CORRELATION_WIDENING * max(1 - largest_correlation(instrument) ** 2, 0.001)
    raise ValueError(f"{parameter} has no bump")


def largest_correlation(instrument: AnyInstrument) -> float:
    assert isinstance(instrument.market, BasketMarket)
    return float(np.abs(np.triu(instrument.market.model.correlation, 1)).max())


def _is_like_a_note(instrument: AnyInstrument) -> bool:
    if isinstance(instrument, Script):
        return instrument.program.can_jump
    return isinstance(instrument, Autocallable)


def _log_price_scale(instrument: AnyInstrument) -> float:
    return min(peak_width(instrument.twin_dynamics, instrument.dates[-1]), 1.0)


def _clear_of_barriers(instrument: AnyInstrument) -> float:
    """The largest bump of the spot that does not reach the kink at a barrier."""
    match instrument:
        case BarrierOption() | Touch():
            levels, checks = instrument.payoff.levels, instrument.payoff.monitoring_times
        case Autocallable() if _is_watched_before_it_is_observed(instrument):
            levels, checks = instrument.knock_in_levels, instrument.knock_in_checks
        case _:
            return math.inf
    distance = min(abs(level.price - instrument.market.spot) for level in levels)
    return _short_of(distance, instrument, first_check=checks[0] if checks else 0.0)


def _short_of(distance: float, instrument: AnyInstrument, first_check: float) -> float:
    """Only the time to the first check rounds the kink at a barrier, which is this far from the spot."""
    rounding = _spot_deviation(instrument, first_check) / 5 if first_check else 0.0
    return max(distance / 2, rounding)


def _is_watched_before_it_is_observed(note: Autocallable) -> bool:
    checks = note.knock_in_checks
    if checks is None:
        return True
    return bool(checks and note.knock_in_levels) and checks[0] < _first_observation(note)


def _first_observation(note: Autocallable) -> float:
    return (note.payoff.observation_times or note.dates)[0]


def _within_early_bends(instrument: AnyInstrument) -> float:
    """The distance in the spot over which an early date bends the price sharply."""
    match instrument:
        case Autocallable():
            return _spot_width(instrument, _first_observation(instrument)) / 2
        case Script():
            return _spot_width(instrument, instrument.dates[instrument.first_bend]) / 2
        case Cliquet():
            # Only the running period feels the spot.
            is_running = instrument.payoff.times and not instrument.payoff.starts_later
            deviation = _spot_deviation(instrument, instrument.dates[0])
            return deviation / 10 if is_running and deviation > 0 else math.inf
    return math.inf


def _spot_width(instrument: AnyInstrument, time: float) -> float:
    width = peak_width(instrument.twin_dynamics, time)
    return instrument.market.spot * (width or 1.0)


def _spot_deviation(instrument: AnyInstrument, time: float) -> float:
    return instrument.market.spot * math.sqrt(expected_total_variance(instrument.twin_dynamics, time))
