"""QuantLib as an independent pricer. A year has 360 days, so that common times are whole days."""

import QuantLib as ql

TODAY = ql.Date(1, 1, 2020)
ql.Settings.instance().evaluationDate = TODAY
DAY_COUNTERS = {
    "act_365": ql.Actual365Fixed(),
    "act_360": ql.Actual360(),
    "act_act": ql.ActualActual(ql.ActualActual.ISDA),
}


def date(years):
    assert abs(years * 360 - round(years * 360)) < 1e-9
    return TODAY + round(years * 360)


def process(model, discretization=ql.HestonProcess.QuadraticExponentialMartingale):
    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual360()))

    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    dynamics = (model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    return ql.HestonProcess(
        curve(model["rate"]), curve(model.get("dividend", 0)), spot, *dynamics, discretization
    )


def terms(payoff):
    side = ql.Option.Call if payoff["type"].endswith("call") else ql.Option.Put
    return ql.PlainVanillaPayoff(side, payoff["strike"]), ql.EuropeanExercise(date(payoff["maturity"]))


def _value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def european(model, payoff):
    if payoff["type"].startswith("digital"):
        # The derivative in the strike, to fourth order.
        vanilla, step = payoff | {"type": payoff["type"].removeprefix("digital_")}, 0.02
        at = {n: european(model, vanilla | {"strike": payoff["strike"] + n * step}) for n in (-2, -1, 1, 2)}
        return abs(8 * (at[1] - at[-1]) - (at[2] - at[-2])) / (12 * step)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process(model)), 1e-13, 1_000_000)
    return _value(ql.VanillaOption(*terms(payoff)), engine)


def geometric_asian(model, payoff):
    dates = [date(time) for time in payoff["fixing_times"]]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, dates, *terms(payoff))
    return _value(option, ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process(model), 200))


def _barrier_option(payoff):
    kind = getattr(ql.Barrier, payoff["direction"].title() + payoff["knock"].title())
    return ql.BarrierOption(kind, payoff["barrier"], payoff.get("rebate", 0), *terms(payoff))


def barrier_on_a_grid(model, payoff, fineness):
    grid = (round(points * fineness) for points in (100, 200, 30))
    return _value(_barrier_option(payoff), ql.FdHestonBarrierEngine(ql.HestonModel(process(model)), *grid))


def american_on_a_grid(model, payoff, fineness):
    dates = [date(time) for time in payoff.get("exercise_times", ())]
    exercise = ql.BermudanExercise(dates) if dates else ql.AmericanExercise(TODAY, date(payoff["maturity"]))
    grid = (round(points * fineness) for points in (100, 100, 25))
    engine = ql.FdHestonVanillaEngine(ql.HestonModel(process(model)), *grid)
    return _value(ql.VanillaOption(terms(payoff)[0], exercise), engine)


def american(model, payoff):
    """Richardson's limit, for an error with terms of first and of second order."""
    coarse, middle, fine = (american_on_a_grid(model, payoff, fineness) for fineness in (0.8, 1.6, 3.2))
    return (8 * fine - 6 * middle + coarse) / 3


def under_local_volatility(model, surface, payoff):
    """Its finite differences, to Richardson's limit for an error of first order."""
    heston = process(model)
    constant = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.4, ql.Actual360())
    )
    local = ql.GeneralizedBlackScholesProcess(
        heston.s0(),
        heston.dividendYield(),
        heston.riskFreeRate(),
        constant,
        ql.LocalVolTermStructureHandle(surface),
    )
    vanilla, exercise = terms(payoff)
    if payoff["type"].startswith("american"):
        exercise = ql.AmericanExercise(TODAY, date(payoff["maturity"]))
    option, engine = ql.VanillaOption(vanilla, exercise), ql.FdBlackScholesVanillaEngine
    if "barrier" in payoff:
        option, engine = _barrier_option(payoff), ql.FdBlackScholesBarrierEngine
    coarse, fine = (
        _value(option, engine(local, points, points, 0, ql.FdmSchemeDesc.Douglas(), True))
        for points in (500, 1000)
    )
    return 2 * fine - coarse


def _black_scholes(model):
    heston = process(model | {"sigma": 0.1})
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["v0"] ** 0.5, ql.Actual360())
    curves = heston.dividendYield(), heston.riskFreeRate(), ql.BlackVolTermStructureHandle(surface)
    return ql.BlackScholesMertonProcess(heston.s0(), *curves)


def black_scholes_barrier(model, payoff):
    return _value(_barrier_option(payoff), ql.AnalyticBarrierEngine(_black_scholes(model)))


def black_scholes_corridor(model, payoff):
    """A double barrier, a double no-touch or a single one-touch."""
    black, end = _black_scholes(model), date(payoff["maturity"])
    low, high = payoff["lower_barrier"], payoff["upper_barrier"]
    if payoff["type"] == "one_touch":
        cash = ql.CashOrNothingPayoff(ql.Option.Put if low else ql.Option.Call, low or high, 1)
        exercise = ql.AmericanExercise(TODAY, end, payoff.get("pay_at") != "touch")
        return _value(ql.VanillaOption(cash, exercise), ql.AnalyticDigitalAmericanEngine(black))
    if payoff["type"] == "no_touch":
        cash = ql.CashOrNothingPayoff(ql.Option.Call, 0, 1), ql.EuropeanExercise(end)
        option = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, low, high, 0, *cash)
        return _value(option, ql.AnalyticDoubleBarrierBinaryEngine(black))
    kind = getattr(ql.DoubleBarrier, "Knock" + payoff["knock"].title())
    return _value(
        ql.DoubleBarrierOption(kind, low, high, 0, *terms(payoff)), ql.AnalyticDoubleBarrierEngine(black)
    )
