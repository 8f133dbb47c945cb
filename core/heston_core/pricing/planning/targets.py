"""Jobs of open length: when to stop and, for a total error, when to begin again with more steps.

Each decision rests on the merged moments alone, so it falls at the same chunk on every run.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from heston_core.contract.results import ResultWarning
from heston_core.pricing.accuracy.estimates import INTERVAL, SIGNIFICANCE, Appraisal
from heston_core.pricing.montecarlo.experiment import Experiment
from heston_core.pricing.planning.plan import JobLimits, Plan, Stage

_FIRST_CHUNK = 16384
_FEWEST_STEPS = 8
# The share of the target that the bias may take. A ladder's bound adds bias and noise. A reference's takes
# the larger of the two, so there the bias may take more.
_BIAS_BY_LADDER, _BIAS_BY_REFERENCE = 0.5, 0.75
_COARSEST_REFERENCE = 0.25  # as a share of the target: a ladder stands in for one that is worse


class Advice(NamedTuple):
    progress: float
    is_over: bool = False  # for this plan
    next_plan: Plan | None = None
    warnings: tuple[ResultWarning, ...] = ()


def open_ended_stage(experiment: Experiment, limits: JobLimits) -> Stage:
    paths = max(2, int(min(limits.paths, limits.work / experiment.cost_per_path)))
    chunk_paths, opening = experiment.chunk_paths(_FIRST_CHUNK), list[int]()
    while (size := max(_FIRST_CHUNK, sum(opening))) < min(chunk_paths, paths - sum(opening)):
        opening.append(size)
    return Stage(
        paths=paths, chunk_paths=chunk_paths, opening=tuple(opening), slices=experiment.slices(paths)
    )


def _fell_short(message: str) -> Advice:
    return Advice(1.0, is_over=True, warnings=(ResultWarning(code="target_not_reached", message=message),))


class NoiseTarget:
    def __init__(self, target: float) -> None:
        self._target = target

    def advise(self, plan: Plan, paths: int, headline: Appraisal) -> Advice:
        error = max(headline.reading.standard_error, headline.reading.unseen)
        if error <= self._target:
            return Advice(1.0, is_over=True)
        if paths < plan.stages[0].paths:
            return Advice(max(paths / plan.stages[0].paths, (self._target / error) ** 2))
        return _fell_short(
            f"Stopped at the work limit, {paths} paths, short of target_standard_error. "
            f"With outcomes too rare to have been seen, the error is {error:.1g}."
        )


class ErrorTarget:
    """Starts on few steps, and leaves them once their bias shows. While it is large, that takes few paths."""

    def __init__(self, target: float, experiment: Callable[[int], Experiment]) -> None:
        self._target, self._experiment = target, experiment

    @staticmethod
    def first_steps(experiment: Callable[[int], Experiment]) -> int:
        """The fewest that follow the mean reversion, and that the scheme can take."""
        leg = max(experiment(_FEWEST_STEPS).legs, key=lambda leg: leg.horizon)
        steps = _FEWEST_STEPS
        while steps <= min(leg.dynamics.kappa * leg.horizon, 2048) or any(
            each.obstacle for each in experiment(steps).distinct_paths
        ):
            steps *= 2
        return steps

    def advise(self, plan: Plan, paths: int, headline: Appraisal) -> Advice:
        assert plan.steps is not None
        bound, reference = headline.error_bound, headline.reference
        if bound <= self._target:
            return Advice(1.0, is_over=True)
        progress = max(paths / plan.stages[0].paths, (self._target / bound) ** 2)
        # Where the limit puts the target out of reach, aim for what it allows.
        least_noise = INTERVAL * headline.reading.standard_error * math.sqrt(paths / plan.stages[0].paths)
        aim = max(self._target, 2 * least_noise)
        if reference and reference.error <= _COARSEST_REFERENCE * aim:
            bias, error = abs(headline.reading.price - reference.value), headline.reading.standard_error
            allowed = _BIAS_BY_REFERENCE * aim - reference.error + headline.reading.unseen
        elif headline.ladder:
            (bias, error), allowed = headline.ladder, _BIAS_BY_LADDER * aim
        else:
            return self._again(plan, paths, plan.steps, on_ladder=(0, *plan.on_ladder)) or self._limit(
                paths, bound
            )
        if bias > max(SIGNIFICANCE * error, allowed + error) + headline.reading.rounding:
            # The bias falls at about first order, but too unevenly to leap far.
            steps = self._finer(plan, factor=4 if bias > 2 * allowed else 2)
            if steps and (advice := self._again(plan, paths, steps, plan.on_ladder)):
                return advice
            if bias > 10 * error + self._target:  # more paths would change little
                return self._limit(paths, bound)
        is_exact = (
            headline.reading.standard_error + headline.reading.unseen + error <= headline.reading.rounding
        )
        return self._limit(paths, bound) if is_exact or paths == plan.stages[0].paths else Advice(progress)

    def _finer(self, plan: Plan, factor: int) -> int | None:
        """Many dates make steps short already, so count the steps of the grid and not those asked for."""
        assert plan.steps is not None
        now, steps, best = self._grid_steps(plan.steps), plan.steps, None
        while (finer := self._grid_steps(steps := 2 * steps)) <= plan.limits.steps:
            best = steps if finer > now else None
            if finer >= 0.75 * factor * now:
                break
        return best

    def _grid_steps(self, steps: int) -> int:
        return self._experiment(steps).legs[0].grid.steps

    def _again(self, plan: Plan, paths: int, steps: int, on_ladder: tuple[int, ...]) -> Advice | None:
        """None if the work that is left would give fewer paths than there are."""
        assert plan.steps is not None
        work = plan.limits.work - paths * self._experiment(plan.steps).cost_per_path
        limits = plan.limits.model_copy(update={"work": work})
        stage = open_ended_stage(self._experiment(steps), limits)
        if stage.paths < max(paths, 3):
            return None
        changes = {"first_chunk": plan.end, "solves": (), "stages": (stage,), "limits": limits}
        return Advice(0.0, True, Plan(**dict(plan) | changes | {"steps": steps, "on_ladder": on_ladder}))

    def _limit(self, paths: int, bound: float) -> Advice:
        return _fell_short(
            f"Stopped at the limits on work and steps, with {paths} paths and an error_bound of {bound:.2g}, "
            "short of target_error. Ask for less or, under an Euler scheme, use quadratic_exponential."
        )
