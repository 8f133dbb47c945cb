"""Greeks as finite differences: weighted sums of bumped prices. The same stencils serve every engine.

Where one path's value is differentiable the bump is tiny, and the difference on shared random numbers is
that path's own derivative: the conditional or the pathwise estimator. Elsewhere a tiny bump would give a
huge variance, so it is wide. That includes the variance's parameters, whose pathwise derivative passes
through 1 / sqrt(v). Every stencil is of second order or better, also at the edge of a parameter's range.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from heston_core.checkpoint import checkpoint
from heston_core.contract.choices import Greek
from heston_core.contract.fields import refuse
from heston_core.contract.results import GreekMethod
from heston_core.pricing.estimators.general import AnyEstimator
from heston_core.pricing.model.assets import JointModel
from heston_core.pricing.model.basket import BasketMarket
from heston_core.pricing.model.correlation import is_valid
from heston_core.pricing.payoffs.shared.instrument import AnyInstrument
from heston_core.pricing.payoffs.shared.payout import Smoothness
from heston_core.pricing.risk.bumps import LARGEST_DATE_SHARE, bump_size, largest_correlation, simulated_bump
from heston_core.pricing.risk.greeks import Sensitivity

# Bumps, as shares of a parameter's scale.
_TINY, _MODERATE, _WIDE = 0.002, 0.01, 0.05
REFERENCE_BUMPS = {1: 1e-4, 2: 1e-3}  # by the derivative's order
_MOST_HALVINGS = 5
_NEARLY_ONE = 0.99
_LEAVE_PATHS_ALONE = ("spot", "rate", "dividend")  # since paths are relative to the forward
_RANGES = dict.fromkeys(("v0", "kappa", "theta", "sigma"), (0.0, math.inf)) | {"rho": (-1.0, 1.0)}

# The weight of the price at each bump of the parameter.
Stencil = dict[float, float]


class FiniteDifference(NamedTuple):
    """How one Greek of one instrument is simulated."""

    method: GreekMethod
    stencil: Stencil
    # What halving a wide bump changes. If that is much, the bump is too wide. Empty for any other bump.
    halved_bump: Stencil

    @property
    def is_wide(self) -> bool:
        return bool(self.halved_bump)

    @property
    def reach(self) -> float:
        return max(map(abs, self.stencil))


def reference_stencil(sensitivity: Sensitivity, instrument: AnyInstrument) -> Stencil:
    definition = sensitivity.definition
    bump = bump_size(
        definition.parameter, instrument.as_if_on(sensitivity.asset), REFERENCE_BUMPS[definition.order]
    )
    shrink = 1.0
    if sensitivity.greek is Greek.D_PRICE_D_MATURITY:
        # No pillar may move before today: its curve would then not start from the spot, as a PDE does.
        room = LARGEST_DATE_SHARE * instrument.market.all_pillars.min(initial=math.inf)
        shrink = min(float(room) / bump, 1.0)
    return _stencil(sensitivity, instrument, bump, shrink)


def finite_differences(
    sensitivity: Sensitivity, estimators: Sequence[AnyEstimator], first_date: float
) -> list[FiniteDifference]:
    """One for each position of a book, whose grid has this first date.

    Each bump of the dynamics or the dates takes a new set of paths. So the positions share them: those
    with a wide bump all take the smallest wide one, and those with a narrow bump the smallest narrow one.
    """
    parameter = sensitivity.definition.parameter
    own = [_finite_difference(sensitivity, estimator) for estimator in estimators]
    if parameter in _LEAVE_PATHS_ALONE:
        return own
    shared: dict[bool, FiniteDifference] = {}
    for each in own:
        if each.is_wide not in shared or each.reach <= shared[each.is_wide].reach:
            shared[each.is_wide] = each
    if parameter == "maturity":
        # The whole grid moves, so its first date bounds both bumps.
        room = LARGEST_DATE_SHARE * first_date
        shared = {is_wide: _within(room, each) for is_wide, each in shared.items()}
    return [shared[each.is_wide] for each in own]


def _finite_difference(sensitivity: Sensitivity, estimator: AnyEstimator) -> FiniteDifference:
    checkpoint()
    definition = sensitivity.definition
    instrument = estimator.instrument

    def stencil(share: float, shrink: float = 1.0) -> Stencil:
        return _stencil(sensitivity, instrument, simulated_bump(sensitivity, instrument, share), shrink)

    # Where two assets are nearly one, the price can go as the root of what their correlation lacks.
    is_steep = definition.parameter == "correlation" and largest_correlation(instrument) > _NEARLY_ONE
    if estimator.smoothness < definition.order or is_steep:
        wide = stencil(_WIDE)
        half = stencil(_WIDE, shrink=0.5)
        richardson = _combined(4 / 3, half, -1 / 3, wide)  # the two errors of second order cancel
        return FiniteDifference("common_random_numbers", richardson, halved_bump=_combined(1, half, -1, wide))
    if definition.parameter not in _LEAVE_PATHS_ALONE:
        return FiniteDifference("common_random_numbers", stencil(_MODERATE), {})
    method: GreekMethod = "conditional" if estimator.smoothness is Smoothness.SMOOTH else "pathwise"
    return FiniteDifference(method, stencil(_TINY), {})


def _stencil(
    sensitivity: Sensitivity, instrument: AnyInstrument, full_bump: float, shrink: float = 1.0
) -> Stencil:
    """Central, unless the full bump would leave the parameter's range. A shrunk one keeps that choice."""
    definition = sensitivity.definition
    instrument = instrument.as_if_on(sensitivity.asset)
    if isinstance(instrument.market, BasketMarket) and definition.parameter == "correlation":
        return _correlation_stencil(instrument.market.model, full_bump, shrink)
    has_fixed_drops = any(market.has_fixed_drops for market in instrument.market.of_each_asset)
    if definition.parameter in _LEAVE_PATHS_ALONE and has_fixed_drops:
        # These then take new paths after all. In powers of two, a book's positions need only a few sets.
        full_bump = 2.0 ** math.floor(math.log2(full_bump))
    bump = shrink * full_bump
    if definition.order == 2:
        return {-bump: 1 / bump**2, 0.0: -2 / bump**2, bump: 1 / bump**2}
    if definition.parameter in _RANGES:
        value = getattr(instrument.dynamics, definition.parameter)
        lowest, highest = _RANGES[definition.parameter]
        if value - full_bump < lowest:
            return _one_sided(bump)
        if value + full_bump > highest:
            return _one_sided(-bump)
    return _central(bump)


def _correlation_stencil(model: JointModel, full_bump: float, shrink: float) -> Stencil:
    """Likewise, where the range is that of the valid matrices."""

    def is_in_range(*amounts: float) -> bool:
        return all(is_valid(model.shifted_correlation(amount)) for amount in amounts)

    for _ in range(_MOST_HALVINGS):
        if is_in_range(-full_bump, full_bump):
            return _central(shrink * full_bump)
        for bump in (-full_bump, full_bump):
            if is_in_range(2 * bump):
                return _one_sided(shrink * bump)
        full_bump /= 2
    return refuse(
        ("greeks",),
        "d_price_d_correlation moves all pairs together, and neither way leaves this matrix valid. Move it "
        "away from being singular, or leave that Greek out.",
    )


def _central(bump: float) -> Stencil:
    return {-bump: -0.5 / bump, bump: 0.5 / bump}


def _one_sided(bump: float) -> Stencil:
    return {0.0: -1.5 / bump, bump: 2 / bump, 2 * bump: -0.5 / bump}


def _combined(first_weight: float, first: Stencil, second_weight: float, second: Stencil) -> Stencil:
    return {
        bump: first_weight * first.get(bump, 0) + second_weight * second.get(bump, 0)
        for bump in first | second
    }


def _within(room: float, difference: FiniteDifference) -> FiniteDifference:
    """Shrink a first derivative's bumps until none is larger than `room`."""
    factor = min(room / difference.reach, 1.0)

    def shrunk(stencil: Stencil) -> Stencil:
        return {bump * factor: weight / factor for bump, weight in stencil.items()}

    return FiniteDifference(difference.method, shrunk(difference.stencil), shrunk(difference.halved_bump))
