"""How far to move a parameter for a Greek."""

import math

import numpy as np

from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.moments import expected_total_variance, peak_width
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.cliquet import Cliquet
from heston_core.pricing.payoffs.script.instrument import Script
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch

LARGEST_DATE_SHARE = 0.25  # of the time to the first date, which a bump must leave well ahead
_NOTE_WIDENING = 4.0  # a note's delta is small beside its jumps, so its bump is as wide as its bends allow
_CORRELATION_WIDENING = 4.0  # a price is nearly linear in it, and paths part quickly when it moves


def bump_size(parameter: str, instrument: AnyInstrument, share: float) -> float:
    """`share` of the distance over which the price bends appreciably in this parameter."""
    dynamics = instrument.dynamics
    horizon = instrument.dates[-1]
    total_variance = expected_total_variance(dynamics, horizon)
    match parameter:
        case "spot":
            if _is_like_a_note(instrument):
                share *= _NOTE_WIDENING
            usual = share * _log_price_scale(instrument) * instrument.market.net_spot(horizon)
            return min(usual, _largest_spot_bump(instrument)) * instrument.market.unit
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


def _largest_spot_bump(instrument: AnyInstrument) -> float:
    """Some prices bend sharply at a level or an early date. A bump must not reach across that."""
    spot = instrument.market.spot
    match instrument:
        case BarrierOption() | Touch():
            # The price has a kink at a barrier, rounded only by the time to the first check.
            distance = min(abs(level.price - spot) for level in instrument.payoff.levels)
            checks = instrument.payoff.monitoring_times
            rounding = _spot_deviation(instrument, checks[0]) / 5 if checks else 0.0
            return max(distance / 2, rounding)
        case Autocallable():
            first_date = (instrument.payoff.observation_times or instrument.dates)[0]
            distance = _spot_width(instrument, first_date)
            if instrument.knock_in_checks is None:
                distance = min(distance, spot - instrument.knock_in_levels[0].price)
            return distance / 2
        case Script():
            # Its levels are not known. One may decide the first payment, or an event's last test.
            program = instrument.program
            first_date = min([*program.settlement_dates[:1], *program.last_bends[:1]], default=0)
            return _spot_width(instrument, instrument.dates[first_date]) / 2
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
