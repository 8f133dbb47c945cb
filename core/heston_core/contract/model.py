"""The Heston model, as a request gives it."""

from heston_core.contract.fields import Amount, Input, Number, described

_VARIANCE = "variance per year, so 0.04 is a volatility of 20%"
_RATE = "fraction per year, continuously compounded"


class HestonModel(Input):
    """The market and the dynamics of its variance."""

    spot: Amount = described("Price of the underlying now.", 100, "currency")
    v0: Number = described("Variance now.", 0.04, _VARIANCE, ge=0, le=1e4)
    kappa: Number = described("Speed of mean reversion.", 5, "1 / year", ge=0, le=1e4)
    theta: Number = described("Long-run variance.", 0.04, _VARIANCE, ge=0, le=1e4)
    sigma: Number = described("Volatility of variance.", 0.61, "1 / year", ge=0, le=1e3)
    rho: Number = described("Correlation of price and variance.", -0.7, "none", ge=-1, le=1)
    rate: Number = described("Risk-free rate.", 0.0319, _RATE, default=0.0, ge=-100, le=100)
    dividend: Number = described("Dividend yield.", 0, _RATE, default=0.0, ge=-100, le=100)
