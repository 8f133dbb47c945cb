"""A payoff's payment lag in years, which differs from date to date if it counts months or business days."""

from statistics import fmean

from heston_core.contract.calendar import Calendar
from heston_core.contract.fields import Location
from heston_core.contract.payment_lags import payment_time
from heston_core.contract.payoffs import AnyPayoff
from heston_core.pricing.model.market import PaymentLags

_DAY = 1 / 365
_WEEK = 7 * _DAY
_MOST_DAYS_AVERAGED = 56


def payment_lags_of(payoff: AnyPayoff, calendar: Calendar, at: Location) -> PaymentLags | None:
    """Exact for today, the maturity and each listed date. `payoff` is in years."""
    lag = payoff.payment_lag
    if lag is None:
        return None
    early = None if payoff.early_payment_times is None else tuple(payoff.early_payment_times)
    key = (PaymentLags, lag, early, payoff.maturity)
    return calendar.by_business_days(
        key, lambda: _lags(lag, early, payoff.maturity, calendar, (*at, "payment_lag"))
    )


def _lags(
    lag: str, early_times: tuple[float, ...] | None, maturity: float, calendar: Calendar, at: Location
) -> PaymentLags:
    known: dict[float, float] = calendar.by_business_days(("lags", lag), dict)

    def lag_at(time: float) -> float:
        if time not in known:
            known[time] = payment_time(lag, time, calendar, at) - time
        return known[time]

    lags = {time: lag_at(time) for time in (0.0, *(early_times or ()), maturity)}
    if early_times is None and maturity > 2 * _WEEK:
        # The model trades on weekends too, so a payment that can be decided at any time takes the mean lag.
        days = min(7 * int(maturity / _WEEK), _MOST_DAYS_AVERAGED)
        lags[_WEEK] = lags[maturity - _WEEK] = fmean(lag_at(day * _DAY) for day in range(days))
    times = tuple(sorted(lags))
    return PaymentLags(times, tuple(lags[time] for time in times))
