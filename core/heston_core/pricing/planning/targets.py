"""Jobs of open length: when to stop and, for a total error, when to begin again with more steps.

Each decision rests on the merged moments alone, so it falls at the same chunk on every run.
"""

import math
from typing import NamedTuple

from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.estimates import INTERVAL, SIGNIFICANCE, BoundedEstimate
from heston_core.pricing.planning.plan import Plan
from heston_core.pricing.planning.workloads import BookWorkloads

_FEWEST_STEPS = 8
_MOST_FIRST_STEPS = 2048
# The share of the target that the bias may take. A bound from coupled levels adds bias and noise. One from a
# reference takes the larger of the two, so there the bias may take more.
_BIAS_SHARE_BY_LEVELS = 0.5
_BIAS_SHARE_BY_REFERENCE = 0.75
_COARSEST_REFERENCE = 0.25  # as a share of the target: coupled levels stand in for one that is worse
_MOST_FIXED_SHARE = 0.75  # of the target: a fixed error beyond it leaves no room for bias and noise
# On this many steps of QE, what an early exercise still loses is put down to its boundary.
_NEARLY_CONTINUOUS_STEPS = 2048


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

    While the bias is large, it takes few paths to show.
    """

    def __init__(self, target: float, workloads: BookWorkloads, prices_for_levels: tuple[int, ...]) -> None:
        """`prices_for_levels` are the measures, by index, whose references coupled levels can replace."""
        self._target = target
        self._workloads = workloads
        self._prices_for_levels = prices_for_levels

    def first_steps(self) -> int:
        """The fewest that follow the mean reversion and the barriers, and that the scheme can take."""
        valuations = self._workloads.at(_FEWEST_STEPS).experiment.valuations.values()
        longest = max(valuations, key=lambda valuation: valuation.horizon)
        kappa = max(each.dynamics.kappa for each in longest.by_asset)
        for_the_barriers = _FEWEST_STEPS * self._workloads.shortfall_of_steps(_FEWEST_STEPS)
        too_few = min(max(kappa * longest.horizon, for_the_barriers), _MOST_FIRST_STEPS)
        steps = _FEWEST_STEPS
        while steps <= too_few or self._has_obstacle(steps):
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
        if bias.size > max(SIGNIFICANCE * noise, bias.allowed + noise) + sampled.rounding:
            with_more_steps = self._take_more_steps(plan, paths, bias)
            if with_more_steps:
                return with_more_steps
            if bias.size > 10 * noise + reachable:  # more paths would change little
                return self._at_the_limit(paths, estimate)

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
        assert plan.steps is not None
        unreferenced = tuple(sorted({*plan.unreferenced, *self._prices_for_levels}))
        if len(unreferenced) == len(plan.unreferenced):
            return None
        return self._begin_again(plan, paths, plan.steps, unreferenced)

    def _take_more_steps(self, plan: Plan, paths: int, bias: _ShownBias) -> Decision | None:
        # The bias falls at about first order, but too unevenly to leap far.
        steps = self._finer_steps(plan, factor=4 if bias.size > 2 * bias.allowed else 2)
        return self._begin_again(plan, paths, steps, plan.unreferenced) if steps else None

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

    def _begin_again(
        self, plan: Plan, paths: int, steps: int, unreferenced: tuple[int, ...]
    ) -> Decision | None:
        """None if the work that is left would give fewer paths than there are."""
        work_so_far = self._workloads.under(plan).priced.work(bool(plan.unreferenced)).of(paths)
        work_left = plan.limits.work - work_so_far
        limits = plan.limits.model_copy(update={"work": work_left})
        stage = self._workloads.at(steps).open_ended_stage(limits, with_levels=bool(unreferenced))
        if stage.paths < max(paths, 3):
            return None
        next_plan = Plan(
            version=plan.version,
            stages=(stage,),
            limits=limits,
            steps=steps,
            unreferenced=unreferenced,
        )
        return Decision(progress=0.0, is_over=True, next_plan=next_plan.replacing(plan))

    def _has_obstacle(self, steps: int) -> bool:
        return any(each.obstacle for each in self._workloads.at(steps).experiment.one_per_path_set)

    def _at_the_limit(self, paths: int, estimate: BoundedEstimate) -> Decision:
        return _fell_short(
            f"Stopped at the limits on work and steps, with {paths} paths and an error_bound of "
            f"{estimate.error_bound:.2g}, short of target_error. Ask for less or, under an Euler scheme, use "
            "quadratic_exponential."
        )
