"""Quotes, and how far models are from them. Prices are of out-of-the-money options on a forward of 1."""

import math
from itertools import pairwise

import numpy as np

from heston_core.pricing.checkpoint import Checkpoint
from heston_core.pricing.fourier.black import implied_deviations, time_values
from heston_core.pricing.fourier.inversion import invert
from heston_core.pricing.fourier.smile import smile_prices
from heston_core.pricing.simd.compiler import Doubles

# What the quick pricer aims at, in volatility: for a search, and for a fit.
_ROUGH, _FINE = 1e-4, 1e-7
_LEAST_TOLERANCE = 1e-13
_TRUSTED = 1e4  # times its error: a smaller price is taken from the engine that has relative accuracy
_LEAST_VALUE = 1e-290
_LEAST_VEGA = 1e-4  # of that at the money: a farther wing counts no more in a search
_THINNED_EXPIRIES, _THINNED_STRIKES = 5, 5


class Surface:
    """Sorted by maturity, then by strike. A model is a row of v0, kappa, theta, sigma and rho."""

    def __init__(
        self, maturities: Doubles, log_strikes: Doubles, volatilities: Doubles, weights: Doubles
    ) -> None:
        self.maturities, self.log_strikes = maturities, log_strikes
        self.volatilities, self.weights = volatilities, weights / weights.sum()
        starts = np.unique(maturities, return_index=True)[1].tolist()
        self.expiries = [slice(*ends) for ends in pairwise([*starts, len(maturities)])]
        self._roots, self._scales = np.sqrt(maturities), np.exp(log_strikes / 2)
        self._guesses = volatilities * self._roots
        self._values, vegas = time_values(log_strikes, self._guesses), self._vegas(self._guesses)
        self._search_vegas = np.maximum(vegas, _LEAST_VEGA * self._roots)
        self._least_vegas = [float((vegas / self._scales)[expiry].min()) for expiry in self.expiries]

    def thinned(self) -> "Surface":
        def spread(indices: list[int], count: int) -> list[int]:
            return sorted({indices[round(n * (len(indices) - 1) / (count - 1))] for n in range(count)})

        counted = [[*np.flatnonzero(self.weights[expiry]) + expiry.start] for expiry in self.expiries]
        counted = [indices for indices in counted if indices]
        expiries = spread(list(range(len(counted))), _THINNED_EXPIRIES)
        kept = [index for expiry in expiries for index in spread(counted[expiry], _THINNED_STRIKES)]
        return Surface(
            *(each[kept] for each in (self.maturities, self.log_strikes, self.volatilities, self.weights))
        )

    def price_errors(self, models: Doubles, checkpoint: Checkpoint) -> Doubles:
        """Over the market's vegas. Unlike volatilities, they keep a slope where a price underflows."""
        errors: Doubles = (self._prices(models, _ROUGH, checkpoint)[0] - self._values) / self._search_vegas
        return errors

    def volatility_errors(self, models: Doubles, checkpoint: Checkpoint) -> Doubles:
        """Exact for the first model, and to first order for the others, which lie next to it."""
        prices, errors = self._prices(models, _FINE, checkpoint)
        is_unsure = ~(prices[0] > _TRUSTED * errors)
        for expiry in self.expiries if is_unsure.any() else ():
            if len(unsure := np.flatnonzero(is_unsure[expiry]) + expiry.start):
                checkpoint()
                strikes, maturity = np.exp(self.log_strikes[unsure]), self.maturities[unsure[:1]]
                signs = np.where(strikes > 1, 1.0, -1.0)
                for row, (v0, kappa, theta, sigma, rho) in enumerate(models.tolist()):
                    model = v0, kappa, theta, sigma, rho
                    prices[row, unsure] = invert(model, maturity, np.ones(1), 1.0, strikes, signs, False)[0]
        prices = np.maximum(prices, _LEAST_VALUE)
        self._guesses = implied_deviations(self.log_strikes, prices[0], self._guesses)
        # In logarithms, as a far wing's price is far from linear even over a small bump.
        slopes = prices[0] / np.maximum(self._vegas(self._guesses), _LEAST_VALUE)
        volatilities: Doubles = self._guesses / self._roots + np.log(prices / prices[0]) * slopes
        return volatilities - self.volatilities

    def _prices(self, models: Doubles, accuracy: float, checkpoint: Checkpoint) -> tuple[Doubles, Doubles]:
        prices, errors = np.empty((len(models), len(self.maturities))), self._scales.copy()
        for expiry, vega in zip(self.expiries, self._least_vegas, strict=True):
            checkpoint()
            smile, tolerance = (
                np.empty((len(models), expiry.stop - expiry.start)),
                max(accuracy * vega, _LEAST_TOLERANCE),
            )
            errors[expiry] *= smile_prices(
                models, self.maturities[expiry.start], self.log_strikes[expiry], tolerance, smile
            )
            prices[:, expiry] = smile
        return prices, errors

    def _vegas(self, deviations: Doubles) -> Doubles:
        d1 = deviations / 2 - self.log_strikes / deviations
        vegas: Doubles = np.exp(-(d1**2) / 2) / math.sqrt(2 * math.pi) * self._roots
        return vegas
