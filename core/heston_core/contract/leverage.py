"""A leverage function, as a request gives it: a table for each stretch of time."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, FailFast, Field, model_validator

from heston_core.contract.fields import Input, described, read_number, refuse
from heston_core.contract.times import TIME_UNIT, Time

MOST_POINTS = 200  # of one slice
MOST_SLICES = 1000
EXAMPLE_LEVERAGE = [{"time": "3M", "moneyness": [0.8, 0.9, 1, 1.1], "values": [1.3, 1.1, 1, 0.95]}]

_Moneyness = Annotated[float, Field(ge=1e-12, le=1e12), BeforeValidator(read_number)]
_Multiplier = Annotated[float, Field(ge=0.01, le=100), BeforeValidator(read_number)]


class LeverageSlice(Input):
    """What multiplies the price's volatility. It passes smoothly through the points, and is level beyond."""

    time: Time = described("It holds up to then. The last slice holds for ever.", "3M", TIME_UNIT)
    moneyness: Annotated[list[_Moneyness], FailFast()] = described(
        f"Up to {MOST_POINTS} prices over their forward, in increasing order.",
        EXAMPLE_LEVERAGE[0]["moneyness"],
        "none",
        min_length=1,
    )
    values: Annotated[list[_Multiplier], FailFast()] = described(
        "The leverage at each.", EXAMPLE_LEVERAGE[0]["values"], "none", min_length=1
    )

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        points = len(self.moneyness)
        if points > MOST_POINTS:
            refuse(("moneyness",), f"Has {points} points, and a slice may have {MOST_POINTS}. Thin it out.")
        if len(self.values) != points:
            refuse(
                ("values",),
                f"Has {len(self.values)} entries, and moneyness has {points}. Give one value for each.",
            )
        for index, (previous, moneyness) in enumerate(pairwise(self.moneyness), start=1):
            if moneyness <= previous:
                cure = "List the points in increasing order, each once."
                refuse(("moneyness", index), f"{moneyness:g} does not come after {previous:g}. {cure}")
        return self
