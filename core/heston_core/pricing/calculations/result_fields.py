"""The fields that several kinds of result share, as keyword arguments for their models."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from heston_core.contract.payoffs.script import ScriptPayoff
from heston_core.contract.results import CallChance, GreekEstimate, GreekMethod
from heston_core.pricing.accuracy.book_estimates import BookEstimates
from heston_core.pricing.accuracy.estimates import INTERVAL, BoundedEstimate, MonteCarloEstimate
from heston_core.pricing.accuracy.references import EXACTLY_ZERO
from heston_core.pricing.calculations.script_result import script_result
from heston_core.pricing.inputs.assets import AssetsInYears
from heston_core.pricing.inputs.correlation import DIGITS
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.statistics import Statistics
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.european import European
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.variance_swap import VarianceSwap
from heston_core.pricing.risk.book import Book, Holding
from heston_core.pricing.risk.greeks import Sensitivity

Fields = dict[str, Any]

_UNMOVED = BoundedEstimate(MonteCarloEstimate(0.0, 0.0, 0.0), EXACTLY_ZERO, gap=None, on_levels=None)


def maturity_fields(instrument: AnyInstrument) -> Fields:
    maturity = instrument.payoff.maturity
    # Among several assets, a script may have no underlying.
    has_underlying = instrument.market.asset is None or instrument.payoff.underlying is not None
    has_forward = has_underlying and not instrument.is_on_a_basket
    return {
        "year_fraction": maturity,
        "forward": instrument.market.forward(maturity) if has_forward else None,
        "discount_factor": instrument.discount,
    }


def family_fields(instrument: AnyInstrument, price: float) -> Fields:
    """Those that only one family has, and that follow from its price."""
    if isinstance(instrument, VarianceSwap):
        return {"fair_strike": instrument.payoff.strike + price / instrument.discount}
    return {}


def simulation_fields(statistics: Statistics, assets: AssetsInYears | None) -> Fields:
    first = statistics.experiment.first
    return {"paths": statistics.paths, "steps": first.grid.steps, **model_fields(first.dynamics, assets)}


def model_fields(dynamics: Dynamics, assets: AssetsInYears | None) -> Fields:
    """`dynamics` are those of a model of one asset. Of several, the first call simulates their returns."""
    if assets is None:
        return {"feller_index": dynamics.feller_index}
    return {
        "feller_index": assets.joint_model.hardest_dynamics.feller_index,
        "correlation": assets.correlation.tolist(),
        "return_correlation": (assets.return_correlation.round(DIGITS) + 0.0).tolist(),  # no entry is -0
    }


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
    greeks = {
        each: estimates.of(greek) for each, greek in holding.greeks(estimates.book.sensitivities).items()
    }
    fields = {
        **estimate_fields(price),
        **maturity_fields(instrument),
        **family_fields(instrument, price.sampled.value),
        "implied_volatility": None,
        "greeks": greek_estimates(greeks, estimates.book, [holding]),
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


def greek_estimates(
    found: Mapping[Sensitivity, BoundedEstimate], book: Book, holdings: Sequence[Holding]
) -> list[GreekEstimate]:
    """One for each of the book's sensitivities. `found` has those that move these holdings, in total."""
    return [
        _greek_estimate(each, found[each], _method_of(each, book, holdings))
        if each in found
        else _greek_estimate(each, _UNMOVED, "pathwise")
        for each in book.sensitivities
    ]


def _method_of(sensitivity: Sensitivity, book: Book, holdings: Sequence[Holding]) -> GreekMethod:
    greeks = (greek for holding in holdings for greek in holding.greeks([sensitivity]).values())
    methods = {book.finite_differences[greek].method for greek in greeks}
    return methods.pop() if len(methods) == 1 else "common_random_numbers"


def _greek_estimate(
    sensitivity: Sensitivity, estimate: BoundedEstimate, method: GreekMethod
) -> GreekEstimate:
    return GreekEstimate(
        name=sensitivity.greek,
        asset=sensitivity.asset,
        value=estimate.sampled.value,
        standard_error=estimate.sampled.standard_error,
        error_bound=estimate.error_bound,
        method=method,
        unit=sensitivity.definition.unit,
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
