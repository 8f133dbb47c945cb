"""What a book would be worth in another market."""

from typing import Any

from heston_core.contract.assets import AssetName, Model
from heston_core.contract.fields import Input, Number, Output, described


def _shift(name: str, example: float, unit: str, most: float) -> Any:
    return described(f"Added to {name}.", example, unit, default=0.0, ge=-most, le=most)


class Scenario(Input):
    """Another model, or shifts that happen together, now. The trades' terms stay as they are."""

    label: str = described("Your name for it.", "Crash", default="", max_length=200)
    relative_spot: Number = described(
        "The share by which the spot moves: -0.1 is down 10%.", -0.1, "fraction", default=0.0, ge=-0.999, le=4
    )
    spot: Number = _shift("the spot, after `relative_spot`", 0, "currency", most=1e15)
    v0: Number = _shift("v0", 0.02, "variance per year", most=1e4)
    kappa: Number = _shift("kappa", 0, "1 / year", most=1e4)
    theta: Number = _shift("theta", 0, "variance per year", most=1e4)
    sigma: Number = _shift("sigma", 0, "1 / year", most=1e3)
    rho: Number = _shift("rho", 0, "none", most=2)
    rate: Number = _shift("all rates", 0, "fraction per year", most=0.5)
    dividend: Number = _shift("all dividend yields", 0, "fraction per year", most=0.5)
    model: Model | None = described(
        "Replaces the book's model, before any shift. Its valuation date and calendar must be the book's.",
        {"spot": 100, "v0": 0.06, "kappa": 2, "theta": 0.05, "sigma": 0.5, "rho": -0.7},
        default=None,
    )
    asset: AssetName | None = described(
        "Of several assets, the one that is shifted, or whose model is replaced. Null is all of them.",
        "SPX",
        default=None,
    )
    correlation: Number = _shift(
        "the correlation of each pair of assets' Brownian motions, or only of the pairs with `asset`",
        0,
        "none",
        most=2,
    )


class ScenarioResult(Output):
    """What a scenario does to the book's value."""

    label: str = described("Your name for it.", "Crash")
    change: float = described("The value under it, less the value now.", -41.2, "currency")
    standard_error: float = described("Standard error of `change`.", 0.006, "currency")
    error_bound: float = described("As for a price: noise and bias together.", 0.05, "currency")
    reference: float | None = described("The model's own change; null if there is none.", -41.23, "currency")
