"""Options, their bumps and their scenarios, as the legs and sums of one experiment."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.contract.results import GreekEstimate, GreekMethod, ResultWarning
from heston_core.pricing.accuracy import warnings as caveats
from heston_core.pricing.accuracy.estimates import Appraisal, MonteCarloEstimate
from heston_core.pricing.accuracy.references import Subject
from heston_core.pricing.calculations.simulation import Findings
from heston_core.pricing.inputs.market import MOST_REQUEST_DATES, at_maturity
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.moments import Moments
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.risk.greeks import DEFINITIONS, book_estimators, check_differentiable
from heston_core.pricing.schemes.base import Discretization

_BUMP_ERROR = 1e-4  # relative: what a small bump leaves in a Greek is no bias of the scheme
# Each holds a batch of running sums in a worker's memory.
_MOST_LEGS = 20_000


def check_valuations(count: int, dates: int, field: str) -> None:
    if count > _MOST_LEGS or dates > MOST_REQUEST_DATES:
        refuse(
            (field,),
            f"The book comes to {count} valuations. The limit is {_MOST_LEGS}, with "
            f"{MOST_REQUEST_DATES} dates among them. Ask for fewer at once, or split the book.",
        )


class Risk:
    """Each option has a row of subjects: its price, each Greek, and its price in each scenario.

    An option's legs lie side by side, so that a slice of the legs leaves few sums open.
    """

    def __init__(self, worlds: Sequence[Sequence[AnyPricer]], greeks: Sequence[Greek]) -> None:
        """`worlds` has the options in today's market, and then in each scenario."""
        self.pricers, self.greeks = worlds[0], list(dict.fromkeys(greeks))
        self.width = len(self.greeks) + len(worlds)
        self._every_pricer = [pricer for world in worlds for pricer in world]
        for pricer in self.pricers:
            check_differentiable(self.greeks, pricer)
        self._estimators = {greek: book_estimators(greek, self.pricers) for greek in self.greeks}
        self.subjects: list[Subject] = []
        self._legs: list[tuple[AnyPricer, str, float]] = []  # each with a parameter and its bump
        self._weights: list[dict[int, float]] = []  # of each subject
        self._checks: dict[int, dict[int, float]] = {}  # of the bump of each subject that is a Greek
        for option, alike in enumerate(zip(*worlds, strict=True)):
            self._add(option, *alike)
        if self._is_a_book_with_risk:
            dates = sum(len(each.dates) for each, _, _ in self._legs)
            check_valuations(len(self._legs), dates, "greeks" if greeks else "scenarios")
        self._sums: list[Mapping[int, float]] = []
        # In the moments. A sum's check comes right after it.
        self.places = [
            self.add_sum(weights, self._checks[subject]) if subject in self._checks else next(iter(weights))
            for subject, weights in enumerate(self._weights)
        ]

    @property
    def _is_a_book_with_risk(self) -> bool:
        return self.width > 1 and len(self._every_pricer) > 1

    def _add(self, option: int, pricer: AnyPricer, *shifted: AnyPricer) -> None:
        @cache
        def leg_of(priced: AnyPricer, parameter: str, bump: float) -> int:
            self._legs.append((priced, parameter, bump))
            return len(self._legs) - 1

        self.subjects += [Subject(pricer, greek) for greek in (None, *self.greeks)]
        self._weights.append({(base := leg_of(pricer, "", 0.0)): 1.0})
        for greek in self.greeks:
            estimator, parameter = self._estimators[greek][option], DEFINITIONS[greek].parameter
            weights, self._checks[len(self._weights)] = (
                {leg_of(pricer, parameter, bump) if bump else base: weight for bump, weight in each.items()}
                for each in (estimator.stencil, estimator.check or {})
            )
            self._weights.append(weights)
        self.subjects += map(Subject, shifted)
        self._weights += [{leg_of(each, "", 0.0): 1.0} for each in shifted]

    def add_sum(self, *sums: Mapping[int, float]) -> int:
        """Returns the first one's place in the moments."""
        self._sums += sums
        return len(self._legs) + len(self._sums) - len(sums)

    def add_total(self, terms: Sequence[tuple[int, float]]) -> int:
        """Of subjects, each with a weight."""
        total: defaultdict[int, float] = defaultdict(float)
        for subject, factor in terms:
            for leg, weight in self._weights[subject].items():
                total[leg] += factor * weight
        return self.add_sum(dict(total))

    def experiment(self, scheme: Discretization, steps: int, seed: int) -> Experiment:
        grid = Grid.through([pricer.dates for pricer in self._every_pricer], steps)
        draws = any(each.is_path_dependent or not each.variance_reduction for each in self._every_pricer)
        # A bump's paths may serve only some of the options, and must still draw the prices that today's do.
        if draws and self._is_a_book_with_risk:
            watched = (each.dates[-1] for each in self._every_pricer if each.leg(scheme, grid).watched_steps)
            grid = replace(grid, drawn_until=max(watched, default=0.0))
        postponed = cache(grid.postponed)
        legs = [
            (pricer.bumped(parameter, bump) if bump else pricer).leg(
                scheme, postponed(bump) if parameter == "maturity" else grid
            )
            for pricer, parameter, bump in self._legs
        ]
        return Experiment(legs, self._sums, seed)

    def reading(self, moments: Moments, subject: int) -> MonteCarloEstimate:
        (pricer, greek), place = self.subjects[subject], self.places[subject]
        if greek is None:
            return MonteCarloEstimate.of_leg(moments, place, pricer)
        price, value = self.reading(moments, subject - subject % self.width), moments.mean(place)
        rounding = price.rounding * max(map(abs, self._weights[subject].values()))
        return MonteCarloEstimate(value, moments.standard_error(place), rounding + _BUMP_ERROR * abs(value))

    def appraisals(self, findings: Findings, option: int) -> list[Appraisal]:
        """Of its price and each Greek."""
        return [
            findings.appraisal(
                self.reading(findings.moments, each), self.places[each], findings.references[each]
            )
            for each in range(option * self.width, option * self.width + 1 + len(self.greeks))
        ]

    def fields(self, moments: Moments, option: int, appraisals: Sequence[Appraisal]) -> dict[str, Any]:
        """Those that a price and a position share."""
        pricer, reading = self.pricers[option], appraisals[0].reading
        tallies = moments.tallies.get(self.places[option * self.width])
        return {
            **appraisals[0].fields(),
            **at_maturity(pricer),
            **pricer.particulars(reading.price),
            **({} if tallies is None else pricer.tallied(tallies / moments.paths, moments.paths)),
            "implied_volatility": pricer.implied_volatility(reading.price, reading.blur),
            "greeks": self.greek_estimates(appraisals[1:], slice(option, option + 1)),
        }

    def greek_estimates(self, appraisals: Sequence[Appraisal], options: slice) -> list[GreekEstimate]:
        return [
            GreekEstimate(
                name=greek,
                value=each.reading.price,
                standard_error=each.reading.standard_error,
                method=_common({estimator.method for estimator in self._estimators[greek][options]}),
                unit=DEFINITIONS[greek].unit,
                **each.bias_fields(),
            )
            for greek, each in zip(self.greeks, appraisals, strict=True)
        ]

    def warnings(self, moments: Moments, option: int, appraisals: Sequence[Appraisal]) -> caveats.Warnings:
        leg, *places = self.places[option * self.width : (option + 1) * self.width]
        yield from caveats.payoff_warnings(self.pricers[option], moments.in_the_money[leg], moments.paths)
        for greek, place in zip(self.greeks, places, strict=False):
            change = abs(moments.mean(place + 1))
            if change > max(4 * moments.standard_error(place + 1), 0.02 * abs(moments.mean(place))):
                yield ResultWarning(
                    code="greek_bump_error",
                    message=f"The price bends sharply here: halving the bump moves {greek} by {change:.2g}. "
                    "It may be off by a part of that, which its standard error does not show.",
                )
        for name, each in zip(("the price", *self.greeks), appraisals, strict=True):
            yield from caveats.hidden_bias(name, each.hidden_bias)


def _common(methods: set[GreekMethod]) -> GreekMethod:
    return methods.pop() if len(methods) == 1 else "common_random_numbers"
