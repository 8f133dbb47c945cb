"""Runs in ORE's own environment: reads "TRADE PATHS" lines, and answers each with "price NPV SECONDS STEPS".

Its argument is "THETA,KAPPA,SIGMA,RHO,V0".
The seconds are ORE's own timing of the paths and the script. They leave out the XML and the market.
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import ORE as ore

DATA = Path(__file__).with_name("ore")
DYNAMICS = sys.argv[1]
TODAY = date(2026, 3, 2)
QUOTES = [
    f"{TODAY} ZERO/RATE/USD/FLAT/A365/2028-03-02 0.0319",
    f"{TODAY} EQUITY/PRICE/STOCK/USD 100",
    f"{TODAY} EQUITY_OPTION/RATE_LNVOL/STOCK/USD/2Y/ATMF 0.2",
]
YEAR = [TODAY + timedelta(days) for days in range(1, 366)]
# Each trade's dates and steps a year. ORE adds one to the steps, and takes at least one step to each date.
TRADES = {
    "note": ([date(2026, 6, 2), date(2026, 9, 2), date(2026, 12, 2), date(2027, 3, 2)], 127),
    "accumulator": ([day for day in YEAR if day.weekday() < 5], 1),
}


def read(name, **fields):
    return (DATA / name).read_text().format(**fields)


def price(trade, paths):
    days, steps_per_year = TRADES[trade]
    dates = "".join(f"<Date>{day}</Date>" for day in days)
    inputs = ore.InputParameters()
    inputs.setAsOfDate(str(TODAY))
    inputs.setBaseCurrency("USD")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setBuildFailedTrades(False)
    inputs.setConventions(read("conventions.xml"))
    inputs.setCurveConfigs(read("curves.xml"))
    inputs.setTodaysMarketParams(read("market.xml"))
    inputs.setPricingEngine(read("engine.xml", dynamics=DYNAMICS, paths=paths, steps_per_year=steps_per_year))
    inputs.setPortfolio(read("trade.xml", script=read(f"{trade}.txt"), dates=dates))
    inputs.insertAnalytic("NPV")
    app = ore.OREApp(inputs, "", 0)
    app.run(ore.StrVector(QUOTES), ore.StrVector())
    npv = app.getAnalytic("NPV").portfolio().get("trade").instrument().NPV()
    statistics = app.getReport("pricingstats")
    (pricings,), (microseconds,) = statistics.dataAsSize(2), statistics.dataAsSize(3)
    assert pricings == 1
    # ORE does not report its grid, so this makes the same one again.
    grid = ore.TimeGrid([(day - TODAY).days / 365 for day in days], steps_per_year + 1)
    return npv, microseconds / 1e6, len(grid) - 1


print("model heston", flush=True)
for line in sys.stdin:
    print("price", *price(*line.split()), flush=True)
