"""One kernel steps several assets: it correlates their normals, and gives each to the scheme's own step.

From the Z and the B of `model/assets.py`, with s = sqrt(1 - rho^2), each asset has two independent normals:

    W = rho Z + s B    drives its variance
    U = s Z - rho B    is its price's own noise

So each asset by itself follows just the scheme that it would follow alone.

QE's step depends on W alone, but a variance near zero depends on how its noise arrived within the step, which
is less alike from asset to asset. Left so, the assets move together too much, and that bias falls slowly. So
near zero W and U are turned by a small random angle. They stay independent normals, and lose some of their
correlation with the other assets:

    tan(angle / 2) = _TURN * the last step's W U / (1 + _FADING nu) / (1 + v / (_NEAR_ZERO sigma^2 dt))

Here nu is the Feller index. Two assets' W U have about the square of their correlation, so equal assets at a
correlation of 1 turn alike. The constants were fitted to runs on up to 8,192 steps: see docs/methods.md.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float32 as f32

from heston_core.checkpoint import checkpoint
from heston_core.contract.assets import MOST_ASSETS
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.correlation import cholesky_factor
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.montecarlo.grid import Grid
from heston_core.pricing.schemes import SCHEMES
from heston_core.pricing.schemes.base import Discretization
from heston_core.pricing.schemes.frames import FRAMED_INTEGRAL, FRAMED_LOG_MEAN, FRAMED_LOG_PRICE, SHORT_FRAME
from heston_core.pricing.schemes.stepping import STATE_ROWS, STEP_DRAWS, STEP_SEGMENT, Kernels, Real
from heston_core.pricing.simd.compiler import (
    Doubles,
    Integers,
    Singles,
    Words,
    inlined,
    kernel_without_allocation,
)
from heston_core.pricing.simd.functions import positive_part
from heston_core.pricing.simd.intrinsics import stack_array
from heston_core.pricing.simd.normals import TILE, NormalSource, draw_tile

# A tile of one asset starts with the scheme's own rows. Then come log(S / forward), the part of that which is
# due to U, and the last step's W U.
LOG_PRICE, OWN_NOISE, _LAST_PRODUCT = range(STATE_ROWS, STATE_ROWS + 3)
STATE_SIZE = (STATE_ROWS + 3) * TILE

_TURN, _FADING, _NEAR_ZERO = 0.68, 4.0, 0.03
_LEAST_SCALE = 1e-12  # of a variance near zero: below it nothing is turned, as its inverse would overflow
_NORMALS_SIZE = 2 * TILE  # of one asset: Z, and then B
_ALL_NORMALS_SIZE = MOST_ASSETS * _NORMALS_SIZE


class _AssetStep(NamedTuple):
    """What the kernel needs of one asset and one length of step, beside the scheme's coefficients."""

    rho: float
    own_share: float  # s
    price_drift: float  # a quanto's, over the step, for each unit of sqrt(v)
    variance_drift: float  # likewise
    turn: float = 0.0  # 0 where none is made
    inverse_scale: float = 0.0  # 1 / (_NEAR_ZERO sigma^2 dt)


class JointCoefficients(NamedTuple):
    factor: Singles  # of the correlation
    of_scheme: Doubles  # by asset and segment of the grid
    of_assets: Doubles  # likewise; each is an _AssetStep


def joint_coefficients(model: JointModel, scheme: Discretization, grid: Grid) -> JointCoefficients:
    # An Euler step is linear in W, so its assets move together just as they should.
    turns = len(model.assets) > 1 and not scheme.freezes_variance
    of_scheme, of_assets = [], []
    for asset in model.assets:
        checkpoint()
        dynamics = asset.twin_dynamics
        of_scheme.append([scheme.coefficients(dynamics, dt) for dt in grid.step_lengths])
        of_assets.append([_asset_step(dynamics, asset.quanto_drift, dt, turns) for dt in grid.step_lengths])
    factor = cholesky_factor(np.array(model.correlation)).astype(np.float32)
    return JointCoefficients(factor, np.array(of_scheme), np.array(of_assets))


def _asset_step(dynamics: Dynamics, quanto_drift: float, dt: float, turns: bool) -> _AssetStep:
    step = _AssetStep(
        dynamics.rho,
        own_share=math.sqrt((1 - dynamics.rho) * (1 + dynamics.rho)),
        price_drift=quanto_drift * dt,
        variance_drift=dynamics.rho * dynamics.sigma * quanto_drift * dt,
    )
    scale = _NEAR_ZERO * dynamics.sigma**2 * dt
    if not turns or scale < _LEAST_SCALE:
        return step
    turn = _TURN / (1 + _FADING * dynamics.feller_index_or_infinity)
    return step._replace(turn=turn, inverse_scale=1 / scale)


@inlined
def _correlate(mixed: Singles, independent: Singles, weights: Singles) -> None:
    """Sums rows of independent normals, each times its weight. Two at a time halve the loads and stores."""
    first_pair = len(weights) % 2
    weight = weights[0] if first_pair else f32(0)
    for i in range(_NORMALS_SIZE):
        mixed[i] = weight * independent[i]
    for row in range(first_pair, len(weights), 2):
        weight, next_weight = weights[row], weights[row + 1]
        rows = independent[row * _NORMALS_SIZE :]
        for i in range(_NORMALS_SIZE):
            mixed[i] += weight * rows[i] + next_weight * rows[_NORMALS_SIZE + i]


@inlined
def _split_normals(of_variance: Singles, own: Singles, mixed: Singles, state: Any, step: _AssetStep) -> None:
    """From Z and B to W and U, which are then turned."""
    rho, own_share = f32(step.rho), f32(step.own_share)
    turn, inverse_scale = f32(step.turn), f32(step.inverse_scale)
    for i in range(TILE):
        w = rho * mixed[i] + own_share * mixed[TILE + i]
        u = own_share * mixed[i] - rho * mixed[TILE + i]
        # The tangent of half the angle is rise / run.
        rise = turn * f32(state[_LAST_PRODUCT * TILE + i])
        run = f32(1) + inverse_scale * f32(state[i])
        sine_over_run = f32(2) * rise / (run * run + rise * rise)
        sine = sine_over_run * run
        cosine = f32(1) - sine_over_run * rise
        of_variance[i] = cosine * w + sine * u
        own[i] = cosine * u - sine * w
        state[_LAST_PRODUCT * TILE + i] = of_variance[i] * own[i]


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
    own_variance_share = f32(step.own_share**2)
    for i in range(TILE):
        variance = own_variance_share * frame[FRAMED_INTEGRAL + i]
        noise = np.sqrt(variance) * own_normals[i]
        state[OWN_NOISE * TILE + i] += noise
        state[LOG_PRICE * TILE + i] += frame[FRAMED_LOG_MEAN + i] - f32(0.5) * variance + noise
        frame[FRAMED_LOG_PRICE + i] = state[LOG_PRICE * TILE + i]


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

        Each Z and each B has its own `generators`. Unless `frames` is empty, the steps leave their frames
        in it, from `first_frame` on.
        """
        independent = stack_array(np.float32, _ALL_NORMALS_SIZE)
        mixed = stack_array(np.float32, _NORMALS_SIZE)
        none_given = stack_array(np.float32, 0)
        of_variance = stack_array(np.float32, TILE)
        own = stack_array(np.float32, TILE)
        passing_frame = stack_array(np.float32, SHORT_FRAME)
        for tile in range(states.shape[1]):
            first_lane = tile * TILE
            in_tile = min(TILE, lanes - first_lane)
            for index in range(len(steps)):
                segment, draws = steps[index, STEP_SEGMENT], steps[index, STEP_DRAWS]
                for asset in range(len(states)):
                    for row in range(2 * asset, 2 * asset + 2):
                        source = NormalSource(generators[row], first_lane, in_tile, draws, none_given)
                        draw_tile(independent[row * TILE :], source)
                    _correlate(mixed, independent, coefficients.factor[asset, : asset + 1])

                    state = states[asset, tile]
                    frame = frames[asset, tile, first_frame + index] if len(frames) else passing_frame
                    row = coefficients.of_assets[asset, segment]
                    step = _AssetStep(row[0], row[1], row[2], row[3], row[4], row[5])
                    if step.price_drift:
                        _add_quanto_drift(state, step)
                    _split_normals(of_variance, own, mixed, state, step)
                    given = NormalSource(generators[0], first_lane, in_tile, draws=1, given=of_variance)
                    is_last = index + 1 == len(steps)
                    take_step(state, frame, given, coefficients.of_scheme[asset, segment], is_last)
                    _move_price(state, frame, own, step)

    # Numba tells cached machine code apart by name, so each closure needs its own.
    advance.__qualname__ = f"advance_jointly_{kernels.name}_{real.__name__}"
    return kernel_without_allocation(advance)


JOINT_KERNELS = {
    (scheme.kernels.name, real): _joint_kernel(scheme.kernels, real)
    for scheme in SCHEMES.values()
    for real in (np.float32, np.float64)
}
