"""References: the model's own prices and Greeks, found without sampling by Fourier inversion or a PDE."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.choices import Greek
from heston_core.contract.results import ResultWarning
from heston_core.memo import Memo, cached_property
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.fourier.claims import FourierClaim, price_claims
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.payoffs.autocallable import Autocallable
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.pde.exercise import better_today
from heston_core.pricing.pde.forward.claims import ForwardSolve, ForwardSum
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.problem import PdeClaim
from heston_core.pricing.pde.refinement import (
    Combination,
    Goal,
    Refined,
    Tolerance,
    distinct_solves,
    refine,
    work_by_mesh,
)
from heston_core.pricing.risk.differences import REFERENCE_BUMPS, reference_stencil
from heston_core.pricing.risk.greeks import DEFINITIONS, Measure

ROUGH = "rough"  # the method of a rough price

_FOURIER_ACCURACY = 1e-8  # of a payoff's size
_CANCELLATION = 4e-16  # of the terms of a Greek: what is left below this is rounding, not a sensitivity
_PDE_ACCURACY = 1e-4  # relative
_PDE_GREEK_ACCURACY = 1e-3
_NOTE_GREEK_ACCURACY = 1e-2  # its Greeks are what is left of large jumps that nearly cancel
_OPTIONS_IN_A_NOTE = 0.25  # about the share of its price that is not a bond
_TINY_PRICE = 1e-4  # of a payoff's size: below it, the PDE's accuracy is absolute
_TINY_FORWARD_PRICE = 1e-2  # or one option far out of the money would keep a whole chain refining
_TARGET_SHARE = 0.15  # of a target error, that a reference's own error may take


class Reference(NamedTuple):
    value: float
    error: float
    method: str
    is_accurate: bool  # as accurate as its method aims to be


EXACTLY_ZERO = Reference(0.0, 0.0, "closed_form", is_accurate=True)


class _WeightedPrice(NamedTuple):
    """A measure is a sum of these: the price itself, or the bumped prices of a Greek."""

    weight: float
    instrument: AnyInstrument


class References:
    """Knows which engine can find each measure, and runs it. `planning/solves.py` decides which are run."""

    def __init__(self, measures: Sequence[Measure], target: float | None = None) -> None:
        """`target` is an error that the prices' references must be able to vouch for."""
        self.measures = measures
        self._wanted_error = _TARGET_SHARE * target if target else math.inf
        self._pde_keys = Memo()

    @cached_property
    def by_fourier(self) -> list[Measure]:
        return [each for each in self.measures if each.instrument.has_fourier_claim]

    @cached_property
    def by_pde(self) -> list[Measure]:
        return [each for each in self.measures if each.instrument.has_pde_claim]

    @cached_property
    def by_forward_equation(self) -> list[list[Measure]]:
        """In groups that each take one solve.

        All prices of one model are a group, with the Greeks whose bumps leave S / forward alone.
        """
        groups: defaultdict[Hashable, list[Measure]] = defaultdict(list)
        for measure in self.measures:
            if measure.instrument.has_forward_claim:
                unbumped, terms = _forward_sum(measure)
                groups[unbumped.problem, frozenset(claim.problem for _, claim in terms)].append(measure)
        return list(groups.values())

    def invert(self, measures: Sequence[Measure]) -> dict[Measure, Reference]:
        """Find several by Fourier inversion. Options on one underlying share their integral."""
        terms = {measure: _terms_of(measure) for measure in measures}
        instruments = [term.instrument for own in terms.values() for term in own]
        prices = fourier_prices(instruments)
        return {measure: _fourier_reference(measure, own, prices) for measure, own in terms.items()}

    def pde_key(self, measure: Measure) -> Hashable:
        """Measures with equal keys take one solve. A price's often gives its delta and gamma too."""
        claim = _claim(measure.instrument)
        own_key = claim, measure.greek, measure.asset
        if measure.greek not in (Greek.DELTA, Greek.GAMMA) or claim.exercise_today is not None:
            return own_key

        def find() -> Hashable:
            needs_no_more = len(distinct_solves(_combination(measure))) == 1
            return (claim, None, None) if needs_no_more else own_key

        return self._pde_keys.get(own_key, find)

    def pde_sizes(self, measure: Measure) -> list[int]:
        """In nodes times steps: what it takes to stop at each mesh that has an error estimate."""
        return work_by_mesh(Mesh(_claim(measure.instrument)), len(distinct_solves(_combination(measure))))

    def forward_sizes(self, group: Sequence[Measure]) -> list[int]:
        """Like `pde_sizes`, for one group of `by_forward_equation`."""
        return ForwardSolve([_forward_sum(measure) for measure in group]).works

    def solve_forward(self, group: Sequence[Measure], most_size: float) -> dict[Measure, Reference]:
        sums = [_forward_sum(measure) for measure in group]
        usual = [_pde_tolerance(measure, each.terms) for measure, each in zip(group, sums, strict=True)]
        found = ForwardSolve(sums).refine(list(map(self._wanted_tolerance, group, usual)), most_size)
        return dict(zip(group, map(_pde_reference, group, found, usual), strict=True))

    def solve_pde(self, group: Sequence[Measure], most_size: float) -> dict[Measure, Reference]:
        """`group` has one `pde_key`, so its measures differ only by their Greek."""
        distinct = list({measure.greek: measure for measure in group}.values())
        exercising = _claim(group[0].instrument).exercise_today
        if exercising is None:
            found = self._solve_terms(distinct, most_size)
        else:
            found = [self._solve_with_choice(measure, exercising, most_size) for measure in distinct]
        by_greek = {measure.greek: reference for measure, reference in zip(distinct, found, strict=True)}
        return {measure: by_greek[measure.greek] for measure in group}

    def _solve_with_choice(self, measure: Measure, exercising: float, most_size: float) -> Reference:
        """A Bermudan with a date today is the better of waiting and exercising, and has that one's Greeks."""
        size_for_price = most_size / len(_terms_of(measure))
        (waiting,) = self._solve_terms([Measure(measure.instrument)], size_for_price)
        is_surely_exercised = exercising > waiting.value + waiting.error
        if measure.greek is None:
            value, error = better_today(Approximation(waiting.value, waiting.error), exercising)
            return Reference(value, error, "pde", is_accurate=waiting.is_accurate or is_surely_exercised)

        if_exercised = _greek_of_exercise(measure.greek, _combination(measure))
        if is_surely_exercised:
            return if_exercised
        (if_held,) = self._solve_terms([measure], most_size)
        if exercising <= max(waiting.value - waiting.error, 0.0):
            return if_held
        # The choice is too close to call, so the Greek may be that of either.
        likelier = if_exercised if exercising > waiting.value else if_held
        return likelier._replace(
            error=if_held.error + abs(if_held.value - if_exercised.value), is_accurate=False
        )

    def _solve_terms(self, measures: Sequence[Measure], most_size: float) -> list[Reference]:
        """Leaves out any chance to exercise today."""
        combinations = [_combination(measure) for measure in measures]
        usual = list(map(_pde_tolerance, measures, combinations))
        wanted = map(self._wanted_tolerance, measures, usual)
        mesh = Mesh(_claim(measures[0].instrument))
        found = refine(mesh, list(map(Goal, combinations, wanted)), most_size)
        return list(map(_pde_reference, measures, found, usual))

    def _wanted_tolerance(self, measure: Measure, usual: Tolerance) -> Tolerance:
        return usual if measure.greek else usual._replace(at_most=self._wanted_error)

    def rough_price(self, price: Measure) -> Reference:
        """Stands in for the reference of an option with an exercise boundary. It is never reported."""
        checkpoint()
        found = price.instrument.rough_price(self._wanted_error)
        assert found is not None
        return Reference(found.value, found.error, ROUGH, is_accurate=False)

    def warnings(self, found: Mapping[Measure, Reference]) -> Iterator[ResultWarning]:
        inexact = [each for each in self.measures if each in found and not found[each].is_accurate]
        if inexact:
            worst = max(reversed(inexact), key=lambda measure: found[measure].error)  # of equals, the last
            engine = "PDE" if found[worst].method == "pde" else "Fourier integral"
            yield ResultWarning(
                code="inexact_reference",
                message=f"The {engine} fell short of its usual accuracy: a reference "
                f"{worst.greek or 'price'} may be off by {found[worst].error:.1g}.",
            )
        by_any_pde = chain(self.by_pde, *self.by_forward_equation)
        skipped = [each for each in by_any_pde if each not in found]
        if skipped:
            yield ResultWarning(
                code="reference_skipped",
                message=f"{len(skipped)} of {len(self.measures)} references are null, as their PDEs would "
                "take too long beside this job. /v1/reference-prices or a smaller job may have them.",
            )


def _claim(instrument: AnyInstrument) -> PdeClaim:
    claim = instrument.pde_claim()
    assert claim is not None
    return claim


def fourier_prices(instruments: Sequence[AnyInstrument]) -> dict[AnyInstrument, Approximation]:
    """Of those that have a Fourier price."""
    by_dynamics: defaultdict[Dynamics, dict[AnyInstrument, FourierClaim]] = defaultdict(dict)
    for instrument in instruments:
        checkpoint()
        claim = instrument.fourier_claim() if instrument.has_fourier_claim else None
        if claim is not None:
            by_dynamics[instrument.dynamics][instrument] = claim
    prices: dict[AnyInstrument, Approximation] = {}
    for dynamics, claims in by_dynamics.items():
        prices.update(zip(claims, price_claims(dynamics, list(claims.values())), strict=True))
    return prices


def _terms_of(measure: Measure) -> list[_WeightedPrice]:
    checkpoint()
    instrument, greek, asset = measure
    if greek is None:
        return [_WeightedPrice(1.0, instrument)]
    parameter = DEFINITIONS[greek].parameter
    stencil = reference_stencil(measure.sensitivity, instrument)
    return [
        _WeightedPrice(weight, instrument.bumped(parameter, amount, asset))
        for amount, weight in stencil.items()
    ]


def _fourier_reference(
    measure: Measure, terms: Sequence[_WeightedPrice], prices: Mapping[AnyInstrument, Approximation]
) -> Reference:
    method = measure.instrument.fourier_method
    values = [term.weight * prices[term.instrument].value for term in terms]
    value = sum(values)
    error = sum(abs(term.weight) * prices[term.instrument].error for term in terms)
    if measure.greek is None:
        is_accurate = error <= _FOURIER_ACCURACY * max(measure.instrument.size, value)
        return Reference(value, error, method, is_accurate)
    if abs(value) <= _CANCELLATION * sum(map(abs, values)):
        value = 0.0
    return Reference(value, error + _stencil_error(measure.greek, value), method, is_accurate=True)


def _combination(measure: Measure) -> Combination:
    return [(term.weight, _claim(term.instrument)) for term in _terms_of(measure)]


def _forward_sum(measure: Measure) -> ForwardSum:
    unbumped = measure.instrument.forward_claim()
    assert unbumped is not None
    claims = [(term.weight, term.instrument.forward_claim()) for term in _terms_of(measure)]
    return ForwardSum(unbumped, [(weight, claim) for weight, claim in claims if claim])


def _pde_reference(measure: Measure, refined: Refined, usual: Tolerance) -> Reference:
    value, error = refined.approximation
    if measure.greek:
        return Reference(value, error + _stencil_error(measure.greek, value), "pde", refined.is_within(usual))
    return Reference(max(value, 0.0), error, "pde", refined.is_within(usual))


def _greek_of_exercise(greek: Greek, combination: Combination) -> Reference:
    terms = [weight * (claim.exercise_today or 0.0) for weight, claim in combination]
    value = sum(terms)
    rounding = _CANCELLATION * sum(abs(weight) * claim.start for weight, claim in combination)
    return Reference(value, rounding + _stencil_error(greek, value), "pde", is_accurate=True)


def _pde_tolerance(measure: Measure, terms: Sequence[tuple[float, object]]) -> Tolerance:
    """`terms` are the weighted claims that the measure is summed from."""
    share = _TINY_FORWARD_PRICE if measure.instrument.has_forward_claim else _TINY_PRICE
    tiny_price = share * measure.instrument.size
    if measure.greek is None:
        return Tolerance(relative=_PDE_ACCURACY, absolute=_PDE_ACCURACY * tiny_price)
    # Near zero, a Greek is held to a tenth of the price over the parameter's scale instead.
    order = DEFINITIONS[measure.greek].order
    first_weight, _ = terms[0]
    of_terms = _PDE_GREEK_ACCURACY * 0.1 * (REFERENCE_BUMPS[order] / order) ** order
    relative = _PDE_GREEK_ACCURACY
    if isinstance(measure.instrument, Autocallable):
        relative = _NOTE_GREEK_ACCURACY
        of_terms *= _OPTIONS_IN_A_NOTE
    return Tolerance(relative, absolute=of_terms * tiny_price * abs(first_weight), of_terms=of_terms)


def _stencil_error(greek: Greek, value: float) -> float:
    """A stencil's error goes as the square of its bump, with a factor that is rarely above 10."""
    return 10 * REFERENCE_BUMPS[DEFINITIONS[greek].order] ** 2 * abs(value)
