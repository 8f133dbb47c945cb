"""Warnings on what a leverage leaves open: the prices beyond its table, and what a Greek holds fixed."""

from collections.abc import Iterator, Sequence

import numpy as np

from heston_core.contract.assets import AnyModel, models_in
from heston_core.contract.choices import Greek
from heston_core.contract.payoffs.base import Option
from heston_core.contract.results import ResultWarning
from heston_core.contract.scenarios import Scenario
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.payoffs.asian import Asian
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.barrier import BarrierOption
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.touch import Touch
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.risk.greeks import DEFINITIONS

_A_FEW_DAYS = 0.01  # in years: so a trade's anniversary and a listed expiry may differ


def held_fixed_warnings(
    model: AnyModel, greeks: Sequence[Greek], scenarios: Sequence[Scenario] = ()
) -> Iterator[ResultWarning]:
    moved = {DEFINITIONS[greek].parameter for greek in greeks} if _has_leverage(model) else set()
    for scenario in scenarios:
        if _has_leverage(scenario.model or model):
            moved.update(
                name for name in ("spot", "relative_spot", *Dynamics._fields) if getattr(scenario, name)
            )
    if moved & {"spot", "relative_spot"}:
        yield ResultWarning(
            code="leverage_moves_with_spot",
            message="When the spot moves, the leverage moves with it, so the smile stays the same in "
            "moneyness. A system that holds the leverage fixed in the price has another delta, and the "
            "more so the lower the mixing.",
        )
    if moved & set(Dynamics._fields):
        yield ResultWarning(
            code="leverage_held_fixed",
            message="When a parameter moves, the leverage stays as it is, so the model no longer fits its "
            "quotes. For the vega to the market, price the scenarios of a calibration with `scenarios`.",
        )


def recorded_variance_warnings(model: AnyModel) -> Iterator[ResultWarning]:
    if _has_leverage(model):
        yield ResultWarning(
            code="variance_before_leverage",
            message="`variances` are those of the Heston part. The price's own variance is that times the "
            "square of the leverage, at the path's time and moneyness.",
        )


def _has_leverage(model: AnyModel) -> bool:
    return any(each.leverage for each in models_in(model))


def beyond_leverage_warnings(instrument: AnyInstrument) -> Iterator[ResultWarning]:
    leverage = instrument.market.leverage
    if leverage is None or instrument.tails.is_certain:
        return
    horizon = instrument.dates[-1]
    if horizon > leverage.ends[-1] + _A_FEW_DAYS:
        yield ResultWarning(
            code="maturity_beyond_leverage",
            message=f"The trade runs for {horizon:.3g} years, and the leverage's last slice ends after "
            f"{leverage.ends[-1]:.3g}. That slice is carried on, and no quote stands behind it. Fit longer "
            "expiries, or compare several models.",
        )
    # Early slices are narrow, but so is the law of the price then.
    knots = leverage.profile_until(horizon).knots
    if len(knots) == 1:
        return
    lowest, highest = instrument.market.forward(horizon) * np.exp(knots[[0, -1]])
    for name, level in _levels(instrument):
        if not lowest <= level <= highest:
            yield ResultWarning(
                code="level_beyond_leverage",
                message=f"The {name} at {level:.6g} lies beyond the leverage's table, which covers "
                f"{lowest:.4g} to {highest:.4g} at the last date. The leverage is level out there, and no "
                "quote stands behind it. Fit more strikes, or compare several models.",
            )
            return


def _levels(instrument: AnyInstrument) -> Iterator[tuple[str, float]]:
    """The prices at which its terms turn."""
    if isinstance(instrument, BarrierOption | Touch):
        yield from (("barrier", level.price) for level in instrument.payoff.levels)
    if isinstance(instrument, Autocallable) and not instrument.is_knocked_in:
        yield from (("barrier", level.price) for level in instrument.knock_in_levels)
    is_running_average = isinstance(instrument, Asian) and instrument.payoff.observed_fixings
    if is_running_average or isinstance(instrument, VarianceSwap):
        return  # its strike is no level of the price
    if isinstance(instrument.payoff, Option):
        yield "strike", instrument.payoff.strike
