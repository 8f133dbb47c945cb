"""One kernel steps several assets: it correlates their normals, and gives each to the scheme's own step.

From the Z and the B of `model/assets.py`, with s = sqrt(1 - rho^2), each asset has two independent normals:

    W = rho Z + s B    drives its variance
    U = s Z - rho B    is its price's own noise

So each asset by itself follows just the scheme that it would follow alone.

QE's step depends on W alone, but a variance near zero depends on how its noise arrived within the step, which
is less alike from asset to asset. Left so, the assets move together too much, and that bias falls slowly. So
near zero W and U are turned by a small random angle. They stay independent normals, and lose some of their
correlation with the other assets:

    tan(angle / 2) = _TURN * the last step's U / (1 + v / (_NEAR_ZERO sigma^2 dt))

Equal assets at a correlation of 1 turn alike. The two constants are measured: see docs/several-assets.md.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32

from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.correlation import cholesky_factor
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_MEAN, FRAMED_LOG_PRICE, SHORT_FRAME
from heston_core.pricing.schemes.stepping import STATE_ROWS, STEP_DRAWS, STEP_SEGMENT, Kernels, Real
from heston_core.pricing.simd.compiler import Doubles, Integers, Singles, Words, inlined, kernel
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource, draw_tile

# A tile of one asset starts with the scheme's own rows. Then come log(S / forward), the part of that which is
# due to U, and the last step's U.
LOG_PRICE, OWN_NOISE, _LAST_OWN_NORMAL = range(STATE_ROWS, STATE_ROWS + 3)
STATE_SIZE = (STATE_ROWS + 3) * TILE

_TURN = 0.2
_NEAR_ZERO = 1.0
_LEAST_SCALE = 1e-12  # of a variance near zero: below it nothing is turned, as its inverse would overflow
_NORMALS_SIZE = 2 * TILE  # of one asset: Z, and then B


class _AssetStep(NamedTuple):
    """What the kernel needs of one asset and one length of step, beside the scheme's coefficients."""

    rho: float
    own_share: float  # s
    price_drift: float  # a quanto's, over the step, for each unit of sqrt(v)
    variance_drift: float  # likewise
    turn: float  # 0 where none is made
    inverse_scale: float  # 1 / (_NEAR_ZERO sigma^2 dt)


class JointCoefficients(NamedTuple):
    factor: Singles  # of the correlation
    of_scheme: Doubles  # by asset and segment of the grid
    of_assets: Doubles  # likewise; each is an _AssetStep


def joint_coefficients(model: JointModel, scheme: Discretization, grid: Grid) -> JointCoefficients:
    of_scheme, of_assets = [], []
    for asset in model.assets:
        dynamics = asset.twin_dynamics
        own_share = math.sqrt((1 - dynamics.rho) * (1 + dynamics.rho))
        by_length = {}
        for dt in set(grid.step_lengths):
            drift = asset.quanto_drift * dt
            scale = _NEAR_ZERO * dynamics.sigma**2 * dt
            is_turned = not scheme.freezes_variance and len(model.assets) > 1 and scale > _LEAST_SCALE
            turn, inverse_scale = (_TURN, 1 / scale) if is_turned else (0.0, 0.0)
            variance_drift = dynamics.rho * dynamics.sigma * drift
            by_length[dt] = _AssetStep(dynamics.rho, own_share, drift, variance_drift, turn, inverse_scale)
        of_assets.append([by_length[dt] for dt in grid.step_lengths])
        of_scheme.append([scheme.coefficients(dynamics, dt) for dt in grid.step_lengths])
    factor = cholesky_factor(np.array(model.correlation)).astype(np.float32)
    return JointCoefficients(factor, np.array(of_scheme), np.array(of_assets))


@kernel
def _draw_correlated(
    normals: Singles, generators: Words, first_lane: int, lanes: int, draws: int, factor: Singles
) -> None:
    """Fills a row for each asset with a tile's Z and B. Each of those has its own `generators`."""
    none_given = stack_array(np.float32, 0)
    for asset in range(len(factor)):
        for half in range(2):
            source = NormalSource(generators[2 * asset + half], first_lane, lanes, draws, none_given)
            draw_tile(normals[asset, half * TILE :], source)
    # From the last asset up, as each needs the independent normals of those before it.
    mixed = stack_array(np.float32, _NORMALS_SIZE)
    for asset in range(len(factor) - 1, 0, -1):
        for i in range(_NORMALS_SIZE):
            mixed[i] = 0
        for other in range(asset + 1):
            weight = factor[asset, other]
            for i in range(_NORMALS_SIZE):
                mixed[i] += weight * normals[other, i]
        for i in range(_NORMALS_SIZE):
            normals[asset, i] = mixed[i]


@inlined
def _split_normals(
    of_variance: Singles, own: Singles, normals: Singles, state: Any, step: _AssetStep
) -> None:
    """From Z and B to W and U."""
    rho, own_share = f32(step.rho), f32(step.own_share)
    for i in range(TILE):
        of_variance[i] = rho * normals[i] + own_share * normals[TILE + i]
        own[i] = own_share * normals[i] - rho * normals[TILE + i]
    if step.turn == 0:
        return
    for i in range(TILE):
        rise = f32(step.turn) * f32(state[_LAST_OWN_NORMAL * TILE + i])
        run = f32(1) + f32(step.inverse_scale) * f32(state[i])
        norm = f32(1) / (run * run + rise * rise)
        cosine = (run * run - rise * rise) * norm
        sine = f32(2) * rise * run * norm
        of_variance[i], own[i] = (
            cosine * of_variance[i] + sine * own[i],
            cosine * own[i] - sine * of_variance[i],
        )


@inlined
def _add_quanto_drift(state: Any, step: _AssetStep) -> None:
    """Apart from the scheme's step, whose shocks so keep a mean of zero. It takes no variance below zero."""
    for i in range(TILE):
        variance = f32(positive_part(state[i]))
        volatility = np.sqrt(variance)
        state[LOG_PRICE * TILE + i] += f32(step.price_drift) * volatility
        drifted = state[i] + f32(step.variance_drift) * volatility
        state[i] = positive_part(drifted) if variance > 0 else state[i]


@inlined
def _move_price(state: Any, frame: Singles, own_normals: Singles, step: _AssetStep) -> None:
    """As in `prices.py`, from what the scheme's step left in the frame."""
    noises = stack_array(np.float32, TILE)
    log_returns = stack_array(np.float32, TILE)
    for i in range(TILE):
        variance = f32(step.own_share**2) * frame[FRAMED_INTEGRAL + i]
        noises[i] = np.sqrt(variance) * own_normals[i]
        log_returns[i] = frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance + noises[i]
    for i in range(TILE):
        state[LOG_PRICE * TILE + i] += log_returns[i]
        state[OWN_NOISE * TILE + i] += noises[i]
        state[_LAST_OWN_NORMAL * TILE + i] = own_normals[i]
        log_returns[i] = state[LOG_PRICE * TILE + i]
    for i in range(TILE):
        frame[FRAMED_LOG_PRICE + i] = log_returns[i]


JointAdvance = Callable[[Any, Singles, int, Words, int, Integers, JointCoefficients], None]


def _joint_kernel(kernels: Kernels, real: Real) -> JointAdvance:
    take_step = kernels.step_in(real)

    def advance(
        states: Any,
        frames: Singles,
        first_frame: int,
        generators: Words,
        lanes: int,
        steps: Integers,
        coefficients: JointCoefficients,
    ) -> None:
        """Take every asset through `steps`. `states` and `frames` are by asset, and then by tile.

        Unless `frames` is empty, the steps leave their frames in it, from `first_frame` on.
        """
        assets = len(states)
        normals = np.empty((assets, _NORMALS_SIZE), np.float32)
        of_variance = stack_array(np.float32, TILE)
        own = stack_array(np.float32, TILE)
        passing_frame = stack_array(np.float32, SHORT_FRAME)
        for tile in range(states.shape[1]):
            first_lane = tile * TILE
            in_tile = min(TILE, lanes - first_lane)
            for index in range(len(steps)):
                segment, draws = steps[index, STEP_SEGMENT], steps[index, STEP_DRAWS]
                _draw_correlated(normals, generators, first_lane, in_tile, draws, coefficients.factor)
                for asset in range(assets):
                    state = states[asset, tile]
                    frame = frames[asset, tile, first_frame + index] if len(frames) else passing_frame
                    row = coefficients.of_assets[asset, segment]
                    step = _AssetStep(row[0], row[1], row[2], row[3], row[4], row[5])
                    if step.price_drift:
                        _add_quanto_drift(state, step)
                    _split_normals(of_variance, own, normals[asset], state, step)
                    given = NormalSource(generators[0], first_lane, in_tile, draws, of_variance)
                    is_last = index + 1 == len(steps)
                    take_step(state, frame, given, coefficients.of_scheme[asset, segment], is_last)
                    _move_price(state, frame, own, step)

    # Numba tells cached machine code apart by name, so each closure needs its own.
    advance.__qualname__ = f"advance_jointly_{kernels.name}_{real.__name__}"
    return kernel(advance)


JOINT_KERNELS = {
    (scheme.kernels.name, real): _joint_kernel(scheme.kernels, real)
    for scheme in SCHEMES.values()
    for real in (np.float32, np.float64)
}
