"""Asking for the simulated paths themselves, and the answer."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import PlainSerializer, WithJsonSchema, field_validator, model_validator

from heston_core.contract.fields import PositiveCount, described, refuse
from heston_core.contract.requests import DEFAULT_STEPS, EXAMPLE_REQUEST, SeededRequest
from heston_core.contract.results import ModelResult
from heston_core.contract.schedules import Schedule, Times
from heston_core.contract.times import TIME_UNIT, TODAY

EXAMPLE_PATHS: dict[str, Any] = {"model": EXAMPLE_REQUEST["model"], "times": [0.5, 1], "paths": 3, "seed": 1}

_ROW_SCHEMA = {"type": "array", "items": {"type": "number"}}
_TABLE_SCHEMA = {"type": "array", "items": _ROW_SCHEMA}
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    _Array = NDArray[np.float64]
else:
    # NumPy is not imported for this, as that starts threads.
    _Array = Annotated[Any, PlainSerializer(lambda array: array.tolist(), when_used="json")]
_Row = Annotated[_Array, WithJsonSchema(_ROW_SCHEMA)]
_Table = Annotated[
    _Array, WithJsonSchema({"anyOf": [_TABLE_SCHEMA, {"type": "array", "items": _TABLE_SCHEMA}]})
]


def _zero_as_today(time: Any) -> Any:
    return TODAY if type(time) in (int, float) and time == 0 else time


class PathsRequest(SeededRequest):
    """Simulate the price and the variance."""

    times: Times = described(
        f"When to record them: an increasing list, or a schedule with an `end`. Now is 0 or {TODAY}.",
        [0.25, 0.5, 0.75, 1],
        TIME_UNIT,
    )
    paths: PositiveCount = described("Paths to simulate.", 100, "paths")
    steps: PositiveCount | None = described(
        f"Time steps to the last time. By default {DEFAULT_STEPS}, or more where the model and the times "
        "need them. Each interval between times gets a whole number: the result has the count used.",
        DEFAULT_STEPS,
        "steps",
        default=None,
    )

    @field_validator("times", mode="before")
    @classmethod
    def _accept_zero(cls, times: Any) -> Any:
        """Elsewhere a time of 0 is a slip. Here it starts every plot."""
        if isinstance(times, list):
            return list(map(_zero_as_today, times))
        if isinstance(times, dict) and "start" in times:
            return times | {"start": _zero_as_today(times["start"])}
        return times

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if not self.times:
            refuse(("times",), "Is empty. Add a time.")
        if isinstance(self.times, Schedule) and self.times.end is None:
            refuse(("times", "end"), "Required: paths have no maturity for it to default to.")
        return self


class PathsResult(ModelResult):
    """Independent paths under the risk-neutral measure of the payments. They have the scheme's bias."""

    seed: int = described("The request's, or the one that was drawn.", 1, "none")
    steps: int = described("Time steps really used.", 128, "steps")
    year_fractions: _Row = described("The time to each column.", [0.5, 1], "years")
    dates: list[str | None] = described(
        "Of each column; null where it is known only in years.", ["2026-09-02", "2027-03-02"]
    )
    discount_factors: _Row = described("Today's value of 1 that is paid at each time.", [0.98, 0.97], "none")
    assets: list[str] = described(
        "The names of several assets, in the order of their tables.", ["SPX", "SX5E"]
    )
    prices: _Table = described(
        "A row for each path, and a column for each time. Of several assets, a list of such tables. On an "
        "ex-date the price has dropped.",
        [[104.2, 97.1], [88.5, 93.0]],
        "currency",
    )
    variances: _Table = described(
        "Laid out as `prices`. Where a scheme lets the variance fall below zero, it is 0 here, as it is in "
        "the price's step.",
        [[0.031, 0.052], [0.064, 0.047]],
        "variance per year",
    )

    def __eq__(self, other: object) -> bool:
        """Arrays would answer with an array."""
        return isinstance(other, PathsResult) and self.model_dump_json() == other.model_dump_json()
