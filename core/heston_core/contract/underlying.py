"""Which of several assets a payoff is on, and how they make one number."""

import math
from typing import Annotated, Any, Self

from pydantic import field_validator, model_validator

from heston_core.contract.assets import MOST_ASSETS, AssetName
from heston_core.contract.choices import Combine
from heston_core.contract.fields import Amount, Input, Number, described, named, quoted, refuse

_WEIGHTS_SLACK = 2e-3  # three weights of 0.333 will do


class Underlying(Input):
    """One asset's price or, combined, a performance that starts at 1."""

    of: list[AssetName] | None = described(
        "Names of assets; all by default. One may be a bare name.",
        ["SPX", "SX5E"],
        default=None,
        fail_fast=True,
    )
    combine: Annotated[Combine, named(Combine)] | None = described(
        "Each price is taken over its initial price, and strikes and barriers are then fractions. Leave it "
        "out for the price of one asset.",
        "worst",
        default=None,
    )
    weights: list[Number] | None = described(
        "Of an average, in the order of `of`; equal by default. They add up to 1.",
        [0.6, 0.4],
        "fraction",
        default=None,
        fail_fast=True,
    )
    initial_prices: list[Amount] | None = described(
        "In the order of `of`; by default the spots, for a new trade.",
        [5000, 4800],
        "currency",
        default=None,
        fail_fast=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_form(cls, terms: Any) -> Any:
        if isinstance(terms, str | list):
            raise ValueError(
                'Is for a model of several assets, and is an object: {"of": ["SPX"]} for the price of one, '
                'or {"combine": "worst"} for a performance.'
            )
        return terms

    @field_validator("weights", "initial_prices", mode="before")
    @classmethod
    def _check_is_a_list(cls, entries: Any) -> Any:
        if isinstance(entries, dict):
            raise ValueError("Must be a list, in the order of `of`, or else of the model's assets.")
        return entries

    @field_validator("of", mode="before")
    @classmethod
    def _accept_one_name(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        self._check_names()
        if self.combine is None and len(self.of or ()) != 1:
            refuse(("combine",), "Say how the assets combine: worst, best or average. Or name one in `of`.")
        if self.combine is None and self.initial_prices is not None:
            refuse(("initial_prices",), "Are only for a performance. Add `combine`, or leave these out.")
        if self.weights is not None:
            self._check_weights(self.weights)
        return self

    def _check_names(self) -> None:
        if self.of is None:
            return
        if not 0 < len(self.of) <= MOST_ASSETS:
            refuse(("of",), f"Has {len(self.of)} names. Give 1 to {MOST_ASSETS}, or leave it out for all.")
        for index, name in enumerate(self.of):
            if name in self.of[:index]:
                refuse(("of", index), f"{quoted(name)} is listed twice. List each asset once.")

    def _check_weights(self, weights: list[float]) -> None:
        if self.combine is not Combine.AVERAGE:
            refuse(("weights",), "Are only for an average. Set `combine` to that, or leave these out.")
        for index, weight in enumerate(weights):
            if not 0 <= weight <= 1:
                cure = 'Write 0.4 for 40%. For a spread, write a script with price("...").'
                refuse(("weights", index), f"Must be from 0 to 1, not {weight:g}. {cure}")
        total = math.fsum(weights)
        if abs(total - 1) > _WEIGHTS_SLACK:
            refuse(("weights",), f"They add up to {total:g}. Scale them to add up to 1.")
