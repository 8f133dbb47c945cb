"""Reads one payoff's dates as of today, and keeps what a result should say about them."""

from bisect import bisect_left
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from heston_core.contract.calendar import Calendar, Moment
from heston_core.contract.fields import Location, refuse
from heston_core.contract.payment_lags import payment_time
from heston_core.contract.results import ResultWarning, ScheduleDates
from heston_core.contract.schedule_rules import Expansion, ScheduleRule
from heston_core.contract.schedules import BUSINESS_DAYS, Schedule, check_not_after, check_order
from heston_core.contract.times import SAME_DATE, SHORTEST_YEARS
from heston_core.memo import cached_property

# Dates that end sooner than this before the maturity raise no doubt, and those that end later always do.
_FEW_DAYS = 4 / 365
_A_MONTH = 31 / 365
_YEARS = attrgetter("years")


@dataclass(frozen=True, eq=False)
class Dates:
    """One schedule's dates, in order. One that falls today has exactly 0 years.

    Payoffs with equal schedules share one of these, so its lists must not be changed.
    """

    field: str
    moments: list[Moment]
    has_stub: bool

    @property
    def past(self) -> list[Moment]:
        return self.moments[: bisect_left(self.moments, 0.0, key=_YEARS)]

    @property
    def has_today(self) -> bool:
        return self.up_to_now > 0 and self.moments[self.up_to_now - 1].years == 0

    @property
    def up_to_now(self) -> int:
        """How many are past or today."""
        return len(self.moments) - len(self.future)

    @cached_property
    def future(self) -> list[float]:
        return [moment.years for moment in self.moments if moment.years > 0]


class TermsReader:
    def __init__(self, calendar: Calendar, spot: float, maturity: float | str, at: Location) -> None:
        """`at` is the payoff's place in the request."""
        self.calendar = calendar
        self.spot = spot
        self.at = at
        self.schedules: list[ScheduleDates] = []
        self.warnings: list[ResultWarning] = []
        self.maturity = self._as_today(calendar.moment(maturity, (*at, "maturity")))
        if self.maturity.years < 0:
            refuse(
                (*at, "maturity"),
                f"The option has expired: {self.maturity} is before the valuation date. If it expires today, "
                "give the date alone, or a later time.",
            )
        self._question_zone(self.maturity)

    def read(
        self, field: str, times: list[Any] | Schedule, fits_the_terms: Callable[[Dates], bool] | None = None
    ) -> Dates:
        """None of the dates is after the maturity.

        Terms with an entry for each date can show that a short stub is meant as a period. So where only
        that reading `fits_the_terms`, it is taken.
        """
        if isinstance(times, Schedule):
            dates = self._expand(field, times, fits_the_terms)
        else:
            dates = self._shared(field, tuple(times), lambda: Expansion(self._listed(times, field)))
        if dates.moments:
            self.schedules.append(_summary(dates))
            self._question_zone(dates.moments[0])
        return dates

    def nominal_count(self, field: str, times: list[Any] | Schedule) -> int:
        """About how many dates `read` would give. It is quick, however many they are."""
        return self._rule(field, times).nominal_count if isinstance(times, Schedule) else len(times)

    def question_earlier_today(self, dates: Dates, consequence: str) -> None:
        """Warn of a date that is past only by hours, as it is in a run just after the close."""
        now = self.calendar.now
        latest = dates.past[-1].when if dates.past else None
        if now and latest and latest.astimezone(now.tzinfo).date() == now.date():
            self.warn(
                "earlier_today",
                f"{dates.past[-1]} in {dates.field} is earlier today, so it is past and {consequence}. To "
                "have it count as now, give the date without its time.",
            )

    def warn(self, code: str, message: str) -> None:
        self.warnings.append(ResultWarning(code=code, message=message))

    def question_missing_calendar(self, field: str) -> None:
        """`field` counts business days."""
        if not self.calendar.business_days.knows_holidays:
            self.warn(
                "no_calendar",
                f"{field} skips weekends but no holidays. Add model.calendar, such as XNYS, or "
                "model.holidays.",
            )

    def question_pending_payment(self, dates: Dates, lag: str | None, earned: str) -> None:
        """Warn where the latest past date may have `earned` something that is not yet paid."""
        if not (lag and dates.past):
            return
        latest = dates.past[-1]
        if payment_time(lag, latest.years, self.calendar, (*self.at, "payment_lag")) > 0:
            self.warn(
                "payment_pending",
                f"The observation of {latest} is past, but its payment is still to come. It is not in the "
                f"price: add any {earned} that it earned.",
            )

    def question_last_period(self, dates: Dates, earns: str | None) -> None:
        if earns:
            self.question_stub(dates, earns)
        self.question_early_end(dates)

    def question_stub(self, dates: Dates, earns: str) -> None:
        """Warn of a short last period that `earns` something in full."""
        if dates.has_stub:
            self.warn(
                "stub_period",
                f"The last period of {dates.field}, up to {dates.moments[-1]}, is shorter than the others, "
                f"yet counts for a whole {earns}. If that is not meant, give the schedule the trade's own "
                "start, or list the dates.",
            )

    def question_early_end(self, dates: Dates) -> None:
        """Warn of dates that stop well short of the maturity."""
        last = dates.moments[-1]
        start_of_last_period = dates.moments[-2].years if len(dates.moments) > 1 else 0.0
        half_a_period = (last.years - start_of_last_period) / 2
        if self.maturity.years - last.years > min(max(half_a_period, _FEW_DAYS), _A_MONTH) + SAME_DATE:
            self.warn(
                "schedule_ends_early",
                f"{dates.field} ends on {last}, and nothing is observed from then to the maturity, "
                f"{self.maturity}. If that is one more period, add the maturity to the dates. If it is only "
                f"the wait for payment, make {last} the maturity and give the wait as payment_lag.",
            )

    def _question_zone(self, moment: Moment) -> None:
        """A column of dates from a database or pandas often has a zone. One warning is enough."""
        code = "midnight_in_another_zone"
        if self.calendar.is_foreign_midnight(moment) and all(each.code != code for each in self.warnings):
            self.warn(
                code,
                f"{moment} is midnight in another zone than the valuation date's, so it is hours from the "
                "plain date, and can fall on the other side of an ex-date. For a date, drop the zone.",
            )

    def _listed(self, times: list[Any], field: str) -> list[Moment]:
        at = (*self.at, field)
        moments = [self.calendar.moment(time, (*at, index)) for index, time in enumerate(times)]
        check_order(moments, at)
        for index, moment in enumerate(moments):
            check_not_after(moment, self.maturity, (*at, index))
        return moments

    def _expand(
        self, field: str, schedule: Schedule, fits_the_terms: Callable[[Dates], bool] | None
    ) -> Dates:
        rule = self._rule(field, schedule)
        dates = self._shared(field, schedule, rule.expand)
        if fits_the_terms and not fits_the_terms(dates):
            unmoved = self._dates(field, Expansion(rule.expand(may_move_last_date=False).moments))
            if fits_the_terms(unmoved):
                dates = unmoved
                self.warn(
                    "stub_period",
                    f"The last regular date of {field} lies only hours or days from its end. It is not "
                    f"moved there, since the other terms count on {len(dates.moments)} dates. List the "
                    "dates to be sure.",
                )
        self._question_business_days(field, schedule, rule, dates.moments[-1])
        return dates

    def _rule(self, field: str, schedule: Schedule) -> ScheduleRule:
        return ScheduleRule(schedule, self.maturity, self.calendar, (*self.at, field))

    def _shared(self, field: str, as_written: Hashable, expand: Callable[[], Expansion]) -> Dates:
        key = (Dates, field, as_written, self.maturity)
        return self.calendar.by_business_days(key, lambda: self._dates(field, expand()))

    def _dates(self, field: str, expansion: Expansion) -> Dates:
        """Of the dates up to now, only the latest can be today's."""
        moments = list(expansion.moments)
        self.calendar.distinct_dates.update(map(_YEARS, moments))
        up_to_now = bisect_left(moments, SHORTEST_YEARS, key=_YEARS)
        if up_to_now:
            moments[up_to_now - 1] = self._as_today(moments[up_to_now - 1])
        return Dates(field, moments, expansion.has_stub)

    def _question_business_days(
        self, field: str, schedule: Schedule, rule: ScheduleRule, last: Moment
    ) -> None:
        business_days = self.calendar.business_days
        if schedule.roll or schedule.frequency == BUSINESS_DAYS:
            self.question_missing_calendar(field)
        at = (*self.at, field, "roll")
        if schedule.roll and not business_days.is_open(rule.in_its_zone(last), at):
            self.warn(
                "maturity_not_a_business_day",
                f"The maturity, {self.maturity}, is not rolled, so the last date of {field} stays on it. "
                "Give the maturity as the business day that it rolls to.",
            )

    def _as_today(self, moment: Moment) -> Moment:
        return moment._replace(years=0.0) if self.calendar.is_today(moment) else moment


def _summary(dates: Dates) -> ScheduleDates:
    first, last = dates.moments[0], dates.moments[-1]
    return ScheduleDates(
        field=dates.field,
        dates=len(dates.moments),
        future_dates=len(dates.future),
        first=first.iso_text,
        last=last.iso_text,
        first_year_fraction=first.years,
        last_year_fraction=last.years,
    )
