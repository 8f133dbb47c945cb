"""Chains that vendors and people saved. They are not ours to ship, so without them this is skipped."""

import csv
import io

import pytest

from tests.support.chains import as_csv
from tests.support.in_process import calibrate
from tests.support.quote_files import read, refusal
from tests.support.surfaces import real

REAL = {
    "cboe_*": ({}, 0.01),
    "deribit_*": ({"underlying": "BTC"}, 0.01),
    "nse_*/*": ({"valuation_date": "2024-05-03", "rate": 0.07}, 0.02),
    "optionmetrics_*": ({"rate": 0.01}, 0.003),
    "semicolon_*": ({"spot": 4522, "rate": 0.005, "expiry_unit": "days"}, 0.004),
    "sepp_*": ({"spot": 4468.17}, 0.0133),
    "yfinance_*": ({"valuation_date": "2026-01-09", "rate": 0.036}, 0.002),
}


@pytest.mark.parametrize("pattern", REAL)
def test_real_files_calibrate_with_just_the_settings_that_are_asked_for(pattern):
    files, (needed, most_error) = (
        [(path.name, path.read_bytes()) for path in sorted(real("quote_files").glob(pattern))],
        REAL[pattern],
    )
    assert not needed or refusal(files).keys() == needed.keys()
    answer = read(files, **needed)
    assert calibrate(dict(answer.request)).rmse < most_error
    if not pattern.startswith("optionmetrics"):
        separator = ";" if pattern.startswith("semicolon") else ","
        tables = [
            (name, csv.reader(io.StringIO(text.decode("utf-8-sig"), newline=""), delimiter=separator))
            for name, text in files
        ]
        assert (
            read([(name, as_csv(rows, "\t", encoding="utf-16")) for name, rows in tables], **needed).request
            == answer.request
        )
