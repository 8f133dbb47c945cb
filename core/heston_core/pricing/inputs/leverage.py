"""A request's leverage in year fractions, or a refusal that names the entry at fault."""

import numpy as np

from heston_core.contract.fields import Location, refuse
from heston_core.contract.leverage import LeverageSlice
from heston_core.contract.model import HestonModel
from heston_core.contract.schedules import check_order
from heston_core.contract.times import SHORTEST_YEARS
from heston_core.pricing.model.leverage import Leverage, Profile
from heston_core.pricing.montecarlo.leverage_tables import row_count, rows_for_the_slope

# As a share of the slice's range, in logarithms. A simulation's tables resolve no more.
_NEAREST_POINTS = 1e-4
_LEAST_RANGE = 1e-3  # a narrower table counts as this wide, as a path holds its price in single precision
_MOST_ROWS_OF_A_SLICE = 160_000  # 16 rows between points that are _NEAREST_POINTS apart
_MOST_TABLE_ROWS = 4_000_000  # of all of a request's leverages: about 130 MB in a worker


def leverage_of(model: HestonModel, horizon: float, owner: Location) -> Leverage | None:
    """`owner` is the model's place in the request."""
    if model.leverage is None:
        return None
    calendar = model.calendar_of_dates(owner)
    at = (*owner, "leverage")
    ends = [calendar.moment(each.time, (*at, index, "time")) for index, each in enumerate(model.leverage)]
    check_order(ends, at, "time")
    if ends[0].years < SHORTEST_YEARS:
        refuse(
            (*at, 0, "time"), f"{ends[0]} is not after the valuation date. Leave that slice out, or fit anew."
        )
    profiles = [_profile_of(each, (*at, index)) for index, each in enumerate(model.leverage)]
    return Leverage(tuple(end.years for end in ends), tuple(profiles)).up_to(horizon)


def table_rows_with(leverage: Leverage | None, rows_before: int, owner: Location) -> int:
    """Counts the rows of a simulation's tables, over the leverages of a request so far."""
    rows = rows_before + sum(map(row_count, leverage.profiles)) if leverage else rows_before
    if rows > _MOST_TABLE_ROWS:
        refuse(
            (*owner, "leverage"),
            f"The leverages up to here need tables of {rows} rows, and the limit is {_MOST_TABLE_ROWS}. "
            "Use fewer slices or models, or space their points more evenly.",
        )
    return rows


def _profile_of(table: LeverageSlice, at: Location) -> Profile:
    knots = np.log(table.moneyness)
    gaps = np.diff(knots)
    extent = max(max(knots[-1], 0.0) - min(knots[0], 0.0), _LEAST_RANGE)
    if len(gaps) and gaps.min() <= _NEAREST_POINTS * extent:
        index = int(gaps.argmin()) + 1
        refuse(
            (*at, "moneyness", index),
            f"{table.moneyness[index]:.10g} is too close to the point before it, beside the range of this "
            "slice. Drop one of the two, or the farthest points.",
        )
    profile = Profile(knots, np.log(table.values))
    if rows_for_the_slope(profile) > _MOST_ROWS_OF_A_SLICE:
        refuse(
            (*at, "values"),
            "This slice is too steep beside its range, in which low values count for most. Drop its farthest "
            "points, as L is level beyond the table, or raise its lowest values.",
        )
    return profile
