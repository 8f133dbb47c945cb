"""Quotes, and how far models are from them. Prices are of out-of-the-money options on a forward of 1."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from heston_core.checkpoint import checkpoint
from heston_core.pricing.fourier.black import implied_deviations, time_values
from heston_core.pricing.fourier.integral import VALUE
from heston_core.pricing.fourier.inversion import invert
from heston_core.pricing.fourier.smile import smile_prices
from heston_core.pricing.simd.compiler import Doubles

# What the quick pricer aims at, in volatility.
_SEARCH_ACCURACY = 1e-4
_FIT_ACCURACY = 1e-7
_LEAST_TOLERANCE = 1e-13
_TRUSTED = 1e4  # times its error: a smaller price is taken from the engine that has relative accuracy
_LEAST_VALUE = 1e-290
_LEAST_VEGA = 1e-4  # times the root of the maturity: a farther wing counts no more in a search
_THINNED_EXPIRIES = 5
_THINNED_STRIKES = 5

Item = TypeVar("Item")


class Surface:
    """The market's volatilities, sorted by maturity and then by strike.

    A model is a row of v0, kappa, theta, sigma and rho. Errors have a row for each model.
    """

    def __init__(
        self, maturities: Doubles, log_strikes: Doubles, volatilities: Doubles, weights: Doubles
    ) -> None:
        self.maturities = maturities
        self.log_strikes = log_strikes
        self.volatilities = volatilities
        self.weights = weights / weights.sum()
        _, starts = np.unique(maturities, return_index=True)
        self.expiries = [slice(start, stop) for start, stop in pairwise([*starts.tolist(), len(maturities)])]

        self._root_maturities = np.sqrt(maturities)
        self._root_strikes = np.exp(log_strikes / 2)
        deviations = volatilities * self._root_maturities
        vegas = self._vegas(deviations)
        self._market_prices = time_values(log_strikes, deviations)
        self._search_vegas = np.maximum(vegas, _LEAST_VEGA * self._root_maturities)
        # The quick pricer's error goes as sqrt(K), so these turn an accuracy in volatility into a tolerance.
        self._least_vegas = [float((vegas / self._root_strikes)[expiry].min()) for expiry in self.expiries]
        # Each inversion of Black's formula starts from the one before.
        self._latest_deviations = deviations

    def thinned(self) -> "Surface":
        """Gives a few strikes of a few expiries, spread evenly over the quotes that have weight."""
        smiles = [(np.flatnonzero(self.weights[expiry]) + expiry.start).tolist() for expiry in self.expiries]
        smiles = [smile for smile in smiles if smile]
        kept = []
        for smile in _evenly_spaced(smiles, _THINNED_EXPIRIES):
            kept += _evenly_spaced(smile, _THINNED_STRIKES)
        return Surface(
            self.maturities[kept], self.log_strikes[kept], self.volatilities[kept], self.weights[kept]
        )

    def price_errors(self, models: Doubles) -> Doubles:
        """Gives the errors in price over the market's vegas.

        Unlike errors in volatility, they keep a slope where a price underflows.
        """
        prices, _ = self._quick_prices(models, _SEARCH_ACCURACY)
        errors: Doubles = (prices - self._market_prices) / self._search_vegas
        return errors

    def volatility_errors(self, models: Doubles) -> Doubles:
        """Gives the errors in volatility: exact for the first model, to first order for its neighbours."""
        prices = np.maximum(self._accurate_prices(models), _LEAST_VALUE)
        first_prices = prices[0]
        deviations = implied_deviations(self.log_strikes, first_prices, self._latest_deviations)
        self._latest_deviations = deviations
        # The slope is in the price's logarithm, as a far wing's price is far from linear even over a bump.
        slopes = first_prices / np.maximum(self._vegas(deviations), _LEAST_VALUE)
        volatilities: Doubles = deviations / self._root_maturities + np.log(prices / first_prices) * slopes
        return volatilities - self.volatilities

    def _quick_prices(self, models: Doubles, accuracy: float) -> tuple[Doubles, Doubles]:
        """Gives each model's prices, and each quote's absolute error."""
        prices = np.empty((len(models), len(self.maturities)))
        errors = np.empty(len(self.maturities))
        for expiry, vega in zip(self.expiries, self._least_vegas, strict=True):
            checkpoint()
            smile = np.empty((len(models), expiry.stop - expiry.start))
            tolerance = max(accuracy * vega, _LEAST_TOLERANCE)
            maturity = self.maturities[expiry.start]
            error = smile_prices(models, maturity, self.log_strikes[expiry], tolerance, smile)
            prices[:, expiry] = smile
            errors[expiry] = self._root_strikes[expiry] * error
        return prices, errors

    def _accurate_prices(self, models: Doubles) -> Doubles:
        """Gives the quick prices, but for those too small to trust, which go to the full inversion."""
        prices, errors = self._quick_prices(models, _FIT_ACCURACY)
        is_trusted = prices[0] > _TRUSTED * errors
        if is_trusted.all():
            return prices
        for expiry in self.expiries:
            unsure = np.flatnonzero(~is_trusted[expiry]) + expiry.start
            if len(unsure) == 0:
                continue
            checkpoint()
            durations, weights = np.full(1, self.maturities[expiry.start]), np.ones(1)
            strikes = np.exp(self.log_strikes[unsure])
            signs = np.where(strikes > 1, 1.0, -1.0)
            for row, model in enumerate(models.tolist()):
                values = invert(tuple(model), durations, weights, 1.0, strikes, signs, False)[VALUE]
                prices[row, unsure] = values
        return prices

    def _vegas(self, deviations: Doubles) -> Doubles:
        d1 = deviations / 2 - self.log_strikes / deviations
        vegas: Doubles = np.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi) * self._root_maturities
        return vegas


def _evenly_spaced(items: Sequence[Item], count: int) -> list[Item]:
    """Picks up to `count` of the items, the first and the last among them."""
    places = {round(n * (len(items) - 1) / (count - 1)) for n in range(count)}
    return [items[place] for place in sorted(places)]
