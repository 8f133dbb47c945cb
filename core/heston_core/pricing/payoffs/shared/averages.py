"""The averages over one schedule along a batch of paths. All the options on it share them."""

import weakref
from bisect import bisect_left
from collections.abc import Generator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.montecarlo.lognormal import Lognormal, exponentials
from heston_core.pricing.montecarlo.path_set import MOST_FRAMES
from heston_core.pricing.montecarlo.paths import Paths
from heston_core.pricing.payoffs.shared.hedges import (
    EXCESS,
    HEDGES,
    MOVE,
    PERIOD_SIZE,
    RETURN,
    add_gains,
    open_period,
    variances_to_come,
)
from heston_core.pricing.schemes.frames import (
    FRAMED_INTEGRAL,
    FRAMED_LOG_MEAN,
    FRAMED_NOISE,
    FRAMED_NOISE_VARIANCE,
    FRAMED_VARIANCE,
    FULL_FRAME,
)
from heston_core.pricing.schemes.stepping import STATE_ROWS, VARIANCE
from heston_core.pricing.simd.compiler import Doubles, Singles, aligned_zeros, inlined, kernel
from heston_core.pricing.simd.functions import exp32, positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_MOST_STEPS_TO_A_FIXING = 4  # up to which it is quicker to watch every step than to stop at each fixing
_FEWEST_PERIODS = 48  # while there are as many, a hedge is held for two or four steps
# Rows of the sums. Given the variance path, the mean and variance of the geometric average's logarithm.
# The means of log(S / forward) and of its square. The sum of S / spot. And the latest log(S / forward).
_CENTRE, _SPREAD, _MEAN, _MEAN_SQUARE, _PRICE, _LOG_PRICE = range(6)
_SUMS_SIZE, _BLOCK_SIZE = 4 * TILE, MOST_FRAMES * PERIOD_SIZE
# Columns of a frame's terms. Its fixings' forwards over the spot, and their share of all fixings.
# The weight of its log-return in the average. And see `variances_to_come`.
_GROWTH, _FIXED, _WEIGHT, _FLOOR, _SLOPE = range(5)
_FRAMED = FRAMED_VARIANCE, FRAMED_INTEGRAL, FRAMED_NOISE, FRAMED_NOISE_VARIANCE, FRAMED_LOG_MEAN


class Fixings(NamedTuple):
    times: tuple[float, ...]
    growths: tuple[float, ...]  # each forward over the spot
    fixings: int  # by which the sum of logarithms is divided

    def is_dense_on(self, grid: Grid) -> bool:
        return grid.step_at(self.times[-1]) <= _MOST_STEPS_TO_A_FIXING * len(self.times)


class Averages:
    """Each option asks for its hedges before the paths move, and then follows them."""

    def __init__(self, paths: Paths, schedule: Fixings) -> None:
        self._paths: Paths = weakref.proxy(paths)  # they keep this, and a cycle would keep both for long
        self._schedule, self._is_followed = schedule, False
        self._last_step, self._log_strikes = paths.grid.step_at(schedule.times[-1]), list[float]()
        self._sums = aligned_zeros(paths.tiles, 6 * TILE)

    def hedge(self, log_strike: float) -> int:
        """The strike is relative to the geometric average of the forwards. Returns its place."""
        self._log_strikes.append(log_strike)
        return len(self._log_strikes) - 1

    def follow(self) -> Generator[int, None, None]:
        """To the last fixing. The first to come does the work for all."""
        if self._is_followed:
            yield self._last_step
            return
        paths, self._is_followed = self._paths, True
        course = paths.course
        is_watched = self._last_step <= course.watched_steps and course.frame_size == FULL_FRAME
        is_watched &= self._schedule.is_dense_on(paths.grid)
        steps, terms = course.memo.get(self._schedule, lambda: self._terms(is_watched))
        if is_watched:
            held = max(each for each in (1, 2, 4) if each == 1 or len(steps) >= each * _FEWEST_PERIODS)
            for start, stop, place in paths.blocks(0, self._last_step):
                yield stop
                self._add(paths.frames, place, terms[start:stop], held)
            return
        before, frames = paths.state.copy(), aligned_zeros(paths.tiles, FULL_FRAME, np.float32)[:, None]
        for index, step in enumerate(steps):
            yield step
            _frame_since(frames, before, paths.state, paths.log_price())
            self._add(frames, 0, terms[index : index + 1], 1)

    @cached_property
    def sum_of_prices(self) -> Doubles:
        """In units of the spot."""
        return self._row(_PRICE)

    @cached_property
    def geometric(self) -> Doubles:
        """Relative to that of the forwards."""
        return exponentials(self._row(_MEAN))

    @cached_property
    def law(self) -> Lognormal:
        """Of the geometric average, given the variance path."""
        spread = self._row(_SPREAD)
        return Lognormal.of(self._row(_CENTRE) + spread / 2, spread, 1.0)

    def controls(self, hedge: int, *others: Doubles) -> Doubles:
        """The gains of these hedges, the paths' martingales, and then a row for each of the others."""
        paths = self._paths
        rows = np.empty((HEDGES + 3 + len(others), paths.tiles * TILE))
        rows[:HEDGES].reshape(HEDGES, -1, TILE)[:] = (
            self._gains[hedge].reshape(-1, HEDGES, TILE).swapaxes(0, 1)
        )
        for row, control in enumerate((*paths.martingales, *others), HEDGES):
            rows[row, : paths.lanes] = control
        return np.ascontiguousarray(rows[:, : paths.lanes])

    def _add(self, frames: Singles, place: int, terms: Doubles, held: int) -> None:
        log_strikes, rho = np.array(self._log_strikes), self._paths.course.dynamics.rho
        _add_frames(self._sums, self._gains, frames, place, terms, log_strikes, held, rho)

    def _row(self, row: int) -> Doubles:
        return self._sums[:, row * TILE : (row + 1) * TILE].flatten()[: self._paths.lanes]

    @cached_property
    def _gains(self) -> Singles:
        shape = len(self._log_strikes), self._paths.tiles, HEDGES * TILE
        return aligned_zeros(shape[0] * shape[1], shape[2], np.float32).reshape(shape)

    def _terms(self, by_step: bool) -> tuple[list[int], Doubles]:
        """The step at which each frame ends, and its row of terms."""
        grid, (times, growths, count) = self._paths.grid, self._schedule
        fixings = list(map(grid.step_at, times))
        steps = list(range(1, self._last_step + 1)) if by_step else sorted(set(fixings))
        places = np.searchsorted(steps, fixings)
        weights = [(len(fixings) - bisect_left(fixings, step)) / count for step in steps]
        lines = variances_to_come(self._paths.course.dynamics, list(map(grid.time_at, steps)), weights)
        return steps, np.column_stack(
            [np.bincount(places, growths), np.bincount(places) / count, weights, lines]
        )


@kernel
def _frame_since(frames: Singles, before: Doubles, state: Doubles, log_prices: Doubles) -> None:
    """As if the steps since `before` were one. `before` then catches up."""
    for first in range(0, len(log_prices), TILE):
        frame, lanes = frames[first // TILE, 0], min(TILE, len(log_prices) - first)
        for i in range(lanes):
            frame[i] = log_prices[u64(first + i)]
        for row in range(STATE_ROWS):
            for i in range(lanes):
                then, now = before[row, u64(first + i)], state[row, u64(first + i)]
                frame[u64(_FRAMED[row] + i)] = then if row == VARIANCE else now - then
                before[row, u64(first + i)] = now


@inlined
def _add_frame(
    recent: Singles, period: Singles, frame: Singles, terms: Doubles, rho: f32, share: f32
) -> None:
    weight, fixed = f32(terms[_WEIGHT]), f32(terms[_FIXED])
    for i in range(TILE):
        variance = share * frame[FRAMED_INTEGRAL + i]
        drift = frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance
        recent[_CENTRE * TILE + i] += weight * drift
        recent[_SPREAD * TILE + i] += weight * weight * variance
        recent[_MEAN * TILE + i] += fixed * frame[i]
        recent[_MEAN_SQUARE * TILE + i] += fixed * frame[i] * frame[i]
        period[MOVE + i] += frame[FRAMED_NOISE + i]
        period[EXCESS + i] -= frame[FRAMED_NOISE_VARIANCE + i]
        period[RETURN + i] += rho * frame[FRAMED_NOISE + i] - drift


@kernel
def _add_frames(
    sums: Doubles,
    gains: Singles,
    frames: Singles,
    place: int,
    terms: Doubles,
    log_strikes: Doubles,
    frames_to_a_period: int,
    rho: float,
) -> None:
    """Within these frames, `recent` sums in single precision beside the `earlier` totals."""
    periods, prices = stack_array(np.float32, _BLOCK_SIZE), stack_array(np.float32, TILE)
    earlier, recent = stack_array(np.float32, _SUMS_SIZE), stack_array(np.float32, _SUMS_SIZE)
    starts = range(0, len(terms), frames_to_a_period)
    for tile in range(len(frames)):
        totals = sums[tile]
        for i in range(_SUMS_SIZE):
            earlier[i], recent[i] = totals[i], 0
        for i in range(TILE):
            prices[i] = totals[_LOG_PRICE * TILE + i]
        log_prices = prices
        for number, start in enumerate(starts):
            period, frame = periods[number * PERIOD_SIZE :], frames[tile, place + start]
            _, _, weight, floor, slope = terms[start]
            for i in range(TILE):
                past = (
                    earlier[i] + recent[i],
                    earlier[TILE + i] + recent[TILE + i],
                    earlier[2 * TILE + i] + recent[2 * TILE + i],
                    earlier[3 * TILE + i] + recent[3 * TILE + i],
                )
                to_come = f32(floor) + f32(slope) * positive_part(frame[FRAMED_VARIANCE + i])
                open_period(period, i, past, log_prices[i], f32(weight), to_come)
            for index in range(start, min(start + frames_to_a_period, len(terms))):
                log_prices, growth = frames[tile, place + index], terms[index, _GROWTH]
                _add_frame(recent, period, log_prices, terms[index], f32(rho), f32((1 - rho) * (1 + rho)))
                for i in range(TILE):
                    prices[i] = exp32(min(max(log_prices[i], f32(-80)), f32(80)))
                for i in range(TILE):
                    totals[_PRICE * TILE + i] += growth * prices[i]
            for i in range(TILE):
                period[RETURN + i] += log_prices[i]
        for i in range(_SUMS_SIZE):
            totals[i] += recent[i]
        for i in range(TILE):
            totals[_LOG_PRICE * TILE + i] = log_prices[i]
        for hedge in range(len(log_strikes)):
            for number, start in enumerate(starts):
                weight, slope = f32(terms[start, _WEIGHT]), f32(terms[start, _SLOPE])
                period = periods[number * PERIOD_SIZE :]
                add_gains(gains[hedge, tile], period, f32(log_strikes[hedge]), weight, slope)
