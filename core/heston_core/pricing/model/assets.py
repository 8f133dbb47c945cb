"""Several assets, each a Heston model of its own. With C their correlation matrix:

    dS_i / S_i = dF_i / F_i + L_i sqrt(V_i) dZ_i
    dV_i = kappa_i (theta_i - V_i) dt + sigma_i sqrt(V_i) (rho_i dZ_i + sqrt(1 - rho_i^2) dB_i)

The Z have the correlation C. So have the B, which are independent of the Z. That is valid for any C and any
rho, and equal assets at a correlation of 1 are one asset.

Under the measure of the payments' currency, a quanto asset's Z gains the drift -correlation * fx_volatility
(Girsanov). So its price drifts, and through rho its variance does too.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from heston_core.memo import cached_property
from heston_core.pricing.model.dynamics import Dynamics
from heston_core.pricing.model.market import MarketCurves
from heston_core.pricing.simd.compiler import Doubles

_NO_MARKET = MarketCurves(spot=1.0)

Matrix = tuple[tuple[float, ...], ...]


def as_matrix(array: Doubles) -> Matrix:
    return tuple(map(tuple, array.tolist()))


class AssetModel(NamedTuple):
    name: str
    market: MarketCurves  # it grows as the asset does, and discounts as the payments do
    dynamics: Dynamics
    quanto_drift: float = 0.0  # of its Z

    @property
    def twin_dynamics(self) -> Dynamics:
        return self.dynamics.scaled(self.market.usual_leverage)

    def bumped(self, parameter: str, amount: float) -> Self:
        if parameter in Dynamics._fields:
            return self._replace(dynamics=self.dynamics.bumped(parameter, amount))
        return self._replace(market=self.market.bumped(parameter, amount))


@dataclass(frozen=True)
class JointModel:
    assets: tuple[AssetModel, ...]
    correlation: Matrix

    @cached_property
    def by_name(self) -> dict[str, AssetModel]:
        return {asset.name: asset for asset in self.assets}

    @cached_property
    def hardest_dynamics(self) -> Dynamics:
        """Those with the lowest Feller index. They stand for all where one must, as in sizing a pilot."""

        def ease(dynamics: Dynamics) -> tuple[bool, float]:
            has_no_variance = dynamics.v0 == 0 and dynamics.kappa * dynamics.theta == 0
            return has_no_variance, dynamics.feller_index_or_infinity

        return min((asset.twin_dynamics for asset in self.assets), key=ease)

    @cached_property
    def for_paths(self) -> "JointModel":
        """Just so much as each S / forward depends on. See `MarketCurves.for_paths`."""
        assets = (asset._replace(market=asset.market.for_paths or _NO_MARKET) for asset in self.assets)
        return JointModel(tuple(assets), self.correlation)

    def only(self, names: Collection[str]) -> "JointModel":
        kept = [index for index, asset in enumerate(self.assets) if asset.name in names]
        correlation = np.array(self.correlation)[np.ix_(kept, kept)]
        return JointModel(tuple(self.assets[index] for index in kept), as_matrix(correlation))

    def bumped(self, parameter: str, amount: float, name: str | None) -> "JointModel":
        """Moves a parameter of the asset of this name, or of all."""
        if parameter == "correlation":
            return replace(self, correlation=as_matrix(self.shifted_correlation(amount, name)))
        assets = (
            each.bumped(parameter, amount) if name in (None, each.name) else each for each in self.assets
        )
        return replace(self, assets=tuple(assets))

    def shifted_correlation(self, amount: float, name: str | None = None) -> Doubles:
        """Adds to that of each pair, or of those with this asset. The matrix may then not be valid."""
        is_named = np.array([name in (None, asset.name) for asset in self.assets])
        is_shifted = np.logical_or.outer(is_named, is_named) & ~np.eye(len(self.assets), dtype=bool)
        return np.where(is_shifted, np.array(self.correlation) + amount, self.correlation)
