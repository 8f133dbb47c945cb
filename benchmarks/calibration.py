"""A whole calibration, beside QuantLib's Levenberg-Marquardt from one start. Needs the real surfaces."""

import math
from collections.abc import Iterator

import QuantLib as ql

from benchmarks.measure import Race, Row, at_least
from tests.support import quantlib
from tests.support.in_process import calibrate
from tests.support.surfaces import REAL_DATA, real_surface


def _quantlib(request: dict) -> float:
    """From a textbook start. Returns the error in volatility."""
    market, today, counter = request["market"], quantlib.TODAY, ql.Actual365Fixed()
    dates = [today, *(today + round(365 * each["time"]) for each in market["rate_curve"])]
    discounts = [each["discount"] for each in market["rate_curve"]]
    carries = [
        each["forward"] * bond / market["spot"]
        for each, bond in zip(market["forward_curve"], discounts, strict=True)
    ]
    curves = [
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, [1, *each], counter))
        for each in (discounts, carries)
    ]
    model = ql.HestonModel(
        ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(market["spot"])), 0.1, 1, 0.1, 0.5, -0.5)
    )
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for quote in request["quotes"]:
        term, volatility = (
            ql.Period(round(365 * quote["maturity"]), ql.Days),
            ql.SimpleQuote(quote["implied_volatility"]),
        )
        terms = term, ql.NullCalendar(), market["spot"], quote["strike"], ql.QuoteHandle(volatility)
        helpers.append(ql.HestonModelHelper(*terms, *curves, ql.BlackCalibrationHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return math.sqrt(sum(each.calibrationError() ** 2 for each in helpers) / len(helpers))


def rows() -> Iterator[Row]:
    for name, title, target in (("dax_2002-07-05", "DAX surface", 10), ("spx_2022-06-10", "SPX chain", 50)):
        if not REAL_DATA.exists():
            yield Row(f"Calibration, {title}", "skipped: the market data is not ours to ship")
            continue
        request, _ = real_surface(name)
        assert abs(calibrate(request).rmse - _quantlib(request)) < 1e-5
        race = Race(3, ours=(lambda r=request: calibrate(r), 1), theirs=(lambda r=request: _quantlib(r), 1))
        times = f"{race.seconds('ours') * 1e3:.0f} ms, QuantLib {race.seconds('theirs'):.2f} s"
        yield Row(f"Calibration, {title}, {len(request['quotes'])} quotes", times)
        yield at_least(f"Calibration, {title}, faster than QuantLib", race.ratio("theirs", "ours"), target)
