"""The model's own prices and Greeks: which engine finds each, and how much work it may take."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from heston_core.contract.choices import Greek
from heston_core.contract.results import ResultWarning
from heston_core.pricing.approximation import Approximation
from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.fourier import claims as fourier
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.payoffs import AnyPricer
from heston_core.pricing.pde.mesh import Mesh
from heston_core.pricing.pde.refinement import Combination, Tolerance, refine, work_by_mesh
from heston_core.pricing.planning.plan import Solve
from heston_core.pricing.risk.greeks import DEFINITIONS, REFERENCE_BUMPS, reference_stencil

_PDE_ACCURACY, _PDE_GREEK_ACCURACY = 1e-4, 1e-3  # relative
_TINY_PRICE = 1e-4  # of a payoff's size: below it, the PDE's accuracy is absolute
_TARGET_SHARE = 0.15
_FOURIER_ACCURACY = 1e-8  # of a payoff's size

# In Euler path-steps, which take about a nanosecond each.
FOURIER_DATE_WORK = 3e4  # one date of one price
_NODE_STEP_WORK, _SET_UP_WORK = 7.0, 3e6
_MOST_FOR_A_SOLVE = 2.2e9
_CHUNK_WORK = 1e8


class Subject(NamedTuple):
    """A price, or one of its derivatives."""

    pricer: AnyPricer
    greek: Greek | None = None


class Reference(NamedTuple):
    value: float
    error: float
    method: str
    is_accurate: bool  # as accurate as its method aims to be


class References:
    """Subjects are known by their indices. Those on the same payoff are solved once."""

    def __init__(self, subjects: Sequence[Subject], target: float | None = None) -> None:
        """`target` is an error that the prices' references must be able to vouch for."""
        self.subjects, self._target = subjects, target
        self._quick: dict[int, Reference] | None = None
        self._mesh = cache(lambda pricer: Mesh(pricer.pde_claim()))

    @property
    def usual_work(self) -> float:
        return sum(self._by_fourier.values()) + sum(self._usual_pde_work.values())

    def plan(self, budget: float) -> tuple[Solve, ...]:
        """Chunks for all that is not quick. PDEs share what Fourier leaves of the budget, cheapest first."""
        usual, chosen, left = self._usual_pde_work, [], budget - sum(self._by_fourier.values())
        for index in sorted(usual, key=usual.__getitem__):
            if usual[index] <= left + 1:
                chosen.append(index)
                left -= usual[index]
        # What is left lets the hard ones refine further.
        spare = max(left, 0) / max(len(chosen), 1)
        solves = (
            Solve(subjects=self._by_pde[index], work=min(usual[index] + spare, _MOST_FOR_A_SOLVE))
            for index in sorted(chosen)
        )
        return (*self._fourier_solves, *solves)

    def left_out(self, solves: Sequence[Solve]) -> tuple[int, ...]:
        """The subjects that get no reference from these."""
        solved = {subject for solve in solves for subject in solve.subjects} | self._by_fourier.keys()
        return tuple(index for index in range(len(self.subjects)) if index not in solved)

    def solve(self, solve: Solve, checkpoint: Checkpoint) -> Iterator[tuple[int, Reference]]:
        if solve.subjects[0] in self._by_fourier:
            return zip(solve.subjects, self._invert(solve.subjects, checkpoint), strict=True)
        found = self._refine(solve.subjects[0], solve.work, checkpoint)
        return ((subject, found) for subject in solve.subjects)

    def complete(self, solved: Mapping[int, Reference], checkpoint: Checkpoint) -> list[Reference | None]:
        """For each subject. Fourier prices that are too quick to be worth a chunk are found here, once."""
        if self._quick is None:
            quick = [] if self._fourier_solves else list(self._by_fourier)
            self._quick = dict(zip(quick, self._invert(quick, checkpoint), strict=True))
        return [solved.get(index) or self._quick.get(index) for index in range(len(self.subjects))]

    def warnings(self, references: Sequence[Reference | None]) -> Iterator[ResultWarning]:
        inexact = [
            (each.error, index) for index, each in enumerate(references) if each and not each.is_accurate
        ]
        if inexact:
            error, index = max(inexact)
            what = self.subjects[index].greek or "price"
            engine = "Fourier integral" if index in self._by_fourier else "PDE"
            yield ResultWarning(
                code="inexact_reference",
                message=f"The {engine} fell short of its usual accuracy: a reference {what} may be off by "
                f"{error:.1g}.",
            )
        if missing := sum(not references[index] for alike in self._by_pde.values() for index in alike):
            yield ResultWarning(
                code="reference_skipped",
                message=f"{missing} of {len(references)} references are null, as their PDEs would take too "
                "long beside this job. /v1/reference-prices or a smaller job may have them.",
            )

    @cached_property
    def _by_fourier(self) -> dict[int, float]:
        """With the work of each."""
        return {
            index: FOURIER_DATE_WORK * len(pricer.dates) * (2 if greek else 1)
            for index, (pricer, greek) in enumerate(self.subjects)
            if pricer.fourier_claim() is not None
        }

    @cached_property
    def _by_pde(self) -> dict[int, tuple[int, ...]]:
        """The first subject of each kind, with all that are the same as it."""
        alike = defaultdict(list)
        for index, (pricer, greek) in enumerate(self.subjects):
            if index not in self._by_fourier and (claim := pricer.pde_claim()):
                alike[claim, greek].append(index)
        return {indices[0]: tuple(indices) for indices in alike.values()}

    @cached_property
    def _usual_pde_work(self) -> dict[int, float]:
        """Most solves stop at the first or second mesh that has an error estimate. Some cannot reach one."""
        usual = {}
        for index in self._by_pde:
            meshes = work_by_mesh(self._mesh(self.subjects[index].pricer), self._combination(index))[:2]
            if within := [work for each in meshes if (work := _NODE_STEP_WORK * each) <= _MOST_FOR_A_SOLVE]:
                usual[index] = within[-1] + _SET_UP_WORK
        return usual

    @cached_property
    def _fourier_solves(self) -> list[Solve]:
        chunks, done = defaultdict(list), 0.0
        for index, work in self._by_fourier.items():
            chunks[done // _CHUNK_WORK].append(index)
            done += work
        return [
            Solve(subjects=tuple(chunk), work=sum(self._by_fourier[index] for index in chunk))
            for chunk in chunks.values()
            if done > _CHUNK_WORK
        ]

    def _bumps(self, index: int) -> list[tuple[float, AnyPricer]]:
        pricer, greek = self.subjects[index]
        if greek is None:
            return [(1.0, pricer)]
        parameter, stencil = DEFINITIONS[greek].parameter, reference_stencil(greek, pricer)
        return [(weight, pricer.bumped(parameter, amount)) for amount, weight in stencil.items()]

    def _invert(self, indices: Sequence[int], checkpoint: Checkpoint) -> Iterator[Reference]:
        bumps = [self._bumps(index) for index in indices]
        quotes = iter(fourier_quotes([pricer for each in bumps for _, pricer in each], checkpoint))
        for index, each in zip(indices, bumps, strict=True):
            pricer, greek = self.subjects[index]
            terms = [(weight, next(quotes)) for weight, _ in each]
            value = sum(weight * quote.value for weight, quote in terms)
            gross = sum(abs(weight * quote.value) for weight, quote in terms)
            error = sum(abs(weight) * quote.error for weight, quote in terms)
            if greek is None:
                yield Reference(
                    value,
                    error,
                    pricer.claim_method,
                    error <= _FOURIER_ACCURACY * max(pricer.traits.size, value),
                )
            else:
                # What is left of a cancellation to the last bits is rounding, not a sensitivity.
                value = value if abs(value) > 4e-16 * gross else 0.0
                yield Reference(value, error + _bump_error(greek, value), pricer.claim_method, True)

    def _combination(self, index: int) -> Combination:
        return [(weight, claim) for weight, pricer in self._bumps(index) if (claim := pricer.pde_claim())]

    def _refine(self, index: int, most_work: float, checkpoint: Checkpoint) -> Reference:
        (pricer, greek), combination = self.subjects[index], self._combination(index)
        floor = _TINY_PRICE * pricer.traits.size
        if greek is None:
            usual = Tolerance(_PDE_ACCURACY, _PDE_ACCURACY * floor)
        else:
            # Near zero, a Greek is held to a tenth of the price over the parameter's scale instead.
            order = DEFINITIONS[greek].order
            of_terms = _PDE_GREEK_ACCURACY * 0.1 * (REFERENCE_BUMPS[order] / order) ** order
            usual = Tolerance(_PDE_GREEK_ACCURACY, of_terms * floor * abs(combination[0][0]), of_terms)
        wanted = usual._replace(at_most=_TARGET_SHARE * self._target) if self._target and not greek else usual
        quote, gross = refine(
            self._mesh(pricer), combination, wanted, most_work / _NODE_STEP_WORK, checkpoint
        )
        is_accurate = quote.error <= usual.of(quote.value, gross)
        if greek is None:
            return Reference(max(quote.value, 0.0), quote.error, "pde", is_accurate)
        return Reference(quote.value, quote.error + _bump_error(greek, quote.value), "pde", is_accurate)


def _bump_error(greek: Greek, value: float) -> float:
    """A stencil's error goes as the square of its bump, with a factor that is rarely above 10."""
    return 10 * REFERENCE_BUMPS[DEFINITIONS[greek].order] ** 2 * abs(value)


def fourier_quotes(pricers: Sequence[AnyPricer], checkpoint: Checkpoint) -> list[Approximation]:
    """Of payoffs that have a Fourier price."""
    by_dynamics: defaultdict[Dynamics, dict[int, fourier.FourierClaim]] = defaultdict(dict)
    for index, pricer in enumerate(pricers):
        if (claim := pricer.fourier_claim()) is not None:
            by_dynamics[pricer.dynamics][index] = claim
    quotes: dict[int, Approximation] = {}
    for dynamics, claims in by_dynamics.items():
        quotes.update(
            zip(claims, fourier.price_claims(dynamics, list(claims.values()), checkpoint), strict=True)
        )
    return [quotes[index] for index in range(len(pricers))]
