"""Averages that also keep the geometric average's conditional law, and the gains of each option's hedges.

With w the weight of a frame's log-return in the average of logarithms, and dM and dI what the frame adds to
LOG_MEAN and INTEGRAL, that average is Gaussian given the variance path:

    mean = sum of w (dM - (1 - rho^2) dI / 2),   variance = sum of w^2 (1 - rho^2) dI
"""

from bisect import bisect_left

import numpy as np
from numba import float32 as f32
from numba import uint64 as u64

from heston_core.memo import cached_property
from heston_core.pricing.estimators.conditional.hedges import (
    HEDGES,
    HOLDING_SIZE,
    add_gains,
    add_to_holding,
    close_holding,
    open_holding,
    variances_to_come,
)
from heston_core.pricing.montecarlo.frame_layout import MOST_BLOCK_FRAMES
from heston_core.pricing.montecarlo.heston_paths import HestonPaths
from heston_core.pricing.montecarlo.lognormal import Lognormal
from heston_core.pricing.montecarlo.paths import Block
from heston_core.pricing.payoffs.shared.averages import (
    LOG_MOMENTS_SIZE,
    MEAN_LOG,
    MEAN_SQUARED_LOG,
    Averages,
    Fixings,
    add_fixing,
)
from heston_core.pricing.schemes.frames import (
    FRAMED_INTEGRAL,
    FRAMED_LOG_MEAN,
    FRAMED_NOISE,
    FRAMED_NOISE_VARIANCE,
    FRAMED_VARIANCE,
)
from heston_core.pricing.schemes.stepping import STATE_ROWS, VARIANCE
from heston_core.pricing.simd.compiler import (
    Doubles,
    Singles,
    aligned_zeros,
    inlined,
    kernel,
    kernel_without_allocation,
)
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE

_FEWEST_HOLDING_PERIODS = 48  # while there are as many, hedges are held for two or four steps
_HOLDINGS_SIZE = MOST_BLOCK_FRAMES * HOLDING_SIZE
# Where the rows of a tile's law start: the mean and the variance above.
_LAW_MEAN, _LAW_VARIANCE = 0, TILE
_LAW_SIZE = 2 * TILE
# Columns of a frame's hedge terms: w, and the line of `variances_to_come`.
_WEIGHT, _INTERCEPT, _SLOPE = range(3)
# Where each row of the state lies in a frame.
_FRAMED = FRAMED_VARIANCE, FRAMED_INTEGRAL, FRAMED_NOISE, FRAMED_NOISE_VARIANCE, FRAMED_LOG_MEAN


class HedgedAverages(Averages):
    """Each option asks for its hedges before the paths move, and then follows them."""

    _paths: HestonPaths

    def __init__(self, paths: HestonPaths, fixings: Fixings) -> None:
        super().__init__(paths, fixings)
        self._log_strikes: list[float] = []
        self._law = aligned_zeros(paths.tiles, _LAW_SIZE)
        self._last_log_prices = aligned_zeros(paths.tiles, TILE, np.float32)
        if not self._schedule.is_every_step:
            self._state_at_last_fixing = paths.state.copy()

    def hedge(self, log_strike: float) -> int:
        """Hedge a strike, given over the forwards' geometric average. Returns its index for `controls`."""
        self._log_strikes.append(log_strike)
        return len(self._log_strikes) - 1

    @cached_property
    def geometric_law(self) -> Lognormal:
        """The law of `geometric`, given the variance path."""
        variance = self._by_path(self._law, _LAW_VARIANCE)
        return Lognormal.of(self._by_path(self._law, _LAW_MEAN) + variance / 2, variance)

    def controls(self, hedge: int, *others: Doubles) -> Doubles:
        """The gains of one option's hedges, the paths' martingales, and then the others."""
        paths = self._paths
        after_hedges = (*paths.martingales, *others)
        rows = np.empty((HEDGES + len(after_hedges), paths.tiles * TILE))
        gains_by_tile = self._gains[hedge].reshape(paths.tiles, HEDGES, TILE)
        rows[:HEDGES].reshape(HEDGES, paths.tiles, TILE)[:] = gains_by_tile.swapaxes(0, 1)
        for row, control in enumerate(after_hedges, HEDGES):
            rows[row, : paths.lanes] = control
        return np.ascontiguousarray(rows[:, : paths.lanes])

    def _write_frame(self, frames: Singles) -> None:
        super()._write_frame(frames)
        _write_gains_since(frames, self._state_at_last_fixing, self._paths.state)

    def _add(self, frames: Singles, block: Block) -> None:
        _add_frames(
            self._log_moments,
            self._price_sums,
            self._law,
            self._last_log_prices,
            self._gains,
            frames,
            block.first_frame,
            self._schedule.fixing_weights[block.start : block.stop],
            self._hedge_terms[block.start : block.stop],
            np.array(self._log_strikes),
            self._frames_held,
            self._paths.dynamics.rho,
        )

    @cached_property
    def _gains(self) -> Singles:
        """By strike and tile."""
        strikes, tiles = len(self._log_strikes), self._paths.tiles
        return aligned_zeros(strikes * tiles, HEDGES * TILE, np.float32).reshape(
            strikes, tiles, HEDGES * TILE
        )

    @cached_property
    def _frames_held(self) -> int:
        """For how many frames a hedge is held."""
        if self._schedule.is_every_step:
            for frames in (4, 2):
                if len(self._schedule.steps) >= frames * _FEWEST_HOLDING_PERIODS:
                    return frames
        return 1

    @cached_property
    def _hedge_terms(self) -> Doubles:
        """A row for each frame."""
        return self._paths.path_set.memo.get((HedgedAverages, self._fixings), self._new_hedge_terms)

    def _new_hedge_terms(self) -> Doubles:
        grid = self._paths.grid
        steps = self._schedule.steps
        fixing_steps = [grid.step_at(time) for time in self._fixings.times]
        fixings_left = [len(fixing_steps) - bisect_left(fixing_steps, step) for step in steps]
        weights = [left / self._fixings.divisor for left in fixings_left]
        lines = variances_to_come(self._paths.dynamics, [grid.time_at(step) for step in steps], weights)
        return np.column_stack([weights, lines])


@kernel
def _write_gains_since(frames: Singles, before: Doubles, state: Doubles) -> None:
    """Write what the state has gained since `before`, which then catches up."""
    for first in range(0, state.shape[1], TILE):
        frame = frames[first // TILE, 0]
        for row in range(STATE_ROWS):
            for i in range(min(TILE, state.shape[1] - first)):
                then, now = before[row, u64(first + i)], state[row, u64(first + i)]
                frame[u64(_FRAMED[row] + i)] = then if row == VARIANCE else now - then
                before[row, u64(first + i)] = now


@inlined
def _add_to_law(law: Singles, holding: Singles, frame: Singles, weight: f32, rho: float) -> None:
    independent_share = f32((1 - rho) * (1 + rho))
    for i in range(TILE):
        variance = independent_share * frame[FRAMED_INTEGRAL + i]
        mean = frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance
        law[_LAW_MEAN + i] += weight * mean
        law[_LAW_VARIANCE + i] += weight * weight * variance
        add_to_holding(holding, i, frame[FRAMED_NOISE + i], frame[FRAMED_NOISE_VARIANCE + i], mean, f32(rho))


@kernel_without_allocation
def _add_frames(
    log_moments: Doubles,
    price_sums: Doubles,
    law: Doubles,
    last_log_prices: Singles,
    gains: Singles,
    frames: Singles,
    first_frame: int,
    fixing_weights: Doubles,
    hedge_terms: Doubles,
    log_strikes: Doubles,
    frames_held: int,
    rho: float,
) -> None:
    """Add one block. Its `recent` sums are kept in single precision, beside the `earlier` totals."""
    holdings = stack_array(np.float32, _HOLDINGS_SIZE)
    earlier_moments = stack_array(np.float32, LOG_MOMENTS_SIZE)
    recent_moments = stack_array(np.float32, LOG_MOMENTS_SIZE)
    earlier_law = stack_array(np.float32, _LAW_SIZE)
    recent_law = stack_array(np.float32, _LAW_SIZE)
    holding_starts = range(0, len(hedge_terms), frames_held)
    for tile in range(len(frames)):
        for i in range(LOG_MOMENTS_SIZE):
            earlier_moments[i] = log_moments[tile, i]
            recent_moments[i] = 0
        for i in range(_LAW_SIZE):
            earlier_law[i] = law[tile, i]
            recent_law[i] = 0

        log_prices = last_log_prices[tile]
        for number, start in enumerate(holding_starts):
            holding = holdings[number * HOLDING_SIZE :]
            first = frames[tile, first_frame + start]
            weight, intercept, slope = hedge_terms[start]
            for i in range(TILE):
                open_holding(
                    holding,
                    i,
                    earlier_law[_LAW_MEAN + i] + recent_law[_LAW_MEAN + i],
                    earlier_law[_LAW_VARIANCE + i] + recent_law[_LAW_VARIANCE + i],
                    earlier_moments[MEAN_LOG + i] + recent_moments[MEAN_LOG + i],
                    earlier_moments[MEAN_SQUARED_LOG + i] + recent_moments[MEAN_SQUARED_LOG + i],
                    log_prices[i],
                    f32(weight),
                    f32(intercept) + f32(slope) * positive_part(first[FRAMED_VARIANCE + i]),
                )
            for index in range(start, min(start + frames_held, len(hedge_terms))):
                log_prices = frames[tile, first_frame + index]  # a frame starts with them
                _add_to_law(recent_law, holding, log_prices, f32(hedge_terms[index, _WEIGHT]), rho)
                add_fixing(recent_moments, price_sums[tile], log_prices, fixing_weights[index])
            close_holding(holding, log_prices)

        for i in range(LOG_MOMENTS_SIZE):
            log_moments[tile, i] += recent_moments[i]
        for i in range(_LAW_SIZE):
            law[tile, i] += recent_law[i]
        for i in range(TILE):
            last_log_prices[tile, i] = log_prices[i]
        for hedge in range(len(log_strikes)):
            for number, start in enumerate(holding_starts):
                holding = holdings[number * HOLDING_SIZE :]
                weight, slope = hedge_terms[start, _WEIGHT], hedge_terms[start, _SLOPE]
                add_gains(gains[hedge, tile], holding, f32(log_strikes[hedge]), f32(weight), f32(slope))
