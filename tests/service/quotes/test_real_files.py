"""Files that vendors and people saved. They are not ours to ship, so without them this is skipped."""

import csv
import io
import re

import numpy as np
import pytest

from tests.support.chains import as_csv
from tests.support.in_process import calibrate
from tests.support.quote_files import answered, read, smiles
from tests.support.surfaces import real

AMERICAN = {"exercise": "american"}
FX = {"delta_type": "spot", "delta_premium": "excluded", "atm_rule": "delta_neutral"}
# What each must be asked, and the most error of its fit.
FITTED = {
    "cboe_*2022*": ({}, 0.01),
    "cboe_*2019*": ({}, 0.02),
    "deribit_*": ({"underlying": "BTC"}, 0.01),
    "nse_*/*": ({"valuation_date": "2024-05-03", "rate": 0.07}, 0.02),
    "optionmetrics_*": ({"rate": 0.01}, 0.003),
    "optionsdx_*": (AMERICAN | {"rate": 0.007}, 0.03),
    "bloomberg_*": ({"moneyness_of": "spot"}, 0.01),
    "semicolon_*": ({"spot": 4522, "rate": 0.005, "expiry_unit": "days"}, 0.004),
    "sepp_*": ({"spot": 4468.17}, 0.0133),
    "yfinance_*": ({"valuation_date": "2026-01-09", "rate": 0.036}, 0.002),
}
ASKED = {
    "barchart_spy/*": {},
    "cac40/*": {"valuation_date": "2025-02-12", "expiry_day": "third_friday", "expiry_unit": "years"},
    "2023-11-08-*": AMERICAN | {"rate": 0.053},
    "AMZN*": {},
    "bybit_*": {},
    "20160101_*": {"valuation_date": "2016-01-15"},
    "option_data_SPX*": {"spot": 5768.7, "rate": 0.043},
    "CACSD*": {"moneyness_of": "spot"},
    "COA_*": {"valuation_date": "2026-01-02", "spot": 61, "rate": 0.04, "moneyness_of": "forward"},
    "EURUSD_*": FX | {"spot": 1.09, "rate": 0.048, "foreign_rate": 0.03},
    "wind_*": {"rate": 0.02},
    "Option_data_NIFTY*": {"valuation_date": "2017-11-10", "rate": 0.06},
}
# The right values are in the SOURCES.md beside the files. Most are written "37 d: 8066.5, 13.86%". These are
# not, so here are the days that they are for, and their strike where it is not the forward.
DAYS_AND_STRIKE = {
    "bybit_*": ([20, 174], 1650),
    "option_data_SPX*": ([30, 365], 5768.7),
    "CACSD*": ([91, 420], 8143.92),
    "COA_*": ([31, 90, 365], None),
    "EURUSD_*": ([30, 365], None),
}
BY_DAYS = re.compile(r"(\d+) d: ([\d.]+), ([\d.]+)%(?: at strike (\d+))?")
# That forward is of one strike. Its neighbours, quoted 5 wide, give forwards 0.7% apart.
FORWARD_TOLERANCES = {("2023-11-08-*", 801): 0.004}
# That is of the exchange's marks, and ours of the mids.
VOLATILITY_TOLERANCES = {("bybit_*", 20): 0.0025}


def files(pattern):
    return [(path.name, path.read_bytes()) for path in sorted(real("quote_files").glob(pattern))]


def right_values(pattern):
    """Days, the forward if it is given, the volatility, and its strike if that is not the forward."""
    sections = real("quote_files/SOURCES.md").read_text().split("\n## ")
    (text,) = [each for each in sections if each.startswith(pattern.rstrip("*"))]
    if pattern not in DAYS_AND_STRIKE:
        found = BY_DAYS.findall(text)
        return [
            (int(days), float(forward), float(percent), float(strike or 0))
            for days, forward, percent, strike in found
        ]
    days, strike = DAYS_AND_STRIKE[pattern]
    found = re.findall(r"(\d+\.\d+)%(?: \(([\d.]+)\))?", text)[-len(days) :]
    return [
        (day, float(forward or 0), float(percent), strike)
        for day, (percent, forward) in zip(days, found, strict=True)
    ]


@pytest.mark.sweep
@pytest.mark.parametrize("pattern", ASKED)
def test_real_files_give_the_values_of_a_separate_reading(pattern):
    answer, asked = answered(files(pattern), ASKED[pattern])
    assert asked == ASKED[pattern].keys()
    assert right_values(pattern)
    for days, right_forward, percent, strike in right_values(pattern):
        forward, strikes, volatilities = smiles(answer)[days]
        assert forward == pytest.approx(
            right_forward or forward, rel=FORWARD_TOLERANCES.get((pattern, days), 1e-3)
        )
        volatility = np.interp(strike or forward, strikes, volatilities)
        assert volatility == pytest.approx(
            percent / 100, abs=VOLATILITY_TOLERANCES.get((pattern, days), 2e-3)
        )


def test_a_leverage_puts_97_percent_of_a_real_chain_inside_its_spreads():
    request = dict(read(files("cboe_spx_quotedata_2022-06-10.csv")).request)
    assert calibrate(request).within_bid_ask < 0.25
    assert calibrate(request, leverage={}).within_bid_ask >= 0.97


@pytest.mark.sweep
@pytest.mark.parametrize("pattern", FITTED)
def test_real_files_calibrate_with_just_the_settings_that_are_asked_for(pattern):
    needed, most_error = FITTED[pattern]
    answer, asked = answered(files(pattern), needed)
    assert asked == needed.keys()
    assert calibrate(dict(answer.request)).rmse < most_error
    if not files(pattern)[0][0].endswith("xlsx"):
        separator = ";" if pattern.startswith("semicolon") else ","
        tables = [
            (name, csv.reader(io.StringIO(text.decode("utf-8-sig"), newline=""), delimiter=separator))
            for name, text in files(pattern)
        ]
        saved_anew = [(name, as_csv(rows, "\t", encoding="utf-16")) for name, rows in tables]
        assert read(saved_anew, **needed).request == answer.request
