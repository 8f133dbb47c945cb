"""Reading a long chain over HTTP, beside an earlier release that had no layouts, checks or child process."""

import math
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import RELEASE, Race, Row, at_most
from heston_core.pricing.fourier.black import black_price
from tests.support.chains import TODAY, as_csv
from tests.support.commits import on_commit
from tests.support.processes import Service
from tests.support.trees import american_prices
from tests.support.workbooks import as_workbook

RATE, DIVIDEND, VOLATILITY = 0.045, 0.015, 0.25
EXPIRIES, STRIKES = 25, 200  # with calls and puts, 10,000 rows


def _chain(is_american: bool) -> list[list]:
    rows = [["Date", "Expiry", "Strike", "Type", "Bid", "Ask", "Spot"]]
    for days in np.geomspace(20, 900, EXPIRIES).round().tolist():
        years = days / 365
        deviation = VOLATILITY * math.sqrt(years)
        strikes = np.tile((500 * np.exp(deviation * np.linspace(-2, 2, STRIKES))).round(2), 2)
        signs = np.repeat([1.0, -1.0], STRIKES)
        if is_american:
            prices = american_prices(
                500, RATE, DIVIDEND, years, strikes, signs, 0 * signs + VOLATILITY, steps=200
            )
        else:
            forward = 500 * math.exp((RATE - DIVIDEND) * years)
            undiscounted = [
                black_price(forward, strike, deviation, sign, False)
                for strike, sign in zip(strikes, signs, strict=True)
            ]
            prices = math.exp(-RATE * years) * np.array(undiscounted)
        for strike, sign, price in zip(strikes.tolist(), signs, prices.tolist(), strict=True):
            market = round(price - 0.02, 2), round(price + 0.02, 2)
            rows.append([TODAY, TODAY + timedelta(days), strike, "C" if sign > 0 else "P", *market, 500])
    return rows


def _read(service: Service, content: bytes, settings: dict) -> None:
    service.http.post("/v1/quote-files", files={"file": content}, data=settings).raise_for_status()


def rows() -> Iterator[Row]:
    european, american = _chain(False), _chain(True)
    cases = {
        "CSV": (as_csv(european), {}, 2),
        "xlsx": (as_workbook(Quotes=european), {}, 2),
        "CSV of Americans": (as_csv(american), {"exercise": "american", "rate": RATE}, 4),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (
            Service(folder / "now") as now,
            Service(folder / "then", wrapper=on_commit(RELEASE, folder)) as then,
        ):
            for title, (content, settings, target) in cases.items():
                race = Race(
                    9,
                    now=(partial(_read, now, content, settings), 1),
                    then=(partial(_read, then, content, settings), 1),
                )
                yield Row(
                    f"10,000 rows of {title}",
                    f"{race.seconds('now'):.2f} s, at {RELEASE} {race.seconds('then'):.2f} s",
                )
                yield at_most(f"10,000 rows of {title}, over {RELEASE}", race.ratio("now", "then"), target)
