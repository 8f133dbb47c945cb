"""From a request for paths to its times in years, and to a trade that stands for whatever they are for."""

import math
from dataclasses import replace
from typing import NamedTuple

from heston_core.contract.assets import AnyModel
from heston_core.contract.business_days import BusinessDays
from heston_core.contract.calendar import Calendar, Moment
from heston_core.contract.fields import Location, refuse
from heston_core.contract.model import HestonModel
from heston_core.contract.paths import PathsRequest
from heston_core.contract.results import ResultWarning
from heston_core.contract.schedules import Schedule, Times, check_order
from heston_core.contract.terms_reader import Dates, TermsReader
from heston_core.contract.times import SHORTEST_YEARS, TODAY
from heston_core.pricing.inputs.assets import Horizon, assets_of
from heston_core.pricing.inputs.instruments import Trade
from heston_core.pricing.inputs.models import models_of_one_asset, on_every_asset
from heston_core.pricing.payoffs.unknown_payoff import RecordedTimes, UnknownPayoff

_FIELD = "times"


class PathTimes(NamedTuple):
    dates: Dates  # none is past
    iso_texts: list[str | None]
    warnings: list[ResultWarning]


def times_of(request: PathsRequest) -> PathTimes:
    calendar = _calendar_of(request.model)
    at: Location
    if isinstance(request.times, Schedule):
        last, at = request.times.end, (_FIELD, "end")
    else:
        last, at = request.times[-1], (_FIELD, len(request.times) - 1)
        moments = [calendar.moment(time, (_FIELD, index)) for index, time in enumerate(request.times)]
        check_order(moments, (_FIELD,))
    assert last is not None
    if calendar.years(last, at) < SHORTEST_YEARS:
        refuse(at, "Is not after now, so there is nothing to simulate. End on a later time.")

    reader = TermsReader(calendar, spot=math.nan, maturity=last, at=())
    dates = reader.read(_FIELD, request.times)
    if _starts_now(request.times, calendar):
        # Now is the first column also on a holiday, which the schedule would skip or roll.
        now = calendar.moment(TODAY, (_FIELD, "start"))
        dates = replace(dates, moments=[now, *dates.moments[dates.up_to_now :]])
    if not dates.future:
        refuse(at, "Leaves the schedule no day after now. End on a later one.")
    if dates.past:
        at = (_FIELD, "start" if isinstance(request.times, Schedule) else 0)
        refuse(at, f"{dates.past[0]} is before the valuation date, where paths start. Leave it out.")
    return PathTimes(dates, [_iso_text(each, calendar) for each in dates.moments], reader.warnings)


def _starts_now(times: Times, calendar: Calendar) -> bool:
    if not isinstance(times, Schedule) or times.start is None:
        return False
    return calendar.is_today(calendar.moment(times.start, (_FIELD, "start")))


def _iso_text(moment: Moment, calendar: Calendar) -> str | None:
    if moment.when and calendar.is_foreign_midnight(moment):
        return moment.when.isoformat()
    return moment.iso_text


def stand_in_trade(model: AnyModel, times: PathTimes) -> Trade:
    future = times.dates.future
    horizon = future[-1]
    assets = None
    if isinstance(model, HestonModel):
        (today,) = models_of_one_asset(model, horizon, scenarios=[])
    else:
        assets = assets_of(model, Horizon(last_maturity=horizon, last_payment=horizon))
        today = on_every_asset(assets)
    instrument = UnknownPayoff(today.market, today.dynamics, RecordedTimes(maturity=horizon, times=future))
    return Trade(instrument, in_scenarios=[], schedules=[], date_warnings=times.warnings, assets=assets)


def _calendar_of(model: AnyModel) -> Calendar:
    """Its business days are those on which all assets trade."""
    if isinstance(model, HestonModel):
        return model.calendar_of_dates(("model",))
    calendars = list(model.calendars(("model",)).values())
    common_days = BusinessDays.common_to([each.business_days for each in calendars])
    return calendars[0]._replace(business_days=common_days)
