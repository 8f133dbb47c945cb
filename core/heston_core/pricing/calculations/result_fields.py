"""The fields that several kinds of result share, as keyword arguments for their models."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from heston_core.contract.choices import Greek
from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.results import CallChance, GreekEstimate, GreekMethod
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import INTERVAL, BoundedEstimate
from heston_core.pricing.calculations.script_result import script_result
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.risk.book import Book, Holding
from heston_core.pricing.risk.greeks import DEFINITIONS

Fields = dict[str, Any]


def maturity_fields(instrument: AnyInstrument) -> Fields:
    maturity = instrument.payoff.maturity
    return {
        "year_fraction": maturity,
        "forward": instrument.market.forward(maturity),
        "discount_factor": instrument.discount,
    }


def family_fields(instrument: AnyInstrument, price: float) -> Fields:
    """Those that only one family has, and that follow from its price."""
    if isinstance(instrument, VarianceSwap):
        return {"fair_strike": instrument.payoff.strike + price / instrument.discount}
    return {}


def simulation_fields(statistics: Statistics) -> Fields:
    first = statistics.experiment.first
    return {"feller_index": first.dynamics.feller_index, "paths": statistics.paths, "steps": first.grid.steps}


def estimate_fields(estimate: BoundedEstimate) -> Fields:
    price = estimate.sampled.value
    half_width = INTERVAL * estimate.sampled.standard_error
    return {
        "price": price,
        "standard_error": estimate.sampled.standard_error,
        "confidence_interval": [price - half_width, price + half_width],
        "error_bound": estimate.error_bound,
        "reference_method": estimate.reference.method if estimate.reference else None,
        **_bias_fields(estimate),
    }


def holding_fields(estimates: BookEstimates, holding: Holding) -> Fields:
    """All that a single price and a position share."""
    instrument = holding.instrument
    price = estimates.of(holding.price)
    fields = {
        **estimate_fields(price),
        **maturity_fields(instrument),
        **family_fields(instrument, price.sampled.value),
        "implied_volatility": None,
        "greeks": [
            greek_estimate(greek, estimates.of(holding.greek(greek)), estimates.book, [holding])
            for greek in estimates.book.greeks
        ],
    }
    if isinstance(instrument, European):
        # A time value below the noise implies no volatility.
        margin = price.sampled.standard_error + price.sampled.rounding
        fields["implied_volatility"] = instrument.implied_volatility(price.sampled.value, margin)
    if isinstance(instrument, Autocallable):
        fields |= _call_fields(estimates.statistics, holding)
    if isinstance(instrument.payoff, ScriptPayoff):
        fields["script"] = script_result(estimates.statistics, holding)
    return fields


def greek_estimate(
    greek: Greek, estimate: BoundedEstimate, book: Book, holdings: Sequence[Holding]
) -> GreekEstimate:
    """`estimate` is that of these holdings together."""
    methods = {book.finite_differences[holding.greek(greek)].method for holding in holdings}
    method: GreekMethod = methods.pop() if len(methods) == 1 else "common_random_numbers"
    return GreekEstimate(
        name=greek,
        value=estimate.sampled.value,
        standard_error=estimate.sampled.standard_error,
        method=method,
        unit=DEFINITIONS[greek].unit,
        **_bias_fields(estimate),
    )


def _bias_fields(estimate: BoundedEstimate) -> Fields:
    reference = estimate.reference
    if reference is None:
        return {"reference": None, "reference_error": None, "bias": None, "bias_significant": None}
    return {
        "reference": reference.value,
        "reference_error": reference.error,
        "bias": estimate.sampled.value - reference.value,
        "bias_significant": estimate.is_bias_significant,
    }


def _call_fields(statistics: Statistics, note: Holding) -> Fields:
    times = note.instrument.payoff.observation_times
    maturity = note.instrument.payoff.maturity
    called = statistics.tallies(note.price) / statistics.paths
    chances = []
    for time, chance in zip(times, called.clip(0, 1).tolist(), strict=True):
        standard_error = math.sqrt(chance * (1 - chance) / statistics.paths)
        chances.append(CallChance(year_fraction=time, chance=chance, standard_error=standard_error))
    life_cut_short = float(called @ (maturity - np.array(times)))
    return {"call_chances": chances, "expected_life": maturity - life_cut_short}
