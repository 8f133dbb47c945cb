"""Jobs of open length: when to stop and, for a total error, when to begin again with more steps.

Each decision rests on the merged moments alone, so it falls at the same chunk on every run.
"""

import math
from typing import NamedTuple

from heston_core.contract.results import ResultWarning
from heston_core.memo import cached_property
from heston_core.pricing.accuracy.book_estimates import has_rough_price
from heston_core.pricing.accuracy.estimates import INTERVAL, SIGNIFICANCE, BoundedEstimate
from heston_core.pricing.planning.plan import Plan
from heston_core.pricing.planning.steps import usual_steps
from heston_core.pricing.planning.workloads import BookWorkloads
from heston_core.pricing.risk.book import Book

_FEWEST_STEPS = 8
_MOST_FIRST_STEPS = 2048
# The share of the target that the bias may take. A bound from coupled levels adds bias and noise. One from a
# reference takes the larger of the two, so there the bias may take more.
_BIAS_SHARE_BY_LEVELS = 0.5
_BIAS_SHARE_BY_REFERENCE = 0.75
_EARLY_SIGNIFICANCE = 5.0  # standard errors: while paths are few, to wait costs less than a false alarm
_COARSEST_REFERENCE = 0.25  # as a share of the target: coupled levels stand in for one that is worse
_MOST_FIXED_SHARE = 0.75  # of the target: a fixed error beyond it leaves no room for bias and noise
# On this many steps of QE, what an early exercise still loses is put down to its boundary.
_NEARLY_CONTINUOUS_STEPS = 2048
# Where a payoff's dates cost more than its steps, a job starts on up to so many, for up to so much more work.
_MOST_CHEAP_STEPS = 64
_CHEAP_RISE_IN_COST = 1.35
# Coupled levels that are noisier than the price get this many times their usual work.
_EFFORT_ON_NOISY_LEVELS = 2
_NOISE_WORTH_A_NEW_START = 2.0  # over the target: three quarters of the paths are then still to come


class Decision(NamedTuple):
    """What a job does after a merge."""

    progress: float
    is_over: bool = False  # for this plan
    next_plan: Plan | None = None
    warnings: tuple[ResultWarning, ...] = ()


class _ShownBias(NamedTuple):
    size: float
    standard_error: float
    allowed: float  # the most that leaves room for the target


_REACHED = Decision(progress=1.0, is_over=True)


def _fell_short(message: str) -> Decision:
    return _REACHED._replace(warnings=(ResultWarning(code="target_not_reached", message=message),))


def _shown_bias(estimate: BoundedEstimate, room: float) -> _ShownBias:
    """By the gap and by coupled levels together. `room` is the error that bias and noise may come to."""
    gap, on_levels = estimate.gap, estimate.on_levels
    if on_levels is None:
        assert gap is not None
        allowed = _BIAS_SHARE_BY_REFERENCE * room + estimate.sampled.unseen
        return _ShownBias(gap.size, gap.standard_error, allowed)
    allowed = _BIAS_SHARE_BY_LEVELS * room
    if gap is None:
        return _ShownBias(on_levels.bias.size, on_levels.bias.standard_error, allowed)
    noise = math.hypot(gap.standard_error, on_levels.bias.standard_error)
    return _ShownBias(gap.size + on_levels.bias.size, noise, allowed + gap.leeway)


def _has_noisy_levels(estimate: BoundedEstimate, aim: float) -> bool:
    """Whether coupled levels have more noise than the price, and so much that a new start pays."""
    if estimate.on_levels is None:
        return False
    noise = estimate.on_levels.bias.standard_error
    return noise > estimate.sampled.standard_error and INTERVAL * noise > _NOISE_WORTH_A_NEW_START * aim


def _prices_for_levels(book: Book) -> tuple[int, ...]:
    """The indices of today's prices for which coupled levels can stand in for a coarse reference."""
    of_today = {holding.price for holding in book.holdings}
    return tuple(
        index
        for index, measure in enumerate(book.measures)
        if measure in of_today and not (measure.instrument.has_fourier_claim or has_rough_price(measure))
    )


class NoiseTarget:
    """`target_standard_error`: adds paths until the noise is small enough."""

    def __init__(self, target: float) -> None:
        self._target = target

    def decide(self, plan: Plan, paths: int, estimate: BoundedEstimate) -> Decision:
        error = max(estimate.sampled.standard_error, estimate.sampled.unseen)
        if error <= self._target:
            return _REACHED
        most_paths = plan.stages[0].paths
        if paths < most_paths:
            return Decision(progress=max(paths / most_paths, (self._target / error) ** 2))
        return _fell_short(
            f"Stopped at the work limit, {paths} paths, short of target_standard_error. "
            f"With outcomes too rare to have been seen, the error is {error:.1g}."
        )


class ErrorTarget:
    """`target_error`: starts on few steps, and leaves them once their bias shows.

    While the bias is large, it takes few paths to show. But where coupled levels are noisier than the price,
    it would take most of the job. Their noise falls with the step, so few steps then save little, and the job
    goes straight to its usual ones.
    """

    def __init__(self, target: float, book: Book, workloads: BookWorkloads) -> None:
        self._target = target
        self._book = book
        self._workloads = workloads

    def first_steps(self) -> int:
        """The fewest that follow the mean reversion and the barriers, and that the scheme can take.

        It takes more than those where they cost little.
        """
        valuations = self._workloads.at(_FEWEST_STEPS).experiment.valuations.values()
        longest = max(valuations, key=lambda valuation: valuation.horizon)
        kappa = max(each.dynamics.kappa for each in longest.by_asset)
        for_the_barriers = _FEWEST_STEPS * self._workloads.shortfall_of_steps(_FEWEST_STEPS)
        too_few = min(max(kappa * longest.horizon, for_the_barriers), _MOST_FIRST_STEPS)
        steps = _FEWEST_STEPS
        while steps <= too_few or self._has_obstacle(steps):
            steps *= 2
        cheap = _CHEAP_RISE_IN_COST * self._workloads.at(steps).cost_per_path
        while steps < _MOST_CHEAP_STEPS and self._workloads.at(2 * steps).cost_per_path <= cheap:
            steps *= 2
        return steps

    def decide(self, plan: Plan, paths: int, estimate: BoundedEstimate) -> Decision:
        assert plan.steps is not None
        sampled = estimate.sampled
        if estimate.error_bound <= self._target:
            return _REACHED
        share_run = paths / plan.stages[0].paths
        least_noise = INTERVAL * sampled.standard_error * math.sqrt(share_run)
        within_the_limit = 2 * least_noise

        fixed_error = self._fixed_error(plan, estimate)
        if fixed_error > _COARSEST_REFERENCE * max(self._target, within_the_limit):
            with_levels = self._replace_references(plan, paths)
            if with_levels:
                return with_levels
        # Where the fixed error or the limit on work puts the target out of reach, aim for what they allow.
        reachable = max(self._target, fixed_error / _MOST_FIXED_SHARE)
        if estimate.error_bound <= reachable:
            return self._at_the_fixed_error(paths, estimate, fixed_error)
        aim = max(reachable, within_the_limit)

        bias = _shown_bias(estimate, room=aim - fixed_error)
        noise = bias.standard_error
        has_noisy_levels = _has_noisy_levels(estimate, aim)
        significance = _EARLY_SIGNIFICANCE if noise > aim else SIGNIFICANCE
        if bias.size > max(significance * noise, bias.allowed + noise) + sampled.rounding:
            with_more_steps = self._take_more_steps(plan, paths, bias, has_noisy_levels)
            if with_more_steps:
                return with_more_steps
            if bias.size > 10 * noise + reachable:  # more paths would change little
                return self._at_the_limit(paths, estimate)
        if has_noisy_levels and plan.level_effort == 1:
            with_quieter_levels = self._begin_again(plan, paths, wanted=self._for_noisy_levels(plan))
            if with_quieter_levels:
                return with_quieter_levels

        has_no_noise = sampled.standard_error + sampled.unseen + noise <= sampled.rounding
        if has_no_noise or paths == plan.stages[0].paths:
            return self._at_the_limit(paths, estimate)
        return Decision(progress=max(share_run, (reachable / estimate.error_bound) ** 2))

    def _fixed_error(self, plan: Plan, estimate: BoundedEstimate) -> float:
        """The part of the bound that no steps and no paths lessen."""
        assert plan.steps is not None
        if estimate.gap is None:
            return 0.0
        scheme = self._workloads.scheme
        if plan.steps >= _NEARLY_CONTINUOUS_STEPS and not scheme.explicit_drift:
            return estimate.gap.error + estimate.gap.of_early_exercise
        return estimate.gap.error

    def _at_the_fixed_error(self, paths: int, estimate: BoundedEstimate, fixed_error: float) -> Decision:
        return _fell_short(
            f"Stopped with {paths} paths and an error_bound of {estimate.error_bound:.2g}, short of "
            f"target_error. Of that, {fixed_error:.2g} is the numerical error of an exercise boundary or a "
            "reference, which more paths and steps cannot lessen. Ask for less."
        )

    def _replace_references(self, plan: Plan, paths: int) -> Decision | None:
        """Begins again with coupled levels in their place. None if there are none left to replace."""
        unreferenced = tuple(sorted({*plan.unreferenced, *_prices_for_levels(self._book)}))
        if len(unreferenced) == len(plan.unreferenced):
            return None
        return self._begin_again(plan, paths, wanted=plan.model_copy(update={"unreferenced": unreferenced}))

    def _take_more_steps(
        self, plan: Plan, paths: int, bias: _ShownBias, has_noisy_levels: bool
    ) -> Decision | None:
        # The bias falls at about first order, but too unevenly to leap far.
        is_far_too_large = bias.size - bias.standard_error > 2 * bias.allowed
        steps = self._finer_steps(plan, factor=4 if is_far_too_large else 2)
        if steps is None:
            return None
        finer = plan.model_copy(update={"steps": steps})
        return self._begin_again(
            plan, paths, wanted=self._for_noisy_levels(finer) if has_noisy_levels else finer
        )

    def _for_noisy_levels(self, plan: Plan) -> Plan:
        """With more work on the levels, and the usual steps as far as the limit allows."""
        assert plan.steps is not None
        steps = plan.steps
        while steps < self._usual_steps and self._workloads.grid_steps(2 * steps) <= plan.limits.steps:
            steps *= 2
        return plan.model_copy(update={"steps": steps, "level_effort": _EFFORT_ON_NOISY_LEVELS})

    @cached_property
    def _usual_steps(self) -> int:
        return usual_steps(self._book, self._workloads)

    def _finer_steps(self, plan: Plan, factor: int) -> int | None:
        """The steps to ask for, to get a grid about `factor` times finer. None if the limit allows no finer.

        Many dates make steps short already, so this counts the steps of the grid and not those asked for.
        """
        assert plan.steps is not None
        grid_steps_now = self._workloads.grid_steps(plan.steps)
        best = None
        steps = 2 * plan.steps
        while (grid_steps := self._workloads.grid_steps(steps)) <= plan.limits.steps:
            if grid_steps > grid_steps_now:
                best = steps
            if grid_steps >= 0.75 * factor * grid_steps_now:
                break
            steps *= 2
        return best

    def _begin_again(self, plan: Plan, paths: int, *, wanted: Plan) -> Decision | None:
        """Leaves `plan` after these paths, for the steps and the levels of `wanted`.

        None if the work that is left would give fewer paths than there are.
        """
        assert wanted.steps is not None
        so_far = self._workloads.under(plan).priced.work(bool(plan.unreferenced), plan.level_effort)
        limits = plan.limits.model_copy(update={"work": plan.limits.work - so_far.of(paths)})
        workload = self._workloads.at(wanted.steps)
        stage = workload.open_ended_stage(
            limits, workload.work(bool(wanted.unreferenced), wanted.level_effort)
        )
        if stage.paths < max(paths, 3):
            return None
        next_plan = wanted.model_copy(update={"solves": (), "stages": (stage,), "limits": limits})
        return Decision(progress=0.0, is_over=True, next_plan=next_plan.replacing(plan))

    def _has_obstacle(self, steps: int) -> bool:
        return any(each.obstacle for each in self._workloads.at(steps).experiment.one_per_path_set)

    def _at_the_limit(self, paths: int, estimate: BoundedEstimate) -> Decision:
        return _fell_short(
            f"Stopped at the limits on work and steps, with {paths} paths and an error_bound of "
            f"{estimate.error_bound:.2g}, short of target_error. Ask for less or, under an Euler scheme, use "
            "quadratic_exponential."
        )
